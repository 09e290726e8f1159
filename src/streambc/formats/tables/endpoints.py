"""Choosing a table's endpoints where neither `--columns` nor known names give them.

The first two columns are taken if the evidence agrees. Any others are never taken unasked, only advised.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

from streambc.display import quoted
from streambc.formats.options import ReadPass
from streambc.formats.tables.evidence import Column, Kind, Pair, is_gapless
from streambc.formats.values.names import (
    name_two_kinds,
    names_a_period,
    names_a_relation,
    names_a_row_id,
    plain,
    roles_by_name,
    sounds_like_heading,
    sounds_like_weight,
)
from streambc.spelling import option

_COLUMNS_WEIGHED = 16
_ROWS_THAT_SHOW_A_COUNTER = 10
_MANY_FRACTIOND = 20
# Weights and ratings are small numbers, and so are the ids of a small graph: these meet by accident.
_SMALL_NUMBER = 10
# How surprising a later pair must be, where the first has a flaw and where it has none.
_SLIGHT_SURPRISE, _GREAT_SURPRISE = 0.55, 3.0


class Doubt(NamedTuple):
    """Why the first two columns are not taken, and the positions of the likeliest endpoints, if any."""

    reason: str
    likeliest: tuple[int, int] | None
    other_format: str = ""


def _is_clock(column: Column) -> bool:
    return column.kind is Kind.CLOCK or (column.is_numeric and names_a_period(column.name))


def _is_label(column: Column) -> bool:
    """Whether the column is neither a time nor a measure."""
    return column.kind in (Kind.WHOLE, Kind.TEXT) and not _is_clock(column) and not column.is_named_weight


def _counts_rows(pair: Pair) -> bool:
    """Whether the first column numbers the rows, and not the steps of a path or the children of a tree."""
    is_tree = pair.direction == -1 and not pair.second.is_sorted and len(pair.rows) > 4
    return pair.first.is_counter and not pair.is_path and not is_tree


def _flaw(pair: Pair) -> str:
    """What is odd about these endpoints. Ordinary graphs have each of these flaws, so none decides alone."""
    for column in (pair.first, pair.second):
        if _is_clock(column) or column.kind is Kind.FRACTION or column.is_constant:
            what = "times" if _is_clock(column) else "one value" if column.is_constant else "fractions"
            return f"column {column.position + 1} holds {what}"
    first, number = pair.first, pair.first.position + 1
    if _counts_rows(pair):
        return f"column {number} counts the rows"
    if first.is_unique and not pair.shared:
        return f"column {number} has a new value in each row"
    if first.is_sorted and (first.is_sparse or pair.loops_by_chance):
        return f"column {number} rises like a clock"
    return "" if first.kind is pair.second.kind else "the first two hold values of different kinds"


def _numbers_its_vertices(pair: Pair) -> bool:
    """Whether the pair lists stars or a matching: it uses each number of a range, and on one side once."""
    leaves = pair.first.is_unique or pair.second.is_unique
    return leaves and not pair.shared and not pair.loops and is_gapless(pair.first, pair.second)


def _may_be_edges(pair: Pair, with_clocks: bool) -> bool:
    first, second = pair.first, pair.second
    kinds = (Kind.TEXT, Kind.WHOLE, Kind.CLOCK) if with_clocks else (Kind.TEXT, Kind.WHOLE)
    if first.kind is not second.kind or first.kind not in kinds or 20 * pair.loops > len(pair.rows):
        return False
    if sounds_like_weight(first.name) or sounds_like_weight(second.name):
        return False
    # A last column that only rises is a time, unless it holds the children of a tree.
    ends_in_a_time = second.is_sorted and len(pair.rows) > 4 and pair.direction != 1 and not first.is_sorted
    ends_in_a_time |= second.is_counter and second.numbers[0] <= 1 and pair.direction != 1
    return pair.has_twin_names or (bool(pair.shared) and not ends_in_a_time)


def _later_pairs(columns: Sequence[Column]) -> list[Pair]:
    """The pairs that may be edges, apart from the first two columns."""
    pairs = (Pair(a, b) for a, b in list(combinations(columns, 2))[1:] if a.kind is b.kind)
    with_clocks = all(map(_is_clock, columns[:2]))
    return [pair for pair in pairs if _may_be_edges(pair, with_clocks)]


def _is_convincing(rival: Pair, first: Pair) -> bool:
    """Whether the values that a later pair shares are more than an accident."""
    if rival.has_twin_names or rival.first.kind is Kind.TEXT:
        return True
    if rival.fit < 0.1 or (len(rival.shared) < 2 and not rival.direction):
        return False
    # A flaw in a column that the rival uses too says nothing for the rival.
    flawed = bool(_flaw(first)) and (
        rival.first is not first.first
        or first.second.is_constant
        or first.second.kind is not first.first.kind
    )
    # Two further columns of small numbers are counts or ratings, more often than not.
    flawed &= rival.first in (first.first, first.second) or not (
        _is_small(rival.first) and _is_small(rival.second)
    )
    if rival.first is first.first and rival.second.is_sorted and not flawed:
        return False
    if rival.surprise >= (_SLIGHT_SURPRISE if flawed else _GREAT_SURPRISE):
        return True
    are_large = min(rival.first.numbers + rival.second.numbers, default=0) > _SMALL_NUMBER
    if are_large:
        return flawed or not rival.loops_by_chance
    return flawed and len(rival.shared) >= _MANY_FRACTIOND


def _fits_better(rival: Pair, first: Pair) -> bool:
    if first.first.is_counter and rival.is_path and not rival.second.is_sorted and len(rival.rows) > 4:
        return True
    if not _is_convincing(rival, first) or rival.second.cells == first.first.cells:
        return False
    if rival.fit > 2 * first.fit or (rival.has_twin_names and not first.shared):
        return True
    if first.direction == -1 and not rival.direction:
        return rival.fit > 1.5 * first.fit and _counts_rows(first)  # else a tree, by child and parent
    # Row numbers and time steps meet small ids by accident, so their overlap counts for less.
    by_accident = _counts_rows(first) or (first.first.is_sorted and first.loops_by_chance and not rival.loops)
    return by_accident and rival.first is not first.first and 2 * rival.fit >= first.fit


def _best(pairs: Sequence[Pair]) -> Pair | None:
    """Of pairs that fit about as well, such as codes and then ids, the leftmost."""
    pairs = [pair for pair in pairs if pair.has_twin_names] or pairs
    return next((pair for pair in pairs if pair.fit >= 0.8 * max(pair.fit for pair in pairs)), None)


def _first_labels(columns: Sequence[Column]) -> tuple[int, int] | None:
    """The first two columns that are no measure and no row number."""
    labels = list(filter(_is_label, columns))
    if len(labels) > 2 and (labels[0].is_counter or names_a_row_id(labels[0].name)):
        del labels[0]
    return (labels[0].position, labels[1].position) if len(labels) > 1 else None


def _is_vertex_by_period(columns: Sequence[Column]) -> bool:
    """Whether a period is one end, as in `day,person,count`: the only label is the other."""
    ends, rest = columns[:2], columns[2:]
    has_period = any(column.kind is Kind.WHOLE and names_a_period(column.name) for column in ends)
    if not has_period or not any(map(_is_label, ends)) or any(map(_is_label, rest)):
        return False
    # In `step,v,w` the last name only sounds like a weight.
    pairs = (Pair(end, column) for end in filter(_is_label, ends) for column in rest)
    return not any(pair.fit >= 0.5 and not pair.loops_by_chance for pair in pairs)


def _is_small(column: Column) -> bool:
    return bool(column.numbers) and max(column.numbers) <= _SMALL_NUMBER


def _may_be_row_ids(first: Pair, rest: Sequence[Column]) -> bool:
    """Whether the first column may number the rows of a table whose endpoints share no values."""
    ids, kinds = first.first, (Kind.TEXT, Kind.WHOLE)
    labels = [column for column in rest if column.kind in kinds and not sounds_like_weight(column.name)]
    if not labels or first.second.is_constant or _numbers_its_vertices(first):
        return False
    if _counts_rows(first) and ids.numbers[0] in (0, 1) and len(first.rows) >= _ROWS_THAT_SHOW_A_COUNTER:
        return bool(ids.name) or len(rest) > 1
    is_varied = any(2 * column.distinct > first.second.distinct for column in labels)
    return names_a_row_id(ids.name) and ids.is_unique and is_varied and (first.loops > 1 or not first.shared)


def _unexplained(first: Pair, rest: Sequence[Column]) -> str:
    """Why the other columns are more than weights and times, if they are."""
    ends = first.first, first.second
    if any(column.kind is Kind.TEXT for column in rest) and not all(
        sounds_like_heading(end.name) for end in ends
    ):
        return "more than two of them hold text"
    if len(rest) > 1 and not any(column.name for column in (*ends, *rest)) and not any(map(_is_clock, rest)):
        return "they have no names"
    return ""


def _lists_neighbours(columns: Sequence[Column]) -> bool:
    """Whether the rows are a tree's adjacency list: each further column holds new vertices, not weights."""
    first, rest = columns[0], columns[1:]
    children = [value for column in rest for value in column.values]
    if first.name or not first.is_unique or len(first.values) < 3 or len(set(children)) < len(children):
        return False
    one_root = len(set(first.values) - set(children)) == 1
    parents = set(first.values) - set(rest[0].values)
    has_later_parent = any(not parents.isdisjoint(column.values) for column in rest[1:])
    return one_root and has_later_parent and all(column.kind is first.kind for column in rest)


