"""Updates in blocks of columns, which is how a busy stream travels from its decoder to the graph."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice, repeat
from typing import Any, cast

import numpy as np

from streambc.graph.steps import NONE
from streambc.graph.updates import FINER_UNITS, Label, Op, Update

OPS = tuple(Op)  # a block names an operation by its place here
ADD, REMOVE, ADD_VERTEX, REMOVE_VERTEX = range(len(OPS))
_CODES = {op: code for code, op in enumerate(OPS)}
_ROWS_AT_ONCE = 4096  # rows that are Python objects at one time
FEW_ROWS = 128  # for fewer, numpy's cost for each call outweighs what it saves for each row


@dataclass(frozen=True, eq=False)
class Block(Sequence[Update]):
    """Updates by column. It is read as a sequence of Update, and a slice or an index array gives a Block.

    `sources` and `targets` are int32 places in `labels`, or NONE. No label is listed twice, but some may be
    unused. `ops` are uint8. `times` and `weights` are float64, with NaN for none. `keys` are objects, with
    None for none, and may be left out if no row has one.
    """

    labels: Sequence[Label]
    ops: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    times: np.ndarray
    weights: np.ndarray
    keys: np.ndarray | None = None

    @classmethod
    def of(cls, updates: Iterable[Update]) -> "Block":
        ops, sources, targets, times, weights, keys = list(zip(*updates, strict=True)) or [()] * 6
        labels = dict.fromkeys(chain.from_iterable(zip(sources, targets, strict=True)))
        labels.pop(None, None)
        places: dict[Label, int] = dict(zip(labels, range(len(labels)), strict=True)) | {None: NONE}
        return cls(
            list(labels),
            np.fromiter(map(_CODES.__getitem__, ops), np.uint8, len(ops)),
            np.fromiter(map(places.__getitem__, sources), np.int32, len(ops)),
            np.fromiter(map(places.__getitem__, targets), np.int32, len(ops)),
            np.array(times, np.float64),
            np.array(weights, np.float64),
            np.array(keys, object) if any(keys) else None,
        )

    @classmethod
    def joined(cls, blocks: Iterable["Block"]) -> "Block":
        """The rows of all these, in order. Blocks that share one list of labels are joined fastest."""
        gathering = _Gathering()
        for block in blocks:
            gathering.add(block)
        return gathering.block()

    @classmethod
    def whole(cls, parts: Iterable["Part"]) -> "Block":
        """All of a stream as one block."""
        return cls.joined(part if isinstance(part, Block) else cls.of([part]) for part in gathered(parts))

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        """All but the keys."""
        return self.ops, self.sources, self.targets, self.times, self.weights

    def __len__(self) -> int:
        return len(self.ops)

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, slice | np.ndarray):
            ops, sources, targets, times, weights = (column[rows] for column in self.columns)
            keys = None if self.keys is None else self.keys[rows]
            return Block(self.labels, ops, sources, targets, times, weights, keys)
        return next(self[np.array([rows])]._updates())

    def __iter__(self) -> Iterator[Update]:
        starts = range(0, len(self), _ROWS_AT_ONCE)
        return chain.from_iterable(self[start : start + _ROWS_AT_ONCE]._updates() for start in starts)

    def compacted(self) -> "Block":
        """The same rows, with only the labels that they use."""
        is_used = np.zeros(len(self.labels) + 1, bool)  # the last entry is that of NONE
        is_used[self.sources] = is_used[self.targets] = True
        used = np.flatnonzero(is_used[:-1])
        if len(used) == len(self.labels):
            return self
        places = np.full(len(is_used), NONE, np.int32)
        places[used] = np.arange(len(used))
        labels = list(map(self.labels.__getitem__, used.tolist()))
        return replace(self, labels=labels, sources=places[self.sources], targets=places[self.targets])

    def relabelled(self, places: dict[Label, int], labels: Iterable[Label] | None = None) -> "Block":
        """The same rows by `places`, to which new labels are added. `labels` stand in for ours, one for one.

        The result has no labels yet: once `places` is complete, its keys are they.
        """
        named = self.labels if labels is None else labels
        new = np.array([places.setdefault(label, len(places)) for label in named] + [NONE], np.int32)
        return replace(self, labels=(), sources=new[self.sources], targets=new[self.targets])

    def _updates(self) -> Iterator[Update]:
        labels = self.labels
        return map(
            Update,
            map(OPS.__getitem__, self.ops.tolist()),
            *(
                [None if place == NONE else labels[place] for place in column.tolist()]
                for column in (self.sources, self.targets)
            ),
            *(
                [None if math.isnan(value) else value for value in column.tolist()]
                for column in (self.times, self.weights)
            ),
            repeat(None) if self.keys is None else self.keys.tolist(),
        )


Part = Update | Block  # of a stream, in which rows that are odd travel one by one


def each_part(parts: Iterable[Part]) -> Iterable[Part]:
    """A Block is a stream too, of one part."""
    return (parts,) if isinstance(parts, Block) else parts


def each_update(parts: Iterable[Part]) -> Iterator[Update]:
    for part in parts:
        if isinstance(part, Block):
            yield from part
        else:
            yield part


def size_of(part: Part) -> int:
    return len(part) if isinstance(part, Block) else 1


def gathered(
    parts: Iterable[Part], rows: int = 1 << 18, labels: int = 1 << 14, from_singles: bool = True
) -> Iterator[Part]:
    """The same stream in few parts. A block is closed once it has about this many rows, or labels.

    Without `from_singles`, single updates join a block but begin none.
    """
    gathering = _Gathering()
    for is_block, group in groupby(each_part(parts), lambda part: isinstance(part, Block)):
        while some := list(islice(group, 1 if is_block else _ROWS_AT_ONCE)):
            if not (is_block or gathering.rows) and (len(some) < FEW_ROWS or not from_singles):
                yield from some
                continue
            gathering.add(cast(Block, some[0]) if is_block else Block.of(cast(list[Update], some)))
            if gathering.rows >= rows or gathering.labels >= labels:
                yield gathering.block()
                gathering = _Gathering()
    if gathering.rows:
        yield gathering.block()


class _Gathering:
    """Blocks on their way to becoming one. Those that share a list of labels are relabelled together."""

    def __init__(self) -> None:
        self.rows = self._alike_rows = 0
        self._places: dict[Label, int] = {}
        self._relabelled: list[Block] = []
        self._alike: list[Block] = []

    @property
    def labels(self) -> int:
        """How many there are, at most."""
        return len(self._places) + min(len(self._alike[0].labels), 2 * self._alike_rows)

    def add(self, block: Block) -> None:
        if self._alike and block.labels is not self._alike[0].labels:
            self._relabel()
        self._alike.append(block)
        self.rows, self._alike_rows = self.rows + len(block), self._alike_rows + len(block)

    def block(self) -> Block:
        if not self._relabelled:
            return _stacked(self._alike, self._alike[0].labels) if self._alike else Block.of(())
        self._relabel()
        return _stacked(self._relabelled, list(self._places))

    def _relabel(self) -> None:
        self._relabelled.append(
            _stacked(self._alike, self._alike[0].labels).compacted().relabelled(self._places)
        )
        self._alike, self._alike_rows = [], 0


def _stacked(blocks: Sequence[Block], labels: Sequence[Label]) -> Block:
    if len(blocks) == 1:
        return replace(blocks[0], labels=labels)
    columns = [*map(np.concatenate, zip(*(block.columns for block in blocks), strict=True))]
    if any(block.keys is not None for block in blocks):
        keys = (np.full(len(block), None) if block.keys is None else block.keys for block in blocks)
        columns.append(np.concatenate(list(keys)))
    return Block(labels, *columns)


def cut_at(parts: Iterable[Part], *counts: int) -> Iterator[Part]:
    """The same stream, in which a part ends after each of these numbers of updates."""
    done = 0
    for part in parts:
        start, done = done, done + size_of(part)
        if isinstance(part, Block):
            for count in sorted({count for count in counts if start < count < done}):
                yield part[: count - start]
                part, start = part[count - start :], count
        yield part


def long_runs(is_wanted: np.ndarray) -> list[list[int]]:
    """The start and stop of each run of wanted rows that is long enough to be worth a block."""
    runs = np.flatnonzero(np.diff(is_wanted, prepend=False, append=False)).reshape(-1, 2)
    found: list[list[int]] = runs[runs[:, 1] - runs[:, 0] >= FEW_ROWS].tolist()
    return found


def in_epoch_seconds(times: np.ndarray) -> np.ndarray:
    """`epoch_seconds` for an array."""
    sizes, seconds = np.abs(times), times
    for least, per_second in FINER_UNITS:
        if not (is_finer := sizes >= least).any():
            break
        seconds = np.where(is_finer, times / per_second, seconds)
    return seconds
