"""Deciding which columns of a table hold the endpoints, the weight, the times and the operation."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, combinations, pairwise

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.options import ReadPass
from streambc.formats.tables.dialect import Row, most, usual_width
from streambc.formats.tables.endpoints import Doubt, check_modes, doubt_about, likely_pairs
from streambc.formats.tables.evidence import Column, Kind, Pair
from streambc.formats.values.dates import named_period, time_of_day
from streambc.formats.values.names import (
    MAYBE_OPERATIONS,
    ROLES,
    are_start_and_end,
    names_a_calendar_period,
    names_a_period,
    names_intervals,
    plain,
    roles_by_name,
    sounds_like_time,
    sounds_like_weight,
)
from streambc.formats.values.parsing import (
    MISSING_MARKS,
    NUMBER,
    OPERATIONS,
    SIGNS,
    is_clock_reading,
    is_time,
    parse_time,
)
from streambc.formats.values.spells import are_intervals, read_intervals, times_between_brackets
from streambc.formats.values.times import looks_like_time
from streambc.spelling import option

NAMED_ROLES = (*ROLES, "weight", "end")
_INDEX_NAMES = ("", "index", "edgeid", "unnamed0")
COLUMNS_EXAMINED = 1000  # a later column gets a role only by its name
_PAIRS_LISTED = 12
_LONG_IDS_FROM = 1e13  # from here on, a number may be a time in microseconds or the id of a post

MoreRows = Callable[[], Sequence[Row]]
Further = Callable[[Pair], Pair | None]  # the same pair over more rows, if there are more


@dataclass
class Layout:
    """Which column of a table plays each role: source, target, time, end, op and weight.

    `roles` holds positions from 0. `width` is the most fields that a row may have, if that is known.
    `tested` has the position for each condition of `where`, and `keyed` for each part of the key.
    With `has_only_lines`, those options are in force, but the rows are update lines, which have no columns.
    With `has_intervals`, a cell of the time's column holds the edge's starts and ends, so that column is also
    the end's unless the time was asked for. With `has_moments` too, such a cell lists times without ends.
    """

    roles: dict[str, int] = field(default_factory=dict)
    width: int | None = None
    names: Sequence[str] = ()
    inferred: bool = False
    columns: Sequence[Column] = ()
    asked: Collection[str] = ()
    tested: Sequence[int] = ()
    keyed: Sequence[int] = ()
    has_only_lines: bool = False
    has_intervals: bool = False
    has_moments: bool = False

    def describe(self, column: int) -> str:
        named = column < len(self.names) and self.names[column]
        return f"column {quoted(self.names[column])}" if named else f"column {column + 1}"

    def free(self, with_key: bool = False) -> list[Column]:
        """The examined columns without a role. A key by itself holds ids, whatever they look like."""
        taken = [*self.roles.values(), *(self.keyed if len(self.keyed) == 1 and not with_key else ())]
        return [column for column in self.columns[:COLUMNS_EXAMINED] if column.position not in taken]

    def selects_by(self, column: Column) -> bool:
        return column.position in self.tested or column.position in self.keyed

    def playing(self, role: str) -> list[Column]:
        return list(self.columns[self.roles[role] : self.roles[role] + 1]) if role in self.roles else []

    def written_times(self, cells: Iterable[str]) -> list[str]:
        """The times in these cells of the time's or the end's column."""
        if not self.has_intervals:
            return list(cells)
        return [time for cell in cells for times in times_between_brackets(cell) for time in times if time]

    def intervals_in(self, cell: str, reading: ReadPass) -> list[tuple[float, float]]:
        return read_intervals("" if cell in MISSING_MARKS else cell, self.has_moments, reading.read_time)

    def first_start_in(self, cell: str, reading: ReadPass) -> float | None:
        start, _ = min(self.intervals_in(cell, reading))
        return start if math.isfinite(start) else None

    def flag(self, **changes: int) -> str:
        """The `--columns` that gives these endpoints, and what was asked for, with these changes."""
        kept = {"source", "target", *self.asked}
        roles = {role: column for role, column in self.roles.items() if role in kept} | changes
        first = [str(roles.pop(role) + 1) for role in ("source", "target", "time") if role in roles]
        return option(
            "columns", ",".join([*first, *(f"{role}={column + 1}" for role, column in roles.items())])
        )


def parse_columns(text: str | None) -> dict[str, str]:
    """Read `3,5`, `from,to,when` or `source=3,op=action` as a name or position for each role."""
    asked: dict[str, str] = {}
    for index, item in enumerate(text.split(",") if text is not None else ()):
        role, equals, column = (part.strip() for part in item.rpartition("="))
        role = role.lower() if equals else "".join(ROLES[index : index + 1])
        role = {"operation": "op", "start": "time"}.get(role, role)
        if role not in NAMED_ROLES or role in asked or not column or position_of(column) == -1:
            raise InputError(
                f"{option('columns', text)} is not SOURCE,TARGET[,TIME[,OP]][,weight=W][,end=E]: give each "
                "as a name or a position from 1, as in 3,5 or from,to,op=action"
            )
        asked[role] = column
    if ("source" in asked) != ("target" in asked) or len(set(asked.values())) < len(asked):
        raise InputError(f"{option('columns', text)} must name a source and a target, and no column twice")
    return asked


def joined_columns(earlier: str, later: str) -> str:
    """Two values of `--columns` as one. New endpoints begin anew, and a new time drops an earlier end."""
    kept, added = parse_columns(earlier), parse_columns(later)
    if "source" in added:
        return later
    if "time" in added:
        kept.pop("end", None)
    return ",".join(f"{role}={column}" for role, column in (kept | added).items())


def position_of(column: str) -> int | None:
    return int(column) - 1 if column.isascii() and column.isdigit() and len(column) < 9 else None


def _locate(column: str, names: Sequence[str]) -> int | None:
    if (position := position_of(column)) is not None:
        return position
    plain_names = [plain(name) for name in names]
    if column in names:
        return names.index(column)
    return plain_names.index(plain(column)) if plain(column) in plain_names else None


def _asked_roles(asked: dict[str, str], names: Sequence[str], reading: ReadPass) -> dict[str, int]:
    """The columns that `--columns` and `--weight` name."""
    roles, weighting, header = {}, reading.options.weighting, quoted(", ".join(names), 200)
    if "weight" in asked and not weighting:
        raise reading.error(
            f"{option('columns')} names a weight, and weights count only with {option('weight')}: pass that "
            "too"
        )
    for role, column in asked.items():
        if (position := _locate(column, names)) is not None:
            roles[role] = position
        elif names:
            raise reading.error(f"{option('columns')} names {quoted(column)}, but the header is {header}")
        elif "source" in (listed := roles_by_name(list(asked.values()))):
            # Without a header, known names list the file's own columns in order.
            roles, names = listed, list(asked.values())
            break
        else:
            raise reading.error(
                f"{option('columns')} names {quoted(column)}, but no header was found: give positions, such "
                "as 1,2"
            )
    if weighting and "weight" not in roles:
        if (position := _locate(weighting.name, names)) is not None and position >= 0:
            roles["weight"] = position
        elif position is not None or header != "''":
            raise reading.error(
                f"the weights are to come from {quoted(weighting.name)}, but the header is {header}: give "
                f"{option('weight')} one of its names or a position from 1, or pass "
                f"{option('columns', 'weight=COLUMN')}"
            )
    for (role, position), (other, same) in combinations(roles.items(), 2):
        if position == same:
            raise reading.error(
                f"column {position + 1} cannot be both {role} and {other}: check {option('columns')}"
            )
    return roles


def _as_update_lines(layout: Layout, rows: Sequence[Row], reading: ReadPass) -> list[Row]:
    """The rows without what only update lines have. Those can carry a key as `key=K`, but meet no filter."""
    options, unsigned = reading.options, [row for row in rows if row.cells[0] not in SIGNS]
    has_keys = bool(options.key_names) and any(
        cell.startswith("key=") for row in rows for cell in row.cells[1:]
    )
    if not (has_keys or (len(unsigned) < len(rows) and (options.where or options.key_names))):
        return unsigned
    layout.has_only_lines = True
    lacks_keys = not (has_keys or set(options.key_names) <= {"source", "target"})
    if (options.where or lacks_keys) and (
        unsigned or any(row.cells[0] == "+" and row.cells[2:] for row in rows)
    ):
        advice = f"if its rows are all alike, read it as a table with {option('columns', '2,3,op=1')}"
        reading.refuse_columns("a list of update lines", advice + ", or give each edge a key=K" * lacks_keys)
    return [Row(line, [cell for cell in cells if not cell.startswith("key=")]) for line, cells in unsigned]


def _place_selection(layout: Layout, numbers_are_names: bool, reading: ReadPass) -> None:
    """Find the columns that `where` and `edge_key` name. A role's name stands for its column.

    A name that is not found gets the position -1.
    """

    def place(name: str) -> int:
        if numbers_are_names and name in layout.names:
            return layout.names.index(name)
        position = _locate(name, layout.names)
        return layout.roles.get(name, -1) if position is None else position

    if layout.has_only_lines:
        return
    layout.tested = [place(condition.name) for condition in reading.conditions]
    layout.keyed = list(map(place, reading.options.key_names))


def _check_selection(layout: Layout, rows: Sequence[Row], more_rows: MoreRows, reading: ReadPass) -> None:
    named = [("where", each.name) for each in reading.conditions]
    named += [("edge_key", name) for name in reading.options.key_names]
    for (flag, name), position in zip(named, [*layout.tested, *layout.keyed], strict=False):
        if 0 <= position < len(layout.columns) or (position >= 0 and not rows):
            continue
        # A last column may be empty in most rows.
        if position >= 0 and not layout.names and any(row.cells[position:] for row in more_rows() or rows):
            layout.width = layout.width and max(layout.width, position + 1)
            continue
        there = f"no header was found: give a position from 1 to {len(layout.columns)}"
        there = f"the columns are {quoted(', '.join(layout.names), 400)}" if layout.names else there
        raise reading.error(f"{option(flag)} names the column {quoted(name)}, but {there}")


def _measures(layout: Layout, reading: ReadPass) -> list[Column]:
    """The free columns, without those that are known to hold ids or codes."""
    tests = zip(layout.tested, reading.conditions, strict=True)
    codes = {*layout.keyed, *(position for position, condition in tests if condition.sign == "=")}
    free = [column for column in layout.free() if column.position not in codes]
    return [column for column in free if column.is_numeric or not layout.selects_by(column)]


def _find_operation(layout: Layout) -> None:
    for column in layout.free() if layout.names or len(layout.columns) > 2 else ():
        values = [value.lower() for value in column.values]
        # A column of bare signs further right is the sign of a signed network.
        signs_count = column.position == 0 or plain(column.name) in set(MAYBE_OPERATIONS) - {"type"}
        if most([value in OPERATIONS and (signs_count or value not in SIGNS) for value in values]):
            layout.roles["op"] = column.position
            return


def _start_and_end(columns: Sequence[Column], has_endpoints: bool) -> tuple[Column, Column] | None:
    """The start and the end, if any. Where the endpoints are not yet known, those names may be theirs."""
    if not has_endpoints and len(columns) < 4:
        return None
    if not any(column.name for column in columns):
        clocks = [column for column in columns if column.kind is Kind.CLOCK] if has_endpoints else []
        return (clocks[0], clocks[1]) if len(clocks) == 2 and _follow_each_other(*clocks) else None
    for one, other in combinations(columns[:32], 2):
        for start, end in ((one, other), (other, one)):
            if not are_start_and_end(start.name, end.name):
                continue
            if start.kind is Kind.CLOCK or (
                start.is_numeric and (has_endpoints or plain(start.name) == "onset")
            ):
                return start, end
    return None


def _follow_each_other(start: Column, end: Column) -> bool:
    """Whether the columns hold different times in one unit, of which the second is never the earlier."""
    if start.cells == end.cells or len(start.values[0].split(".")[0]) != len(end.values[0].split(".")[0]):
        return False
    spans = [pair for pair in zip(start.cells, end.cells, strict=True) if all(map(is_time, pair))]
    return all(parse_time(first) <= parse_time(second) for first, second in spans)


def _find_interval(layout: Layout) -> None:
    columns = layout.free() + layout.playing("time")
    if found := _start_and_end(sorted(columns, key=lambda column: column.position), "source" in layout.roles):
        layout.roles |= {"time": found[0].position, "end": found[1].position}


def _find_written_intervals(layout: Layout) -> None:
    """A column such as Gephi's `timeset`. Its changing attributes look alike, so the name must fit too."""
    may_choose = not {"time", "end", "op"} & {*layout.asked, *layout.roles.keys() - {"time"}}
    if "end" in layout.asked:
        return
    named = (each for each in layout.free() if may_choose and names_intervals(each.name))
    for column in chain(layout.playing("time"), named):
        if most(list(map(are_intervals, column.values[:100]))):
            sizes = {len(times) for cell in column.values for times in times_between_brackets(cell)}
            layout.has_intervals = True
            layout.has_moments = bool(sizes - {2}) or plain(column.name).startswith("timestamp")
            layout.roles |= dict.fromkeys(["time", "end"] if may_choose else ["time"], column.position)
            return


