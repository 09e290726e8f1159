"""Edges and updates that are written as tuples."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from streambc.errors import InputError
from streambc.graph.updates import Op, Update
from streambc.inputs.filters import EdgeFilter
from streambc.inputs.mistakes import (
    INDEX_ADVICE,
    MATRIX_ADVICE,
    has_index,
    is_square,
    warn,
    warn_of_misread_edges,
    weight_advice,
)
from streambc.inputs.values import UpdateChecker

_OPS = {"+": (Op.ADD, Op.ADD_VERTEX), "-": (Op.REMOVE, Op.REMOVE_VERTEX)}
_UPDATE_FORMS = '("+" or "-", u, v), optionally with a time or a dict of attributes, or ("+" or "-", vertex)'


def _fields(item: Any) -> tuple[Any, ...]:
    if type(item) is tuple:
        return item
    return tuple(item) if isinstance(item, Iterable) and not isinstance(item, str | bytes | Mapping) else ()


def _update(fields: tuple[Any, ...], checker: UpdateChecker, where: EdgeFilter | None) -> Update | None:
    if not (2 <= len(fields) <= 4 and isinstance(fields[0], str) and fields[0] in _OPS):
        raise InputError(f"expected {_UPDATE_FORMS}")
    on_edge, on_vertex = _OPS[fields[0]]
    if len(fields) == 2:
        return checker.vertex(on_vertex, fields[1])
    if len(fields) == 4 and isinstance(fields[3], Mapping):
        if where and not where.keeps(fields[1], fields[2], fields[3], may_lack=on_edge is Op.REMOVE):
            return None
        return checker.edge_with(on_edge, fields[1], fields[2], fields[3], timed=True)
    return checker.edge(on_edge, fields[1], fields[2], *map(checker.given, fields[3:]))


def _has_time_but_no_weight(edge: tuple[Any, ...], checker: UpdateChecker) -> bool:
    return bool(checker.weighting) and len(edge) == 3 and not isinstance(edge[2], Mapping | None)


def _advice(item: Any, edge: tuple[Any, ...], checker: UpdateChecker) -> str:
    if has_index(item):
        return f". {INDEX_ADVICE}"
    if _has_time_but_no_weight(edge, checker):
        return f". A number after the endpoints is a time: {weight_advice(checker)}"
    return ""


def added_edge(u: Any, v: Any, time: Any, weight: Any, key: Any, checker: UpdateChecker) -> Update:
    """The update for `Betweenness.add_edge`."""
    if checker.weighting is None and weight is not None:
        raise InputError(
            f"edge {(u, v)!r} was given a weight, but this graph "
            + (
                "takes its weights from counting: leave the weight out"
                if checker.options.is_weighted
                else 'is unweighted: make it with Betweenness(weight="weight"), or leave the weight out'
            )
        )
    if not (checker.weighting or checker.key_names):
        return checker.edge(Op.ADD, u, v, checker.given(time), key=key)
    try:
        return checker.edge(Op.ADD, u, v, checker.given(time), weight, key)
    except InputError as error:
        lacking = ["weight="] * bool(checker.weighting and weight is None)
        lacking += ["key="] * bool(checker.key_names and key is None)
        advice = f". The third argument is the time: pass {' and '.join(lacking)}"
        advice *= bool(lacking) and time is not None
        raise InputError(f"edge {(u, v)!r}: {error}{advice}") from None


def batch_updates(batch: Iterable[Any], checker: UpdateChecker) -> Iterator[Update]:
    """The updates of a batch, as `Betweenness.apply` takes them."""
    if not isinstance(batch, Iterable):
        raise InputError(f"expected updates as tuples, a DataFrame or a path, not {batch!r}")
    return _batch_updates(batch, checker)


def _batch_updates(batch: Iterable[Any], checker: UpdateChecker) -> Iterator[Update]:
    defaulted, where = False, EdgeFilter.of(checker.options, "the batch", "update")
    for index, item in enumerate(batch):
        fields = _fields(item)
        try:
            update = _update(fields, checker, where)
        except InputError as error:
            advice = _advice(item, fields[1:], checker)
            raise InputError(f"update {index} of the batch, {item!r}: {error}{advice}") from None
        if update is None:
            continue
        if update.weight is not None and not checker.span:
            defaulted = defaulted or _has_time_but_no_weight(fields[1:], checker)
        yield update
    if defaulted:
        warn(f"a number after the endpoints was read as a time: {weight_advice(checker)}")
    if where:
        where.finish_batch()


def _rows(edges: Any) -> list[Any]:
    if names := getattr(getattr(edges, "dtype", None), "names", None):
        # `tolist` would turn a datetime64 into a number of nanoseconds.
        columns = (edges[name] if edges[name].dtype.kind in "Mm" else edges[name].tolist() for name in names)
        return list(zip(*columns, strict=True))
    return edges.tolist() if hasattr(edges, "tolist") else list(edges)


def _edge(fields: tuple[Any, ...], third_is_weight: bool, checker: UpdateChecker) -> Update:
    if len(fields) not in (2, 3):
        raise InputError("expected (u, v), (u, v, time) or (u, v, attributes)")
    if third_is_weight:
        return checker.edge(Op.ADD, fields[0], fields[1], weight=fields[2])
    if len(fields) == 3 and isinstance(fields[2], Mapping):
        return checker.edge_with(Op.ADD, fields[0], fields[1], fields[2], timed=checker.span is not None)
    return checker.edge(Op.ADD, fields[0], fields[1], *map(checker.given, fields[2:]))


def _passes(fields: tuple[Any, ...], attribute: str | None, where: EdgeFilter) -> bool:
    """What is no edge passes, to be refused for that."""
    if len(fields) not in (2, 3):
        return True
    u, v, third, *_ = *fields, None
    return where.keeps(u, v, third if isinstance(third, Mapping) else {attribute: third} if attribute else {})


def edge_updates(edges: Iterable[Any], checker: UpdateChecker) -> list[Update]:
    """The additions of edges given as (u, v), (u, v, time) or NetworkX's (u, v, attributes)."""
    if isinstance(edges, bytes) or not isinstance(edges, Iterable):
        raise InputError(
            "expected edges, a graph of NetworkX or igraph, a DataFrame, a sparse matrix or a path, not "
            f"{edges!r}"
        )
    # The view `G.edges(data="length")` knows what its third field is.
    attribute = name if isinstance(name := getattr(edges, "_data", None), str) else None
    third_is_weight = attribute is not None and attribute == checker.options.weight
    rows, updates, where = _rows(edges), [], EdgeFilter.of(checker.options)
    for index, row in enumerate(rows):
        fields = _fields(row)
        try:
            if where is None or _passes(fields, attribute, where):
                updates.append(_edge(fields, third_is_weight, checker))
        except InputError as error:
            advice = "" if third_is_weight else _advice(row, fields, checker)
            advice = f"; {MATRIX_ADVICE}" if len(rows) > 3 and is_square(rows) else advice
            raise InputError(f"edge {index} of the graph, {row!r}: {error}{advice}") from None
    if where:
        where.finish_graph()
    if not third_is_weight:
        warn_of_misread_edges(rows, attribute, checker)
    return updates
