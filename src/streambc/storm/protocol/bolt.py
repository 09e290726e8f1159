"""What every bolt does: follow one epoch, and take each sender's batches once and in order."""

import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from streambc.sinks.ports import OutageError, Store, Stored
from streambc.storm import wire
from streambc.storm.protocol.ports import Clock, Collector, Handle, showing_refusals
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)


class Lane:
    """One sender's tuples: whole parts that wait for the other senders', then the pieces of the next."""

    def __init__(self, batch: int) -> None:
        self.parts: deque[tuple[wire.Part, list[Handle]]] = deque()
        self._batch = batch
        self._pieces: list[wire.Piece] = []
        self._handles: list[Handle] = []

    @property
    def expected(self) -> tuple[int, int]:
        return self._batch, len(self._pieces)

    def held(self) -> list[Handle]:
        return [handle for _, handles in self.parts for handle in handles] + self._handles

    def add(self, piece: wire.Piece, handle: Handle) -> bool:
        """False if it completes a part that is not sound."""
        self._pieces.append(piece)
        self._handles.append(handle)
        if len(self._pieces) < piece.pieces:
            return True
        part = wire.join(self._pieces)
        if part is None:
            return False
        self.parts.append((part, self._handles))
        self._batch, self._pieces, self._handles = self._batch + 1, [], []
        return True


class Bolt(ABC):
    """A tuple that it cannot place is failed, which makes the spout open a new epoch."""

    def __init__(self, settings: Settings, store: Store, out: Collector, clock: Clock, senders: int) -> None:
        """Besides the spout, `senders` bolts have a part in each batch."""
        self._settings, self._store, self._out, self._clock = settings, store, out, clock
        self._senders = [wire.SPOUT, *range(senders)]
        self._epoch = self._batch = 0
        self._lanes: dict[int, Lane] = {}

    def process(self, values: Sequence[Any], handle: Handle) -> None:
        piece = wire.Piece(*values)
        with showing_refusals(self._store):
            if piece.epoch != self._epoch and not self._join(piece):
                self._out.fail(handle)
                return
            lane = self._lanes[piece.sender]
            if (piece.batch, piece.piece) < lane.expected:
                self._out.ack(handle)
            elif (piece.batch, piece.piece) > lane.expected:
                log.warning("a tuple before batch %d of epoch %d is missing", piece.batch, piece.epoch)
                self._out.fail(handle)
            elif lane.add(piece, handle):
                self._work_if_complete()
            else:
                self._leave()

    def idle(self) -> None:  # noqa: B027
        """No tuple is waiting."""

    def tick(self) -> None:  # noqa: B027
        """About once a second."""

    def close(self) -> None:
        self._store.close()

    @abstractmethod
    def _start_from(self, stored: Stored) -> None:
        """Go back, or forward, to the committed state."""

    @abstractmethod
    def _work(self, from_spout: wire.Part, from_bolts: list[wire.Part], handles: list[Handle]) -> None:
        """Do batch `self._batch`, and see to it that each handle is acked or failed."""

    def _join(self, piece: wire.Piece) -> bool:
        """Only the store knows which epoch is current, and only at its next batch is its state ours."""
        try:
            head = self._store.head()
            stored = self._store.load() if head and (head.epoch, head.batch) == piece[:2] else None
        except OutageError as outage:
            log.warning("%s", outage)
            return False
        if stored is None or (stored.head.epoch, stored.head.batch) != piece[:2]:
            return False
        self._leave()
        self._start_from(stored)
        self._epoch, self._batch = piece.epoch, piece.batch
        self._lanes = {sender: Lane(piece.batch) for sender in self._senders}
        return True

    def _leave(self) -> None:
        for lane in self._lanes.values():
            for handle in lane.held():
                self._out.fail(handle)
        self._epoch, self._lanes = 0, {}

    def _work_if_complete(self) -> None:
        if all(lane.parts for lane in self._lanes.values()):
            parts, handles = zip(*(lane.parts.popleft() for lane in self._lanes.values()), strict=True)
            self._work(parts[0], list(parts[1:]), [handle for some in handles for handle in some])
            self._batch += 1

    def _pass_on(
        self, stream: str, parts: Iterable[tuple[int, wire.Part]], sender: int, handles: list[Handle]
    ) -> None:
        """Emit a part for each shard, then ack: Storm now holds the batch open for what we emitted."""
        for shard, part in parts:
            for piece in wire.cut(part, self._epoch, self._batch, sender, shard):
                self._out.emit(stream, list(piece), handles)
        for handle in handles:
            self._out.ack(handle)
