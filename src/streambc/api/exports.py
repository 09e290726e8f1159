"""Scores in the objects of other libraries: pandas DataFrames and the attributes of a NetworkX graph."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from streambc.errors import InputError
from streambc.graph.labelled import LabelledGraph
from streambc.inputs.graphs import is_networkx
from streambc.inputs.mistakes import warn
from streambc.inputs.values import edge_weight
from streambc.scores.totals import Scores

_Attributes = dict[str, Any]


def score_frame(labels: Mapping[str, list[Any]], scores: np.ndarray) -> Any:
    """A DataFrame with these columns of labels, and one of scores."""
    import pandas

    # pandas would turn the whole numbers in a mixed column into floats.
    columns = {
        name: pandas.Series(column, dtype=None if len(set(map(type, column))) == 1 else object)
        for name, column in labels.items()
    }
    return pandas.DataFrame({**columns, "betweenness": scores})


def _lightest(parallel: list[_Attributes], scored: LabelledGraph) -> list[_Attributes]:
    weighting = scored.options.weighting
    if weighting is None or len(parallel) == 1:
        return parallel
    lengths = [weighting.length(edge_weight(attributes, weighting)) for attributes in parallel]
    least = min(lengths)
    return [attributes for attributes, length in zip(parallel, lengths, strict=True) if length == least]


def _vertex_values(
    graph: Any, scored: LabelledGraph, score: list[float]
) -> list[tuple[_Attributes, float | None]]:
    numbers = ((vertex, scored.vertex_number(vertex)) for vertex in graph)
    return [(graph.nodes[vertex], None if number is None else score[number]) for vertex, number in numbers]


def _edge_values(
    graph: Any, scored: LabelledGraph, score: list[float]
) -> list[tuple[_Attributes, float | None]]:
    values = []
    both_arcs = scored.options.directed and not graph.is_directed()
    # By the scored edges that they stand for.
    parallel: dict[frozenset[int], list[_Attributes]] = defaultdict(list)
    for u, v, attributes in graph.edges(data=True):
        found = scored.edge_number(u, v), scored.edge_number(v, u) if both_arcs else None
        if numbers := frozenset(number for number in found if number is not None):
            parallel[numbers].append(attributes)
        else:
            values.append((attributes, 0.0 if u == v else None))
    for numbers, edges in parallel.items():
        lightest = _lightest(edges, scored)
        share = sum(score[number] for number in numbers) / len(lightest)
        values += [(edge, share if any(edge is each for each in lightest) else 0.0) for edge in edges]
    return values


def set_attributes(graph: Any, scored: LabelledGraph, scores: Scores, name: str, normalized: bool) -> None:
    """Write the scores onto a NetworkX graph or multigraph: all of them or, on an error, none."""
    if not is_networkx(graph):
        raise InputError(f"expected a NetworkX graph or multigraph, not {type(graph).__name__}")
    values = _vertex_values(
        graph, scored, scores.vertex_values(normalized, np.arange(scored.vertex_bound)).tolist()
    )
    values += _edge_values(
        graph, scored, scores.edge_values(normalized, np.arange(len(scored.ends))).tolist()
    )
    if unscored := sum(value is None for _, value in values):
        warn(
            f"{unscored:,} of the {len(values):,} vertices and edges are not in the scored graph, and are "
            f"left without {name!r} (labels read from a file are text)"
        )
    for attributes, value in values:
        if value is None:
            attributes.pop(name, None)
        else:
            attributes[name] = value
    if cache := getattr(graph, "__networkx_cache__", None):
        cache.clear()  # or a backend could go on using a copy with the old attributes
