"""Edge lists and tables: SNAP, KONECT, CSV, TSV and update lines."""

import re
from collections.abc import Generator, Iterator, Sequence
from itertools import chain, islice

from streambc.errors import InputError
from streambc.formats import dialect
from streambc.formats.dialect import COMMENT_STARTS, Row
from streambc.formats.fields import WHITESPACE, OpenQuote, split_fields
from streambc.formats.input_text import InputText, Line
from streambc.formats.layout import Layout, check_time_unit, find_layout, parse_columns, position_of
from streambc.formats.messages import (
    LINE_FORMS,
    VERTEX_OPS,
    parse_object,
    update_from_fields,
    update_from_object,
)
from streambc.formats.names import plain, roles_by_name
from streambc.formats.options import ReadPass
from streambc.formats.text import counted, quoted
from streambc.formats.values import (
    LONGEST_LABEL,
    SIGNS,
    is_clock_reading,
    is_quantity,
    is_time,
    parse_label,
    parse_operation,
    parse_time,
)
from streambc.graph.updates import Op, Update

_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)\s*")
_EXCEL_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_JSON_START = ('{"', '{ "')
_LINES_IN_A_FIELD = 200


class EdgeList:
    """Reads an edge list or a table as updates.

    The delimiter, header and columns are worked out from `sample`, the first lines.
    """

    def __init__(self, file: InputText, sample: Sequence[Line], format: str, reading: ReadPass) -> None:
        self._file, self._reading = file, reading
        self._first_line = 1
        self._header: list[str] | None = None
        options = reading.options
        delimiter = options.delimiter or {"tsv": "\t", "edges": WHITESPACE}.get(options.format or "")
        if sample and (match := _EXCEL_SEPARATOR.fullmatch(sample[0][1])):
            delimiter, self._first_line, sample = delimiter or match[1], sample[0][0] + 1, sample[1:]
        data = [line for line in sample if not line[1].lstrip().startswith(COMMENT_STARTS)]
        comments = [text.strip() for number, text in sample if not data or number < data[0][0]]
        data = [line for line in data if not line[1].lstrip().startswith(_JSON_START)]
        konect = _KONECT.fullmatch(comments[0]) if comments else None
        self._delimiter = delimiter or (WHITESPACE if konect else dialect.find_delimiter(data))
        # Tabs in a plain list are just whitespace, and its lines may use either.
        self._is_table = self._delimiter != WHITESPACE and (self._delimiter != "\t" or format != "edges")
        rows = dialect.split_rows(data, self._delimiter)
        self._bipartite = konect is not None and konect[1] == "bip"
        if konect:
            self._layout = self._konect_layout(konect[2], rows)
            self._both_ways = reading.both_ways(konect[1] == "asym")
        else:
            self._layout = self._find_layout(rows, comments)
            self._both_ways = reading.both_ways(self._declares_direction(rows, comments) or None)
        roles = self._layout.roles
        self._from, self._to = roles["source"], roles["target"]
        self._time, self._op = roles.get("time"), roles.get("op")
        self._signed = self._layout.inferred and not self._layout.names and self._op is None
        self._check_times([row for row in rows if row.line >= self._first_line])

    def _konect_layout(self, kind: str, rows: Sequence[Row]) -> Layout:
        if self._bipartite:
            self._reading.say("the two sides of this bipartite graph share ids, so they become L1, R1, ...")
        names = ["source", "target", "op" if kind == "dynamic" else "weight", "time"]
        asked = parse_columns(self._reading.options.columns)
        return find_layout(asked, names[: dialect.usual_width(rows)], rows, self._reading)

    def _find_layout(self, rows: Sequence[Row], comments: Sequence[str]) -> Layout:
        asked = parse_columns(self._reading.options.columns)
        wanted = [column for column in asked.values() if position_of(column) is None]
        endpoints = [position_of(asked.get(role, "")) for role in ("source", "target")]
        known = [column for column in endpoints if column is not None] or [0, 1]
        if names := self._commented_names(rows, comments):
            return find_layout(asked, names, rows, self._reading)
        if header := dialect.find_header(rows, wanted, known, self._is_table, self._reading):
            self._header, self._first_line = header.cells, header.line + 1
            rows = [row for row in rows if row.line > header.line]
        return find_layout(asked, self._header or (), rows, self._reading)

    def _commented_names(self, rows: Sequence[Row], comments: Sequence[str]) -> list[str] | None:
        """The names in a last comment such as `# source target weight`."""
        if not comments or not rows or any(row.cells[0] in SIGNS for row in rows):
            return None
        if any(dialect.names_endpoints(row.cells) for row in rows[:30]) or self._reading.options.header:
            return None
        names = re.split(r"\s*[,;|]\s*|\s+", comments[-1].lstrip("#% \t"))
        if len(names) != dialect.usual_width(rows):
            return None
        weighted = len(names) > 2 and plain(names[2]) in ("weight", "w")
        return names if weighted or "source" in roles_by_name(names) else None

    def _declares_direction(self, rows: Sequence[Row], comments: Sequence[str]) -> bool:
        if any(re.match(r"#\s*Directed\b", comment) for comment in comments):
            return True
        types = [index for index, name in enumerate(self._layout.names) if plain(name) == "type"]
        return any(row.cells[types[0] :][:1] in (["Directed"], ["directed"]) for row in rows if types)

    def _check_times(self, rows: Sequence[Row]) -> None:
        window = self._reading.window
        if window is None or not rows:
            return
        if self._time is None and not (self._signed and any(row.cells[0] in SIGNS for row in rows)):
            raise self._reading.error(
                "--window needs a time on each edge, and no column is known to hold one (small numbers may "
                "be weights): if one does, name it, as in --columns 1,2,3"
            )
        if window.in_seconds and self._time is not None:
            check_time_unit(self._layout, rows, self._reading)

    def __iter__(self) -> Iterator[Update]:
        lines = self._file.lines()
        plain_pairs = self._delimiter in (WHITESPACE, "\t") and self._pairs_need_no_checks()
        separator = None if self._delimiter == WHITESPACE else self._delimiter
        add = Op.ADD
        while True:
            for number, text in lines:
                if number < self._first_line:
                    continue
                # Most lines of most large files are two numbers.
                if plain_pairs and len(cells := text.split(separator)) == 2 and len(text) < LONGEST_LABEL:
                    source, target = cells
                    if source.isdigit() and target.isdigit() and text.isascii():
                        yield Update(add, source, target, None)
                        continue
                try:
                    yield from self._read_line(number, text)
                except OpenQuote as error:
                    given_back = yield from self._read_continued(number, text, lines, error)
                    if given_back:
                        lines = chain(given_back, lines)
                        break
            else:
                return

    def _pairs_need_no_checks(self) -> bool:
        changed = self._both_ways or self._bipartite or self._reading.window
        return self._layout.roles == {"source": 0, "target": 1} and not changed

    def _read_continued(
        self, number: int, text: str, lines: Iterator[Line], error: OpenQuote
    ) -> Generator[Update, None, list[Line]]:
        """Read a quoted field that holds line breaks. If it never closes, return the lines taken."""
        taken: list[Line] = []
        may_continue = self._is_table and (self._header or not self._file.live)
        for line in islice(lines, _LINES_IN_A_FIELD if may_continue else 0):
            taken.append(line)
            text += "\n" + line[1]
            try:
                split_fields(text, self._delimiter)
            except OpenQuote:
                continue
            except InputError:
                break
            yield from self._read_line(number, text)
            return []
        self._reading.bad_line(number, error)
        return taken

    def _read_line(self, number: int, text: str) -> Sequence[Update]:
        start = text.lstrip()
        if not start or (start.startswith(COMMENT_STARTS) and self._is_comment(number, start)):
            return ()
        delimiter = self._delimiter
        if delimiter == "\t" and not self._is_table and not self._header and "\t" not in start.rstrip():
            delimiter = WHITESPACE
        try:
            if start.startswith(_JSON_START):
                update: Update | None = update_from_object(parse_object(start))
            else:
                as_written = self._is_table or self._header
                update = self._read_row(dialect.split(text if as_written else start, delimiter))
            if self._reading.window and update and update.time is None and update.op is Op.ADD:
                raise InputError("the edge has no time, and --window needs one")
        except OpenQuote:
            raise
        except InputError as error:
            self._reading.bad_line(number, error)
            return ()
        if update is None:
            return ()
        if self._bipartite:
            update = update._replace(source=f"L{update.source}", target=f"R{update.target}")
        if self._both_ways:
            return update, update._replace(source=update.target, target=update.source)
        return (update,)

    def _is_comment(self, number: int, text: str) -> bool:
        """Under a table's header, a full row that starts with a hashtag is a row."""
        if text[1:2] in ("", " ", "\t", "#", "%", "`", "/"):
            return True
        rows = dialect.split_rows([(number, text)], self._delimiter)
        if not rows or len(rows[0].cells) <= max(self._from, self._to):
            return True
        if self._header and self._delimiter != WHITESPACE:
            return False
        self._reading.say(f"line {number} is a comment; quote a label that starts with {text[0]}", "comment")
        return True

    def _read_row(self, cells: list[str]) -> Update | None:
        written = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if not cells or cells == self._header:
            return None
        if self._signed and cells[0] in SIGNS:
            # `-,a,` has lost its target, and must not remove the vertex.
            return update_from_fields([*cells, ""] if len(cells) == 2 < written else cells)
        return self._read_columns(cells)

    def _read_columns(self, cells: list[str]) -> Update:
        width = self._layout.width
        if self._signed and width == 2 and len(cells) == 3 and is_time(cells[2]):
            return self._read_late_third_column(cells)
        if width is not None and len(cells) > width:
            hint = "spaces" if self._delimiter == WHITESPACE else quoted(self._delimiter)
            raise InputError(f"found {len(cells)} fields, not {width} (a label with {hint} needs quotes)")
        op = Op.ADD if self._op is None else parse_operation(_cell(cells, self._op))
        time = self._read_time(_cell(cells, self._time)) if self._time is not None else None
        target = _cell(cells, self._to)
        if op in (Op.ADD_VERTEX, Op.REMOVE_VERTEX):
            if target:
                raise InputError(f"{op} takes one vertex, and no target")
            return Update(VERTEX_OPS[op], parse_label(_cell(cells, self._from), "vertex"), None, time)
        is_update_line = self._signed and self._delimiter == WHITESPACE
        if is_update_line and (
            len(cells) < 2 or (self._time is None and not all(map(is_quantity, cells[2:])))
        ):
            raise InputError(f"found {counted(len(cells), 'field')}, and an update is {LINE_FORMS}")
        return Update(
            op, parse_label(_cell(cells, self._from), "source"), parse_label(target, "target"), time
        )

    def _read_late_third_column(self, cells: list[str]) -> Update:
        update, window = update_from_fields(cells), self._reading.window
        if is_clock_reading(cells[2]) or (window and not window.in_seconds):
            return update
        self._reading.say("ignored column 3: weights do not count, and --columns can name a time", "weights")
        return update._replace(time=None)

    def _read_time(self, text: str) -> float | None:
        try:
            return parse_time(text) if text else None
        except InputError as error:
            if self._reading.time_matters or not self._layout.names:
                raise
            self._reading.say(f"ignored times that cannot be read, since none is needed: {error}", "times")
            return None


def _cell(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""