def _allow_times_of_day(layout: Layout, reading: ReadPass) -> None:
    """Times without a date are those of one day, unless a column that is not read may hold the day."""
    times = [time for column in layout.playing("time") for time in column.values[:100]]
    if (
        reading.times.calendar
        or reading.options.time_format
        or not (reading.time_matters or "end" in layout.roles)
    ):
        return
    if not most([time_of_day(time) is not None for time in times]):
        return
    days = (each for each in layout.free() if each.kind is Kind.CLOCK or names_a_period(each.name))
    day = next((each for each in days if each.distinct > 1 and time_of_day(each.values[0]) is None), None)
    if day and "time" not in layout.asked:
        raise reading.error(
            f"times such as {quoted(times[0])} have no date, and {layout.describe(day.position)} may hold "
            f"it: put both in one column, or pass {layout.flag(time=day.position)} to go by that column, or "
            f"{layout.flag(time=layout.roles['time'])} to count all in one day"
        )
    reading.times.takes_times_of_day = True
    reading.say(f"times such as {quoted(times[0])} have no date, so all count in one day")


def _holds_weights(column: Column, other: Column) -> bool:
    is_measure = column.kind is Kind.FRACTION or (column.is_numeric and other.kind is Kind.TEXT)
    return plain(column.name) == "weight" or (is_measure and sounds_like_weight(column.name))


