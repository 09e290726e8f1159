"""Sorting by distance, for distances that are too large for a bucket each."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.weighted.heap import Heap, offer, pop

_MOST_MOVES = 8  # for each key, on average, before an insertion sort gives way to the heap


class Buckets(NamedTuple):
    """The caller fills `key`, and a sort lists the indices of those keys in `order`."""

    key: np.ndarray
    order: np.ndarray
    bucket: np.ndarray
    start: np.ndarray


def new_buckets(keys: int) -> Buckets:
    order, bucket, start = np.zeros((3, keys + 2), np.uint32)
    return Buckets(np.zeros(keys + 1, np.int64), order, bucket, start)


@subkernel
def sort_roughly(buckets: Buckets, count: int) -> None:
    """Deal the first `count` keys into as many buckets of equal width. Within one they keep their order."""
    key, bucket, start = buckets.key, buckets.bucket, buckets.start
    least = most = key[0]
    for at in range(unsigned(count)):
        least, most, start[at] = min(least, key[at]), max(most, key[at]), 0
    scale = (count - 1) / (most - least + 1.0)
    for at in range(unsigned(count)):
        bucket[at] = signed((key[at] - least) * scale)
    for at in range(unsigned(count)):
        start[bucket[at]] += 1
    total = 0
    for at in range(unsigned(count)):
        start[at], total = total, total + signed(start[at])
    for at in range(unsigned(count)):
        place = start[bucket[at]]
        buckets.order[place], start[bucket[at]] = at, place + 1


@subkernel
def sort_exactly(buckets: Buckets, count: int, heap: Heap) -> None:
    """Sort the first `count` keys. It takes linear time unless they crowd into a few buckets."""
    sort_roughly(buckets, count)
    key, order, moves = buckets.key, buckets.order, _MOST_MOVES * count
    for done in range(1, count):
        item, at = order[unsigned(done)], done
        while at and key[order[unsigned(at - 1)]] > key[item]:
            order[unsigned(at)] = order[unsigned(at - 1)]
            at -= 1
        order[unsigned(at)], moves = item, moves - (done - at)
        if moves < 0:
            break
    if moves < 0:
        for at in range(count):
            offer(heap, at, key[at])
        for at in range(count):
            order[at] = pop(heap)
