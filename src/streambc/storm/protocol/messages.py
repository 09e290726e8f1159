"""The message that each stream carries for one batch. `wire` turns their fields into tuples."""

from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from streambc.engine.partition import Work
from streambc.graph.elements import shard_of
from streambc.graph.snapshot import GraphChanges
from streambc.kernels.totals import SparseValues
from streambc.storm.protocol.wire import Body

OUT_OF_MEMORY = 0
PACKED_FROM = 256  # elements; packing fewer takes longer than sending them as they are
ERROR_SPREAD = 1.25  # packing may raise an error by this factor
_LONG_GAP = 255


class StepsMessage(NamedTuple):
    """From the spout to every partition and aggregator: the batch's changes to the numbered graph."""

    steps: np.ndarray
    method: str  # for this batch; never auto
    recompute: bool
    committed: int  # how many of the epoch's batches the spout knows to be committed


class InputReport(NamedTuple):
    """What the spout has to say about its input: the batch's counts, and the present state. See Health."""

    rejected: int
    filtered: int
    ignored_keys: dict[str, int]
    dead_letters: list[dict[str, Any]]
    late_drops: list[dict[str, Any]]
    lag: int | None
    problem: str | None
    held_up: str | None
    warnings: list[str]
    current_at: float | None  # once this batch is committed; None if it is not known yet
    untimed: int
    rebuild: dict[str, int] | None


class GraphMessage(NamedTuple):
    """From the spout to the sink: the batch's changes to the labelled graph, and the input's position."""

    changes: GraphChanges | None  # None for a probe
    published_at: np.ndarray  # of each record that was not rejected
    position: int
    bookmarks: dict[str, Any]
    ready: bool  # False until the initial graph is in, and until the batch that ends a refit or a rebuild
    report: InputReport
    more_coming: bool  # another batch follows at once, so the commit may wait for it
    method: str  # as the status names it: under auto, that of the next batch to go step by step

    @classmethod
    def decode(cls, fields: Body) -> Self:
        changes = fields["changes"] and GraphChanges(*fields["changes"])
        return cls(**fields)._replace(changes=changes, report=InputReport(*fields["report"]))


class DeltaMessage(NamedTuple):
    """From a partition to an aggregator: the partition's change to the totals of that shard."""

    shard: int
    work: Work
    host: str
    free_memory: int  # of that host, in bytes; OUT_OF_MEMORY if BD did not fit, and the batch was not done
    changes: SparseValues

    def encode(self) -> Body:
        return {"report": self[:-1], **pack(self.changes)}

    @classmethod
    def decode(cls, fields: Body) -> Self:
        shard, work, host, free_memory = fields["report"]
        return cls(shard, Work(*work), host, free_memory, unpack(fields))


class TotalsMessage(NamedTuple):
    """From an aggregator to the sink: the totals that the batch changed, and each partition's work."""

    work: list[Work]
    merge_seconds: float
    bd_memory: int  # for the BD of all partitions, or OUT_OF_MEMORY
    totals: SparseValues

    def encode(self) -> Body:
        return {"report": self[:-1], **pack(self.totals)}

    @classmethod
    def decode(cls, fields: Body) -> Self:
        work, merge_seconds, bd_memory = fields["report"]
        return cls([Work(*each) for each in work], merge_seconds, bd_memory, unpack(fields))


def split(values: SparseValues, shards: int) -> list[SparseValues]:
    """Each shard's part, in one pass however many shards there are."""
    if shards == 1:
        return [values]
    owner = shard_of(values.element, shards).astype(np.min_scalar_type(shards))
    order = np.argsort(owner, kind="stable")  # a radix sort, for keys this narrow
    starts = [0, *np.searchsorted(owner[order], np.arange(1, shards, dtype=owner.dtype)).tolist(), len(order)]
    columns = [column[order] for column in values]
    return [SparseValues(*(column[start:stop] for column in columns)) for start, stop in pairwise(starts)]


def pack(values: SparseValues) -> Body:
    """Between 8 and 11 bytes an element where they lie close together, in place of 16.

    Storm parses and writes every character of a tuple, which takes far longer than packing does.
    The values go as they are, and errors are rounded up, so that they stay bounds.
    """
    if len(values.element) < PACKED_FROM:
        return values._asdict()
    return {"value": values.value, **_pack_elements(values.element), **_pack_errors(values)}


def unpack(fields: Body) -> SparseValues:
    if "element" in fields:
        return SparseValues(fields["element"], fields["value"], fields["error"])
    return SparseValues(_unpack_elements(fields), fields["value"], _unpack_errors(fields))


def _pack_elements(elements: np.ndarray) -> Body:
    """Rising elements as a bit for each that might be there or, if that is longer, as their distances."""
    if elements[-1] < 8 * len(elements):
        present = np.zeros(elements[-1] + 1, bool)
        present[elements] = True
        return {"present": np.packbits(present)}
    gaps = np.diff(elements, prepend=np.uint32(0))
    return {"gaps": np.minimum(gaps, _LONG_GAP).astype(np.uint8), "long_gaps": gaps[gaps >= _LONG_GAP]}


def _unpack_elements(fields: Body) -> np.ndarray:
    if "present" in fields:
        return np.flatnonzero(np.unpackbits(fields["present"]).view(bool)).astype(np.uint32)
    gaps = fields["gaps"].astype(np.uint32)
    if len(fields["long_gaps"]):
        gaps[fields["gaps"] == _LONG_GAP] = fields["long_gaps"]
    return np.cumsum(gaps, out=gaps)


def _pack_errors(values: SparseValues) -> Body:
    """As one fraction of the values, as is possible after a recomputation, or as half of each float32."""
    with np.errstate(divide="ignore", invalid="ignore"):
        fractions = values.error / abs(values.value)  # NaN for an element that has gone
    least, most = np.fmin.reduce(fractions), np.fmax.reduce(fractions)
    if most <= ERROR_SPREAD * least < np.inf:
        return {"relative_error": float(most) * (1 + 1e-6)}
    return {"error": ((values.error.view(np.uint32) + np.uint32(0xFFFF)) >> 16).astype(np.uint16)}


def _unpack_errors(fields: Body) -> np.ndarray:
    if "relative_error" in fields:
        return np.asarray(fields["relative_error"] * abs(fields["value"]), np.float32)
    return np.asarray(fields["error"].astype(np.uint32) << 16).view(np.float32)
