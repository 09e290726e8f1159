"""The graph as partitions see it: vertices and edges by number, and steps that change it."""

import hashlib
from typing import NamedTuple

import numpy as np

# A step is a row of four int32: (ADD_EDGE | REMOVE_EDGE, u, v, edge), or, when there is a sample,
# (ADD_SOURCE | REMOVE_SOURCE, vertex, vertex, place in the sample). A vertex needs no step of its
# own: to a partition, an unused number is an isolated vertex. In a weighted graph a step is five
# int64, the last being the edge's length, and a change of weight is a removal and an addition.
ADD_EDGE, REMOVE_EDGE, ADD_SOURCE, REMOVE_SOURCE = range(4)
NONE = -1

LENGTH = 4  # the column of a weighted step that holds it

Step = tuple[int, ...]


def step_array(steps: list[Step]) -> np.ndarray:
    return np.array(steps, np.int32).reshape(-1, 4)


def padded(array: np.ndarray, length: int, fill: float) -> np.ndarray:
    """A copy of `array`, lengthened to `length` with `fill`."""
    longer = np.full((length, *array.shape[1:]), fill, array.dtype)
    longer[: len(array)] = array
    return longer


def with_sample_steps(
    edge_steps: np.ndarray, before: np.ndarray, after: np.ndarray, of_demand: bool = False
) -> np.ndarray:
    """`edge_steps`, after the steps that empty places of the sample and before those that fill them.

    The places `of_demand` change only as vertices come and go. Their steps follow the leading removals, when
    those vertices have no edges, so that they change no score.
    """
    changed = np.flatnonzero(before != after)

    def steps(kind: int, sample: np.ndarray) -> np.ndarray:
        places = changed[sample[changed] != NONE]
        rows = np.zeros((len(places), edge_steps.shape[1]), edge_steps.dtype)
        rows[:, 0], rows[:, 1:3], rows[:, 3] = kind, sample[places, np.newaxis], places
        return rows

    emptying, filling = steps(REMOVE_SOURCE, before), steps(ADD_SOURCE, after)
    if not of_demand:
        return np.concatenate([emptying, edge_steps, filling])
    removals = np.append(edge_steps[:, 0], ADD_EDGE).argmin()
    return np.concatenate([edge_steps[:removals], emptying, filling, edge_steps[removals:]])


def _last_for_each_number(steps: np.ndarray) -> np.ndarray:
    """The last step to name an edge, or a place, decides it."""
    return steps[::-1][np.unique(steps[::-1, 3], return_index=True)[1]]


def sample_after(sample: np.ndarray, steps: np.ndarray) -> np.ndarray:
    sample, last = sample.copy(), _last_for_each_number(steps[steps[:, 0] > REMOVE_EDGE])
    sample[last[:, 3]] = np.where(last[:, 0] == ADD_SOURCE, last[:, 1], NONE)
    return sample


class Structure(NamedTuple):
    """A graph by number, with its sample: all that scores depend on.

    ends[e] are edge e's vertices and sample[i] the vertex at place i, or NONE; both int32. A place is a
    sampled source, or places 2i and 2i + 1 are sampled pair i. The last places are the demand's labels. In a
    weighted graph lengths[e] is edge e's length, as an int64, or 0.
    """

    ends: np.ndarray
    sample: np.ndarray
    lengths: np.ndarray | None = None

    @property
    def vertex_bound(self) -> int:
        return int(max(self.ends.max(initial=NONE), self.sample.max(initial=NONE))) + 1

    def canonical_ends(self, directed: bool) -> np.ndarray:
        return self.ends if directed else np.sort(self.ends, axis=1)

    def digest(self, directed: bool) -> str:
        """Names the graph that BD reflects, however it came about."""
        used = np.flatnonzero(self.ends[:, 0] != NONE)
        ends = self.canonical_ends(directed)[: used[-1] + 1 if len(used) else 0]
        lengths = b"" if self.lengths is None else self.lengths[: len(ends)].tobytes()
        return hashlib.sha256(self.sample.tobytes() + ends.tobytes() + lengths).hexdigest()

    def steps_to(self, goal: "Structure", directed: bool) -> np.ndarray:
        size = max(len(self.ends), len(goal.ends))
        old, new = self._edge_rows(size), goal._edge_rows(size)
        edges = np.flatnonzero((old.view(np.int64) != new.view(np.int64)).any(axis=1))
        old, new = old[edges], new[edges]
        for rows in () if directed else (old, new):  # only now, since few edges differ and sorting is slow
            rows[:, :2].sort(axis=1)
        differs = (old != new).any(axis=1)

        def steps(kind: int, values: np.ndarray) -> np.ndarray:
            rows = np.column_stack([np.full(len(edges), kind), values[:, :2], edges, values[:, 2:]])
            return rows[differs & (rows[:, 1] != NONE)]

        edge_steps = np.concatenate([steps(REMOVE_EDGE, old), steps(ADD_EDGE, new)]).astype(new.dtype)
        return with_sample_steps(edge_steps, self.sample, goal.sample)

    def _edge_rows(self, size: int) -> np.ndarray:
        ends = padded(self.ends, size, NONE)
        return ends if self.lengths is None else np.column_stack([ends, padded(self.lengths, size, 0)])

    def after(self, steps: np.ndarray) -> "Structure":
        edge_steps = _last_for_each_number(steps[steps[:, 0] <= REMOVE_EDGE])
        ends = padded(self.ends, max(len(self.ends), edge_steps[:, 3].max(initial=NONE) + 1), NONE)
        ends[edge_steps[:, 3]] = np.where(edge_steps[:, :1] == ADD_EDGE, edge_steps[:, 1:3], NONE)
        lengths = None if self.lengths is None else padded(self.lengths, len(ends), 0)
        if lengths is not None and len(edge_steps):
            lengths[edge_steps[:, 3]] = np.where(edge_steps[:, 0] == ADD_EDGE, edge_steps[:, LENGTH], 0)
        return Structure(ends, sample_after(self.sample, steps), lengths)


def empty_structure(places: int, weighted: bool = False) -> Structure:
    lengths = np.empty(0, np.int64) if weighted else None
    return Structure(np.empty((0, 2), np.int32), np.full(places, NONE, np.int32), lengths)