def _advise_pairs(layout: Layout, free: Sequence[Column], likeliest: tuple[int, int] | None) -> str:
    """A flag for each likely pair of endpoints, and for the first two columns."""

    def advised(pair: tuple[int, int]) -> str:
        names = f" ({' and '.join(map(layout.describe, pair))})" if layout.names else ""
        best = " for the two that fit best" if pair == likeliest else ""
        return layout.flag(source=pair[0], target=pair[1]) + best + names

    likely = [*filter(None, [likeliest]), *likely_pairs(free)][:_PAIRS_LISTED]
    # Those at the very front may have been passed over, as row numbers or as a measure.
    front = [column for column in layout.free(with_key=True)[:2] if column.values]
    firsts = [(pair[0].position, pair[1].position) for pair in (free, front) if len(pair) > 1]
    return f"pass {', or '.join(map(advised, dict.fromkeys(likely + firsts)))}, or name two others"


def _find_endpoints(
    layout: Layout, example: Row | None, spaced: bool, further: Further, reading: ReadPass
) -> None:
    times = [column.name for column in layout.playing("time")]
    free = layout.free(with_key=True)
    free = [column for column in free if not (times and are_start_and_end(times[0], column.name))]
    while len(free) > 2 and (plain(free[0].name) in _INDEX_NAMES if layout.names else not free[0].values):
        del free[0]
    labels = [column for column in free if not column.is_named_weight]
    free = labels + [column for column in free if column not in labels] if len(labels) > 1 else free
    seen = quoted(", ".join(layout.names or (example.cells if example else ())), 200)
    if len(free) < 2 or _holds_weights(free[0], free[1]) or _holds_weights(free[1], free[0]):
        advice = _advise_pairs(layout, free, None) if len(free) > 1 else f"pass {option('columns')}"
        raise reading.error(f"found no source and target among {seen}: {advice}")
    doubt = doubt_about(free, spaced, further)
    if 2 <= len(others := [column for column in free if not layout.selects_by(column)]) < len(free):
        first, rest = Pair(*free[:2]), Pair(*others[:2])
        if not doubt and not first.has_twin_names and (rest.has_twin_names or rest.fit > first.fit):
            doubt = Doubt("a filter or a key names one of the first two", rest.positions)
        elif doubt and rest.positions == (doubt.likeliest or first.positions):
            # The doubt may come only from columns whose purpose is now known.
            free, doubt = others, doubt_about(others, spaced, further)
    if doubt:
        advice = _advise_pairs(layout, free, doubt.likeliest)
        if doubt.other_format:
            kind = "an adjacency list" if doubt.other_format == "adjlist" else "SIF"
            advice = f"if this is {kind}, pass {option('format', doubt.other_format)}; otherwise {advice}"
        raise reading.error(
            f"cannot tell which of the {len(layout.columns)} columns ({seen}) hold the endpoints, since "
            f"{doubt.reason}: {advice}",
            example.line if example and not layout.names else None,
        )
    layout.roles |= {"source": free[0].position, "target": free[1].position}
    layout.inferred, layout.width = True, len(layout.columns)


