"""Take a graph apart, always at the edge with the highest betweenness, and say where it splits."""

import math
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from streambc.engine.aggregator import Aggregator
from streambc.engine.policy.footprint import bd_bytes, ensure_fits
from streambc.engine.policy.method import choose_method
from streambc.engine.pool import WORTH_THREADS, PartitionPool
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.replica import Replica
from streambc.errors import CapacityError
from streambc.graph.elements import EDGE, entries_of
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import ON_DEMAND, Options
from streambc.graph.steps import NONE, REMOVE_EDGE, Structure, empty_structure
from streambc.graph.updates import Label, Update
from streambc.kernels.search import UNREACHED, VERTICES, new_search, search
from streambc.scores.ranking import TIE_TOLERANCE
from streambc.store.capacity import readable_size
from streambc.store.limits import free_memory, usable_cores

_EDGES_PER_PARTITION = 8_000  # with fewer, a thread takes longer to wake than its work lasts


class SplitGraph(NamedTuple):
    """An undirected graph without loops. `copies[e]` parallel edges join the vertices `ends[e]`.

    Vertices are numbered in order of appearance, and edges in the order that breaks ties: by their
    earlier vertex, then by appearance. That is also how NetworkX lists them. In a weighted graph `lengths[e]`
    is the length of the shortest of the parallel edges, and the others do not count.
    """

    labels: list[Label]
    ends: np.ndarray
    copies: np.ndarray
    lengths: np.ndarray | None = None

    @classmethod
    def from_edges(cls, labels: Iterable[Label], edges: Iterable[tuple[Label, Label, Any]]) -> Self:
        """Edges between the same two vertices are parallel if their third field differs, else the same."""
        number = {label: index for index, label in enumerate(labels)}
        keys: dict[tuple[int, int], set[Any]] = {}
        for source, target, key in edges:
            u, v = number[source], number[target]
            if u != v:
                keys.setdefault((u, v) if u < v else (v, u), set()).add(key)
        pairs = sorted(keys, key=lambda pair: pair[0])
        copies = np.array([len(keys[pair]) for pair in pairs], np.int64)
        return cls(list(number), np.array(pairs, np.int32).reshape(-1, 2), copies)

    @classmethod
    def from_updates(cls, updates: Iterable[Update], options: Options) -> Self:
        """The graph that is left when the updates end."""
        labelled = LabelledGraph(options)
        labelled.apply(updates)
        edges, weighting = labelled.neighbours, options.weighting
        graph = cls.from_edges(edges, ((u, v, None) for u in edges for v in edges[u]))
        numbers = [edges[graph.labels[u]][graph.labels[v]] for u, v in graph.ends.tolist()]
        return graph._replace(lengths=weighting.lengths(labelled.weights[numbers])) if weighting else graph

    def replica(self) -> Replica:
        replica = Replica(Options())
        replica.load(Structure(self.ends, np.empty(0, np.int32)), len(self.labels) + 1)
        return replica

    def components(self) -> list[np.ndarray]:
        """Each in rising order, and all in the order of their first vertices."""
        graph, seen, components = self.replica(), np.zeros(len(self.labels), bool), []
        found = new_search(*graph.capacity)
        for first in range(len(self.labels)):
            if not seen[first]:
                search(*graph.adjacency, first, found)
                components.append(np.sort(found.order[: found.size[VERTICES]]))
                seen[components[-1]] = True
        return components


class Split(NamedTuple):
    """One community falling in two, when `edge`, the last between its parts, is removed.

    Both parts list their vertices in rising order, and `kept` has the community's first vertex.
    """

    edge: int
    kept: np.ndarray
    parted: np.ndarray


