"""The members of `Betweenness` that read scores."""

from typing import Any

from streambc.api.exports import score_frame, set_attributes
from streambc.api.status import Status
from streambc.graph.options import whole_number
from streambc.inputs.values import checked_label
from streambc.scores.leaders import Leaders
from streambc.scores.totals import LiveScores


class Queries(Status):
    """A base class of `Betweenness`, whose constructor sets the attributes."""

    _leaders: Leaders

    def score(self, v: Any, normalized: bool = False) -> float:
        """The betweenness of one vertex, in a time that does not depend on the size of the graph.

        Parameters
        ----------
        v : hashable
            Its label.
        normalized : bool, default False
            As in `vertex_scores`.

        Returns
        -------
        float

        Raises
        ------
        InputError
            If the graph has no such vertex. This error is also a `KeyError`.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3)]).score(1)
        2.0
        """
        with self._guard.reading():
            return self._live(normalized).of_vertex(checked_label(v))

    def edge_score(self, u: Any, v: Any, normalized: bool = False) -> float:
        """The betweenness of one edge, in a time that does not depend on the size of the graph.

        Parameters
        ----------
        u, v : hashable
            The endpoints, either way round if the graph is undirected.
        normalized : bool, default False
            As in `edge_scores`.

        Returns
        -------
        float

        Raises
        ------
        InputError
            If the graph has no such edge. This error is also a `KeyError`.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3)]).edge_score(2, 1)
        4.0
        """
        with self._guard.reading():
            return self._live(normalized).of_edge(checked_label(u), checked_label(v))

    def vertex_scores(self, normalized: bool = False) -> dict[Any, float]:
        """The betweenness of every vertex.

        Parameters
        ----------
        normalized : bool, default False
            Divide by the number of pairs of other vertices, as NetworkX does: $(n-1)(n-2)/2$ for $n$
            vertices, or $(n-1)(n-2)$ if the graph is directed.

        Returns
        -------
        dict
            The score of each label. It is a copy, which later updates leave alone.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2), (2, 3), (3, 4)])
        >>> bc.vertex_scores()
        {0: 0.0, 1: 3.0, 2: 4.0, 3: 3.0, 4: 0.0}
        >>> bc.vertex_scores(normalized=True)[1]
        0.5
        """
        with self._guard.reading():
            labels, scores = self._live(normalized).vertex_columns()
        return dict(zip(labels, scores, strict=True))

    def edge_scores(self, normalized: bool = False) -> dict[tuple[Any, Any], float]:
        """The betweenness of every edge.

        Parameters
        ----------
        normalized : bool, default False
            Divide by the number of pairs of vertices, as NetworkX does: $n(n-1)/2$ for $n$ vertices, or
            $n(n-1)$ if the graph is directed.

        Returns
        -------
        dict
            The score of each ``(u, v)``. An undirected edge appears once, the way round it was added.

        Examples
        --------
        >>> Betweenness([(0, 1), (2, 1), (2, 3)]).edge_scores()
        {(0, 1): 3.0, (2, 1): 4.0, (2, 3): 3.0}
        """
        with self._guard.reading():
            sources, targets, scores = self._live(normalized).edge_columns()
        return dict(zip(zip(sources, targets, strict=True), scores, strict=True))

    def top(self, k: int = 10, normalized: bool = False) -> list[tuple[Any, float]]:
        """The `k` vertices with the highest betweenness.

        Parameters
        ----------
        k : int, default 10
            How many to return, at most.
        normalized : bool, default False
            As in `vertex_scores`.

        Returns
        -------
        list of (label, float)
            Highest first.

        Notes
        -----
        A score within 1e-9 of the next, relatively, is tied with it. Ties go by label: whole numbers by
        size, then everything else by its text.

        It is cheap to call after every update, since it looks only at the leaders and at what has changed.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3), (3, 4)]).top(2)
        [(2, 4.0), (1, 3.0)]
        """
        engine, count = self._engine, whole_number("k", k, 0)
        with self._guard.reading():
            return self._leaders.top_vertices(engine.labelled, engine.totals, count, normalized)

    def top_edges(self, k: int = 10, normalized: bool = False) -> list[tuple[tuple[Any, Any], float]]:
        """The `k` edges with the highest betweenness.

        Parameters
        ----------
        k : int, default 10
            How many to return, at most.
        normalized : bool, default False
            As in `edge_scores`.

        Returns
        -------
        list of ((label, label), float)
            Highest first. Ties go by the labels of the endpoints, as in `top`.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3)]).top_edges(2)
        [((1, 2), 4.0), ((0, 1), 3.0)]
        """
        engine, count = self._engine, whole_number("k", k, 0)
        with self._guard.reading():
            return self._leaders.top_edges(engine.labelled, engine.totals, count, normalized)

    def vertex_frame(self, normalized: bool = False) -> Any:
        """The betweenness of every vertex, as a pandas DataFrame.

        Parameters
        ----------
        normalized : bool, default False
            As in `vertex_scores`.

        Returns
        -------
        pandas.DataFrame
            The columns "vertex" and "betweenness", in the order of `vertex_scores`.

        Examples
        --------
        >>> Betweenness([("a", "b"), ("b", "c")]).vertex_frame()
          vertex  betweenness
        0      a          0.0
        1      b          1.0
        2      c          0.0
        """
        with self._guard.reading():
            labels, scores = self._live(normalized).vertex_columns()
        return score_frame({"vertex": labels}, scores)

    def edge_frame(self, normalized: bool = False) -> Any:
        """The betweenness of every edge, as a pandas DataFrame.

        Parameters
        ----------
        normalized : bool, default False
            As in `edge_scores`.

        Returns
        -------
        pandas.DataFrame
            The columns "source", "target" and "betweenness", in the order of `edge_scores`.

        Examples
        --------
        >>> Betweenness([("a", "b"), ("b", "c")]).edge_frame()
          source target  betweenness
        0      a      b          2.0
        1      b      c          2.0
        """
        with self._guard.reading():
            sources, targets, scores = self._live(normalized).edge_columns()
        return score_frame({"source": sources, "target": targets}, scores)

    def set_attributes(self, G: Any, name: str = "betweenness", normalized: bool = False) -> None:
        """Write each score onto the vertex or edge of a NetworkX graph or multigraph.

        Parameters
        ----------
        G : NetworkX graph or multigraph
            Its attributes are changed in place.
        name : str, default "betweenness"
            The attribute to set.
        normalized : bool, default False
            As in `vertex_scores` and `edge_scores`.

        Notes
        -----
        As in NetworkX, the lightest of parallel edges share their score equally. The others get 0, and so do
        self loops. What is not in the scored graph is left without the attribute, with a warning.

        Examples
        --------
        >>> import networkx as nx
        >>> G = nx.MultiGraph([("a", "b"), ("a", "b"), ("b", "c")])
        >>> Betweenness(G).set_attributes(G)
        >>> G.nodes["b"], list(G.edges(data="betweenness"))
        ({'betweenness': 1.0}, [('a', 'b', 1.0), ('a', 'b', 1.0), ('b', 'c', 2.0)])
        """
        with self._guard.reading():
            set_attributes(G, self._live(normalized), name)

    def _live(self, normalized: bool) -> LiveScores:
        return LiveScores(self._engine.labelled, self._engine.totals, normalized)