def _may_be_named_time(column: Column) -> bool:
    return not column.name or sounds_like_time(column.name) or names_a_period(column.name)


def _clocks(layout: Layout) -> list[Column]:
    named = [column for column in layout.free() if _may_be_named_time(column)]
    return [column for column in named if most(list(map(looks_like_time, column.values[:100])))]


def _find_period(layout: Layout) -> None:
    """A column of years, quarters or months is the time, unless another has whole dates."""
    last = max(layout.roles.get(role, len(layout.columns)) for role in ("source", "target"))

    def may_be_period(column: Column) -> bool:
        if column.name:
            return sounds_like_time(column.name) or names_a_calendar_period(column.name)
        # Numbers such as 2019 may be ids, so they must follow the endpoints.
        return column.position > last or (not column.is_numeric and len(layout.columns) > 2)

    candidates = filter(may_be_period, layout.free())
    found = [each for each in candidates if most([bool(named_period(text)) for text in each.values[:100]])]
    if len(found) == 1 and "time" not in layout.roles and not _clocks(layout):
        layout.roles["time"] = found[0].position


def _find_clock(layout: Layout) -> None:
    clocks = _clocks(layout)
    if len(clocks) > 1:
        clocks = [column for column in clocks if most(list(map(_is_surely_a_time, column.values[:100])))]
    if len(clocks) == 1:
        layout.roles["time"] = clocks[0].position


