"""Sending updates to Kafka in order, at once or at the pace of their timestamps."""

import contextlib
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar

from kafka.errors import KafkaError

from streambc.display import counted
from streambc.errors import InputError
from streambc.formats.messages.parser import encode_key, encode_message
from streambc.graph.updates import Update, epoch_seconds
from streambc.storm.kafka import clients
from streambc.storm.kafka.clients import DELIVERY_TIMEOUT
from streambc.storm.settings import KafkaSettings

_SECONDS_TO_STOP = 3
_YEAR = 365 * 86400
# The producer's own buffer has no limit.
_MOST_IN_FLIGHT = 5000

_Item = TypeVar("_Item")


def paced(updates: Iterable[Update], speed: float, notice: Callable[[str], None]) -> Iterator[Update]:
    """Yield each update when its time comes, with the stream's clock running `speed` times as fast."""
    due, latest = 0.0, None
    for update in updates:
        if update.time is not None:
            moment = epoch_seconds(update.time)
            if latest is None:
                due, latest = time.monotonic(), moment
            elif abs(moment - latest) > _YEAR:
                notice(f"the time jumps by more than a year to {update.time:g}; not waiting for it")
                latest = moment
            elif moment > latest:
                due, latest = due + (moment - latest) / speed, moment
                while (wait := due - time.monotonic()) > 0:
                    time.sleep(min(wait, 3600))
        yield update


class InputProducer(ABC, Generic[_Item]):
    """Sends items to the input topic as records. `confirmed` counts those that the brokers have stored."""

    _noun: str

    def __init__(self, kafka: KafkaSettings, topic: str, **producer_settings: int) -> None:
        self.confirmed = 0
        self._kafka, self._topic = kafka, topic
        self._settings = {"batch_size": 2**18, "delivery_timeout_ms": 1000 * DELIVERY_TIMEOUT}
        self._settings |= producer_settings
        self._failure: BaseException | None = None

    def send(self, items: Iterable[_Item]) -> None:
        """After a bad line, a refusal or Ctrl-C, what was read before is still delivered if it can be."""
        try:
            with clients.admin(self._kafka) as admin:
                clients.require_topic(admin, self._kafka, self._topic)
            producer = clients.producer(self._kafka, **self._settings)
            try:
                self._send(producer, items)
            except (InputError, KafkaError, KeyboardInterrupt):
                with contextlib.suppress(KafkaError):
                    producer.flush(_SECONDS_TO_STOP)
                raise
            finally:
                clients.abandon(producer)
        except KafkaError as error:
            raise clients.failure(
                self._kafka, error, f" after {counted(self.confirmed, self._noun)}"
            ) from None

    @abstractmethod
    def _sent(self, producer: Any, items: Iterable[_Item]) -> Iterator[Any]:
        """Hand each item to the producer, and yield the future of its record."""

    def _send(self, producer: Any, items: Iterable[_Item]) -> None:
        for number, record in enumerate(self._sent(producer, items), 1):
            record.add_callback(self._confirm).add_errback(self._fail)
            if number - self.confirmed > _MOST_IN_FLIGHT:
                producer.flush(DELIVERY_TIMEOUT)
        producer.flush(DELIVERY_TIMEOUT)
        self._raise_failure()

    def _raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def _confirm(self, _: object) -> None:
        self.confirmed += 1

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error


class UpdateProducer(InputProducer[Update]):
    """Sends updates in the standard form.

    Records are keyed by edge, or by its key. In a topic of several partitions they are numbered too, since
    vertex removals and windows need one order over all edges. With `is_filtered`, they pass any filter.
    """

    _noun = "update"

    def __init__(
        self, kafka: KafkaSettings, topic: str, directed: bool = False, is_filtered: bool = False
    ) -> None:
        super().__init__(kafka, topic)
        self._directed, self._is_filtered = directed, is_filtered

    def _sent(self, producer: Any, items: Iterable[Update]) -> Iterator[Any]:
        # This connects too, so that the first update is not held up and the pace holds from the start.
        is_single, run = len(producer.partitions_for(self._topic)) == 1, uuid.uuid4().hex[:12]
        for number, update in enumerate(items, 1):
            self._raise_failure()
            value, key = encode_message(update, self._is_filtered), encode_key(update, self._directed)
            if is_single:  # and partitions added meanwhile stay unused, since these records have no numbers
                yield producer.send(self._topic, value, key, partition=0)
            else:
                headers = [(clients.SEQUENCE_HEADER, f"{run} {number}".encode())]
                yield producer.send(self._topic, value, key, headers)
