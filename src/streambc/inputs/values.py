"""Checks the labels, times and weights that Python callers pass. Errors give the cause, but no place."""

import contextlib
import math
import sys
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from streambc.errors import InputError
from streambc.formats.values.parsing import parse_time, parse_weight, timestamp_of
from streambc.graph.options import Options
from streambc.graph.time.spans import Span
from streambc.graph.updates import Label, Op, Update
from streambc.graph.weights import Weighting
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


def checked_time(time: Any) -> float | None:
    """A number as it is, a date or moment as epoch seconds, and a duration as seconds."""
    if time is None:
        return None
    # numpy registers its timedelta64 as a whole number.
    if isinstance(time, Real) and not isinstance(time, np.timedelta64):
        with contextlib.suppress(OverflowError):
            if math.isfinite(time):
                return float(time)
    if not isinstance(time, date | timedelta | np.datetime64 | np.timedelta64) or is_missing(time):
        raise InputError(f"time {time!r} is neither a finite number nor a date, a datetime or a timedelta")
    if isinstance(time, np.datetime64):
        return _seconds(time - _EPOCH)
    if not isinstance(time, date):
        return _seconds(time)
    return timestamp_of(time if isinstance(time, datetime) else datetime(time.year, time.month, time.day))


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
        self.span = options.window_span or period

    def vertex(self, op: Op, label: Any, time: Any = None) -> Update:
        return Update(op, checked_label(label, self.stored), None, checked_time(time))

    def edge(self, op: Op, u: Any, v: Any, time: Any = None, weight: Any = None) -> Update:
        """The weight is looked at only where it counts: on an added edge of a weighted graph."""
        u, v = checked_label(u, self.stored), checked_label(v, self.stored)
        counts = self.weighting and op is Op.ADD and u != v
        weight = checked_weight(weight, self.weighting) if self.weighting and counts else None
        return Update(op, u, v, checked_time(time), weight)

    def edge_with(self, op: Op, u: Any, v: Any, attributes: Mapping[Any, Any], timed: bool) -> Update:
        """An edge with attributes as NetworkX has them. "time" is its time, unless it names the weight."""
        name = self.options.weight
        time = attributes.get("time") if timed and name != "time" else None
        return self.edge(op, u, v, parse_time(time) if isinstance(time, str) else time, attributes.get(name))