def doubt_about(
    columns: Sequence[Column], spaced: bool, look_further: Callable[[Pair], Pair | None]
) -> Doubt | None:
    """Why the first two of these columns may not be the endpoints. None if the evidence agrees that they are.

    `spaced` says that spaces split the rows, and may have split names. `look_further` weighs a pair over more
    rows, if there are more: the start of a sorted list shows little overlap.
    """
    if len(columns) == 2:
        return None
    columns = columns[:_COLUMNS_WEIGHED]
    first = Pair(columns[0], columns[1])
    clocks = sum(map(_is_clock, columns[:2]))
    if first.has_twin_names and not clocks and first.first.kind is not Kind.FRACTION:
        return None
    pairs = _later_pairs(columns)
    if clocks == 1 and first.fit < 0.05 and not _is_vertex_by_period(columns):
        best = _best([pair for pair in pairs if _is_convincing(pair, first)])
        return Doubt(_flaw(first), best.positions if best else _first_labels(columns))
    if _lists_neighbours(columns):
        return Doubt("every column holds vertices", first.positions, "adjlist")
    settled = _numbers_its_vertices(first) or (first.shared and first.first.kind is Kind.TEXT)
    rival = _best([pair for pair in pairs if _fits_better(pair, first) and not settled])
    if rival and _still_fits_better(rival, first, look_further):
        is_sif = spaced and rival.positions == (0, 2) and columns[1].kind is Kind.TEXT
        return Doubt(_flaw(first) or "the first two share few values", rival.positions, "sif" * is_sif)
    return _doubt_about_the_rest(
        columns, first, [pair for pair in pairs if _is_convincing(pair, first)], spaced
    )


