"""The columns of a table in memory: a pandas DataFrame or Series, or a table of Arrow or polars."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from streambc.errors import InputError
from streambc.formats.options import ReadPass
from streambc.formats.tables.dialect import names_endpoints
from streambc.formats.tables.layout import parse_columns
from streambc.formats.values.names import are_twins
from streambc.inputs.graphs import is_instance
from streambc.inputs.mistakes import looks_like_adjacency


class FrameColumns(NamedTuple):
    """`cells` gives the column at a position as Python's values, up to a row. `rows` names each row."""

    names: list[str]
    rows: Sequence[Any]
    cells: Callable[[int, int | None], list[Any]]


def is_frame(source: Any) -> bool:
    """A Series is one only with the endpoints in its index. Otherwise it may hold edges as tuples."""
    if is_instance(source, "pandas", "Series"):
        return source.index.nlevels > 1 and not any(isinstance(x, tuple | list) for x in source.head(1))
    is_arrow = hasattr(source, "__arrow_c_stream__") and (
        hasattr(source, "schema") or hasattr(source, "columns")
    )
    return is_arrow or is_instance(source, "pandas", "DataFrame")


def columns_of(frame: Any, reading: ReadPass) -> FrameColumns:
    if is_instance(frame, "pandas", "Series"):
        frame = frame.to_frame()
    return (
        _pandas_columns(frame, reading)
        if is_instance(frame, "pandas", "DataFrame")
        else _arrow_columns(frame)
    )


def _arrow_columns(source: Any) -> FrameColumns:
    import pyarrow as arrow

    table = arrow.table(source)

    def cells(position: int, stop: int | None) -> list[Any]:
        column = table.column(position)[:stop]
        kind = column.type
        if arrow.types.is_float32(kind):
            column = column.cast("string").cast("float64")  # through its text, a float32 0.1 stays 0.1
        elif getattr(kind, "unit", None) == "ns":  # finer than Python's own times
            coarser = arrow.duration("us") if arrow.types.is_duration(kind) else arrow.time64("us")
            coarser = arrow.timestamp("us", kind.tz) if arrow.types.is_timestamp(kind) else coarser
            column = column.cast(coarser, safe=False)
        return list(column.to_pylist())

    return FrameColumns(table.column_names, range(table.num_rows), cells)


def _pandas_columns(frame: Any, reading: ReadPass) -> FrameColumns:
    _refuse_adjacency(frame)
    names = [str(name) for name in frame.columns]
    levels = [f"level_{at}" if name is None else str(name) for at, name in enumerate(frame.index.names)]
    if not _index_is_read(frame.index, levels, names, reading):
        levels = []
    elif len(names) == 1:
        names = [_name_of_values(frame.iloc[:, 0], reading)]

    def cells(position: int, stop: int | None) -> list[Any]:
        is_level = position < len(levels)
        column = (
            frame.index[:stop].get_level_values(position)
            if is_level
            else frame.iloc[:stop, position - len(levels)]
        )
        if getattr(column.dtype, "itemsize", 8) < 8 and column.dtype.kind == "f":
            column = column.astype(str).astype(float)
        return list(column.tolist())

    return FrameColumns(levels + names, frame.index, cells)


def _index_is_read(index: Any, levels: list[str], names: list[str], reading: ReadPass) -> bool:
    """Whether the levels of the index count as the first columns, as they do after a `groupby`."""
    asked = parse_columns(reading.options.columns)
    if set(asked.values()) & (set(levels) - set(names)):
        return True
    if len(names) < 2:
        return len(levels) > 1 or index.name is not None
    if names_endpoints(names) or are_twins(*names[:2]) or asked.get("source") in names:
        return False
    return len(levels) > 1 or names_endpoints(levels + names)


def _name_of_values(values: Any, reading: ReadPass) -> str:
    """The counts of `size()` have no name, so they take any that is given for the weights."""
    weighting, name = reading.options.weighting, str(values.name)
    if not weighting and values.index.nlevels > 1 and values.dtype.kind in "biuf" and (values == 0).any():
        reading.say("a pair whose value is 0 is an edge like any other: leave such rows out if it is none")
    return weighting.name if weighting and name == "0" and not weighting.name.isdigit() else name


def _refuse_adjacency(frame: Any) -> None:
    if len(frame) > 1 and frame.index.equals(frame.columns):
        numbered = frame.columns.tolist() == list(range(len(frame)))
        if not numbered or looks_like_adjacency(frame.to_numpy().tolist()):
            raise InputError(
                "the DataFrame looks like an adjacency matrix: pass networkx.from_pandas_adjacency(frame). "
                "If its rows are edges, name the columns source and target"
            )
