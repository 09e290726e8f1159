"""The net effect of a block of additions and removals of edges, worked out for all its rows at once.

The result is that of applying the rows one by one. Python then has work for each edge, not for each row.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streambc.graph.blocks import ADD, REMOVE, Block
from streambc.graph.steps import NONE

ABSENT = -np.inf  # as the time at which a vertex or an edge was last seen
MOST_FOLDED = 1 << 20  # rows; an edge's two labels and a row's number must fit in 63 bits


class Fates(NamedTuple):
    """What became of each vertex or edge that a block names.

    `last` is the last row that names it. `arrival` is the last row that added it while it was absent, or
    NONE. `seen` is when it was last seen, or ABSENT if it is gone at the end.
    """

    last: np.ndarray
    was_present: np.ndarray
    arrival: np.ndarray
    seen: np.ndarray

    @property
    def stayed(self) -> np.ndarray:
        """Which were present throughout."""
        return np.flatnonzero((self.arrival == NONE) & (self.seen > ABSENT))

    @property
    def left(self) -> np.ndarray:
        """Which were present at first and then went, even if they came back."""
        return np.flatnonzero(self.was_present & ((self.arrival != NONE) | (self.seen == ABSENT)))

    @property
    def came(self) -> np.ndarray:
        """Which arrived and are still there, in the order of their arrival."""
        came = np.flatnonzero((self.arrival != NONE) & (self.seen > ABSENT))
        return came[np.argsort(self.arrival[came])]


class Folded(NamedTuple):
    """A block's net effect. The rows of `vertices` are those of `ends`, which holds places in its labels."""

    edges: Fates
    vertices: Fates
    ends: np.ndarray
    counts: dict[str, int]


def edge_codes(block: Block, directed: bool) -> np.ndarray:
    """For each row, a number that stands for its edge within this block."""
    u, v = block.sources, block.targets
    low, high = (u, v) if directed else (np.minimum(u, v), np.maximum(u, v))
    codes: np.ndarray = low.astype(np.int64) * len(block.labels) + high
    return codes