class _EdgeScores:
    """The edge scores of a graph that only loses edges.

    It drives partitions and an aggregator directly, since it needs no labels, undo or state.
    """

    def __init__(self, options: Options, partitions: int) -> None:
        self.pool = PartitionPool(options, partitions)
        self.graph = self.pool.partitions[0].graph
        self._aggregator = Aggregator(np.zeros(0), np.zeros(0))
        self._threaded = True

    def load(self, graph: SplitGraph) -> None:
        empty = empty_structure(0, weighted=graph.lengths is not None)
        self._additions = steps = empty.steps_to(Structure(graph.ends, empty.sample, graph.lengths), False)
        self.pool.each(lambda partition: partition.reset(empty))
        deltas = self.pool.each(lambda partition: partition.apply(steps, recompute=True))
        self._aggregator.merge(deltas, self.graph)
        self._threaded = True

    def remove(self, edge: int) -> None:
        steps = self._additions[[edge]]
        steps[0, 0] = REMOVE_EDGE
        deltas = self.pool.step(steps, self._threaded)
        self._aggregator.merge(deltas, self.graph)
        self._threaded = sum(delta.work.seconds for delta in deltas) > WORTH_THREADS

    def current(self, edges: int) -> np.ndarray:
        """A removed edge scores 0, and the highest of the others at least 1."""
        return entries_of(self._aggregator.totals, EDGE)[:edges]

    def close(self) -> None:
        self.pool.close()


def _fitting_options(options: Options, graph: SplitGraph, partitions: int) -> Options:
    """The options with `auto` replaced by a method. Raises CapacityError if the method does not fit."""
    vertices, edges = int(graph.ends.max(initial=NONE)) + 1, len(graph.ends)
    # Edges leave one at a time and cannot be dealt out, so `pairs` is the faster with any number of threads.
    options = replace(options, method=choose_method(options, vertices, edges, 1, free_memory()))
    try:
        ensure_fits(options, vertices, edges, None, 0, partitions, partitions)
    except CapacityError:
        if options.method == ON_DEMAND:
            raise
        # Most of the engine's ways out, such as sampling, are not open here.
        size = readable_size(partitions * bd_bytes(options, vertices, partitions))
        raise CapacityError(
            f"communities of {vertices:,} vertices need {size} of memory for betweenness data (BD) and some "
            "to work in, which is more than is free. The on-demand method needs no BD"
        ) from None
    return options


def _first_of_highest(scores: np.ndarray) -> int:
    scores = np.ascontiguousarray(scores)
    highest = int(scores.argmax())
    return int((scores[: highest + 1] >= scores[highest] * (1 - TIE_TOLERANCE)).argmax())


def _may_be_bridge(score: float, size: int) -> bool:
    """A bridge scores the product of the sizes of its sides. That spares most edges a search."""
    side = round((size - math.sqrt(max(0.0, size * size - 4 * score))) / 2)
    return math.isclose(side * (size - side), score, rel_tol=1e-6)


def splits(
    graph: SplitGraph,
    options: Options,
    partitions: int | None = None,
    on_progress: ProgressCallback = no_progress,
) -> Generator[Split, None, None]:
    """Yield every split until no edge is left. `on_progress` is told the share of the edges that are gone."""
    if not len(graph.ends):
        return
    partitions = partitions or min(usable_cores(), len(graph.ends) // _EDGES_PER_PARTITION + 1)
    options = _fitting_options(options, graph, partitions)
    ends, parallel = graph.ends.tolist(), graph.copies.max() > 1
    size_around = np.zeros(len(graph.labels), np.int64)
    for component in graph.components():
        size_around[component] = len(component)
    with closing(_EdgeScores(options, partitions)) as scores:
        scores.load(graph)
        replica = scores.graph
        found = new_search(*replica.capacity)

        def reached_from(root: int) -> np.ndarray:
            search(*replica.adjacency, root, found)
            return found.order[: found.size[VERTICES]]

        for removed in range(1, len(ends) + 1):
            # Parallel edges share their score. Once one has gone the others score more, and follow at once.
            current = scores.current(len(ends))
            edge = _first_of_highest(current / graph.copies if parallel else current)
            (u, v), score = ends[edge], float(current[edge])
            scores.remove(edge)
            on_progress(removed / len(ends))
            if not _may_be_bridge(score, int(size_around[u])):
                continue
            u_side = reached_from(u)
            if found.depth[v] == UNREACHED:
                parts = sorted([np.sort(u_side), np.sort(reached_from(v))], key=lambda part: part[0])
                for part in parts:
                    size_around[part] = len(part)
                yield Split(edge, *parts)