def _is_surely_a_time(text: str) -> bool:
    return is_clock_reading(text) and not (NUMBER.fullmatch(text) and float(text) >= _LONG_IDS_FROM)


def _find_unnamed_weight(layout: Layout, name: str, reading: ReadPass) -> None:
    """Where no column has a name, the weights are the one column of numbers that follows the endpoints."""
    last = max(layout.roles["source"], layout.roles["target"])
    found = [each.position for each in _measures(layout, reading) if each.is_numeric and each.position > last]
    if len(found) > 1:
        raise reading.error(
            f"the columns have no names, and more than one may hold the weights ({quoted(name)}): pass "
            + " or ".join(layout.flag(weight=position) for position in found[:3])
        )
    if found:
        layout.roles["weight"] = found[0]


def _find_own_time(layout: Layout, reading: ReadPass) -> None:
    """Small numbers are times in the stream's own unit, unless they look like weights or ratings."""
    measures = _measures(layout, reading)
    free = [column for column in measures if _may_be_named_time(column)]
    if len(free) != 1 or len(measures) != 1 or {"op", "end"} & layout.roles.keys():
        return
    numbers = [float(value) for value in free[0].values if NUMBER.fullmatch(value)]
    if len(numbers) > 3 and set(numbers) == {1}:
        return
    if all(a <= b for a, b in pairwise(numbers)) or all(n >= 0 and n.is_integer() for n in numbers):
        layout.roles["time"] = free[0].position


