"""What every bolt does: follow one epoch, and take each sender's batches once and in order."""

import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from streambc.clock import Clock
from streambc.graph.options import Options
from streambc.sinks.ports import CommitMetadata, OutageError, Stored
from streambc.sinks.sql import SqlStore, showing_refusals
from streambc.storm.overrides import overridden
from streambc.storm.protocol import wire
from streambc.storm.protocol.messages import DeltaMessage, TotalsMessage
from streambc.storm.protocol.ports import Collector, Handle
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)


class InputChannel:
    """A bolt's input from one sender, put back together from tuples.

    It holds whole messages that wait for those of the other senders, and then the pieces of the next.
    """

    def __init__(self, batch: int) -> None:
        self.messages: deque[tuple[wire.Body, list[Handle]]] = deque()
        self._batch = batch
        self._pieces: list[wire.Piece] = []
        self._handles: list[Handle] = []

    @property
    def expected(self) -> tuple[int, int]:
        return self._batch, len(self._pieces)

    def held(self) -> list[Handle]:
        return [handle for _, handles in self.messages for handle in handles] + self._handles

    def add(self, piece: wire.Piece, handle: Handle) -> bool:
        """False if it completes a message that is not sound."""
        self._pieces.append(piece)
        self._handles.append(handle)
        if len(self._pieces) < piece.pieces:
            return True
        message = wire.join(self._pieces)
        if message is None:
            return False
        self.messages.append((message, self._handles))
        self._batch, self._pieces, self._handles = self._batch + 1, [], []
        return True


class BoltLogic(ABC):
    """The base of the three bolts: it gathers every sender's message for a batch, then calls `_work`.

    A tuple that it cannot place is failed, which makes the spout open a new epoch.
    """

    def __init__(
        self, settings: Settings, store: SqlStore, out: Collector, clock: Clock, senders: int
    ) -> None:
        """Besides the spout, `senders` bolts have a message in each batch."""
        self._settings, self._store, self._out, self._clock = settings, store, out, clock
        self._submitted = settings
        self._senders = [wire.SPOUT, *range(senders)]
        self._epoch = self._batch = 0
        self._channels: dict[int, InputChannel] = {}

    def process(self, values: Sequence[Any], handle: Handle) -> None:
        piece = wire.Piece(*values)
        with showing_refusals(self._store):
            if piece.epoch != self._epoch and not self._join(piece):
                self._out.fail(handle)
                return
            channel = self._channels[piece.sender]
            if (piece.batch, piece.piece) < channel.expected:
                self._out.ack(handle)
            elif (piece.batch, piece.piece) > channel.expected:
                log.warning("a tuple before batch %d of epoch %d is missing", piece.batch, piece.epoch)
                self._out.fail(handle)
            elif channel.add(piece, handle):
                self._work_if_complete()
            else:
                self._leave()

    def idle(self) -> float | None:
        """No tuple is waiting. Returns the seconds after which to call again, if none has come."""
        return None

    def tick(self) -> None:  # noqa: B027
        """About once a second."""

    def close(self) -> None:
        self._store.close()

    @abstractmethod
    def _start_from(self, stored: Stored, options: Options) -> None:
        """Go back, or forward, to the committed state, fitted to the options that this topology runs with."""

    @abstractmethod
    def _work(self, from_spout: wire.Body, from_bolts: list[wire.Body], handles: list[Handle]) -> None:
        """Do batch `self._batch`, and see to it that each handle is acked or failed."""

    def _may_join(self, metadata: CommitMetadata) -> bool:
        """Whether to start from this commit. If not, the tuple is failed, and a new epoch follows."""
        return True

    def _join(self, piece: wire.Piece) -> bool:
        """Only the store knows which epoch is current, and only at its next batch is its state ours."""
        try:
            metadata = self._store.metadata()
            if not (metadata and (metadata.epoch, metadata.batch) == piece[:2] and self._may_join(metadata)):
                return False
            stored = self._store.load(with_journal=False)
        except OutageError as outage:
            log.warning("%s", outage)
            return False
        if stored is None or (stored.metadata.epoch, stored.metadata.batch) != piece[:2]:
            return False
        self._leave()
        self._settings = overridden(self._submitted, stored.metadata.rules)
        self._start_from(stored, self._settings.options_for(stored.metadata.options))
        self._epoch, self._batch = piece.epoch, piece.batch
        self._channels = {sender: InputChannel(piece.batch) for sender in self._senders}
        return True

    def _leave(self) -> None:
        for channel in self._channels.values():
            for handle in channel.held():
                self._out.fail(handle)
        self._epoch, self._channels = 0, {}

    def _work_if_complete(self) -> None:
        if all(channel.messages for channel in self._channels.values()):
            messages, handles = zip(
                *(channel.messages.popleft() for channel in self._channels.values()), strict=True
            )
            self._work(messages[0], list(messages[1:]), [handle for some in handles for handle in some])
            self._batch += 1

    def _pass_on(
        self,
        stream: str,
        messages: Iterable[tuple[int, DeltaMessage | TotalsMessage]],
        sender: int,
        handles: list[Handle],
    ) -> None:
        """Emit a message for each shard, then ack: Storm now holds the batch open for what we emitted."""
        # The sums of sampled pairs are mostly a few simple fractions, and Storm is far slower than zlib.
        compress = bool(self._settings.options.sample_pairs)
        for shard, message in messages:
            for piece in wire.cut(message.encode(), self._epoch, self._batch, sender, shard, compress):
                self._out.emit(list(piece), stream, handles)
        for handle in handles:
            self._out.ack(handle)
