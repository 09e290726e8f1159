"""Finding a table's delimiter from its first lines, and splitting them into rows."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from streambc.errors import InputError
from streambc.formats.options import Line
from streambc.formats.text.fields import WHITESPACE, split_fields, split_update_line
from streambc.formats.values.names import roles_by_name

COMMENT_STARTS = ("#", "%", "// ", "```")
DELIMITERS = ("\t", ";", ",", "|")
TITLE_ROWS = 30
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


def filled_cells(text: str, delimiter: str) -> list[str]:
    """The cells, up to the last that holds something."""
    cells = split(text, delimiter)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_rows(lines: Sequence[Line], delimiter: str) -> list[Row]:
    """The lines that split cleanly and hold something, without their trailing empty cells."""
    rows = []
    for number, text in lines:
        with suppress(InputError):
            if cells := filled_cells(text, delimiter):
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
    return any(delimiter in word.strip(delimiter) for word in shared for delimiter in DELIMITERS)


def find_delimiter(lines: Sequence[Line]) -> str:
    for delimiter in DELIMITERS:
        if any(names_endpoints(row.cells) for row in split_rows(lines[:TITLE_ROWS], delimiter)):
            return delimiter
    texts = [text.strip() for _, text in lines]
    with_commas = [_WHITESPACE_LIST.fullmatch(text) for text in texts if "," in text]
    has_decimal_commas = with_commas and all(with_commas) and not re.search("[\t;|]", "".join(texts))
    if has_decimal_commas or most([_WHITESPACE_LIST.fullmatch(text) is not None for text in texts]):
        return WHITESPACE
    if _are_compound_labels(lines):
        return WHITESPACE
    stripped = [(number, text.strip()) for number, text in lines]

    def rows_split(delimiter: str) -> int:
        return sum(len(row.cells) > 1 for row in split_rows(stripped, delimiter))

    best = max(DELIMITERS, key=rows_split)
    return best if 2 * rows_split(best) >= max(1, rows_split(WHITESPACE)) else WHITESPACE
