"""Checks the labels, times, batches and graphs that Python callers pass, and turns them into updates."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from numbers import Real
from typing import Any

from streambc.errors import InputError
from streambc.graph.updates import Label, Op, Update
from streambc.store.checkpoint import check_storable

_OPS = {("+", 2): Op.ADD_VERTEX, ("-", 2): Op.REMOVE_VERTEX, ("+", 3): Op.ADD, ("-", 3): Op.REMOVE}


def checked_label(label: Any, stored: bool) -> Label:
    if type(label) is str or type(label) is int:
        return label
    try:
        hash(label)
    except TypeError:
        raise InputError(f"label {label!r} is not hashable") from None
    if label is None or label != label:
        raise InputError(f"{label!r} cannot be a label")
    if stored:
        check_storable(label)
    return label


def checked_time(time: Any) -> float | None:
    if time is None:
        return None
    if isinstance(time, datetime):
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    if not isinstance(time, Real) or not math.isfinite(time):
        raise InputError(f"time {time!r} is neither a finite number nor a datetime")
    return float(time)


def checked_update(op: Op, stored: bool, source: Any, target: Any = None, time: Any = None) -> Update:
    if op is Op.ADD or op is Op.REMOVE:
        target = checked_label(target, stored)
    return Update(op, checked_label(source, stored), target, checked_time(time))


def _fields(item: Any) -> tuple[Any, ...]:
    return tuple(item) if isinstance(item, Iterable) and not isinstance(item, str | bytes | Mapping) else ()


def checked_batch(batch: Iterable[Any], stored: bool) -> list[Update]:
    updates = []
    for index, item in enumerate(batch):
        fields = _fields(item)
        try:
            if not 2 <= len(fields) <= 4 or fields[0] not in ("+", "-"):
                raise InputError(
                    'expected ("+" or "-", u, v), optionally with a time, or ("+" or "-", vertex)'
                )
            updates.append(checked_update(_OPS[fields[0], min(3, len(fields))], stored, *fields[1:]))
        except InputError as error:
            raise InputError(
                f"update {index} of the batch, {item!r}: {error}. None of it was applied"
            ) from None
    return updates


def is_networkx(graph: Any) -> bool:
    return hasattr(graph, "is_directed") and hasattr(graph, "nodes") and hasattr(graph, "edges")


def initial_updates(graph: Any, stored: bool) -> Iterator[Update]:
    """A NetworkX graph, or edges as (u, v), (u, v, time) or NetworkX's (u, v, attributes)."""
    if is_networkx(graph):
        yield from (checked_update(Op.ADD_VERTEX, stored, vertex) for vertex in graph.nodes)
        graph = graph.edges()
    elif isinstance(graph, str | bytes | os.PathLike) or not isinstance(graph, Iterable):
        raise InputError(f"expected edges or a NetworkX graph, not {graph!r}; to reopen a state, pass state=")
    for index, edge in enumerate(graph.tolist() if hasattr(graph, "tolist") else graph):
        fields = edge if type(edge) is tuple else _fields(edge)
        try:
            if len(fields) not in (2, 3):
                raise InputError("expected (u, v) or (u, v, time)")
            yield checked_update(
                Op.ADD,
                stored,
                *(fields[:2] if isinstance(fields[-1], Mapping) and len(fields) == 3 else fields),
            )
        except InputError as error:
            raise InputError(f"edge {index} of the graph, {edge!r}: {error}") from None