def find_layout(
    asked: dict[str, str],
    names: Sequence[str],
    rows: Sequence[Row],
    reading: ReadPass,
    spaced: bool = False,
    more_rows: MoreRows = list,
    numbers_are_names: bool = False,
) -> Layout:
    """What the flags say comes first, then what the header says, then what the values show.

    `spaced` says that spaces split the rows. `more_rows` gives a longer start of the table, or none.
    With `numbers_are_names`, a filter or a key that says 2 means the column of that name, if there is one.
    """
    layout = Layout(_asked_roles(asked, names, reading), len(names) or None, names, asked=asked)
    for role, column in roles_by_name(names).items():
        if column not in layout.roles.values():
            layout.roles.setdefault(role, column)
    if not names and not asked:
        rows = _as_update_lines(layout, rows, reading)
    width = len(names) or usual_width(rows)
    layout.columns = [Column(position, names, rows) for position in range(width)]
    if width > COLUMNS_EXAMINED:
        reading.say(
            f"of its {width:,} columns, those after the first {COLUMNS_EXAMINED:,} are read only if their "
            f"names are known ones, or are given in {option('columns')}"
        )
    for role, position in layout.roles.items():
        if rows and position >= max(width, *(len(row.cells) for row in rows)):
            flag = option("columns" if role in asked or role != "weight" else "weight")
            raise reading.error(f"{flag} asks for column {position + 1}, and the rows have {width}")
    _place_selection(layout, numbers_are_names, reading)
    if "op" not in layout.roles:
        _find_operation(layout)
    _find_written_intervals(layout)
    may_have_intervals = not {"time", "end", "op"} & {*asked, *layout.roles.keys() - {"time"}}
    if "source" not in layout.roles or "target" not in layout.roles:
        layout.roles = {
            role: column for role, column in layout.roles.items() if role not in ("source", "target")
        }
        if may_have_intervals:
            _find_interval(layout)
        if reading.times.calendar:
            _find_period(layout)
        example = next((row for row in rows if len(row.cells) == width), None)
        _find_endpoints(layout, example, spaced, _looking_further(names, more_rows), reading)
    if may_have_intervals and "end" not in layout.roles:
        _find_interval(layout)
    ends = [layout.roles["source"], layout.roles["target"]]
    if reading.options.two_mode is None and max(ends) < width:
        check_modes(layout.columns[ends[0]], layout.columns[ends[1]], reading)
    if "time" not in layout.roles:
        _find_clock(layout)
    if reading.times.calendar:
        _find_period(layout)
    if (weighting := reading.options.weighting) and "weight" not in layout.roles:
        _find_unnamed_weight(layout, weighting.name, reading)
    if "time" not in layout.roles and (reading.options.time_format or reading.has_own_unit):
        _find_own_time(layout, reading)
    _allow_times_of_day(layout, reading)
    _place_selection(layout, numbers_are_names, reading)
    _check_selection(layout, rows, more_rows, reading)
    return layout


def _looking_further(names: Sequence[str], more_rows: MoreRows) -> Further:
    @cache
    def column(position: int) -> Column:
        return Column(position, names, more_rows())

    return lambda pair: Pair(*map(column, pair.positions)) if more_rows() else None
