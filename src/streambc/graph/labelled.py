"""The graph in the user's labels. It turns updates into the numbered steps that partitions apply."""

from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from streambc.graph.numbered import NumberedGraph
from streambc.graph.options import Options, Span
from streambc.graph.periods import Timeline
from streambc.graph.snapshot import GraphChanges, GraphSnapshot
from streambc.graph.steps import NONE
from streambc.graph.table import Rows
from streambc.graph.updates import Label, Op, Update
from streambc.graph.weights import Weighting
from streambc.graph.window import StreamClock, Window

# Whether an operation is on an edge, and whether it adds. Looking up an enum's members is slow.
_KINDS = {op: (op in (Op.ADD, Op.REMOVE), op in (Op.ADD, Op.ADD_VERTEX)) for op in Op}


def _snapshot(
    vertices: Rows, edges: Rows, sample: np.ndarray, clock: dict[str, Any], counts: dict[str, int]
) -> GraphSnapshot:
    labels = vertices.values.tolist()
    return GraphSnapshot(
        labels, vertices.seen, edges.values, edges.seen, sample, clock, counts, edges.weights
    )


class LabelledGraph(NumberedGraph):
    """The graph in the user's labels, with its window and its sample of sources.

    It turns updates into steps: changes to numbered vertices and edges, which partitions apply. An update
    changes the labels' graph at once, but numbers are handed out only when the batch *settles*, at its end.
    So an edge that is added and removed within a batch, or removed and put back, never becomes a step.

    `timeline` has the stream's time, and `period` is that of the points that are taken of it, if any are.
    """

    def __init__(
        self, options: Options, snapshot: GraphSnapshot | None = None, period: Span | None = None
    ) -> None:
        self.timeline = Timeline(period)
        super().__init__(options, snapshot or GraphSnapshot.empty(options))

    def apply(
        self, updates: Iterable[Update], replay: bool = False, until: float | None = None
    ) -> np.ndarray:
        """Apply a batch and return its steps: the net effect or, with `replay`, that of each update.

        With `until`, the batch ends in a point: the stream's time, and so the window, then move on to there.
        """
        self.begin()
        steps = array("q" if self._weighting else "i")  # a fifth of the memory of a list of tuples
        for update in updates:
            self._record(update)
            if replay:
                self._settle(steps)
        if until is not None:
            self.timeline.take_point(until)
            if self._window:
                self._expire(self._window)
        self._settle(steps)
        return np.frombuffer(steps, steps.typecode).reshape(-1, 5 if self._weighting else 4)

    def undo(self) -> None:
        """Take back the latest batch, even one that was cut short."""
        vertices, edges = self._vertices.copy_as_at_begin(), self._edges.copy_as_at_begin()
        self._load(_snapshot(vertices, edges, *self._at_begin))

    def snapshot(self) -> GraphSnapshot:
        rest = self._places.copy(), self._clock(), dict(self.counts)
        return _snapshot(self._vertices.copy(), self._edges.copy(), *rest)

    def changes(self) -> GraphChanges:
        """What the latest batch did to the snapshot."""
        vertices, edges, places, before = self._vertices, self._edges, self._places, self._at_begin[0]
        moved = [] if places is before else np.flatnonzero(places != before).tolist()
        end = edges.values.item
        return GraphChanges(
            [(x, vertices.values[x], vertices.seen.item(x)) for x in vertices.changed()],
            [(e, end(e, 0), end(e, 1), edges.seen.item(e)) for e in edges.changed()],
            [(place, places.item(place)) for place in moved],
            self._clock(),
            dict(self.counts),
            self.weights[edges.changed()].tolist() if self._weighting else (),
        )

    def _load(self, snapshot: GraphSnapshot) -> None:
        super()._load(snapshot)
        self.counts = dict(snapshot.counts)
        self._window = self._load_window(snapshot, self.options.window) if self.options.window else None
        self.timeline.load(snapshot.clock, self._window)
        self.begin()

    def _load_window(self, snapshot: GraphSnapshot, span: str) -> Window:
        clock = StreamClock.from_json(snapshot.clock, snapshot.labels)
        window = Window(Span.parse(span), self.options.directed, clock)
        for label, x in self._number.items():
            window.restore((label,), float(snapshot.vertex_seen[x]))
        for edge in snapshot.edge_numbers():
            ends = tuple(snapshot.labels[x] for x in snapshot.ends[edge])
            window.restore(window.key(ends), float(snapshot.edge_seen[edge]))
        return window

    def _clock(self) -> dict[str, Any]:
        return self.timeline.to_json(self._number)

    def begin(self) -> None:
        """Set the point that `undo` and `changes` look back to. `apply` does so too."""
        self._at_begin = (self._places, self._clock(), dict(self.counts))
        self._vertices.begin()
        self._edges.begin()

    def _record(self, update: Update) -> None:
        op, u, v, time, weight = update
        is_edge, is_addition = _KINDS[op]
        ends = (u, v) if is_edge and u != v else (u,)
        self.timeline.note(time)
        if self._window and not self._pass_window(self._window, time, ends if is_addition else ()):
            self.counts["late"] += 1
        elif len(ends) == 2 and is_addition:
            self._add_edge(u, v, weight)
        elif len(ends) == 2:
            self._remove_edge(u, v, "removed")
        elif is_edge:
            self.counts["self_loops"] += 1
            if is_addition:
                self._add_vertex(u)
        elif is_addition:
            self.counts["repeated"] += u in self._out
            self._add_vertex(u)
        else:
            self._remove_vertex(u, "removed")

    def _pass_window(self, window: Window, time: float | None, seen_ends: tuple[Label, ...]) -> bool:
        """Move the window on to `time`. False if `seen_ends` comes too late to enter it."""
        time, outlier = window.advance(time, seen_ends)
        self.counts["future"] += outlier
        self._expire(window)
        if not seen_ends:
            return True
        if window.is_past(time):
            return False
        window.mark_seen(seen_ends, time)
        if outlier and window.clock.jump is not None:
            window.clock = window.clock._replace(jump_ends=seen_ends)  # expiry may have just forgotten them
        return True

    def _expire(self, window: Window) -> None:
        for u, *others in window.expired():
            if others:
                self._remove_edge(u, others[0], "expired")
            else:
                self._remove_vertex(u, "expired")

    def _add_vertex(self, label: Label) -> None:
        if label not in self._out:
            self._out[label], self._in[label] = {}, {}
            self._unsettled_vertices[label] = None

    def _add_edge(self, u: Label, v: Label, weight: float | None) -> None:
        if u not in self._out or v not in self._out:
            self._add_vertex(u)
            self._add_vertex(v)
        reweighted = self._weighting is not None and self._weigh(self._weighting, u, v, weight)
        if v in self._out[u]:
            self.counts["reweighted" if reweighted else "repeated"] += 1
            return
        self.counts["added"] += 1
        self._out[u][v] = self._in[v][u] = self._take(self._departed, u, v) if self._departed else NONE
        self._arrived[u, v] = None

    def _weigh(self, weighting: Weighting, u: Label, v: Label, weight: float | None) -> bool:
        """Note an edge's latest weight. True if it had another, or none."""
        before, edge = self._take(self._new_weights, u, v), self._out[u].get(v, NONE)
        self._new_weights[u, v] = weight = weighting.checked(weight)
        self.counts["rounded"] += weighting.is_rounded(weight)
        return bool(weight != (self.weights[edge] if before == NONE and edge != NONE else before))

    def _remove_edge(self, u: Label, v: Label, count_as: str) -> None:
        if v not in self._out.get(u, ()):
            self.counts["absent"] += 1
            return
        self.counts[count_as] += 1
        edge = self._out[u].pop(v)
        del self._in[v][u]
        self._take(self._arrived, u, v)
        if self._new_weights:
            self._take(self._new_weights, u, v)
        if edge != NONE:
            self._departed[u, v] = edge
        if self._window:
            self._window.forget((u, v))

    def _remove_vertex(self, label: Label, count_as: str) -> None:
        if label not in self._out:
            self.counts["absent"] += 1
            return
        for v in list(self._out[label]):
            self._remove_edge(label, v, count_as)
        for u in list(self._in[label]):
            self._remove_edge(u, label, count_as)
        del self._out[label]
        self._in.pop(label, None)
        self._unsettled_vertices[label] = None
        if self._window:
            self._window.forget((label,))

    def _take(self, edges: dict[tuple[Label, Label], Any], u: Label, v: Label) -> Any:
        if (u, v) in edges or self.options.directed:
            return edges.pop((u, v), NONE)
        return edges.pop((v, u), NONE)

    def _settle(self, steps: "array[int]") -> None:
        super()._settle(steps)
        if self._window:
            self._settle_last_seen(self._window)

    def _settle_last_seen(self, window: Window) -> None:
        for key in window.touched & window.seen.keys():
            u, *others = key
            if others:
                self._edges.set_seen(self._out[u][others[0]], window.seen[key])
            else:
                self._vertices.set_seen(self._number[u], window.seen[key])
        window.touched.clear()
