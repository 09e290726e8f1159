"""How the vertices and edges of a labelled graph get their numbers, and the steps that this makes."""

from array import array
from itertools import chain

import numpy as np

from streambc.graph.options import Options
from streambc.graph.sample import Sample
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import ADD_EDGE, NONE, REMOVE_EDGE, Step, Structure
from streambc.graph.table import Table
from streambc.graph.updates import Label

_MANY_EDGES = 64  # from this many on, new edges are numbered as one array


class NumberedGraph:
    """The base of LabelledGraph: neighbours by label, and tables of the vertices and edges by number.

    Updates change the neighbours, and note what has arrived and departed. `_settle` then brings the tables
    up to date.
    """

    def __init__(self, options: Options, snapshot: GraphSnapshot) -> None:
        self.options, self._weighting = options, options.weighting
        self._load(snapshot)

    @property
    def vertex_count(self) -> int:
        return len(self._vertices)

    @property
    def edge_count(self) -> int:
        return len(self._edges)

    @property
    def vertex_bound(self) -> int:
        """One more than the highest number a vertex has had."""
        return self._vertices.size

    @property
    def labels(self) -> np.ndarray:
        """As in a GraphSnapshot, but not a copy: good only until the next batch. So are the next three."""
        return self._vertices.values[: self._vertices.size]

    @property
    def ends(self) -> np.ndarray:
        return self._edges.values[: self._edges.size]

    @property
    def sample(self) -> np.ndarray:
        return self._places

    @property
    def weights(self) -> np.ndarray:
        return np.empty(0) if self._edges.weights is None else self._edges.weights[: self._edges.size]

    def vertex_number(self, label: Label) -> int | None:
        """Between batches, the number of a vertex that is present. So are the next two."""
        return self._number.get(label)

    def edge_number(self, u: Label, v: Label) -> int | None:
        return self._out[u].get(v) if u in self._out else None

    def edges_at(self, label: Label) -> set[int]:
        return {*self._out[label].values(), *self._in[label].values()}

    def structure(self) -> Structure:
        lengths = self._weighting.lengths(self.weights) if self._weighting else None
        return Structure(self.ends.copy(), self._places.copy(), lengths)

    def _load(self, snapshot: GraphSnapshot) -> None:
        labels, vertices, edges = snapshot.labels, snapshot.vertex_numbers(), snapshot.edge_numbers()
        self._vertices = Table(np.fromiter(labels, object, len(labels)), snapshot.vertex_seen, vertices, None)
        self._edges = Table(
            snapshot.ends, snapshot.edge_seen, edges, NONE, snapshot.weights if self._weighting else None
        )
        self._number = {labels[x]: x for x in vertices.tolist()}
        # Neighbours, each with the edge's number, or NONE until it has one.
        self._out: dict[Label, dict[Label, int]] = {label: {} for label in self._number}
        self._in = {label: {} for label in self._number} if self.options.directed else self._out
        for edge, u, v in zip(edges.tolist(), *self._vertices.values[snapshot.ends[edges].T], strict=True):
            self._out[u][v] = self._in[v][u] = edge
        self._unsettled_vertices: dict[Label, None] = {}
        self._arrived: dict[tuple[Label, Label], None] = {}
        self._departed: dict[tuple[Label, Label], int] = {}
        self._new_weights: dict[tuple[Label, Label], float] = {}
        self._places = snapshot.sample.copy()
        self._sample = Sample(snapshot.sample, self.options.seed, labels) if self.options.samples else None

    def _settle(self, steps: "array[int]") -> None:
        """Give numbers to what has come, free those of what has gone, and append the steps for both."""
        number, removals = self._number, []
        for (u, v), edge in self._departed.items():
            removals.append((REMOVE_EDGE, number[u], number[v], edge, *self._length(edge)))
            self._edges.delete(edge)
        dropped_sources, new_sources = self._settle_vertices() if self._unsettled_vertices else ([], [])
        for step in dropped_sources + removals:
            steps.extend(step)
        if self._weighting:
            self._settle_weighted_edges(steps)
        elif self._arrived:
            self._settle_arrivals(steps)
        for step in new_sources:
            steps.extend(step)
        self._arrived.clear()
        self._departed.clear()

    def _settle_arrivals(self, steps: "array[int]") -> None:
        number, edges, out, into, arrived = self._number, self._edges, self._out, self._in, self._arrived
        if len(arrived) >= _MANY_EDGES and not edges.size:
            # The first graph, where every edge is new. It is often the only large batch.
            pairs = np.fromiter(map(number.get, chain.from_iterable(arrived)), np.int32).reshape(-1, 2)
            for edge, (u, v) in zip(edges.extend(pairs), arrived, strict=True):
                out[u][v] = into[v][u] = edge
            kinds, numbers = np.full(len(pairs), ADD_EDGE), np.arange(len(pairs))
            steps.frombytes(np.column_stack([kinds, pairs, numbers]).astype(np.int32).tobytes())
            return
        for u, v in arrived:
            ends, edge = (number[u], number[v]), out[u][v]
            if edge == NONE:
                edge = out[u][v] = into[v][u] = edges.insert(ends)
                steps.extend((ADD_EDGE, *ends, edge))
            else:
                edges.set_value(edge, ends)  # it came back, perhaps written the other way round

    def _settle_weighted_edges(self, steps: "array[int]") -> None:
        number, edges, out = self._number, self._edges, self._out
        for u, v in self._arrived:
            if out[u][v] == NONE:
                out[u][v] = self._in[v][u] = edges.insert((number[u], number[v]))
            else:
                edges.set_value(out[u][v], (number[u], number[v]))
        for (u, v), weight in self._new_weights.items():
            edge = out[u][v]
            before = self._length(edge)
            edges.set_weight(edge, weight)
            if (after := self._length(edge)) != before:
                if before != (0,):
                    steps.extend((REMOVE_EDGE, number[u], number[v], edge, *before))
                steps.extend((ADD_EDGE, number[u], number[v], edge, *after))
        self._new_weights.clear()

    def _length(self, edge: int) -> tuple[int, ...]:
        """The end of a step: nothing if the graph is unweighted, and 0 for an edge with no weight yet."""
        if self._weighting is None or self._edges.weights is None:
            return ()
        weight = self._edges.weights.item(edge)
        return (self._weighting.length(weight) if weight == weight else 0,)

    def _settle_vertices(self) -> tuple[list[Step], list[Step]]:
        gone = [
            label for label in self._unsettled_vertices if label in self._number and label not in self._out
        ]
        new = [
            label for label in self._unsettled_vertices if label in self._out and label not in self._number
        ]
        self._unsettled_vertices.clear()
        changed = [self._number.pop(label) for label in gone]
        for vertex in changed:
            self._vertices.delete(vertex)
        for label in new:
            self._number[label] = self._vertices.insert(label)
            changed.append(self._number[label])
        if self._sample is None:
            return [], []
        for vertex in changed:
            self._sample.relabel(vertex, self._vertices.values[vertex])
        dropped, joined = self._sample.settle()
        self._places = self._sample.places
        if self._weighting:
            return [(*step, 0) for step in dropped], [(*step, 0) for step in joined]
        return dropped, joined
