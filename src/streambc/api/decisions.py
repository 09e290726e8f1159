"""The questions behind a decision, in users' labels. The library, the command and the server all ask here."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from streambc.api.explanation import Explanation, earlier
from streambc.api.lookup import SnapshotIndex, number_of
from streambc.clock import CLOCK
from streambc.embedded.engine import Engine
from streambc.engine.decisions.questions import Harm, Questions
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.what_if.changes import ScoreChanges
from streambc.engine.what_if.shadow import Shadow
from streambc.errors import InputError
from streambc.formats.output.progress import ProgressLog
from streambc.graph.elements import EDGE, VERTEX
from streambc.graph.labelled import LabelledGraph
from streambc.graph.ledger.keys import provisional_key
from streambc.graph.options import whole_number
from streambc.graph.updates import Label, Op, Update
from streambc.history.file import HistoryFile
from streambc.history.reader import History
from streambc.inputs.values import checked_weight
from streambc.scores.intervals import as_rows
from streambc.scores.ranking import ranked, ranked_edges, ranks_among
from streambc.spelling import option
from streambc.store.snapshot import Snapshot

_USUAL_COUNT = 10
_NAMES = {VERTEX: "vertices", EDGE: "edges"}


class Failure(NamedTuple):
    """An edge, a vertex or a named group of them, with the harm that its failure would do."""

    element: Any
    pairs_cut: float
    added_distance: float


class Decisions:
    """Answers questions about one snapshot, which it only reads.

    `begin` is told the name of each long job, and returns the progress callback for it.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        threads: int = 1,
        history: History | None = None,
        begin: Callable[[str], ProgressCallback] = lambda job: no_progress,
    ) -> None:
        self.snapshot, self._threads, self._history, self._begin = snapshot, threads, history, begin
        self._keys = itertools.count()

    @cached_property
    def index(self) -> SnapshotIndex:
        return SnapshotIndex(self.snapshot)

    @cached_property
    def _questions(self) -> Questions:
        return Questions(self.snapshot, self._threads)

    @cached_property
    def _label_of_text(self) -> dict[Label, Label]:
        labels = self.snapshot.vertex_labels()
        return {str(x): x for x in labels} | {x: x for x in labels if isinstance(x, str)}

    def label(self, text: Label) -> Label:
        """The command and the server read text, but a state made from Python may have numbers for labels."""
        return self._label_of_text.get(text, text)

    def number(self, *labels: Any) -> int:
        """The number of a vertex or an edge, which must be there."""
        return int(number_of(self.index, *labels)[0])

    def best_edges(
        self,
        v: Any,
        k: int | None,
        normalized: bool = False,
        weight: Any = None,
        candidates: Iterable[Any] | None = None,
        incoming: bool = False,
    ) -> list[tuple[Label, float]]:
        vertex, count, weighting = self.number(v), _count(k), self.snapshot.options.weighting
        if weighting and weight is not None:
            weight = checked_weight(weight, weighting)
        numbers = None
        if candidates is not None:
            numbers = np.unique(np.fromiter(map(self.number, _listed("candidates", candidates)), np.int64))
        on_progress = self._begin("scoring new edges")
        return self._questions.best_edges(vertex, count, weight, numbers, incoming, normalized, on_progress)

    def addition(self, u: Label, v: Label, weight: str | None, forms: tuple[str, str]) -> Update:
        """An edge to try. It is one more event, and under `edge_key` has a key of its own.

        `forms` say how the user writes an edge without a weight, and with one.
        """
        options = self.snapshot.options
        weighting = options.input_weighting
        if bool(weighting) != (weight is not None):
            kind = f"weighted by {weighting or 'counting'}" if options.is_weighted else "unweighted"
            raise InputError(f"the stored graph is {kind}: give {forms[bool(weighting)]}")
        key = provisional_key("what-if", next(self._keys)) if options.edge_key else None
        return Update(Op.ADD, u, v, None, checked_weight(weight, weighting) if weighting else None, key)

    def what_if(self, updates: Iterable[Update], normalized: bool = False) -> ScoreChanges:
        """For updates whose labels are text."""
        snapshot, label = self.snapshot, self.label
        batch = [each._replace(source=label(each.source), target=label(each.target)) for each in updates]
        graph = LabelledGraph(snapshot.options, snapshot.graph)
        shadow = Shadow(snapshot.options, self._threads)
        return shadow.what_if(graph, snapshot.totals, None, batch, normalized, self._begin("rescoring"))

    def harm_of(self, changes: ScoreChanges) -> Harm:
        return changes.harm(self._begin("measuring the harm"))

    def worst_failures(
        self,
        edges: Any = None,
        vertices: Any = None,
        both_ways: bool = False,
        by: str = "pairs_cut",
        highest: int | None = None,
    ) -> list[Failure]:
        """As `Betweenness.worst_failures`. With `highest`, only that many of a list are tried, by score."""
        if by not in Harm._fields:
            raise InputError(f"{option('by')} must be {' or '.join(Harm._fields)}, not {by!r}")
        if edges is not None and vertices is not None:
            raise InputError("edges and vertices are ranked apart: ask for one of them at a time")
        kind, chosen = (EDGE, edges) if vertices is None else (VERTEX, vertices)
        if chosen is None or isinstance(chosen, Integral):
            count = _USUAL_COUNT if chosen is None else whole_number(_NAMES[kind], chosen, 0)
            # Twice as many edges, since the reverse of each may be among them.
            top = self.snapshot.top_edges(2 * count) if kind == EDGE else self.snapshot.top_vertices(count)
            failures = self._failures(kind, [element for element, _ in top], both_ways)[:count]
        else:
            failures = self._failures(kind, chosen, both_ways)
        if highest is not None:
            totals = np.array([self.snapshot.totals_of(kind, numbers).max() for _, numbers in failures])
            order = ranked(totals, int, highest)
            failures = [failures[place] for place in order]
        on_progress = self._begin(f"trying failures of {_NAMES[kind]}")
        harms = self._questions.harms(kind, [numbers for _, numbers in failures], on_progress)
        first, second = np.array(harms, float).reshape(-1, 2).T[:: 1 if by == "pairs_cut" else -1]
        place_by_second = np.argsort(ranked(second, int))
        return [Failure(failures[x][0], *harms[x]) for x in ranked(first, place_by_second.item)]

    def explain(self, v: Any, k: int | None, normalized: bool = False, since: Any = None) -> Explanation:
        snapshot, graph, vertex, count = self.snapshot, self.snapshot.graph, self.number(v), _count(k)
        label, numbers = graph.labels[vertex], np.array([vertex])
        before, note = earlier(snapshot, self._history, label, since, count, normalized)
        edges = np.flatnonzero((graph.ends == vertex).any(axis=1))
        scores, directed = snapshot.edge_values(normalized, edges), snapshot.options.directed
        pairs = []
        if snapshot.is_estimate:
            sample = option("samples" if snapshot.options.samples else "sample_pairs")
            notes = note, f"pairs of neighbours need exact scores, so with {sample} there are none"
            note = "; ".join(filter(None, notes))
        else:
            pairs = self._questions.neighbour_pairs(vertex, count, normalized, self._begin("following paths"))
        return Explanation(
            label,
            snapshot.vertex_values(normalized, numbers).item(),
            as_rows(snapshot.vertex_intervals(normalized, numbers))[0],
            ranks_among(np.sort(snapshot.vertex_values()), snapshot.vertex_values(numbers=numbers)).item(),
            ranked_edges(graph.labels, graph.ends[edges], scores, directed, count),
            pairs,
            before,
            note,
        )

    def _failures(self, kind: int, chosen: Any, both_ways: bool) -> list[tuple[Any, np.ndarray]]:
        """Each element or name, with the numbers that fail together. A list gives each failure once."""

        def numbers_of(elements: Any) -> tuple[int, ...]:
            listed = _listed(_NAMES[kind], elements)
            if kind == VERTEX:
                return tuple(sorted(set(map(self.number, listed))))
            return tuple(sorted({x for edge in listed for x in self._arcs(edge, both_ways)}))

        if isinstance(chosen, Mapping) and not _is_view(chosen):
            found = [(name, numbers_of(elements)) for name, elements in chosen.items()]
        else:
            first: dict[tuple[int, ...], Any] = {}
            for element in _listed(_NAMES[kind], chosen):
                first.setdefault(numbers_of([element]), element)
            found = [(element, numbers) for numbers, element in first.items()]
        return [(element, np.array(numbers)) for element, numbers in found if numbers]

    def _arcs(self, edge: Any, both_ways: bool) -> list[int]:
        """The numbers that fail with this edge. A self loop has none, since it is on no path."""
        if not isinstance(edge, tuple | list | np.ndarray) or len(edge) != 2:
            raise InputError(f"an edge is a pair (u, v), not {edge!r}: of a multigraph, pass G.edges()")
        u, v = edge
        if self.number(u) == self.number(v):
            return []
        reverse = self.index.edge_number(v, u) if both_ways else None
        if reverse is None:
            return [self.number(u, v)]
        return [x for x in (self.index.edge_number(u, v), reverse) if x is not None]


def _count(k: int | None) -> int | None:
    return None if k is None else whole_number("k", k, 0)


def _is_view(chosen: object) -> bool:
    """NetworkX's `G.edges` and `G.nodes` are mappings to attributes, but are meant as lists."""
    return type(chosen).__module__.startswith("networkx.")


def _listed(name: str, elements: Any) -> Iterable[Any]:
    if isinstance(elements, str | bytes) or not isinstance(elements, Iterable):
        raise InputError(f"{name} must be given as a list, not {elements!r}")
    return elements


def decisions_of(engine: Engine) -> Decisions:
    """For an engine as it is now. Only this call needs its lock, and later updates change no answer."""
    snapshot, log = engine.snapshot(), ProgressLog(CLOCK.now)
    if engine.has_uncommitted_batches:  # or updates without times would be dated at the commit before them
        snapshot = replace(snapshot, health=replace(snapshot.health, committed_at=CLOCK.date()))

    def begin(job: str) -> ProgressCallback:
        log.begin(job)
        return log

    history = History(HistoryFile(engine.directory).reading) if engine.directory else None
    return Decisions(snapshot, engine.partitions, history, begin)
