"""Finding a table's delimiter and header from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from string import digits
from typing import NamedTuple

from streambc.errors import InputError
from streambc.formats.fields import WHITESPACE, split_fields, split_update_line
from streambc.formats.input_text import Line
from streambc.formats.names import plain, roles_by_name, sounds_like_heading
from streambc.formats.options import ReadPass
from streambc.formats.text import counted, quoted
from streambc.formats.values import OPERATIONS, SIGNS, is_time

COMMENT_STARTS = ("#", "%", "// ", "```")
_DELIMITERS = ("\t", ";", ",", "|")
_TITLE_ROWS = 30
# Lines of a whitespace list that hold another delimiter all the same.
_WHITESPACE_LIST = re.compile(
    r"""[+-][ ]+[^\s,;|].*                            # a sign and a space
      | [\d.+-]++(?:[ ]++[\d.+-]++)++\t[\d\s.+-]*+    # numbers, with both spaces and tabs
      | \S++\t\t++\S++                                # two labels lined up with tabs
      | (?:[^\s,;]++[ ]++){2}(?:-?\d+,\d+|[{\#].*)    # a decimal comma, NetworkX's attributes or a comment
    """,
    re.VERBOSE,
)


class Row(NamedTuple):
    """One line of a table, split into cells, with its line number."""

    line: int
    cells: list[str]


def most(verdicts: Sequence[bool]) -> bool:
    return 2 * sum(verdicts) > len(verdicts)


def split(text: str, delimiter: str) -> list[str]:
    return split_update_line(text) if delimiter == WHITESPACE else split_fields(text, delimiter)


def split_rows(lines: Sequence[Line], delimiter: str) -> list[Row]:
    """The lines that split cleanly and hold something, without their trailing empty cells."""
    rows = []
    for number, text in lines:
        try:
            cells = split(text, delimiter)
        except InputError:
            continue
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return widths.most_common(1)[0][0] if widths else 2


def names_endpoints(cells: Sequence[str]) -> bool:
    return "source" in roles_by_name(cells)


def _are_compound_labels(lines: Sequence[Line]) -> bool:
    """Whether the lines are pairs such as `0,0 0,1`, where a whole word of one column recurs in the other."""
    words = [text.split() for _, text in lines]
    if any(len(pair) != 2 for pair in words):
        return False
    shared = {first for first, _ in words} & {second for _, second in words}
    return any(delimiter in word.strip(delimiter) for word in shared for delimiter in _DELIMITERS)


def find_delimiter(lines: Sequence[Line]) -> str:
    for delimiter in _DELIMITERS:
        if any(names_endpoints(row.cells) for row in split_rows(lines[:_TITLE_ROWS], delimiter)):
            return delimiter
    if most([_WHITESPACE_LIST.fullmatch(text.strip()) is not None for _, text in lines]):
        return WHITESPACE
    if _are_compound_labels(lines):
        return WHITESPACE
    stripped = [(number, text.strip()) for number, text in lines]

    def rows_split(delimiter: str) -> int:
        return sum(len(row.cells) > 1 for row in split_rows(stripped, delimiter))

    best = max(_DELIMITERS, key=rows_split)
    return best if 2 * rows_split(best) >= max(1, rows_split(WHITESPACE)) else WHITESPACE


def _recurs(row: Row, below: Sequence[Row], columns: Sequence[int]) -> bool:
    """Whether a label of this row is met again, which a heading would not be."""
    labels = {row.cells[index] for index in columns if index < len(row.cells)} - {""}
    return any(labels.intersection(other.cells) for other in below if other.cells != row.cells)


def _is_unknown_header(
    rows: Sequence[Row], endpoints: Sequence[int], is_table: bool, reading: ReadPass
) -> bool:
    first, below = rows[0], rows[1:]
    if len(first.cells) < 2 or any(is_time(cell) or cell in SIGNS for cell in first.cells):
        return False
    if first.cells[0].lower() in OPERATIONS or _recurs(first, below, endpoints):
        return False
    full = [row.cells for row in below if len(row.cells) == len(first.cells)]
    if len(full) >= (1 if is_table else 2):
        for column in zip(*full, strict=True):
            if sum(map(is_time, column)) >= 0.9 * len(column):
                return True
    names = [first.cells[index] for index in endpoints if index < len(first.cells)]
    if (all(map(sounds_like_heading, names)) and (below or is_table)) or (is_table and names == ["u", "v"]):
        # Above `user3`, `user1` is a label like any other.
        stems = {name.rstrip(digits) for name in names}
        return not any(cell.rstrip(digits) in stems for row in below for cell in row.cells)
    if not is_table:
        return False
    if not below:
        reading.say(f"line {first.line} is read as an edge; if it names the columns, pass --header")
        return False
    raise reading.error(
        f"cannot tell whether {quoted(', '.join(first.cells))} is an edge or names the columns: "
        "pass --header or --no-header",
        first.line,
    )


def find_header(
    rows: Sequence[Row], wanted: Sequence[str], endpoints: Sequence[int], is_table: bool, reading: ReadPass
) -> Row | None:
    """The row that names the columns. `wanted` holds the names that --columns asks for."""
    if reading.options.header is False or not rows:
        return None
    wanted_names = set(map(plain, wanted))
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        if names_endpoints(row.cells) or (wanted and wanted_names <= set(map(plain, row.cells))):
            edges_above = (above for above in rows[:index] if len(above.cells) == len(row.cells))
            if not any(
                _recurs(above, rows[index:], endpoints) or all(map(is_time, above.cells[:2]))
                for above in edges_above
            ):
                return _announced(row, index, reading)
            break
    titles = next((index for index, row in enumerate(rows) if len(row.cells) > 1), 0) if is_table else 0
    if reading.options.header:
        return _announced(rows[titles], titles, reading)
    if _is_unknown_header(rows[titles:], endpoints, is_table, reading):
        line, cells = rows[titles]
        reading.say(
            f"line {line}, {quoted(', '.join(cells))}, is read as a header; --no-header makes it an edge"
        )
        return _announced(rows[titles], titles, reading)
    return None


def _announced(header: Row, titles: int, reading: ReadPass) -> Row:
    if titles:
        reading.say(f"ignored {counted(titles, 'line')} above the header on line {header.line}")
    return header
