"""What the right graph and the right scores are, by NetworkX and igraph, with no code of streambc's."""

import math
from collections import Counter

import igraph
import networkx as nx
import numpy as np


def apply_to_networkx(graph, update):
    """Apply ("+" | "-", u, v) or ("+" | "-", vertex)."""
    sign, *ends = update
    if sign == "+":
        graph.add_nodes_from(ends)
        if len(set(ends)) == 2:
            graph.add_edge(*ends)
    elif len(ends) == 1:
        graph.remove_nodes_from(ends)
    else:
        graph.remove_edges_from([ends])


def _wrong(key, actual, score):
    return f"wrong score: {key} has {actual[key]}, not {score}"


def assert_close(actual, expected, tolerance=1e-9):
    assert actual.keys() == expected.keys(), f"other vertices or edges: {actual.keys() ^ expected.keys()}"
    for key, score in expected.items():
        assert abs(actual[key] - score) <= tolerance * max(1, score), _wrong(key, actual, score)
        assert actual[key] == 0 if score == 0 else actual[key] > 0, _wrong(key, actual, score)


def assert_matches_networkx(vertex_scores, edge_scores, graph, normalized=False):
    def keyed(scores):
        return scores if graph.is_directed() else {frozenset(edge): score for edge, score in scores.items()}

    assert len(edge_scores) == graph.number_of_edges()
    assert_close(vertex_scores, nx.betweenness_centrality(graph, normalized=normalized))
    assert_close(keyed(edge_scores), keyed(nx.edge_betweenness_centrality(graph, normalized=normalized)))


def assert_exact(bc, graph):
    assert_matches_networkx(bc.vertex_scores(), bc.edge_scores(), graph)


def empty_graph(directed):
    return nx.DiGraph() if directed else nx.Graph()


def igraph_scores(graph, weight=None, cutoff=None, sample=None, pairs=None, power=1):
    """The vertex and edge scores of a NetworkX graph. With a `sample` of sources or `pairs`, estimates.

    With `power`, each pair's term of the estimate is raised to it before they are added.
    """
    number, edges = {label: at for at, label in enumerate(graph)}, list(graph.edges)
    peer = igraph.Graph(len(graph), [(number[u], number[v]) for u, v in edges], graph.is_directed())
    weights = [graph.edges[edge][weight] for edge in edges] if weight and edges else None
    if pairs is not None:
        of_vertices, of_edges = np.zeros(len(graph)), np.zeros(len(edges))
        for (source, target), times in Counter(pairs).items():
            ends = {"sources": [number[source]], "targets": [number[target]], "weights": weights}
            if not cutoff or peer.distances(number[source], number[target], weights)[0][0] <= cutoff:
                for sums, shares in (of_vertices, peer.betweenness), (of_edges, peer.edge_betweenness):
                    sums += times * (np.array(shares(**ends)) * len(graph) ** 2 / len(pairs)) ** power
    elif sample is None:
        of_vertices = peer.betweenness(weights=weights, cutoff=cutoff)
        of_edges = peer.edge_betweenness(weights=weights, cutoff=cutoff)
    else:
        n, k, of_vertices, of_edges = len(graph), len(sample), np.zeros(len(graph)), np.zeros(len(edges))
        for source in map(number.get, sample):
            distances = peer.distances(source, weights=weights)[0]
            near = [x for x, distance in enumerate(distances) if distance <= (cutoff or math.inf)]
            of_vertices += peer.betweenness(weights=weights, sources=[source], targets=near)
            of_edges += peer.edge_betweenness(weights=weights, sources=[source], targets=near)
        of_vertices, of_edges = of_vertices * [(n - 1) / (k - (x in sample)) for x in graph], of_edges * n / k
    return dict(zip(graph, of_vertices, strict=True)), dict(zip(edges, of_edges, strict=True))


def assert_matches_igraph(vertex_scores, edge_scores, graph, **asked):
    """`asked` are the arguments of `igraph_scores`."""
    of_vertices, of_edges = igraph_scores(graph, **asked)
    key = tuple if graph.is_directed() else frozenset
    assert len(edge_scores) == len(of_edges), "other vertices or edges"
    assert_close(vertex_scores, of_vertices)
    assert_close(*({key(edge): score for edge, score in each.items()} for each in (edge_scores, of_edges)))


class WindowedGraph:
    """A NetworkX `graph` that follows updates in time order. What was last seen a window ago leaves it."""

    def __init__(self, directed, window=None):
        self.graph, self._window, self._now = empty_graph(directed), window, None

    def apply(self, update, time=None, **attributes):
        """`update` is as for `apply_to_networkx`. Without a time it happens now, or at the first time."""
        if time is not None:
            self.move_to(time)
        apply_to_networkx(self.graph, update)
        if update[0] == "+":
            self.graph.add_nodes_from(update[1:], seen=self._now)
            if len(set(update[1:])) == 2:
                self.graph.add_edge(*update[1:], seen=self._now, **attributes)

    def move_to(self, time):
        graph, is_first, self._now = self.graph, self._now is None, time
        if is_first:
            nx.set_node_attributes(graph, time, "seen")
            nx.set_edge_attributes(graph, time, "seen")
        if self._window:
            since = time - self._window
            graph.remove_edges_from([(u, v) for u, v, seen in graph.edges(data="seen") if seen <= since])
            graph.remove_nodes_from([x for x, seen in graph.nodes(data="seen") if seen <= since])
