"""Scores in the objects of other libraries: pandas DataFrames and NetworkX graphs."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from streambc.errors import InputError
from streambc.formats.output.scores import INTERVAL_FIELDS, require_keys
from streambc.formats.output.shares import KeyShares, divisors
from streambc.graph.labelled import LabelledGraph
from streambc.inputs.filters import EdgeFilter
from streambc.inputs.graphs import is_networkx, networkx_edges
from streambc.inputs.mistakes import warn
from streambc.inputs.values import UpdateChecker, edge_weight
from streambc.scores.totals import Scores

_SCORE = "betweenness"
_FIELDS = (_SCORE, *INTERVAL_FIELDS)
_Attributes = dict[str, Any]


class _Columns(NamedTuple):
    """The vertices or edges to export: their labels by name, and their scores with any interval's ends."""

    labels: dict[str, list[Any]]
    figures: list[np.ndarray]
    weights: np.ndarray | None = None


def _vertex_columns(scores: Scores, normalized: bool, intervals: bool) -> _Columns:
    ends = scores.vertex_intervals(normalized) if intervals else ()
    return _Columns({"vertex": scores.vertex_labels()}, [scores.vertex_values(normalized), *ends])


def _edge_columns(
    scored: LabelledGraph, scores: Scores, normalized: bool, intervals: bool, keys: bool
) -> _Columns:
    if keys:
        require_keys(scored.options.edge_key)
    shares = KeyShares.of(scored) if keys else None
    numbers = shares.edges if shares else scores.edge_numbers
    labels = dict(zip(("source", "target"), scored.labels[scored.ends[numbers].T].tolist(), strict=True))
    ends = scores.edge_intervals(normalized, numbers) if intervals else ()
    figures = [scores.edge_values(normalized, numbers), *ends]
    if shares:
        return _Columns(labels | {"key": shares.keys}, [x / shares.divisors for x in figures], shares.weights)
    return _Columns(labels, figures, scored.weights[numbers] if scored.options.is_weighted else None)


def _has_intervals(scores: Scores, asked: bool | None) -> bool:
    """Programs that unpack the rows of a frame under `samples` count on its columns."""
    return scores.options.sample_pairs is not None if asked is None else asked


def vertex_frame(scores: Scores, normalized: bool, intervals: bool | None) -> Any:
    return _frame(_vertex_columns(scores, normalized, _has_intervals(scores, intervals)))


def edge_frame(
    scored: LabelledGraph, scores: Scores, normalized: bool, intervals: bool | None, keys: bool
) -> Any:
    return _frame(_edge_columns(scored, scores, normalized, _has_intervals(scores, intervals), keys))


def _frame(columns: _Columns) -> Any:
    import pandas

    # pandas would turn the whole numbers in a mixed column into floats.
    labels = {
        name: pandas.Series(column, dtype=None if len(set(map(type, column))) == 1 else object)
        for name, column in columns.labels.items()
    }
    return pandas.DataFrame(labels | dict(zip(_FIELDS, columns.figures, strict=False)))


def _attribute_names(name: str) -> list[str]:
    return [name, *(f"{name}_{field}" for field in INTERVAL_FIELDS)]


def to_networkx(scored: LabelledGraph, scores: Scores, normalized: bool, keys: bool) -> Any:
    try:
        import networkx
    except ImportError:
        raise ImportError("to_networkx needs NetworkX: pip install networkx", name="networkx") from None
    options = scored.options

    def rows(columns: _Columns) -> Iterator[tuple[Any, ...]]:
        weights = {options.weighting.name: columns.weights} if options.weighting else {}
        named = weights | dict(zip(_attribute_names(_SCORE), columns.figures, strict=False))
        lists = {name: column.tolist() for name, column in named.items() if column is not None}
        attributes = (dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True))
        return zip(*columns.labels.values(), attributes, strict=True)

    kinds = (networkx.MultiGraph, networkx.MultiDiGraph) if keys else (networkx.Graph, networkx.DiGraph)
    graph = kinds[options.directed]()
    graph.add_nodes_from(rows(_vertex_columns(scores, normalized, options.is_sampled)))
    graph.add_edges_from(rows(_edge_columns(scored, scores, normalized, options.is_sampled, keys)))
    return graph


class _Place(NamedTuple):
    """The attributes that get the scores with these numbers, divided by `divisor`, or no score for None."""

    attributes: _Attributes
    numbers: Collection[int] | None
    divisor: float = 1


class _ParallelEdge(NamedTuple):
    """An edge of the caller's graph, and the keys that it may have been read with."""

    attributes: _Attributes
    keys: list[str]


