"""The answer to a what-if question: how each score would change."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from streambc.engine.decisions.harm import Harm
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.engine.what_if.excerpt import Outcome
from streambc.graph.elements import EDGE, VERTEX, element_of
from streambc.graph.labelled import LabelledGraph
from streambc.graph.steps import padded
from streambc.scores.ranking import label_order, ranked
from streambc.scores.scales import scales
from streambc.scores.totals import Scores

_ROUNDING = 1e-12  # of a score; a change that is smaller is none


class Changed(NamedTuple):
    """Some vertices, or some edges, with their scores before and after. `labels` has a row for each end."""

    labels: np.ndarray
    before: np.ndarray
    after: np.ndarray

    def changed(self) -> "Changed":
        kept = np.abs(self.after - self.before) > _ROUNDING * self.before
        return Changed(self.labels[:, kept], self.before[kept], self.after[kept])

    def ranked(self, count: int | None = None) -> "Changed":
        """The largest change first, up or down. Ties go by label."""
        ends = self.labels.T
        order = ranked(
            np.abs(self.after - self.before), lambda i: [label_order(end) for end in ends[i]], count
        )
        return Changed(self.labels[:, order], self.before[order], self.after[order])


class _Changes(dict[Any, float]):
    """Changes by vertex or edge. As in a Counter, looking up one that is not listed gives 0."""

    either_way = False

    def __missing__(self, key: Any) -> float:
        return self.get(key[::-1], 0.0) if self.either_way else 0.0


class ScoreChanges:
    """How the scores would change, as `Betweenness.what_if` returns it.

    Attributes
    ----------
    vertices : dict
        The change in score of each vertex whose score would change, largest first, up or down.
    edges : dict
        The same for each edge ``(u, v)``. One that would be removed loses all its score, and one that would
        be added gains all of it.
    counts : dict
        What the updates would add to `Betweenness.counts`.
    is_estimate : bool
        Whether the scores before or after are estimates, and so these changes too.
    pairs_cut : float
        The pairs that a path joins now and would not join then, within the cutoff if there is one. Each
        counts as it does in the scores: by its demand, and once for both orders without direction. The
        pairs that end at a removed vertex are among them.
    added_distance : float
        How much longer the shortest paths would be, summed in the same way over the pairs that stay joined.
        It is in hops, or in the unit of the lengths, and negative if paths would get shorter.

    Notes
    -----
    `pairs_cut` and `added_distance` are exact under sampling too, and never normalised. They are computed
    when one is first read, for the graph as it was when the question was asked. That can take as long as
    computing exact scores from scratch.
    """

    def __init__(
        self,
        vertices: Changed,
        edges: Changed,
        counts: dict[str, int],
        directed: bool,
        is_estimate: bool,
        find_harm: Callable[[ProgressCallback], Harm] | None,
        on_progress: ProgressCallback,
    ) -> None:
        """`find_harm` is None if no edge would change."""
        self.is_estimate, self._find_harm, self._on_progress = is_estimate, find_harm, on_progress
        self._harm = Harm(0.0, 0.0)
        self.columns, self.counts, self._directed = (vertices, edges), counts, directed

    def __repr__(self) -> str:
        vertices, edges = (len(column.before) for column in self.columns)
        scores = "estimates" if self.is_estimate else "scores"
        return f"<changes to the {scores} of {vertices:,} vertices and {edges:,} edges>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_on_progress": no_progress}  # a callback may not be fit to pickle

    @property
    def pairs_cut(self) -> float:
        return self.harm().pairs_cut

    @property
    def added_distance(self) -> float:
        return self.harm().added_distance

    def harm(self, on_progress: ProgressCallback | None = None) -> Harm:
        """`pairs_cut` and `added_distance`. The first call computes them, and reports its progress."""
        if find_harm := self._find_harm:
            self._harm, self._find_harm = find_harm(on_progress or self._on_progress), None
        return self._harm

    # Built on first use: a dict of every edge that changes can cost more than finding the changes did.
    @cached_property
    def vertices(self) -> dict[Any, float]:
        (labels,), changes = _largest_first(self.columns[VERTEX])
        return _Changes(zip(labels, changes, strict=True))

    @cached_property
    def edges(self) -> dict[tuple[Any, Any], float]:
        ends, changes = _largest_first(self.columns[EDGE])
        edges = _Changes(zip(zip(*ends, strict=True), changes, strict=True))
        edges.either_way = not self._directed
        return edges


def _largest_first(column: Changed) -> tuple[list[list[Any]], list[float]]:
    changes = column.after - column.before
    order = np.argsort(-np.abs(changes))
    return column.labels[:, order].tolist(), changes[order].tolist()


def _taken(old: np.ndarray, new: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """`concatenate([old, new])[numbers]`, at a cost that does not depend on the length of `old`."""
    if not len(new):
        return old.take(numbers, axis=0)
    taken, is_new = np.empty(numbers.shape + old.shape[1:], old.dtype), numbers >= len(old)
    taken[~is_new], taken[is_new] = old.take(numbers[~is_new], axis=0), new[numbers[is_new] - len(old)]
    return taken


def _totals_after(
    now: Scores, elements: np.ndarray, change: np.ndarray, kind: int, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of this kind that change or are among `others`, and their totals after the change."""
    numbers, rest = np.divmod(elements, element_of(1, VERTEX, now.options.moments))
    numbers, change = numbers[rest == kind], change[rest == kind]
    if len(others):
        numbers = np.concatenate([numbers, np.setdiff1d(others, numbers, assume_unique=True)])
    before = now.totals_of(kind, numbers)
    after = before + padded(change, len(numbers), 0)
    return numbers, np.where(after > _ROUNDING * before, after, 0.0)


