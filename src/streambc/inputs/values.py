"""Checks the labels, times, weights and keys of Python callers. Errors give the cause, but no place."""

import contextlib
import csv
import math
import sys
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, cast

import numpy as np

from streambc.display import counted, quoted
from streambc.errors import InputError
from streambc.formats.values.parsing import EARLIEST_CLOCK_READING, calendar_time, parse_time, parse_weight
from streambc.graph.ledger.keys import key_text
from streambc.graph.options import Options
from streambc.graph.time.spans import Span, reading_span
from streambc.graph.time.zones import local_seconds, timestamp_of
from streambc.graph.updates import Label, Op, Update
from streambc.graph.weights import Weighting
from streambc.spelling import option
from streambc.store.checkpoint import check_storable

Time = float | date | timedelta | np.datetime64 | np.timedelta64 | None

_EPOCH, _SECOND = np.datetime64(0, "s"), np.timedelta64(1, "s")


def is_missing(value: Any) -> bool:
    """Whether this is None, NaN, NaT or pandas' NA, which has no truth value."""
    return value is None or value is getattr(sys.modules.get("pandas"), "NA", None) or bool(value != value)


def checked_label(label: Any, stored: bool = False) -> Label:
    """The label, if it can name a vertex."""
    if type(label) is str or type(label) is int:
        return label
    try:
        hash(label)
    except (TypeError, ValueError):
        raise InputError(f"label {label!r} is not hashable") from None
    if is_missing(label):
        raise InputError(f"{label!r} cannot be a label")
    if stored:
        check_storable(label)
    return label


def _seconds(length: timedelta | np.timedelta64) -> float:
    if isinstance(length, timedelta):
        return length.total_seconds()
    if np.datetime_data(length.dtype)[0] in ("Y", "M", "generic"):
        raise InputError(f"{length!r} has no fixed length: give it in weeks, days or a shorter unit")
    return float(length / _SECOND)


def cell_text(value: Any) -> str:
    """A value as a file would have it. pandas makes floats of whole numbers, and NaN of an empty cell."""
    if not hasattr(value, "__len__") and is_missing(value):
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float | np.floating) else str(value)


def checked_time(time: Any, timezone: str | None = None) -> float | None:
    """A number as it is, a date or moment as epoch seconds, and a duration as seconds."""
    if time is None:
        return None
    # numpy registers its timedelta64 as a whole number.
    if isinstance(time, Real) and not isinstance(time, np.timedelta64):
        with contextlib.suppress(OverflowError):
            if math.isfinite(time):
                return float(time)
    if isinstance(time, getattr(sys.modules.get("pandas"), "Period", ())):
        time = cast(Any, time).start_time
    if not isinstance(time, date | timedelta | np.datetime64 | np.timedelta64) or is_missing(time):
        raise InputError(f"time {time!r} is neither a finite number nor a date, a datetime or a timedelta")
    if isinstance(time, np.datetime64):
        return local_seconds(_seconds(time - _EPOCH), timezone)
    if not isinstance(time, date):
        return _seconds(time)
    moment = time if isinstance(time, datetime) else datetime(time.year, time.month, time.day)
    return timestamp_of(moment, timezone)


def span_text(span: Any) -> Any:
    """A timedelta as the text that `Span` reads. Anything else is left for `Span` to judge."""
    return f"{_seconds(span)!r}s" if isinstance(span, timedelta | np.timedelta64) else span


def checked_weight(weight: Any, weighting: Weighting) -> float:
    """The weight that counts, from a number, text or a missing value."""
    if type(weight) is float:
        return weighting.checked(weight)
    if isinstance(weight, str | np.floating):  # through its text, a float32 0.1 stays 0.1
        return parse_weight(str(weight), weighting)
    if isinstance(weight, Real | Decimal) and not isinstance(weight, bool | np.timedelta64):
        try:
            return weighting.checked(float(weight))
        except OverflowError:
            return weighting.checked(math.inf)
    if np.ndim(weight) == 0 and is_missing(weight):
        return weighting.checked(None)
    raise InputError(f"the weight {weight!r} is not a number: take weights from another attribute or column")


def edge_weight(attributes: Mapping[Any, Any], weighting: Weighting) -> float:
    """The checked weight among an edge's attributes."""
    return checked_weight(attributes.get(weighting.name), weighting)


