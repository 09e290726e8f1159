"""Sets of elements as rising arrays, handled in time that follows their size and not the graph's."""

from collections.abc import Sequence

import numpy as np

_DENSE_FROM = 16  # marking beats sorting once one element in this many is named


def distinct(rising: np.ndarray) -> np.ndarray:
    """A sorted array without its repeats."""
    is_first = np.ones(len(rising), bool)
    np.not_equal(rising[1:], rising[:-1], out=is_first[1:])
    return rising[is_first]


def union(sets: Sequence[np.ndarray], size: int) -> np.ndarray:
    """The elements, all below `size`, that are in any of these rising arrays."""
    sets = [each for each in sets if len(each)]
    if len(sets) <= 1:
        return sets[0] if sets else np.empty(0, np.uint32)
    if _DENSE_FROM * sum(map(len, sets)) < size:
        return distinct(np.sort(np.concatenate(sets)))
    named = np.zeros(size, bool)
    for elements in sets:
        named[elements] = True
    return np.flatnonzero(named).astype(np.uint32)


def pages_with(elements: np.ndarray, page_size: int, *arrays: np.ndarray) -> list[np.ndarray]:
    """The numbers of the pages that hold these elements, then each array's pages as rows.

    An array's last page is filled up with zeros.
    """
    numbers = distinct(elements // page_size).astype(np.int64)
    found: list[np.ndarray] = [numbers]
    for array in arrays:
        whole = len(array) // page_size
        rows, inside = np.zeros((len(numbers), page_size)), int(np.searchsorted(numbers, whole))
        rows[:inside] = array[: whole * page_size].reshape(whole, page_size)[numbers[:inside]]
        rows[inside:, : len(array) % page_size] = array[whole * page_size :]
        found.append(rows)
    return found


def in_pages(elements: np.ndarray, page_size: int, most_pages: int) -> list[np.ndarray]:
    """Rising elements in parts, each of which has whole pages, and at most so many."""
    if len(elements) <= most_pages:
        return [elements]
    firsts = distinct(elements // page_size)[most_pages::most_pages] * page_size
    return np.split(elements, np.searchsorted(elements, firsts))


def put_pages(array: np.ndarray, numbers: Sequence[int], rows: np.ndarray) -> None:
    """Write these pages into an array, as far as it reaches."""
    pages, page_size = np.asarray(numbers, np.int64), rows.shape[1]
    whole, rest = divmod(len(array), page_size)
    array[: whole * page_size].reshape(whole, page_size)[pages[pages < whole]] = rows[pages < whole]
    for row in rows[pages == whole]:
        array[whole * page_size :] = row[:rest]