def _doubt_about_the_rest(
    columns: Sequence[Column], first: Pair, rivals: Sequence[Pair], spaced: bool
) -> Doubt | None:
    """Where no pair fits better, but other columns may hold labels, the first two must share values."""
    best, rest = _best(rivals), columns[2:]
    likeliest = best.positions if best else _first_labels(columns)
    if _may_be_row_ids(first, rest):
        is_tree = first.shared and not first.loops and not best and _is_small(rest[0])
        return Doubt(
            f"column {columns[0].position + 1} may number the rows", first.positions if is_tree else likeliest
        )
    if not (reason := _unexplained(first, rest)):
        return None
    if spaced and not columns[0].name and any(column.kind is Kind.TEXT for column in rest):
        reason += f" (a name with spaces needs quotes, or pass {option('delimiter')})"
        return Doubt(reason, first.positions if first.shared else None)
    if sum(cell == "0" for column in rest for cell in column.cells) * 2 > len(rest) * len(first.rows) > 0:
        return Doubt(f"{reason} (a matrix must have its labels first)", None)
    if not first.shared or first.loops_by_chance:
        return Doubt(reason, first.positions if _numbers_its_vertices(first) else likeliest)
    return Doubt(reason, first.positions) if first.first.is_unique and best else None


def likely_pairs(columns: Sequence[Column]) -> list[tuple[int, int]]:
    """The positions of each pair that may well be the endpoints, the best first, for a refusal to list."""
    first, pairs = Pair(*columns[:2]), _later_pairs(columns[:_COLUMNS_WEIGHED])
    likely = sorted((pair for pair in pairs if _is_convincing(pair, first)), key=lambda pair: -pair.fit)
    return [pair.positions for pair in likely]


def _still_fits_better(rival: Pair, first: Pair, look_further: Callable[[Pair], Pair | None]) -> bool:
    if rival.first.kind is Kind.TEXT or not (further := look_further(first)):
        return True
    return _fits_better(look_further(rival) or rival, further)


def check_modes(source: Column, target: Column, reading: ReadPass) -> None:
    """User 1 is not film 1. The names may show that, or ids that meet in a row as often as by chance."""
    names = [source.name, target.name]
    if not source.numbers or not target.numbers or "source" in roles_by_name(names):
        return
    pair = Pair(source, target)
    if pair.has_twin_names or any(map(names_a_relation, names)) or not (pair.shared or pair.loops):
        return
    are_unrelated = pair.loops > 1 and pair.loops_by_chance
    if name_two_kinds(*names) or (are_unrelated and all(plain(name).endswith("id") for name in names)):
        raise reading.error(
            f"{quoted(names[0])} and {quoted(names[1])} seem to number two kinds of vertex, and share ids: "
            f"pass {option('two_mode', True)} to keep the kinds apart, or {option('two_mode', False)} if an "
            "id is the same vertex in both"
        )
    if are_unrelated:
        reading.say(
            "several rows join an id to itself; for two kinds of vertex that share ids, pass "
            f"{option('two_mode', True)}"
        )
