"""From a partition's credits to running totals, each with an estimate of its rounding error.

See docs/internals/method.md#rounding. graph/elements.py says how elements are numbered.
"""

from typing import NamedTuple

import numpy as np

from streambc.graph.elements import EDGE, KINDS, VERTEX
from streambc.kernels.jit import kernel, signed, subkernel, unsigned
from streambc.kernels.search import Credit

HALF_ULP = 2.0**-53


class SparseValues(NamedTuple):
    """A float64 `value` and a float32 bound on its `error` for each uint32 `element`, in rising order."""

    element: np.ndarray
    value: np.ndarray
    error: np.ndarray


class Before(NamedTuple):
    """The totals and errors of some elements before a change, if `filled`."""

    element: np.ndarray
    total: np.ndarray
    error: np.ndarray
    filled: np.ndarray


@subkernel
def kahan_add(total: float, compensation: float, amount: float) -> tuple[float, float]:
    """Kahan's sum. Thousands of equal shares would otherwise all round the same way."""
    corrected = amount + compensation
    rounded = total + corrected
    return rounded, corrected - (rounded - total)


def new_before(element: np.ndarray) -> Before:
    return Before(element, np.empty(len(element)), np.empty(len(element)), np.zeros(1, bool))


def new_values(size: int) -> SparseValues:
    return SparseValues(np.empty(size, np.uint32), np.empty(size), np.empty(size, np.float32))


def error_of_sum(terms: int) -> float:
    """The relative error that we allow for in a credit that took this many additions in a row.

    Equal terms all round the same way, and k of them err by up to k/3 half-ulps. The aggregator's
    tolerance leaves a factor of four in hand.
    """
    return HALF_ULP * (8 + terms / 12)


@subkernel
def drain_one(
    gained: np.ndarray,
    lost: np.ndarray,
    i: int,
    kind: int,
    relative_error: float,
    changes: SparseValues,
    count: int,
) -> int:
    at, number = unsigned(count), unsigned(i)
    gain, loss = gained[number], lost[number]
    value, error = gain - loss, relative_error * (gain + loss)
    changes.element[at], changes.value[at], changes.error[at] = KINDS * i + kind, value, error
    gained[number] = lost[number] = 0.0
    return count + ((value != 0) | (error != 0))


@kernel
def drain(gained: Credit, lost: Credit, relative_error: float, changes: SparseValues) -> int:
    """Move the credits to `changes`, except those that are known to cancel out; return their count."""
    count = 0
    for i in range(max(len(gained.vertex), len(gained.edge))):
        if i < len(gained.vertex):
            count = drain_one(gained.vertex, lost.vertex, i, VERTEX, relative_error, changes, count)
        if i < len(gained.edge):
            count = drain_one(gained.edge, lost.edge, i, EDGE, relative_error, changes, count)
    return count


@kernel
def drain_elements(
    elements: np.ndarray, gained: Credit, lost: Credit, relative_error: float, changes: SparseValues
) -> int:
    """As `drain`, where only these elements can have a credit. They are sorted, and may repeat."""
    count = 0
    for element in elements:
        i, kind = signed(element) // KINDS, signed(element) % KINDS
        count = drain_one(gained[kind], lost[kind], i, kind, relative_error, changes, count)
    return count


@kernel
def add_changes(
    changes: SparseValues,
    totals: np.ndarray,
    error: np.ndarray,
    least_score: float,
    rounding: float,
    tolerance: float,
    before: Before,
    candidates: np.ndarray,
) -> int:
    """Add to the totals, and to the estimate of how far rounding may have moved each.

    `rounding` is the relative error of one addition.
    Lists the `candidates`, which are all that `clear_residues` need look at, and returns their count.
    """
    count = 0
    for at in range(len(changes.element)):
        element = changes.element[at]
        before.total[at], before.error[at] = totals[element], error[element]
        total = totals[element] + changes.value[at]
        error_bound = error[element] + (changes.error[at] + rounding * abs(total))
        totals[element], error[element] = total, error_bound
        if total <= least_score or error_bound > tolerance * total:
            candidates[unsigned(count)] = element
            count += 1
    before.filled[0] = True
    return count


@kernel
def clear_residues(
    elements: np.ndarray,
    totals: np.ndarray,
    error: np.ndarray,
    least_score: float,
    largest_residue: float,
    unit: float,
    tolerance: float,
) -> bool:
    """Zero the totals that can only be residues. True if another's error may pass `tolerance`.

    `least_score` is the smallest score above zero that can occur, or 0 if there is no such bound.
    A total that may be as wrong as `largest_residue` could hide a true score, and is never zeroed.
    """
    over_tolerance = False
    for element in elements:
        total, error_bound = totals[element], 4 * error[element]
        if total <= max(error_bound, least_score / 2) and error_bound < largest_residue:
            totals[element] = error[element] = 0.0
        else:
            over_tolerance |= error[element] > tolerance * max(unit, total)
    return over_tolerance
