"""Deciding which columns of a table hold the endpoints, the time and the operation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from streambc.errors import InputError
from streambc.formats.dialect import Row, most, usual_width
from streambc.formats.names import (
    MAYBE_OPERATIONS,
    ROLES,
    plain,
    roles_by_name,
    sounds_like_heading,
    sounds_like_time,
)
from streambc.formats.options import ReadPass
from streambc.formats.text import quoted
from streambc.formats.values import NUMBER, OPERATIONS, SIGNS, is_clock_reading, is_quantity

_ROWS_THAT_SHOW_A_COUNTER = 10
_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100


@dataclass
class Layout:
    """Which column of a table holds the source, the target, the time and the operation.

    `roles` holds positions from 0. `width` is the most fields that a row may have, if that is known.
    """

    roles: dict[str, int] = field(default_factory=dict)
    width: int | None = None
    names: Sequence[str] = ()
    inferred: bool = False

    def describe(self, column: int) -> str:
        named = column < len(self.names) and self.names[column]
        return f"column {quoted(self.names[column])}" if named else f"column {column + 1}"


def parse_columns(text: str | None) -> dict[str, str]:
    """Read `3,5`, `from,to,when` or `source=3,op=action` as a name or position for each role."""
    asked: dict[str, str] = {}
    for index, item in enumerate(text.split(",") if text is not None else ()):
        role, equals, column = (part.strip() for part in item.rpartition("="))
        role = role.lower().replace("operation", "op") if equals else "".join(ROLES[index : index + 1])
        if role not in ROLES or role in asked or not column or column == "0":
            raise InputError(
                f"--columns {quoted(text)} is not SOURCE,TARGET[,TIME[,OP]]: give each as a name or a "
                "position from 1, as in 3,5 or from,to,op=action"
            )
        asked[role] = column
    if ("source" in asked) != ("target" in asked) or len(set(asked.values())) < len(asked):
        raise InputError(f"--columns {quoted(text)} must name a source and a target, and no column twice")
    return asked


def position_of(column: str) -> int | None:
    return int(column) - 1 if column.isascii() and column.isdigit() and len(column) < 9 else None


def _values(rows: Sequence[Row], column: int) -> list[str]:
    return [row.cells[column] for row in rows if column < len(row.cells) and row.cells[column]]


def _asked_roles(asked: dict[str, str], names: Sequence[str], reading: ReadPass) -> dict[str, int]:
    roles = {}
    plain_names = [plain(name) for name in names]
    for role, column in asked.items():
        if (position := position_of(column)) is not None:
            roles[role] = position
        elif column in names:
            roles[role] = names.index(column)
        elif plain(column) in plain_names:
            roles[role] = plain_names.index(plain(column))
        elif names:
            raise reading.error(
                f"--columns names {quoted(column)}, but the header is {quoted(', '.join(names), 200)}"
            )
        elif "source" in (listed := roles_by_name(list(asked.values()))):
            # Without a header, known names list the file's own columns in order.
            return listed
        else:
            raise reading.error(
                f"--columns names {quoted(column)}, but no header was found: give positions, such as 1,2"
            )
    return roles


def _counts_rows(values: Sequence[str], following: Sequence[str]) -> bool:
    """Whether a column numbers the rows. The first column of a path does too, but the next one follows it."""
    if len(values) < _ROWS_THAT_SHOW_A_COUNTER or values[1:] == following[:-1]:
        return False
    return any(values == [str(start + index) for index in range(len(values))] for start in (0, 1))


def _guess_endpoints(layout: Layout, rows: Sequence[Row], width: int, reading: ReadPass) -> None:
    """The first two free columns, if the others hold only numbers and times."""
    free = [column for column in range(width) if column not in layout.roles.values()]
    if layout.names and len(free) > 2 and plain(layout.names[free[0]]) in ("", "index", "edgeid"):
        del free[0]
    columns = [_values(rows, column) for column in free]
    clocks = [most([is_clock_reading(value) for value in values]) for values in columns]
    if len(free) > 2:
        headed = bool(layout.names) and all(sounds_like_heading(layout.names[column]) for column in free[:2])
        has_text = any(most([not is_quantity(value) for value in values]) for values in columns[2:])
        unexplained = len(free) > 3 and not any(clocks[2:]) and not layout.names
        numbered = (len(free) > 3 or bool(layout.names)) and _counts_rows(columns[0], columns[1])
        if (has_text and not headed) or unexplained or numbered or clocks[0] != clocks[1]:
            example = layout.names or next(row.cells for row in rows if len(row.cells) == width)
            raise reading.error(
                f"cannot tell which of the {width} columns ({quoted(', '.join(example), 100)}) hold the "
                "endpoints: pass --columns SOURCE,TARGET with names or positions from 1. "
                "Names that hold spaces need quotes or a --delimiter",
                None if layout.names else next(row.line for row in rows if len(row.cells) == width),
            )
    if len(free) < 2 or any(plain(layout.names[column]) == "weight" for column in free[:2] if layout.names):
        raise reading.error(
            f"found no source and target among {quoted(', '.join(layout.names), 200)}: pass --columns"
        )
    layout.roles |= {"source": free[0], "target": free[1]}
    layout.inferred = True


def _may_be_own_time(values: Sequence[str]) -> bool:
    """Small numbers are times in the stream's own unit unless they look like weights or ratings."""
    numbers = [float(value) for value in values if NUMBER.fullmatch(value)]
    if len(numbers) > 3 and set(numbers) == {1}:
        return False
    return all(a <= b for a, b in pairwise(numbers)) or all(n >= 0 and n.is_integer() for n in numbers)