class UpdateChecker:
    """Makes updates that a graph with these options can take. With `stored`, labels must be storable.

    `span` is the window, or else the period of a series. Without one, times decide no score.
    """

    def __init__(self, stored: bool, options: Options, period: Span | None = None) -> None:
        self.stored, self.options, self.weighting = stored, options, options.input_weighting
        self.span, self.key_names = reading_span(options.window_span, period), options.key_names

    def given(self, time: Any) -> Any:
        """A time as the caller wrote it, which no reader has seen: under a calendar, 201903 is a month."""
        if not (self.span and self.span.calendar):
            return time
        is_small = (
            isinstance(time, Real)
            and not isinstance(time, bool | np.timedelta64)
            and 0 < cast(float, time) < EARLIEST_CLOCK_READING
        )
        return (
            calendar_time(cell_text(time), self.options.timezone)
            if is_small or isinstance(time, str)
            else time
        )

    def vertex(self, op: Op, label: Any, time: Any = None) -> Update:
        return Update(op, checked_label(label, self.stored), None, checked_time(time, self.options.timezone))

    def edge(self, op: Op, u: Any, v: Any, time: Any = None, weight: Any = None, key: Any = None) -> Update:
        """The weight is looked at only where it counts: on an added edge of a weighted graph.

        A removal that has a key may have None for both endpoints.
        """
        if not (key is not None and op is Op.REMOVE and u is None and v is None):
            u, v = checked_label(u, self.stored), checked_label(v, self.stored)
        makes_edge = op is Op.ADD and u != v
        weight = checked_weight(weight, self.weighting) if self.weighting and makes_edge else None
        if key is not None or (self.key_names and makes_edge):
            key = self.key(key, u, v)
        return Update(op, u, v, checked_time(time, self.options.timezone), weight, key)

    def edge_with(self, op: Op, u: Any, v: Any, attributes: Mapping[Any, Any], timed: bool) -> Update:
        """An edge with attributes as NetworkX has them. "time" is its time, unless it names the weight."""
        name = self.options.weight
        time = self.given(attributes.get("time")) if timed and name != "time" else None
        time = parse_time(time, self.options.timezone) if isinstance(time, str) else time
        key = self.key_among(attributes, u, v) if self.key_names else None
        if key is None and self.key_names and op is Op.ADD and checked_label(u) != checked_label(v):
            has = ", ".join(map(quoted, list(attributes)[:20])) or "no attributes"
            raise InputError(f"it has no key, for {option('edge_key', self.options.edge_key)}; it has {has}")
        return self.edge(op, u, v, time, attributes.get(name), key)

    def key_among(self, attributes: Mapping[Any, Any], u: Any, v: Any) -> Any:
        """The key in an edge's attributes: under the names in `edge_key`, or else under "key"."""
        ends = {} if u is None else {"source": u, "target": v}
        own = [name for name in self.key_names if name in attributes or name not in ends]
        if own == ["key"] or (own and not any(cell_text(attributes.get(name)) for name in own)):
            return attributes["key"] if cell_text(attributes.get("key")) else None
        if lacking := [name for name in own if name not in attributes]:
            raise InputError(f"it has no attribute {lacking[0]!r}, which {option('edge_key')} names")
        parts = tuple(attributes.get(name, ends.get(name)) for name in self.key_names)
        return parts[0] if len(parts) == 1 else parts

    def key(self, key: Any, u: Any, v: Any) -> str:
        """The text of a label or a tuple of them, which may leave out the parts that are the endpoints."""
        names = self.key_names
        if not names:
            raise InputError(
                f"a key was given, but this graph has none: make it with {option('edge_key', 'key')}, or "
                "leave the key out"
            )
        try:
            hash(key)
        except (TypeError, ValueError):
            raise InputError(f"the key {key!r} is neither a label nor a tuple of labels") from None
        parts = [cell_text(part) for part in (key if isinstance(key, tuple) else [key])]
        text = key_text(parts)
        if len(names) in (1, len(parts)) or (isinstance(key, str) and _is_row(key, len(names))):
            return text
        ends = {} if u is None else {"source": cell_text(u), "target": cell_text(v)}
        if len(parts) != sum(name not in ends for name in names):
            raise InputError(
                f"the key {key!r} has {counted(len(parts), 'part')}, and "
                f"{option('edge_key', self.options.edge_key)} names {len(names)}"
            )
        return key_text([ends[name] if name in ends else parts.pop(0) for name in names])


def _is_row(text: str, cells: int) -> bool:
    """Whether this is a key of so many parts, as an export gives it."""
    return len(next(csv.reader([text.replace("\n", " ").replace("\r", " ")]))) == cells
