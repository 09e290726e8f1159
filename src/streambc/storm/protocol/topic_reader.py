"""Reading updates from the input topic."""

import json
import logging
import re
from dataclasses import dataclass, field
from typing import Any

from streambc.errors import InputError, StateError
from streambc.formats.messages import parse_message
from streambc.graph.updates import Op, Update
from streambc.sinks.ports import Message, OutageError, Publisher
from streambc.storm.protocol.ports import Clock, Fetch, Record, RecordSource

log = logging.getLogger(__name__)

DEAD_LETTER_VERSION = 1
_QUOTED_BYTES = 65536  # even if every byte needs escaping, a dead letter stays under Kafka's 1 MiB
_CHECK_INTERVAL = 5.0
_RETRY_INTERVAL = 1.0
# An edge as `streambc publish` writes it, with labels that need no unescaping, trimming or normalising.
_LABEL = r'"([!#-\[\]-~]{1,200})"'
_PLAIN_EDGE = re.compile(
    rf'{{"op":"(add|remove)","source":{_LABEL},"target":{_LABEL}(?:,"time":([1-9][0-9]{{0,14}}))?}}'
)


@dataclass
class RecordBatch:
    """The records read for one batch: their updates, and a count of the bad ones. `size` is in bytes."""

    updates: list[Update] = field(default_factory=list)
    published_at: list[float] = field(default_factory=list)
    rejected: int = 0
    size: int = 0

    def __len__(self) -> int:
        return len(self.updates) + self.rejected


def parse_record(value: bytes | None) -> Update:
    """As `parse_message`, but several times as fast for the form that most records have."""
    if plain := value and _PLAIN_EDGE.fullmatch(value.decode("latin-1")):
        op, source, target, time = plain.groups()
        return Update(Op.ADD if op == "add" else Op.REMOVE, source, target, float(time) if time else None)
    return parse_message(value)


def dead_letter(topic: str, record: Record, reason: str) -> Message:
    value = record.value or b""
    body = {
        "streambc": DEAD_LETTER_VERSION,
        "topic": topic,
        "offset": record.offset,
        "reason": reason,
        "size": len(value),
        "message": value[:_QUOTED_BYTES].decode(errors="backslashreplace"),
    }
    return Message(str(record.offset), json.dumps(body))


class TopicReader:
    """Reads the input topic from a position, parses its records, and sends dead letters for the bad ones.

    `bookmark` names the topic that `position` counts in, and any other topic is refused. An outage is not
    raised: it shows in `problem`.
    """

    def __init__(self, topic: str, source: RecordSource, dead_letters: Publisher, clock: Clock) -> None:
        self._topic, self._source, self._dead_letters, self._clock = topic, source, dead_letters, clock
        self.position = self._dead_letters_sent_to = 0
        self.bookmark: dict[str, Any] = {}
        self.lag: int | None = None
        self.problem: str | None = None
        self._check_due = self._retry_at = 0.0

    def start_at(self, position: int, bookmark: dict[str, Any]) -> None:
        """Raises StateError if that is a position in another topic."""
        if bookmark.get("name", self._topic) != self._topic:
            raise StateError(
                f"the sink holds the scores of the topic {bookmark['name']}, not {self._topic}: "
                "set the topic back, or start a new sink"
            )
        self.position, self.bookmark, self.lag = position, bookmark, None
        try:
            if self.problem is None:
                self._check_topic()
        except OutageError as outage:
            self._note(outage)

    def read_into(self, records: RecordBatch, limit: int, wait: float) -> bool:
        """Add up to `limit` records. False if the position did not move."""
        if self._clock.now() < self._retry_at:
            self._clock.sleep(wait)
            return False
        try:
            fetch = self._fetch(limit, wait)
            self._parse(fetch, records)
        except OutageError as outage:
            self._note(outage)
            return False
        moved = fetch.position != self.position
        if moved or fetch.lag == 0:  # and not on an empty answer before the same trouble comes up again
            self.problem = None
        self.position, self.lag = fetch.position, fetch.lag
        return moved

    def close(self) -> None:
        self._source.close()
        self._dead_letters.close()

    def _note(self, outage: OutageError) -> None:
        log.warning("%s", outage)
        self.problem, self.lag = str(outage), None
        self._check_due, self._retry_at = 0.0, self._clock.now() + _RETRY_INTERVAL

    def _fetch(self, limit: int, wait: float) -> Fetch:
        if self._clock.now() >= self._check_due:
            self._check_topic()
        try:
            fetch = self._source.read(self.position, limit, wait)
        except OutageError:
            raise
        except StateError:
            self._check_topic()  # which may know the deeper cause
            raise
        if fetch.position != self.position:
            self._check_topic()  # after the read, so that no record of another topic can slip through
        return fetch

    def _check_topic(self) -> None:
        topic = self._source.describe()
        if topic.partitions != 1:
            raise StateError(
                f"the topic {self._topic} has {topic.partitions} partitions, so its updates have no one "
                "order: use a topic with a single partition"
            )
        if self.position and self.bookmark.get("id") not in (None, topic.identity):
            raise StateError(
                f"the topic {self._topic} is not the one whose first {self.position:,} offsets the sink "
                "holds: it was made again, or is on another cluster. Start a new sink"
            )
        if self.bookmark.get("id") != topic.identity:
            self._dead_letters_sent_to = 0
        self.bookmark = {"name": self._topic, "id": topic.identity}
        self._check_due = self._clock.now() + _CHECK_INTERVAL

    def _parse(self, fetch: Fetch, records: RecordBatch) -> None:
        """Dead letters go out first: no commit can then pass a bad record that has none."""
        updates, times, letters = [], [], []
        for record in fetch.records:
            try:
                updates.append(parse_record(record.value))
                times.append(record.published_at if record.published_at > 0 else self._clock.date())
            except InputError as error:
                if record.offset >= self._dead_letters_sent_to:
                    letters.append(dead_letter(self._topic, record, str(error)))
        if letters:
            self._dead_letters.publish(letters)
        self._dead_letters_sent_to = max(self._dead_letters_sent_to, fetch.position)
        records.updates += updates
        records.published_at += times
        records.rejected += len(fetch.records) - len(updates)
        records.size += sum(len(record.value or b"") for record in fetch.records)
