"""What the tests of both runtimes expect of a graph's sample and its scores under demand."""

from dataclasses import replace
from itertools import product

import igraph
import numpy as np

from streambc.graph.demand import ROLES
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from tests.oracles import assert_close, igraph_scores


def demand_of(options):
    """Both roles by name, each a dict of weights or None."""
    return {role: getattr(options, role) and dict(getattr(options, role)) for role in ROLES}


def with_demand(options, demand):
    return replace(options, **{role: demand[role] and list(demand[role].items()) for role in ROLES})


def assert_places(graph, options):
    """Each listed label's place holds its vertex, if that is present."""
    held = [graph.labels[x] if x >= 0 else None for x in graph.sample[options.drawn_places :]]
    present, listed = set(graph.labels), options.demand.labels if options.demand else []
    assert held == [label if label in present else None for label in listed], "wrong places"


def drawn_pairs(graph, options):
    """The sampled pairs of a snapshot's graph, by label."""
    ends = graph.sample[: options.drawn_places].reshape(-1, 2).tolist()
    return [(graph.labels[s], graph.labels[t]) for s, t in ends if s >= 0]


def subset_scores(graph, sources, targets, weight=None):
    """The vertex and edge scores by igraph's subsets: a call for each weight of a source and of a target."""
    number, edges = {label: at for at, label in enumerate(graph)}, list(graph.edges)
    peer = igraph.Graph(len(graph), [(number[u], number[v]) for u, v in edges], graph.is_directed())
    lengths = [graph.edges[edge][weight] for edge in edges] if weight and edges else None
    starts, ends = (
        np.array([1 if each is None else each.get(x, 0) for x in graph]) for each in (sources, targets)
    )
    of_vertices, of_edges = np.zeros(len(graph)), np.zeros(len(edges))
    for start, end in product(set(starts) - {0}, set(ends) - {0}):
        subsets = {
            "sources": np.flatnonzero(starts == start).tolist(),
            "targets": np.flatnonzero(ends == end).tolist(),
        }
        for sums, shares in (of_vertices, peer.betweenness), (of_edges, peer.edge_betweenness):
            sums += start * end * np.array(shares(weights=lengths, **subsets))
    return dict(zip(graph, of_vertices, strict=True)), dict(zip(edges, of_edges, strict=True))


def assert_scores(scores, graph, of_vertices, of_edges):
    """`scores` has the methods `vertex_scores` and `edge_scores`."""
    key, edge_scores = tuple if graph.is_directed() else frozenset, scores.edge_scores()
    assert len(edge_scores) == len(of_edges), "other vertices or edges"
    assert_close(scores.vertex_scores(), of_vertices)
    assert_close(*({key(edge): score for edge, score in each.items()} for each in (edge_scores, of_edges)))


def estimates_from_pairs(graph, options, weight=None, cutoff=None):
    """The pairs of a new graph with just these vertices, and the vertex and edge scores that they give."""
    drawing = Options(sample_pairs=options.sample_pairs, seed=options.seed)
    labelled = LabelledGraph(with_demand(drawing, demand_of(options)))
    labelled.apply(Update(Op.ADD_VERTEX, x) for x in sorted(graph))
    pairs, factor = drawn_pairs(labelled.snapshot(), options), 1.0
    for side, weights in enumerate(demand_of(options).values()):
        if weights:
            assert all(weights.get(pair[side]) for pair in pairs if pair[0] != pair[1]), (
                "a pair without demand was drawn"
            )
            factor *= sum(weights.get(x, 0) for x in graph) / max(1, len(graph))
    assert len(pairs) == options.sample_pairs or not (factor and graph)
    scores = igraph_scores(graph, weight, cutoff, pairs=pairs)
    return pairs, *({key: factor * score for key, score in each.items()} for each in scores)
