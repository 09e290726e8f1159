"""The questions, as the library, the commands and the HTTP API ask them."""

from collections.abc import Sequence
from functools import cached_property
from numbers import Real

import numpy as np

from streambc.engine.decisions.best_edges import gains_of
from streambc.engine.decisions.fixed_graph import BACKWARD, FORWARD, FixedGraph
from streambc.engine.decisions.harm import Harm, harms_of_failures
from streambc.engine.decisions.neighbour_pairs import strongest_pairs
from streambc.engine.progress import ProgressCallback, no_progress
from streambc.errors import InputError
from streambc.graph.labelled import LabelledGraph
from streambc.graph.updates import Label
from streambc.scores.ranking import Edge, labelled_edges, ranked_vertices
from streambc.scores.scales import scales
from streambc.scores.totals import Scores
from streambc.spelling import option

__all__ = ["Harm", "Questions"]


class Questions:
    """Exact answers about a graph as it is now. It keeps a private copy, so the graph may change afterwards.

    Vertices and edges are given by number. A question calls `on_progress` on the caller's thread, between
    short pieces of work, and stops if that raises. Several threads may ask at once.
    """

    def __init__(self, scores: Scores, threads: int = 1) -> None:
        graph, self._options, self._threads = scores.graph, scores.options, threads
        structure = graph.structure() if isinstance(graph, LabelledGraph) else graph.structure(self._options)
        self._structure = structure._replace(ends=structure.ends.copy(), sample=structure.sample.copy())
        self._labels, self._vertices = graph.labels.copy(), scores.vertex_numbers

    def best_edges(
        self,
        vertex: int,
        count: int | None,
        weight: float | None = None,
        candidates: np.ndarray | None = None,
        incoming: bool = False,
        normalized: bool = False,
        on_progress: ProgressCallback = no_progress,
    ) -> list[tuple[Label, float]]:
        """The other ends of the new edges that would raise the vertex's score most, with their gains.

        The edge has this `weight`. With direction it leaves the vertex, unless it is `incoming`. The vertex
        and those that it has such an edge with already are no candidates. Ties go by label.
        """
        self._require_exact("the gains from new edges")
        length, side = self._length(weight), FORWARD if incoming else BACKWARD
        on_progress(0.0)
        lists, is_open = self._fixed.sides[side].incoming, np.zeros(self._fixed.size, np.bool_)
        is_open[self._vertices if candidates is None else np.asarray(candidates, np.int64)] = True
        is_open[vertex] = is_open[lists.neighbour[lists.first[vertex] : lists.end[vertex]]] = False
        others = np.flatnonzero(is_open)
        gains = gains_of(self._fixed, int(vertex), length, side, others, on_progress)
        return ranked_vertices(self._labels, others, gains * self._scale(normalized), count)

    def harms(
        self,
        kind: int,
        failures: Sequence[np.ndarray] | np.ndarray,
        on_progress: ProgressCallback = no_progress,
    ) -> list[Harm]:
        """The harm of each failure by itself. It is exact under sampling too.

        A failure is the number of a vertex or an edge, as `kind` says, or an array of those that go together.
        """
        on_progress(0.0)
        return harms_of_failures(self._fixed, kind, failures, on_progress)

    def neighbour_pairs(
        self,
        vertex: int,
        count: int | None,
        normalized: bool = False,
        on_progress: ProgressCallback = no_progress,
    ) -> list[tuple[Edge, float]]:
        """The pairs (a, b) by the part of the vertex's score whose paths run a, vertex, b. Ties go by label.

        Pairs with no such path are left out. Without direction each pair is listed once.
        """
        self._require_exact("the pairs of neighbours that a score comes from")
        on_progress(0.0)
        pairs, parts = strongest_pairs(self._fixed, self._labels, int(vertex), count, on_progress)
        scaled = (parts * self._scale(normalized)).tolist()
        return list(zip(labelled_edges(self._labels, pairs), scaled, strict=True))

    @cached_property
    def _fixed(self) -> FixedGraph:
        return FixedGraph(self._options, self._structure, len(self._labels), self._threads)

    def _scale(self, normalized: bool) -> float:
        return scales(self._options, len(self._vertices), normalized, self._structure.sample).vertex

    def _require_exact(self, answer: str) -> None:
        options = self._options
        if options.gives_estimates(len(self._vertices)):
            sample = option("samples" if options.samples else "sample_pairs", options.sample_size)
            raise InputError(
                f"{answer} need exact scores and take a full pass, so they cannot be found with {sample}, "
                "whose scores are estimates: ask about the same graph without a sample"
            )

    def _length(self, weight: float | None) -> int:
        """That of a new edge."""
        weighting = self._options.weighting
        if weighting is None:
            if weight is not None:
                raise InputError(
                    f"the new edge has the weight {weight!r}, but the graph was made without "
                    f"{option('weight')}, so every edge is one hop: leave the new edge's weight out"
                )
            return 1
        if weight is None and weighting.default is None:
            raise InputError(f"the graph has weights ({weighting}), so the new edge needs a weight too")
        if weight is not None and (
            isinstance(weight, bool) or not isinstance(weight, Real) or weight != weight
        ):
            raise InputError(f"the new edge's weight must be a number, not {weight!r}")
        try:
            return weighting.length(weighting.checked(None if weight is None else float(weight)))
        except InputError as error:
            raise InputError(f"the new edge: {error}") from None
