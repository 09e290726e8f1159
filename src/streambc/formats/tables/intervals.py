"""Finding the two columns that say when each edge starts and when it ends."""

from collections.abc import Sequence
from itertools import combinations

from streambc.formats.tables.evidence import Column, Kind
from streambc.formats.values.names import are_start_and_end, plain
from streambc.formats.values.parsing import is_time, parse_time


def find_interval(columns: Sequence[Column], has_endpoints: bool) -> tuple[Column, Column] | None:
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
