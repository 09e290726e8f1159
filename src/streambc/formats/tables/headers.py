"""Finding the row or the comment that names a table's columns."""

import re
from collections.abc import Sequence
from string import digits

from streambc.display import counted, quoted
from streambc.formats.options import ReadPass
from streambc.formats.tables.dialect import TITLE_ROWS, Row, names_endpoints, split_rows, usual_width
from streambc.formats.tables.evidence import Column, Kind, Pair
from streambc.formats.values.dates import named_period
from streambc.formats.values.names import are_twins, plain, sounds_like_heading
from streambc.formats.values.parsing import OPERATIONS, SIGNS, is_quantity, is_time
from streambc.spelling import option

_COLUMNS_SEEN = 32


def _recurs(row: Row, below: Sequence[Row], columns: Sequence[int]) -> bool:
    """Whether a label of this row is met again, which a heading would not be."""
    labels = {row.cells[index] for index in columns if index < len(row.cells)} - {""}
    return any(labels.intersection(other.cells) for other in below if other.cells != row.cells)


def _is_numbered_header(first: Row, below: Sequence[Row]) -> bool:
    """Whether the row is pandas' names for unnamed columns: 0, 1, ... after an index or above text."""
    numbers = first.cells[not first.cells[0] :]
    if len(numbers) < 2 or numbers != [str(number) for number in range(len(numbers))] or len(below) < 2:
        return False
    return not first.cells[0] or not any(is_time(cell) for row in below for cell in row.cells[:2])


def _are_ends(names: Sequence[str], below: Sequence[Row]) -> bool:
    if len(names) != 2 or not are_twins(*names):
        return False
    # Above `b1,b2`, `a1,a2` is an edge like any other.
    return names == ["u", "v"] or (
        bool(below) and not any(are_twins(*row.cells[:2]) for row in below if row.cells[1:])
    )


def _stems_recur(names: Sequence[str], below: Sequence[Row]) -> bool:
    """Above `user3`, `user1` is a label like any other."""
    stems = {name.rstrip(digits) for name in names}
    return any(cell.rstrip(digits) in stems for row in below for cell in row.cells)


def _refuse_sizes(rows: Sequence[Row], reading: ReadPass) -> None:
    """Many hand-written lists begin with how many vertices and edges they have."""
    first, below = rows[0].cells, [row.cells for row in rows[1:]]
    if len(first) != 2 or len(below) < 3 or first[1] != str(len(below)) or below[0][0] == first[1]:
        return
    ids = Column(0, (), rows[1:]).numbers + Column(1, (), rows[1:]).numbers
    if ids and first[0] in (str(max(ids)), str(max(ids) + 1 - min(min(ids), 1))):
        raise reading.error(
            f"cannot tell whether {quoted(' '.join(first))} is an edge or counts the vertices and edges: "
            f"pass {option('header', True)} to pass over it, or {option('header', False)}",
            rows[0].line,
        )


def _is_unknown_header(
    rows: Sequence[Row], endpoints: Sequence[int], is_table: bool, reading: ReadPass
) -> bool:
    first, below = rows[0], rows[1:]
    if is_table and _is_numbered_header(first, below):
        return True

    def is_period(cell: str) -> bool:
        return bool(reading.times.calendar and named_period(cell))

    if len(first.cells) < 2 or any(is_time(cell) or is_period(cell) or cell in SIGNS for cell in first.cells):
        return False
    if first.cells[0].lower() in OPERATIONS or _recurs(first, below, endpoints):
        return False
    width = len(first.cells)
    full = [row.cells for row in below if len(row.cells) == width]
    if not full and width == usual_width(below) + 1 and not any(map(str.isalnum, first.cells[0])):
        full = [row.cells for row in below if len(row.cells) == width - 1]
    elif not full:
        # A row name stands before each row. A weight after each would leave the first two as text.
        full = [row.cells[:2] for row in below if len(row.cells) == width + 1]
    if len(full) >= (1 if is_table else 2):
        for column in zip(*full[:100], strict=True):
            quantities = sum(bool(cell) and (is_quantity(cell) or is_period(cell)) for cell in column)
            if quantities >= 0.9 * len(column) and any(any(map(str.isdigit, cell)) for cell in column):
                return True
    names = [first.cells[index] for index in endpoints if index < len(first.cells)]
    if (all(map(sounds_like_heading, names)) and (below or is_table)) or (
        is_table and _are_ends(names, below)
    ):
        return not _stems_recur(names, below)
    if not is_table:
        return False
    if not below:
        reading.say(
            f"line {first.line} is read as an edge; if it names the columns, pass {option('header', True)}"
        )
        return False
    raise reading.error(
        f"cannot tell whether {quoted(', '.join(first.cells))} is an edge or names the columns: "
        f"pass {option('header', True)} or {option('header', False)}",
        first.line,
    )


def _titles_groups(above: Row, names: Row, below: Sequence[Row]) -> bool:
    """Whether a row with gaps titles groups of columns, as in NodeXL, and the next names the columns."""
    has_more_names = sum(map(bool, names.cells)) > sum(map(bool, above.cells))
    if all(above.cells) or not has_more_names or len(names.cells) < 2 or any(map(is_quantity, names.cells)):
        return False
    if not below or _recurs(names, below, (0, 1)):
        return False
    columns = (Column(position, (), below) for position in range(min(len(names.cells), _COLUMNS_SEEN)))
    if any(names.cells[each.position] and each.kind not in (Kind.TEXT, Kind.EMPTY) for each in columns):
        return True
    ends = names.cells[:2]
    return (_are_ends(ends, below) or all(map(sounds_like_heading, ends))) and not _stems_recur(ends, below)


