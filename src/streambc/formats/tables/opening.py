"""What the first lines of a table show: its delimiter, its comments and its rows."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from streambc.display import quoted
from streambc.formats.options import Line, ReadPass
from streambc.formats.tables import dialect
from streambc.formats.tables.dialect import COMMENT_STARTS, Row
from streambc.formats.text.fields import WHITESPACE
from streambc.formats.text.input_text import SAMPLE_LINES, InputText
from streambc.formats.values.parsing import SIGNS
from streambc.spelling import option

JSON_START = ('{"', '{ "')
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)\s*")
EXCEL_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_TAG = re.compile(r"[#%][^\s#%`/]")
_FURTHER_LINES = 100_000
_DELIMITER_WORDS = {WHITESPACE: "spaces", "\t": "tabs", ",": "commas", ";": "semicolons"}


def starts_with_tag(text: str) -> bool:
    """Whether a line that starts like a comment may start with a label, as `#rain,#snow` does."""
    return _TAG.match(text) is not None


class Opening:
    """The first lines of a table or an edge list, split into `rows` by the delimiter that they show.

    `comments` are those before the first row. `tags_are_labels` says that a row may start with # or %.
    """

    def __init__(self, file: InputText, sample: Sequence[Line], format: str, reading: ReadPass) -> None:
        options = reading.options
        self._file, self._is_cut = file, len(sample) >= SAMPLE_LINES
        self.first_line, self.text = 1, "\n".join(text for _, text in sample)
        delimiter = "," if file.container else options.delimiter
        delimiter = delimiter or {"tsv": "\t", "edges": WHITESPACE}.get(options.format or "")
        if sample and (match := EXCEL_SEPARATOR.fullmatch(sample[0][1])):
            delimiter, self.first_line, sample = delimiter or match[1], sample[0][0] + 1, sample[1:]
        self.tags_are_labels = options.comments is False or bool(file.container)
        if options.comments is None and not self.tags_are_labels:
            self.tags_are_labels = _tags_are_labels(sample, delimiter, reading)
        data = [line for line in sample if not self._is_comment(line[1])]
        self.comments = [(number, text.strip()) for number, text in sample if not data or number < data[0][0]]
        self.konect = _KONECT.fullmatch(self.comments[0][1]) if self.comments else None
        data = self._table_lines(data)
        self.delimiter = delimiter or (WHITESPACE if self.konect else dialect.find_delimiter(data))
        # Tabs in a plain list are just whitespace, and its lines may use either.
        self.is_table = self.delimiter != WHITESPACE and (self.delimiter != "\t" or format != "edges")
        self.rows = dialect.split_rows(data, self.delimiter)

    def describe(self) -> str:
        words = _DELIMITER_WORDS.get(self.delimiter, repr(self.delimiter))
        return self._file.container or f"columns split at {words}"

    @cached_property
    def further_rows(self) -> list[Row]:
        """`rows` and many that follow them, or none if no more can be had now."""
        lines = self._file.sample(_FURTHER_LINES) if self._is_cut else []
        data = [line for line in lines if line[0] >= self.first_line and not self._is_comment(line[1])]
        return dialect.split_rows(self._table_lines(data), self.delimiter)

    def _is_comment(self, text: str) -> bool:
        text = text.lstrip()
        return text.startswith(COMMENT_STARTS) and not (self.tags_are_labels and starts_with_tag(text))

    def _table_lines(self, lines: Sequence[Line]) -> list[Line]:
        return [line for line in lines if not line[1].lstrip().startswith(JSON_START)]


def _tags_are_labels(sample: Sequence[Line], delimiter: str | None, reading: ReadPass) -> bool:
    """Whether hashtags are labels here. They are if one is a target, and is met in another row too."""
    texts = [(number, text.strip()) for number, text in sample]
    if not any(starts_with_tag(text) for _, text in texts):
        return False
    lines = [line for line in texts if starts_with_tag(line[1]) or not line[1].startswith(COMMENT_STARTS)]
    rows = [row.cells for row in dialect.split_rows(lines, delimiter or dialect.find_delimiter(lines))]
    targets = [cells[1] for cells in rows if len(cells) > 1 and starts_with_tag(cells[1])]
    in_plain_row = any(
        len(cells) > 1 and cells[1] in targets and not starts_with_tag(cells[0]) for cells in rows
    )
    if in_plain_row or len(targets) > 1 or len(targets) == 1 == len(rows):
        return True
    _refuse_unclear_tags([cells for cells in rows if len(cells) > 1], reading)
    return False


def _refuse_unclear_tags(rows: Sequence[list[str]], reading: ReadPass) -> None:
    """Many rows that start with a hashtag and recur like edges, and are not edges struck out with a #."""
    plain = [cells for cells in rows if not starts_with_tag(cells[0])]
    if not plain or dialect.names_endpoints(plain[0]):
        return
    counts = Counter(label for cells in rows for label in cells[:2])
    unclear = [
        tag
        for tag, target, *rest in rows
        if starts_with_tag(tag)
        and len(rest) + 2 == len(plain[0])
        and not tag[1:].isdigit()
        and not counts[tag[1:]]
        if counts[tag] > 1 or (counts[target] > 1 and not target.isdigit())
    ]
    if len(unclear) > 1 and 4 * len(unclear) >= len(rows):
        raise reading.error(
            f"cannot tell whether rows that start like {quoted(unclear[0])} are edges or comments: pass "
            f"{option('comments', False)} or {option('comments', True)}"
        )


def unindented(rows: Sequence[Row]) -> list[Row]:
    """In a plain list, a tab before the first label is no column."""
    starts = (next(index for index, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(row.line, row.cells[start:]) for row, start in zip(rows, starts, strict=True)]


def refuse_neighbour_lists(rows: Sequence[Row], reading: ReadPass) -> None:
    """Rows of several lengths, each with a vertex of its own and no vertex twice, are an adjacency list."""
    cells = [row.cells for row in rows]
    if len({len(row) for row in cells}) < 2 or len({row[0] for row in cells}) < len(cells):
        return
    if any(len(set(row)) < len(row) or row[0] in SIGNS for row in cells):
        return
    labels = {label for row in cells for label in row[:2]}
    further = [cell in labels for row in cells for cell in row[2:]]
    if 3 * sum(further) >= len(further) > 0:
        raise reading.error(
            "the rows have several lengths, and their further fields are vertices too: if this is an "
            f"adjacency list, pass {option('format', 'adjlist')}; otherwise pass {option('columns', '1,2')}"
        )
