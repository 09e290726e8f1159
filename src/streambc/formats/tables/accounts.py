"""Telling the user how a table's columns are read, and refusing a layout that cannot give what is asked."""

from collections.abc import Callable, Sequence

from streambc.display import quoted
from streambc.formats.options import ReadPass
from streambc.formats.tables.dialect import Row, most
from streambc.formats.tables.evidence import Column, Kind
from streambc.formats.tables.layout import Layout
from streambc.formats.values.names import names_a_period, sounds_like_time, sounds_like_weight
from streambc.formats.values.parsing import NUMBER, is_clock_reading
from streambc.graph.weights import weight_advice
from streambc.spelling import option

_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100
_IGNORED_SHOWN = 6


def _may_be_time(column: Column) -> bool:
    if column.name:
        return sounds_like_time(column.name) or names_a_period(column.name)
    return column.kind is Kind.CLOCK or (column.is_sorted and column.distinct > 2)


def _looks_like_weight(column: Column, layout: Layout) -> bool:
    if column.name:
        return column.is_named_weight
    return column.is_numeric and column.position > layout.roles["target"] and not _may_be_time(column)


def describe_columns(layout: Layout, has_signs: bool, reading: ReadPass) -> str:
    """Which column plays each role. A weight that does not count gets a notice of its own."""
    roles, weighting = layout.roles, reading.options.weighting
    parts = []
    for role in ("source", "target", "time", "end", "op", "weight"):
        if role in roles:
            parts.append(f"{role} in {layout.describe(roles[role])}")
        elif role == "time" or role == "weight":
            in_lines = (has_signs and role == "time") or (weighting and role == "weight")
            parts.append(f"any {role} after the labels" if in_lines else f"no {role}")
    if weighting:
        parts[-1] += f", as a {weighting.meaning}"
    if layout.keyed:
        columns = " + ".join(layout.describe(position).removeprefix("column ") for position in layout.keyed)
        parts.append(f"key in column{'s' * (len(layout.keyed) > 1)} {columns}")
    unused = [column for column in layout.free() if column.values and not layout.selects_by(column)]
    weights = [column for column in unused if not weighting and _looks_like_weight(column, layout)][:1]
    for column in weights:
        name = column.name if column.name.isidentifier() else column.position + 1
        reading.say(f"ignored {layout.describe(column.position)}: {weight_advice(name)}", "weights")
    others = [layout.describe(column.position) for column in unused if column not in weights]
    more = ", ..." if len(others) > _IGNORED_SHOWN else ""
    return ", ".join(parts) + (f" (not used: {', '.join(others[:_IGNORED_SHOWN])}{more})" if others else "")


def learn_times(
    layout: Layout, rows: Sequence[Row], more_rows: Callable[[], Sequence[Row]], reading: ReadPass
) -> None:
    """Find out how the times are written, and refuse a doubt about them where they matter."""

    def times_in(rows: Sequence[Row]) -> list[str]:
        columns = (Column(layout.roles[role], (), rows) for role in ("time", "end") if role in layout.roles)
        return layout.written_times(cell for column in columns for cell in column.values)

    reading.times.learn(times := times_in(rows))
    if times and reading.times.lacks_order(times[0]):
        reading.times.learn(times_in(more_rows()))
    if times and reading.times.lacks_order(times[0]) and (reading.time_matters or "end" in layout.roles):
        try:
            reading.read_time(times[0])
        except ValueError as error:
            raise reading.error(error, rows[0].line) from None
    if reading.span and reading.span.in_seconds and not reading.times.converts_numbers:
        _check_time_unit(layout, times, reading)


def _check_time_unit(layout: Layout, times: Sequence[str], reading: ReadPass) -> None:
    """A window such as 7d takes numbers for seconds, which a spreadsheet's dates are not."""
    odd = [time for time in times if NUMBER.fullmatch(time) and not is_clock_reading(time)]
    if 2 * len(odd) <= len(times):
        return
    way_out = f"for another unit, give {option(reading.timed_by or 'window')} as a bare number in that unit"
    are_days = all(_SPREADSHEET_DAYS[0] < float(time) < _SPREADSHEET_DAYS[1] for time in odd)
    if are_days and layout.names and not reading.options.columns:
        raise reading.error(
            f"times such as {odd[0]} may be a spreadsheet's day numbers: if so, pass "
            f"{option('time_format', 'excel')}, and if they are seconds, {option('time_format', 's')}; "
            f"{way_out}"
        )
    reading.say(f"times such as {quoted(odd[-1])} are not clock readings, and count as seconds; {way_out}")


def no_time_column(layout: Layout, reading: ReadPass) -> str:
    """The refusal of a window where no column is the time, with the column that may be."""
    free = [column for column in layout.free() if column.values and not sounds_like_weight(column.name)]
    likely = [column for column in free if _may_be_time(column)] or [
        column for column in free if column.is_numeric
    ]
    reason = reading.lacks_times("no column is known to hold times")
    if not likely:
        return f"{reason}: {option('columns', 'time=COLUMN')} names one"
    flags = " or ".join(layout.flag(time=column.position) for column in likely[:2])
    return f"{reason} (small numbers may be weights): if one does, name it, as in {flags}"


def check_weights(layout: Layout, reading: ReadPass) -> None:
    """A column that was picked by its position may be the wrong one."""
    weights = layout.playing("weight")
    if weights and not weights[0].name and most(list(map(is_clock_reading, weights[0].values[:100]))):
        reading.say(f"column {weights[0].position + 1} is read as the weight, as asked, but looks like times")
