"""Files and pandas DataFrames, whose columns are found by the same rules."""

import logging
import math
import os
from collections.abc import Sequence
from typing import Any

from streambc.errors import InputError
from streambc.formats.options import ReadOptions, ReadPass
from streambc.formats.reading import read_updates
from streambc.formats.tables.dialect import Row
from streambc.formats.tables.layout import find_layout
from streambc.formats.values.parsing import parse_operation
from streambc.formats.values.spells import Spell, timeline
from streambc.graph.updates import Op, Update
from streambc.inputs.mistakes import looks_like_adjacency, warn
from streambc.inputs.values import UpdateChecker, checked_time, is_missing

log = logging.getLogger("streambc")

_SAMPLED_ROWS = 1000
_FOR_FILES = "Flags are those of the command; in Python, read the file with pandas or NetworkX and pass that"
_FOR_FRAMES = "For a DataFrame, name the columns source, target and, if it has them, time and op"
_FOR_TWO_MODES = (
    "For a DataFrame, give the ids of each column a prefix of their own; or, if an id is the same vertex in "
    "both, name the columns source and target"
)
_ON_VERTEX = (Op.ADD_VERTEX, Op.REMOVE_VERTEX)


def _read_options(checker: UpdateChecker) -> ReadOptions:
    return ReadOptions(directed=checker.options.directed, weighting=checker.weighting)


def _log_notice(text: str) -> None:
    """The account that every file gets is no cause for a warning."""
    log.log(logging.INFO if ": read as " in text else logging.WARNING, text)


def file_updates(path: str | os.PathLike[str], checker: UpdateChecker) -> list[Update]:
    """The updates in a file, as the command reads them. Its notices go to the logger "streambc"."""
    name = os.fsdecode(path)
    if os.path.isdir(name):
        raise InputError(f"{name} is a directory, not a file of edges; to reopen a state, pass state=")
    try:
        updates = list(read_updates(name, _read_options(checker), window=checker.span, notice=_log_notice))
    except InputError as error:
        raise InputError(f"{error}. {_FOR_FILES}" if " --" in str(error) else str(error)) from None
    return checker.in_time_order(updates)


def _text(value: Any) -> str:
    """A cell as a file would have it. pandas makes floats of whole numbers, and NaN of an empty cell."""
    if not hasattr(value, "__len__") and is_missing(value):
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _cells(column: Any) -> list[Any]:
    if getattr(column.dtype, "itemsize", 8) < 8 and column.dtype.kind == "f":
        column = column.astype(str).astype(float)  # through its text, a float32 0.1 stays 0.1
    return list(column.tolist())


def _refuse_adjacency(frame: Any) -> None:
    if len(frame) > 1 and frame.index.equals(frame.columns):
        numbered = frame.columns.tolist() == list(range(len(frame)))
        if not numbered or looks_like_adjacency(frame.to_numpy().tolist()):
            raise InputError(
                "the DataFrame looks like an adjacency matrix: pass networkx.from_pandas_adjacency(frame). "
                "If its rows are edges, name the columns source and target"
            )


def _roles(frame: Any, reading: ReadPass) -> dict[str, int]:
    head = frame.head(_SAMPLED_ROWS).itertuples(index=False, name=None)
    rows = [Row(number, [_text(value) for value in row]) for number, row in enumerate(head)]
    names, weighting = [str(name) for name in frame.columns], reading.options.weighting
    # A frame's columns may be named by numbers, which in a file's flags are positions.
    asked = {"weight": str(names.index(weighting.name) + 1)} if weighting and weighting.name in names else {}
    try:
        return find_layout(asked, names, rows, reading).roles
    except InputError as error:
        raise InputError(
            f"{error}. {_FOR_TWO_MODES if '--two-mode' in str(error) else _FOR_FRAMES}"
        ) from None


def _read_times(cells: dict[str, list[Any]], reading: ReadPass) -> None:
    """Read written times. As in a file, one that cannot be read is an error only where times are needed."""

    def read(cell: str) -> float | InputError | None:
        try:
            return reading.read_time(cell)
        except InputError as error:
            return error if reading.time_matters or "end" in cells else None

    roles = cells.keys() & {"time", "end"}
    reading.times.learn([str(cell) for role in roles for cell in cells[role] if type(cell) in (str, int)])
    for role in roles:
        cells[role] = [read(str(cell)) if type(cell) in (str, int) else cell for cell in cells[role]]


def _spell(edge: Update, end: Any) -> Spell:
    """An edge whose end is missing has not ended."""
    if isinstance(end, InputError):
        raise end
    stop = None if is_missing(end) else checked_time(end)
    if edge.time is None or (stop is not None and stop < edge.time):
        raise InputError("the edge has no start, or ends before it starts")
    return Spell(edge.time, math.inf if stop is None else stop, edge)


def _warn_of_lookalikes(updates: Sequence[Update]) -> None:
    labels = {end for update in updates for end in update[1:3]}
    numbers = (label for label in labels if type(label) in (int, float))
    for number in numbers:
        if (text := str(number).removesuffix(".0")) in labels:
            warn(f"the DataFrame has both {number!r} and {text!r}, which are two vertices: see its dtypes")
            return


def _update(checker: UpdateChecker, word: Any, u: Any, v: Any, time: Any, weight: Any) -> Update:
    op = parse_operation(str(word))
    if isinstance(time, InputError):
        raise time
    if op not in _ON_VERTEX:
        return checker.edge(op, u, v, time, weight)
    if _text(v):
        raise InputError(f"{op} takes one vertex, and no target")
    return checker.vertex(op, u, time)


def frame_updates(frame: Any, checker: UpdateChecker) -> list[Update]:
    """The updates in a DataFrame, one for each row. Labels keep their types."""
    if not len(frame):
        return []
    _refuse_adjacency(frame)
    timed = checker.span is not None
    reading = ReadPass("the DataFrame", _read_options(checker), log.info, checker.span, timed)
    cells = {role: _cells(frame.iloc[:, column]) for role, column in _roles(frame, reading).items()}
    _read_times(cells, reading)
    if timed and "time" not in cells:
        raise InputError("a window or a series needs times: give the DataFrame a column named time")
    cells.setdefault("op", ["add"] * len(frame))
    columns = (cells.get(role, [None] * len(frame)) for role in ("op", "source", "target", "time", "weight"))
    updates, spells = [], []
    for place, row in enumerate(zip(*columns, strict=True)):
        try:
            updates.append(_update(checker, *row))
            if "end" in cells:
                spells.append(_spell(updates[-1], cells["end"][place]))
        except InputError as error:
            raise InputError(f"row {frame.index[place]} of the DataFrame: {error}") from None
    _warn_of_lookalikes(updates)
    if spells:
        log.warning("the DataFrame has times at which edges end, and each is removed then")
        return list(timeline(spells, reading.options, -math.inf))
    return checker.in_time_order(updates)