def _count_titles(rows: Sequence[Row], is_table: bool) -> int:
    """How many rows stand above the one that may be the header: titles, or a preamble above numbers."""
    for start in range(1, min(len(rows), TITLE_ROWS) if is_table else 0):
        if _titles_groups(rows[start - 1], rows[start], rows[start + 1 :]):
            return start
        if len(rows[start - 1].cells) > 1 and all(rows[start - 1].cells[:2]):
            break
    width = usual_width(rows[len(rows) // 2 :])
    for start, row in enumerate(rows[:TITLE_ROWS]):
        if len(row.cells) == width and all(map(is_time, [cell for cell in row.cells if cell][:2])):
            titles, header = rows[: max(start - 1, 0)], rows[start - 1]
            are_edges = all(len(title.cells) == width for title in titles) or any(
                _recurs(title, rows[start - 1 :], (0, 1)) for title in titles
            )
            if not are_edges and len(header.cells) > 1:
                return start - 1
            break
    return next((index for index, row in enumerate(rows) if len(row.cells) > 1), 0) if is_table else 0


def find_header(
    rows: Sequence[Row], wanted: Sequence[str], endpoints: Sequence[int], is_table: bool, reading: ReadPass
) -> Row | None:
    """The row that names the columns. `wanted` holds the names that the flags ask for."""
    if reading.options.header is False or not rows:
        return None
    wanted_names = set(map(plain, wanted))
    for index, row in enumerate(rows[:TITLE_ROWS]):
        if names_endpoints(row.cells) or (wanted and wanted_names <= set(map(plain, row.cells))):
            edges_above = (above for above in rows[:index] if len(above.cells) == len(row.cells))
            if not any(
                _recurs(above, rows[index:], endpoints) or all(map(is_time, above.cells[:2]))
                for above in edges_above
            ):
                return _announced(row, index, reading)
            break
    titles = _count_titles(rows, is_table)
    if reading.options.header:
        return _announced(rows[titles], titles, reading)
    _refuse_sizes(rows[titles:], reading)
    if _is_unknown_header(rows[titles:], endpoints, is_table, reading):
        line, cells = rows[titles]
        reading.say(
            f"line {line}, {quoted(', '.join(cells))}, is read as a header; {option('header', False)} makes "
            "it an edge"
        )
        return _announced(rows[titles], titles, reading)
    return None


def _announced(header: Row, titles: int, reading: ReadPass) -> Row:
    if titles:
        reading.say(f"ignored {counted(titles, 'line')} above the header on line {header.line}")
    return header


def commented_names(
    comment: str, rows: Sequence[Row], delimiter: str, wanted: Sequence[str]
) -> list[str] | None:
    """The names in a comment such as `# source target weight`, the last before these rows."""
    if not rows or any(row.cells[0] in SIGNS for row in rows):
        return None
    if any(names_endpoints(row.cells) for row in rows[:TITLE_ROWS]):
        return None
    text = comment.lstrip("#% \t")
    splits = [row.cells for row in split_rows([(0, text)], delimiter)]
    for names in (*splits, re.split(r"\s*[,;|]\s*|\s+", text)):
        if len(names) != usual_width(rows):
            continue
        weighted = len(names) > 2 and plain(names[2]) in ("weight", "w")
        has_twins = any(map(are_twins, names, names[1:])) and not _recurs(
            Row(0, names), rows, range(len(names))
        )
        if weighted or has_twins or names_endpoints(names) or (wanted and set(wanted) <= set(names)):
            return names
    return None


def fit_to_rows(header: Row, rows: Sequence[Row], source: int | None, reading: ReadPass) -> list[str]:
    """The header's names, in line with the rows. `source` is the position that `--columns` gives, if any.

    A header may begin with a mark that the rows lack, and R writes no name above its row names.
    """
    names, widths = header.cells, {len(row.cells) for row in rows}
    if all(map(str.isdigit, names)) and widths - {len(names)}:
        return []
    if rows and max(widths) == len(names) - 1 and names[0] and not any(map(str.isalnum, names[0])):
        return names[1:]
    if len(rows) < 2 or max(widths) != len(names) + 1 or usual_width(rows) != len(names) + 1:
        return names
    if source is not None:
        return ["", *names] if source else [*names, ""]
    first, second, third = (Column(position, (), rows) for position in range(3))
    shifted, in_place = Pair(second, third), Pair(first, second)
    if (
        first.is_unique
        and first.is_sorted
        and (second.kind is third.kind is Kind.TEXT or shifted.fit > in_place.fit)
    ):
        return ["", *names]
    raise reading.error(
        f"the header names {len(names)} columns, and the rows have {len(names) + 1}: pass "
        f"{option('columns', '2,3')} if each row begins with its name, as R writes them, or "
        f"{option('columns', '1,2')} if the last column lacks its name (a label that holds the delimiter "
        "needs quotes)",
        header.line,
    )