def grouped(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows in order of their codes, and then of their arrival; and which of those is its code's first."""
    bits = len(codes).bit_length()
    packed = np.sort(codes << bits | np.arange(len(codes)))  # several times as fast as a stable argsort
    return packed & ((1 << bits) - 1), np.diff(packed >> bits, prepend=-1) != 0


def has_other_weights(block: Block, directed: bool) -> bool:
    """Whether an edge is added again, with another weight, and without having been removed."""
    block = block[block.ops <= REMOVE]
    codes = edge_codes(block, directed)
    order = np.argsort(codes, kind="stable")
    weights = np.where(block.ops == ADD, block.weights, np.nan)[order]
    return bool(((np.diff(codes[order]) == 0) & (abs(np.diff(weights)) > 0)).any())


class _Sightings:
    """Rows grouped by the vertex or edge that they name, and whether each row found it present.

    `times` has ABSENT for a removal. At each row, what was last seen at or before its `horizon` has expired.
    `seen_before` is given one row for each code.
    """

    def __init__(
        self,
        codes: np.ndarray,
        times: np.ndarray,
        horizons: np.ndarray,
        seen_before: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self.rows, self.is_first = grouped(codes)
        self.firsts, self.times = np.flatnonzero(self.is_first), times[self.rows]
        self.adds, self._before = self.times > ABSENT, seen_before(self.rows[self.firsts])
        seen = self.times.copy()
        seen[self.firsts] = np.where(
            self.adds[self.firsts], np.maximum(seen[self.firsts], self._before), ABSENT
        )
        self._seen = _running_maximum(seen, self.is_first | ~self.adds)
        self.found = self.previous(self._seen, self._before) > horizons[self.rows]
        self.arrives = self.adds & ~self.found

    def previous(self, values: np.ndarray, before: np.ndarray) -> np.ndarray:
        """For each row, the value of its code's previous row, or else the code's entry in `before`."""
        shifted = np.roll(values, 1)
        shifted[self.firsts] = before
        return shifted

    def fates(self, horizon: float) -> Fates:
        lasts = np.append(self.firsts[1:], len(self.rows)) - 1
        arrival = np.maximum.reduceat(np.where(self.arrives, self.rows, NONE), self.firsts)
        seen = np.where(self._seen[lasts] > horizon, self._seen[lasts], ABSENT)
        return Fates(self.rows[lasts], self._before > ABSENT, arrival, seen)


def _running_maximum(values: np.ndarray, restarts: np.ndarray) -> np.ndarray:
    """In place, and anew from each of `restarts`. Times that are in order take one look."""
    reach, segment = 1, None
    while ((values[1:] < values[:-1]) & ~restarts[1:]).any():
        segment = np.cumsum(restarts) if segment is None else segment
        earlier = np.where(segment[reach:] == segment[:-reach], values[:-reach], ABSENT)
        np.maximum(values[reach:], earlier, out=values[reach:])
        reach *= 2
    return values


def fold(
    block: Block,
    horizons: np.ndarray,
    horizon: float,
    directed: bool,
    seen_at: Callable[..., np.ndarray],
    weights_of: Callable[[np.ndarray, np.ndarray], np.ndarray] | None,
) -> Folded:
    """Fold a block in which every row has a time, no addition is late, and weights are checked.

    `seen_at` gives when vertices, or the edges between two arrays of them, were last seen before the block.
    `weights_of` gives the weights that edges had then. `horizons` are the window's at each row, and `horizon`
    is that at the end. Without a window they are ABSENT.
    """
    u, v = block.sources, block.targets
    times = np.where(block.ops == ADD, block.times, ABSENT)
    edges = _Sightings(edge_codes(block, directed), times, horizons, lambda rows: seen_at(u[rows], v[rows]))
    fates = edges.fates(horizon)
    is_edge = u[fates.last] != v[fates.last]
    fates = Fates(*(column[is_edge] for column in fates))
    counts = _count(edges, np.repeat(is_edge, np.diff(edges.firsts, append=len(block))), fates)
    if weights_of:
        weights, first_rows = block.weights[edges.rows], edges.rows[edges.firsts]
        differs = weights != edges.previous(weights, weights_of(u[first_rows], v[first_rows]))
        counts["reweighted"] = int((edges.adds & edges.found & differs & (u != v)[edges.rows]).sum())
        counts["repeated"] -= counts["reweighted"]

    # An edge keeps its endpoints in the window, so a vertex needs only one row for each spell of an edge.
    starts = np.flatnonzero(edges.arrives | (edges.is_first & edges.adds))
    if not len(starts):
        return Folded(fates, Fates(*(column[:0] for column in fates)), u[:0], counts)
    order = np.argsort(edges.rows[starts])
    rows, latest = edges.rows[starts][order], np.maximum.reduceat(edges.times, starts)[order]
    ends = np.column_stack([u[rows], v[rows]]).ravel()
    vertices = _Sightings(
        ends.astype(np.int64), latest.repeat(2), horizons[rows].repeat(2), lambda rows: seen_at(ends[rows])
    )
    return Folded(fates, vertices.fates(horizon), ends, counts)


def _count(rows: _Sightings, is_edge: np.ndarray, edges: Fates) -> dict[str, int]:
    """The rows by their outcome. `expired` counts only edges that the block names."""
    adds, removes = rows.adds & is_edge, ~rows.adds & is_edge
    repeated, removed = np.count_nonzero(adds & rows.found), np.count_nonzero(removes & rows.found)
    added, lost = np.count_nonzero(adds) - repeated, edges.was_present.sum() - (edges.seen > ABSENT).sum()
    return {
        "added": added,
        "repeated": repeated,
        "removed": removed,
        "absent": np.count_nonzero(removes) - removed,
        "expired": lost + added - removed,
        "self_loops": np.count_nonzero(~is_edge),
    }