def score_changes(
    graph: LabelledGraph,
    totals: np.ndarray,
    outcome: Outcome,
    delta: tuple[np.ndarray, np.ndarray],
    normalized: bool,
    find_harm: Callable[[ProgressCallback], Harm] | None,
    on_progress: ProgressCallback,
) -> ScoreChanges:
    """Turn a change to the totals, as elements and amounts, into changes of scores."""
    options, now = graph.options, Scores(graph, totals)
    count = graph.vertex_count + len(outcome.new_labels) - len(outcome.gone_vertices)
    scale = scales(options, count, normalized, outcome.sample)
    other_vertices, other_edges = np.empty((2, 0), int)
    if scale[:3] != now.scales(normalized)[:3] or (
        options.samples and (outcome.sample != graph.sample).any()
    ):
        other_vertices, other_edges = now.vertex_numbers, now.edge_numbers  # every score is rescaled
    vertices, vertex_totals = _totals_after(now, *delta, VERTEX, other_vertices)
    edges, edge_totals = _totals_after(now, *delta, EDGE, other_edges)
    vertex_totals[np.isin(vertices, outcome.gone_vertices)] = 0.0
    edge_totals[np.isin(edges, outcome.gone_edges)] = 0.0
    new_labels = np.fromiter(outcome.new_labels, object, len(outcome.new_labels))
    of_vertices = Changed(
        _taken(graph.labels, new_labels, vertices[np.newaxis]),
        now.vertex_values(normalized, vertices),
        scale.of_vertices(vertices, vertex_totals, outcome.sample),
    )
    of_edges = Changed(
        _taken(graph.labels, new_labels, _taken(graph.ends, outcome.new_ends, edges).T),
        now.edge_values(normalized, edges),
        scale.of_edges(edge_totals),
    )
    return ScoreChanges(
        of_vertices.changed(),
        of_edges.changed(),
        outcome.counts,
        options.directed,
        now.is_estimate or options.gives_estimates(count),
        find_harm,
        on_progress,
    )
