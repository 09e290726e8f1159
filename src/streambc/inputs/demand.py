"""Sources and targets in each form that users give them: a file, a mapping, a Series or a list of labels."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Set
from decimal import Decimal
from numbers import Number
from typing import Any

from streambc.display import printable, quoted
from streambc.errors import InputError
from streambc.formats.options import ReadOptions, ReadPass
from streambc.formats.values.labels import settled_label
from streambc.formats.values.names import names_labels
from streambc.graph.demand import ALL, ROLES, Listed, checked_listed
from streambc.inputs.demand_file import read_demand_file
from streambc.inputs.graphs import is_instance
from streambc.inputs.values import checked_label
from streambc.spelling import option

log = logging.getLogger("streambc")


def asked_demand(
    given: Mapping[str, Any], read: ReadOptions, notice: Callable[[str], None] | None = None
) -> dict[str, Any]:
    """`sources` and `targets` of `given`, read for `Options.resolve`. None and "all" stay as they are.

    Of `read`, which is about the graph, only what says how labels and numbers are written applies.
    """
    sources, targets = (given.get(name) for name in ROLES)
    first = _listed("sources", sources, read, notice)
    # A pipe or an iterator can be read only once.
    is_same = sources is targets or (
        isinstance(sources, str) and isinstance(targets, str) and sources == targets
    )
    return {"sources": first, "targets": first if is_same else _listed("targets", targets, read, notice)}


def _listed(
    name: str, given: Any, read: ReadOptions, notice: Callable[[str], None] | None
) -> Listed | str | None:
    if given is None or isinstance(given, Listed) or (isinstance(given, str) and given == ALL):
        return given
    if not isinstance(given, str | os.PathLike):
        rows = ((settled_label(label, read), weight) for label, weight in _rows(name, given))
        return checked_listed(option(name), rows)
    path = os.fsdecode(given)
    if path != "-" and not os.path.exists(path):
        in_python = "" if notice else f"; for one label, pass [{quoted(path)}]"
        raise InputError(
            f"{printable(path)}: there is no such file, and {option(name)} takes a file of labels, or "
            f"{ALL!r}{in_python}"
        )
    read = ReadOptions(
        encoding=read.encoding,
        decimal=read.decimal,
        labels=read.labels,
        missing=read.missing,
        comments=read.comments,
        one_header=read.one_header,
        two_mode=read.two_mode,
    )
    say, tell = (notice, notice) if notice else (log.warning, log.info)
    reading = ReadPass("standard input" if path == "-" else printable(path), read, say, on_account=tell)
    return checked_listed(reading.name, read_demand_file(path, reading))


def _rows(name: str, given: Any) -> Iterable[tuple[Any, Any]]:
    if is_instance(given, "pandas", "DataFrame"):
        raise InputError(
            f"{option(name)} takes no DataFrame: give its weights as a Series with the labels as its index, "
            'as in frame.set_index("label")["weight"], or its labels as a list'
        )
    if is_instance(given, "pandas", "Series"):
        rows = _series_rows(name, given)
    elif isinstance(given, Mapping) and not isinstance(given, Set):  # NetworkX's G.nodes is both
        rows = given.items()
    elif isinstance(given, Iterable) and not isinstance(given, bytes | bytearray):
        rows = ((label, 1.0) for label in given)
    else:
        raise InputError(
            f"{option(name)} must be a list of labels, a mapping of labels to weights, a path or {ALL!r}, "
            f"not {quoted(repr(given))}: for one vertex, pass a list of one"
        )
    try:
        return [(checked_label(label), _number(weight)) for label, weight in rows]
    except InputError as error:
        raise InputError(f"{option(name)}: {error}") from None


def _series_rows(name: str, series: Any) -> Iterable[tuple[Any, Any]]:
    """Numbers are the weights of the index's labels, and any other values are labels themselves."""
    if series.dtype.kind == "b":
        return ((label, 1.0) for label in series.index[series.fillna(False)])
    if series.dtype.kind not in "iuf" and not any(isinstance(x, Number) for x in series):
        return ((label, 1.0) for label in series)
    is_column = series.name is not None or is_instance(series.index, "pandas", "RangeIndex")
    has_row_numbers = is_column and series.index.dtype.kind in "iu" and series.index.name is None
    if has_row_numbers and (series.dtype.kind != "f" or names_labels(str(series.name))):
        raise InputError(
            f"the numbers in the Series for {option(name)} may be labels, or the weights of its index: pass "
            "series.tolist() for labels, or series.to_dict() for weights"
        )
    return zip(series.index, series.tolist(), strict=True)


def _number(weight: Any) -> Any:
    """Databases give sums as Decimals."""
    return float(weight) if isinstance(weight, Decimal) else weight