def _guess_time(layout: Layout, rows: Sequence[Row], width: int, reading: ReadPass) -> None:
    free = [column for column in range(width) if column not in layout.roles.values()]
    if layout.names:
        free = [column for column in free if sounds_like_time(layout.names[column])]
    clocks = [column for column in free if most([is_clock_reading(value) for value in _values(rows, column)])]
    own_unit = reading.window is not None and not reading.window.in_seconds
    if len(clocks) == 1:
        layout.roles["time"] = clocks[0]
    elif own_unit and width == 3 and len(free) == 1 and _may_be_own_time(_values(rows, free[0])):
        layout.roles["time"] = free[0]
    if "time" in layout.roles and reading.time_matters:
        reading.say(f"{layout.describe(layout.roles['time'])} is read as the time; --columns picks another")


def check_time_unit(layout: Layout, rows: Sequence[Row], reading: ReadPass) -> None:
    """A window such as 7d takes numbers for seconds, which a spreadsheet's dates are not."""
    column = layout.roles["time"]
    times = _values(rows, column)
    odd = [time for time in times if NUMBER.fullmatch(time) and not is_clock_reading(time)]
    if 2 * len(odd) <= len(times):
        return
    way_out = "for another unit, give --window as a bare number in that unit"
    are_days = all(_SPREADSHEET_DAYS[0] < float(time) < _SPREADSHEET_DAYS[1] for time in odd)
    if are_days and layout.names and not reading.options.columns:
        raise reading.error(
            f"times such as {odd[0]} may be a spreadsheet's day numbers: if they are seconds, pass "
            f"--columns time={column + 1}; {way_out}"
        )
    reading.say(f"times such as {quoted(odd[-1])} are not clock readings, and count as seconds; {way_out}")


def _guess_operation(layout: Layout, rows: Sequence[Row], width: int) -> None:
    for column in range(width) if layout.names or width > 2 else ():
        values = [value.lower() for value in _values(rows, column)]
        named = bool(layout.names) and plain(layout.names[column]) in MAYBE_OPERATIONS
        # A column of bare signs further right is the sign of a signed network.
        signs_count = column == 0 or (named and plain(layout.names[column]) != "type")
        is_op = most([value in OPERATIONS and (signs_count or value not in SIGNS) for value in values])
        if is_op and column not in layout.roles.values():
            layout.roles["op"] = column
            return


def find_layout(
    asked: dict[str, str], names: Sequence[str], rows: Sequence[Row], reading: ReadPass
) -> Layout:
    """What --columns says comes first, then what the header says, then what the values show."""
    layout = Layout(_asked_roles(asked, names, reading), len(names) or None, names)
    for role, column in roles_by_name(names).items():
        if column not in layout.roles.values():
            layout.roles.setdefault(role, column)
    if not names and not asked:
        rows = [row for row in rows if row.cells[0] not in SIGNS]
    width = len(names) or usual_width(rows)
    last = max(layout.roles.values(), default=0)
    if rows and last >= max(width, *(len(row.cells) for row in rows)):
        raise reading.error(f"--columns asks for column {last + 1}, and the rows have {width}")
    if "op" not in layout.roles:
        _guess_operation(layout, rows, width)
    if "source" not in layout.roles or "target" not in layout.roles:
        layout.roles = {role: column for role, column in layout.roles.items() if role in ("time", "op")}
        _guess_endpoints(layout, rows, width, reading)
        layout.width = width
    if "time" not in layout.roles:
        _guess_time(layout, rows, width, reading)
    unused = [layout.describe(column) for column in range(width) if column not in layout.roles.values()]
    if unused and not asked:
        more = ", ..." if len(unused) > 8 else ""
        reading.say(
            f"ignored {', '.join(unused[:8])}{more}: weights do not count, and --columns can name a time",
            topic="weights",
        )
    return layout
