"""Scores in the objects of other libraries: pandas DataFrames and the attributes of a NetworkX graph."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from streambc.errors import InputError
from streambc.formats.output.scores import INTERVAL_FIELDS
from streambc.graph.labelled import LabelledGraph
from streambc.inputs.graphs import is_networkx
from streambc.inputs.mistakes import warn
from streambc.inputs.values import edge_weight
from streambc.scores.intervals import Intervals
from streambc.scores.totals import Scores

_Attributes = dict[str, Any]


def _has_intervals(scores: Scores, asked: bool | None) -> bool:
    """Programs that unpack the rows of a frame under `samples` count on its columns."""
    return scores.options.sample_pairs is not None if asked is None else asked


def vertex_frame(scores: Scores, normalized: bool, asked: bool | None) -> Any:
    intervals = scores.vertex_intervals(normalized) if _has_intervals(scores, asked) else None
    return _frame({"vertex": scores.vertex_labels()}, scores.vertex_values(normalized), intervals)


def edge_frame(scores: Scores, normalized: bool, asked: bool | None) -> Any:
    sources, targets = scores.edge_labels()
    intervals = scores.edge_intervals(normalized) if _has_intervals(scores, asked) else None
    return _frame({"source": sources, "target": targets}, scores.edge_values(normalized), intervals)


def _frame(labels: Mapping[str, list[Any]], scores: np.ndarray, intervals: Intervals | None) -> Any:
    """A DataFrame with these columns of labels, one of scores, and two of any intervals."""
    import pandas

    # pandas would turn the whole numbers in a mixed column into floats.
    columns = {
        name: pandas.Series(column, dtype=None if len(set(map(type, column))) == 1 else object)
        for name, column in labels.items()
    }
    ends = dict(zip(INTERVAL_FIELDS, intervals, strict=True)) if intervals else {}
    return pandas.DataFrame({**columns, "betweenness": scores, **ends})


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


def _write(values: list[tuple[_Attributes, float | None]], name: str) -> None:
    for attributes, value in values:
        if value is None:
            attributes.pop(name, None)
        else:
            attributes[name] = value


def set_attributes(graph: Any, scored: LabelledGraph, scores: Scores, name: str, normalized: bool) -> None:
    """Write the scores onto a NetworkX graph or multigraph: all of them or, on an error, none."""
    if not is_networkx(graph):
        raise InputError(f"expected a NetworkX graph or multigraph, not {type(graph).__name__}")

    def placed(of_vertices: np.ndarray, of_edges: np.ndarray) -> list[tuple[_Attributes, float | None]]:
        on_vertices = _vertex_values(graph, scored, of_vertices.tolist())
        return on_vertices + _edge_values(graph, scored, of_edges.tolist())

    vertices, edges = np.arange(scored.vertex_bound), np.arange(len(scored.ends))
    values = placed(scores.vertex_values(normalized, vertices), scores.edge_values(normalized, edges))
    if unscored := sum(value is None for _, value in values):
        warn(
            f"{unscored:,} of the {len(values):,} vertices and edges are not in the scored graph, and are "
            f"left without {name!r} (labels read from a file are text)"
        )
    _write(values, name)
    if scores.options.is_sampled:  # even while the scores are exact, so that no older interval is left
        intervals = scores.vertex_intervals(normalized, vertices), scores.edge_intervals(normalized, edges)
        for field, *ends in zip(INTERVAL_FIELDS, *intervals, strict=True):
            _write(placed(*ends), f"{name}_{field}")
    if cache := getattr(graph, "__networkx_cache__", None):
        cache.clear()  # or a backend could go on using a copy with the old attributes
