"""Values for some of the elements, as deltas and totals travel: split by shard, and packed."""

from itertools import pairwise

import numpy as np

from streambc.graph.elements import shard_of
from streambc.kernels.totals import SparseValues
from streambc.storm.protocol.wire import Fields

PACKED_FROM = 256  # elements; packing fewer takes longer than sending them as they are
_LONG_GAP = 255


def split(values: SparseValues, shards: int) -> list[SparseValues]:
    """Each shard's part, in one pass however many shards there are."""
    if shards == 1:
        return [values]
    owner = shard_of(values.element, shards).astype(np.min_scalar_type(shards))
    order = np.argsort(owner, kind="stable")  # a radix sort, for keys this narrow
    starts = [0, *np.searchsorted(owner[order], np.arange(1, shards, dtype=owner.dtype)).tolist(), len(order)]
    columns = [column[order] for column in values]
    return [SparseValues(*(column[start:stop] for column in columns)) for start, stop in pairwise(starts)]


def pack(values: SparseValues) -> Fields:
    """11 bytes an element where they lie close together, in place of 16.

    An element goes as its distance from the one before, and an error as the upper half of its float32,
    rounded up so that it stays a bound. The values go as they are.
    """
    if len(values.element) < PACKED_FROM:
        return values._asdict()
    gaps = np.diff(values.element, prepend=np.uint32(0))
    return {
        "gaps": np.minimum(gaps, _LONG_GAP).astype(np.uint8),
        "long_gaps": gaps[gaps >= _LONG_GAP],
        "value": values.value,
        "error": ((values.error.view(np.uint32) + np.uint32(0xFFFF)) >> 16).astype(np.uint16),
    }


def unpack(fields: Fields) -> SparseValues:
    if "element" in fields:
        return SparseValues(fields["element"], fields["value"], fields["error"])
    gaps = fields["gaps"].astype(np.uint32)
    if len(fields["long_gaps"]):
        gaps[fields["gaps"] == _LONG_GAP] = fields["long_gaps"]
    error = (fields["error"].astype(np.uint32) << 16).view(np.float32)
    return SparseValues(np.cumsum(gaps, out=gaps), fields["value"], error)
