"""A binary heap of numbered items, whose keys can be lowered."""

from typing import NamedTuple

import numpy as np

from streambc.kernels.jit import signed, subkernel, unsigned


class Heap(NamedTuple):
    """Entries 1 to size[0] of `key` and `item` are the heap. place[i] is item i's entry, or 0."""

    key: np.ndarray
    item: np.ndarray
    place: np.ndarray
    size: np.ndarray


def new_heap(items: int, keys: type = np.int64) -> Heap:
    item, place = np.zeros((2, items + 2), np.uint32)
    return Heap(np.zeros(items + 2, keys), item, place, np.zeros(1, np.int64))


@subkernel
def put(heap: Heap, at: int, item: int, key: float) -> None:
    heap.key[unsigned(at)], heap.item[unsigned(at)], heap.place[unsigned(item)] = key, item, at


@subkernel
def offer(heap: Heap, item: int, key: float) -> None:
    """Insert an item, or lower its key if this one is lower."""
    at = signed(heap.place[unsigned(item)])
    if at == 0:
        at = heap.size[0] = heap.size[0] + 1
    elif key >= heap.key[unsigned(at)]:
        return
    while at > 1 and heap.key[unsigned(at >> 1)] > key:
        put(heap, at, heap.item[unsigned(at >> 1)], heap.key[unsigned(at >> 1)])
        at >>= 1
    put(heap, at, item, key)


@subkernel
def pop(heap: Heap) -> int:
    """Remove and return an item with the least key."""
    top, last = signed(heap.item[1]), heap.size[0]
    item, key = signed(heap.item[unsigned(last)]), heap.key[unsigned(last)]
    heap.size[0], at = last - 1, 1  # the last key stays where it is, so that every child has a sibling
    while 2 * at < last:
        child = 2 * at + (heap.key[unsigned(2 * at + 1)] < heap.key[unsigned(2 * at)])
        if heap.key[unsigned(child)] >= key:
            break
        put(heap, at, heap.item[unsigned(child)], heap.key[unsigned(child)])
        at = child
    if last > 1:
        put(heap, at, item, key)
    heap.place[unsigned(top)] = 0
    return top