def _filter_for(graph: Any, scored: LabelledGraph) -> EdgeFilter | None:
    """None too for a graph without the filter's attributes, such as `to_networkx` gives."""
    if where := EdgeFilter.of(scored.options):
        for *_, attributes in graph.edges(data=True):
            where.selection.pick(attributes)
    return None if where is None or where.selection.unknown else where


def _keys_of(
    u: Any, v: Any, attributes: Mapping[Any, Any], checker: UpdateChecker, directed: bool
) -> list[str]:
    """An undirected edge may have been read either way round."""
    given = ((checker.key_among(attributes, *ends), ends) for ends in [(u, v), (v, u)][: 2 - directed])
    try:
        return [checker.key(key, *ends) for key, ends in given if key is not None]
    except InputError as error:
        raise InputError(f"the key of edge {(u, v)!r} is not known: {error}") from None


def _edge_places(graph: Any, scored: LabelledGraph) -> Iterator[_Place]:
    checker, where = UpdateChecker(False, scored.options), _filter_for(graph, scored)
    both_arcs = scored.options.directed and not graph.is_directed()
    # By the scored edges that they stand for.
    parallel: dict[frozenset[int], list[_ParallelEdge]] = defaultdict(list)
    both = zip(graph.edges(data=True), networkx_edges(graph, checker), strict=True)
    for (u, v, attributes), (*_, with_key) in both:
        found = scored.edge_number(u, v), scored.edge_number(v, u) if both_arcs else None
        numbers = frozenset(number for number in found if number is not None)
        if not numbers or (where and not where.keeps(u, v, attributes)):
            yield _Place(attributes, () if u == v else None)
            continue
        keys = _keys_of(u, v, with_key, checker, graph.is_directed()) if checker.key_names else []
        parallel[numbers].append(_ParallelEdge(attributes, keys))
    divisor_of, weighting = {}, checker.weighting
    if checker.key_names:
        shares = KeyShares.of(scored)
        rows = zip(shares.edges.tolist(), shares.keys, strict=True)
        divisor_of = dict(zip(rows, shares.divisors.tolist(), strict=True))
    for numbers, edges in parallel.items():
        if any(edge.keys for edge in edges):
            yield from _keyed_places(edges, numbers, divisor_of)
            continue
        weights = [edge_weight(x, weighting) if weighting and len(edges) > 1 else None for x, _ in edges]
        for edge, divisor in zip(edges, divisors(weights, scored.options), strict=True):
            yield _Place(edge.attributes, numbers, divisor)


def _keyed_places(
    edges: Sequence[_ParallelEdge], numbers: Collection[int], divisor_of: Mapping[tuple[int, str], float]
) -> Iterator[_Place]:
    """A key that has gone or moved has no score, and edges with the same key share its part."""
    held = [
        next(((x, key) for key in edge.keys for x in numbers if (x, key) in divisor_of), None)
        for edge in edges
    ]
    copies = Counter(held)
    for edge, row in zip(edges, held, strict=True):
        yield _Place(edge.attributes, row and row[:1], divisor_of[row] * copies[row] if row else 1)


def _write(places: Sequence[_Place], name: str, scores: list[float]) -> None:
    for attributes, numbers, divisor in places:
        if numbers is None:
            attributes.pop(name, None)
        else:
            attributes[name] = sum(scores[number] for number in numbers) / divisor


def set_attributes(graph: Any, scored: LabelledGraph, scores: Scores, name: str, normalized: bool) -> None:
    """Write the scores onto a NetworkX graph or multigraph: all of them or, on an error, none."""
    if not is_networkx(graph):
        raise InputError(f"expected a NetworkX graph or multigraph, not {type(graph).__name__}")
    numbered = ((graph.nodes[vertex], scored.vertex_number(vertex)) for vertex in graph)
    vertices = [_Place(attributes, None if x is None else [x]) for attributes, x in numbered]
    edges = list(_edge_places(graph, scored))
    if unscored := sum(place.numbers is None for place in vertices + edges):
        warn(
            f"{unscored:,} of the {len(vertices + edges):,} vertices and edges are not in the scored graph, "
            f"and are left without {name!r} (labels read from a file are text)"
        )
    for places, numbers, values, intervals in (
        (vertices, np.arange(scored.vertex_bound), scores.vertex_values, scores.vertex_intervals),
        (edges, np.arange(len(scored.ends)), scores.edge_values, scores.edge_intervals),
    ):
        # Even while sampled scores are exact, so that no older interval is left.
        ends = intervals(normalized, numbers) if scores.options.is_sampled else ()
        for field, figures in zip(_attribute_names(name), (values(normalized, numbers), *ends), strict=False):
            _write(places, field, figures.tolist())
    if cache := getattr(graph, "__networkx_cache__", None):
        cache.clear()  # or a backend could go on using a copy with the old attributes
