"""Edge lists and tables: SNAP, KONECT, CSV, TSV and update lines."""

import math
import re
from collections.abc import Generator, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from streambc.display import counted
from streambc.errors import InputError
from streambc.formats.messages.json_lines import LineReader
from streambc.formats.options import Line, ReadPass
from streambc.formats.tables import accounts, dialect, headers
from streambc.formats.tables.dialect import COMMENT_STARTS, Row
from streambc.formats.tables.layout import NAMED_ROLES, Layout, find_layout, parse_columns, position_of
from streambc.formats.tables.opening import (
    JSON_START,
    Opening,
    refuse_neighbour_lists,
    starts_with_tag,
    unindented,
)
from streambc.formats.tables.rows import RowReader
from streambc.formats.text.fields import WHITESPACE, OpenQuote, split_fields
from streambc.formats.text.input_text import Chunk, InputText
from streambc.formats.text.lines_and_blocks import Decoded, LinesAndBlocks
from streambc.formats.values.labels import is_own_header, on_two_sides, without_guard
from streambc.formats.values.names import plain
from streambc.formats.values.parsing import LONGEST_LABEL, SIGNS, is_quantity
from streambc.formats.values.spells import Spell, timeline
from streambc.graph.blocks import Block, Part, each_update
from streambc.graph.updates import Op, Update
from streambc.spelling import option

if TYPE_CHECKING:
    from streambc.formats.tables.columns import ColumnReader

_LINES_IN_A_FIELD = 200


class EdgeList:
    """Reads an edge list or a table as updates. Its opening shows the header and the columns."""

    def __init__(self, file: InputText, opening: Opening, reading: ReadPass) -> None:
        self._file, self._opening, self._reading = file, opening, reading
        self._delimiter, self._is_table = opening.delimiter, opening.is_table
        self._header: list[str] | None = None
        self._repeated: list[str] | None = None
        self._rows = opening.rows
        konect = opening.konect
        self._layout = self._konect_layout(konect[2]) if konect else self._find_layout()
        self._is_own = not file.container and is_own_header(self._layout.names)
        self._both_ways = reading.both_ways(
            konect[1] == "asym" if konect else self._declares_direction() or None
        )
        two_mode = reading.options.two_mode
        self._two_mode = two_mode or (two_mode is None and konect is not None and konect[1] == "bip")
        if self._two_mode:
            reading.say("the two sides of this bipartite graph are kept apart, so they become L1, R1, ...")
        self._reader = RowReader(self._layout, self._rows, opening, self._two_mode, reading)
        file.uses_only({*self._layout.roles.values(), *self._reader.selection.positions}, opening.first_line)
        self._selects = bool(self._reader.selection)
        has_signs = self._reader.takes_signs and any(row.cells[0] in SIGNS for row in self._rows)
        has_signs |= self._layout.has_only_lines
        if self._both_ways and reading.options.key_names:
            raise reading.error(
                f"{option('directed', True)} makes two arcs of each row, and with {option('edge_key')} a key "
                "names one: write both arcs with keys of their own, or drop one of the options"
            )
        if reading.timed_by and self._rows and "time" not in self._layout.roles and not has_signs:
            raise reading.error(accounts.no_time_column(self._layout, reading))
        if not has_signs:
            accounts.learn_times(self._layout, self._rows, self._more_rows, reading)
        accounts.check_weights(self._layout, reading)
        columns = accounts.describe_columns(self._layout, has_signs, reading)
        reading.read_as = f"{'update lines' if has_signs else opening.describe()}, with {columns}"
        self._read_json = LineReader(reading)
        self._spells: list[Spell] | None = [] if "end" in self._layout.roles else None
        self._data_line = self._rows[0].line if self._rows else math.inf
        self._comments = self._first_comment = 0

    def _konect_layout(self, kind: str) -> Layout:
        weighting = self._reading.options.weighting
        weight = weighting.name if weighting and position_of(weighting.name) is None else "weight"
        names = ["source", "target", "op" if kind == "dynamic" else weight, "time"]
        asked = parse_columns(self._reading.options.columns)
        return find_layout(asked, names[: dialect.usual_width(self._rows)], self._rows, self._reading)

    def _find_layout(self) -> Layout:
        options = self._reading.options
        asked = parse_columns(options.columns)
        names = self._find_names(asked)
        if not self._header and not self._is_table:
            self._rows = unindented(self._rows)
        if not names and not asked:
            refuse_neighbour_lists(self._rows, self._reading)
        return find_layout(
            asked, names, self._rows, self._reading, self._delimiter == WHITESPACE, self._more_rows
        )

    def _find_names(self, asked: dict[str, str]) -> list[str]:
        opening, reading, options = self._opening, self._reading, self._reading.options
        wanted = [column for column in asked.values() if position_of(column) is None]
        if options.weighting and "weight" not in asked and position_of(options.weighting.name) is None:
            wanted.append(options.weighting.name)
        if not wanted:
            named = [*(condition.name for condition in reading.conditions), *options.key_names]
            wanted = [name for name in named if position_of(name) is None and name not in NAMED_ROLES]
        if opening.comments and not options.header:
            line, comment = opening.comments[-1]
            if names := headers.commented_names(comment, self._rows, self._delimiter, wanted):
                opening.first_line = line + 1
                return names
        endpoints = [position_of(asked.get(role, "")) for role in ("source", "target")]
        known = [column for column in endpoints if column is not None] or [0, 1]
        if self._file.has_header and self._rows:
            header: Row | None = self._rows[0]
        else:
            # Three words between tabs are no plain list, so their first row may be a header.
            has_words = bool(self._rows) and not all(map(is_quantity, self._rows[-1].cells[2:]))
            is_table = self._is_table or (self._delimiter == "\t" and has_words and not asked)
            header = headers.find_header(self._rows, wanted, known, is_table, reading)
        if header is None:
            return []
        self._header, opening.first_line = header.cells, header.line + 1
        # Where files were joined the header comes again, but a row of numbers may be an edge.
        is_single = options.one_header or self._file.has_header or all(map(str.isdigit, header.cells))
        self._repeated = None if is_single else header.cells
        self._rows = [row for row in self._rows if row.line > header.line and row.cells != self._repeated]
        return headers.fit_to_rows(header, self._rows, endpoints[0], reading)

    def _more_rows(self) -> Sequence[Row]:
        return self._opening.further_rows

    def _declares_direction(self) -> bool:
        if any(re.match(r"#\s*Directed\b", comment) for _, comment in self._opening.comments):
            return True
        types = (column for column in self._layout.columns if plain(column.name) == "type")
        return any(value in ("Directed", "directed") for column in types for value in column.values)

    def __iter__(self) -> Iterator[Part]:
        parts = self._read_lines()
        if self._spells is not None:
            time = f"time={self._layout.roles['time'] + 1}"
            self._reading.say(
                "each edge is added at its time and removed at its end; to keep every edge, pass "
                f"{option('columns', time)}"
            )
            return self._in_order_of_spells(each_update(parts), self._spells)
        return parts

    def _in_order_of_spells(self, vertices: Iterator[Update], spells: list[Spell]) -> Iterator[Update]:
        yield from (vertex._replace(time=None) for vertex in vertices)
        yield from timeline(spells, self._reading.options)

    def _read_lines(self) -> Iterator[Part]:
        reading, first_line = self._reading, self._opening.first_line
        one_row_each = not (self._both_ways or self._two_mode or self._spells is not None)
        one_row_each &= not self._layout.has_only_lines
        source = LinesAndBlocks(self._file, reading, self._decode if one_row_each else None)
        plain_pairs = self._delimiter in (WHITESPACE, "\t") and self._pairs_need_no_checks()
        separator = None if self._delimiter == WHITESPACE else self._delimiter
        unread = iter(source)
        lines: Iterator[Any] = unread
        again: Iterator[Line] = iter(())
        add = Op.ADD
        while True:
            for line in lines:
                if isinstance(line, Block):
                    yield line
                    continue
                number, text = line
                if number < first_line:
                    continue
                reading.line = number
                # Most lines of most small graphs are two numbers.
                if plain_pairs and len(cells := text.split(separator)) == 2 and len(text) < LONGEST_LABEL:
                    u, v = cells
                    if u.isdigit() and v.isdigit() and text.isascii():
                        yield Update(add, u, v, None)
                        continue
                try:
                    yield from self._read_line(number, text)
                except OpenQuote as error:
                    source.wants_lines = True
                    given_back = yield from self._read_continued(number, text, lines, error)
                    source.wants_lines = False
                    if given_back:
                        again = iter([*given_back, *again])
                        lines = chain(again, unread)
                        break
            else:
                return self._report_counts()

    def _decode(self, chunk: Chunk) -> Decoded | None:
        has_guards = self._is_own and "'" in str(chunk.content)
        return (
            self._columns.read(chunk) if chunk.first >= self._opening.first_line and not has_guards else None
        )

    @cached_property
    def _columns(self) -> "ColumnReader":
        from streambc.formats.tables.columns import ColumnReader  # late, since Arrow takes a while to load

        return ColumnReader(self._reader, self._layout, self._delimiter, self._repeated or (), self._reading)

    def _pairs_need_no_checks(self) -> bool:
        options = self._reading.options
        changed = (
            self._both_ways
            or self._two_mode
            or self._reading.timed_by
            or options.weighting
            or options.missing
            or options.where
            or options.key_names
        )
        return self._layout.roles == {"source": 0, "target": 1} and not changed

    def _report_counts(self) -> None:
        if self._comments:
            self._reading.say(
                f"dropped {counted(self._comments, 'line')} among the data as comments, the first on line "
                f"{self._first_comment}"
            )
        if count := self._reader.without_edge:
            self._reading.say(
                f"read {counted(count, 'row')} with an endpoint missing as a vertex without an edge, "
                f"the first on line {self._reader.first_without_edge}"
            )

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
        self._reading.bad_line(number, error, text)
        return taken

    def _read_line(self, number: int, text: str) -> Sequence[Update]:
        start = text.lstrip()
        if not start or (start.startswith(COMMENT_STARTS) and self._is_comment(number, start)):
            return ()
        is_json = start.startswith(JSON_START)
        text = text if self._is_table or self._header else start
        try:
            cells = [] if is_json else self._split(text)
            if not (is_json or cells):
                return ()
            if cells == self._repeated:
                self._reading.note_repeated_header(number)
                return ()
            if self._selects and not is_json and not self._reader.is_selected(cells):
                return ()
        except OpenQuote:
            raise
        except InputError as error:
            self._reading.bad_line(number, error, text)
            return ()
        missing = self._reader.missing_ends(cells, number, text)
        try:
            if is_json:
                updates = [
                    on_two_sides(update) if self._two_mode else update for update in self._read_json(start)
                ]
            else:
                updates = [update] if (update := self._reader.read(cells, missing, number, text)) else []
            return (
                self._timed(updates, cells)
                if self._reading.timed_by or self._spells is not None
                else self._arcs(updates)
            )
        except InputError as error:
            self._reading.bad_line(number, error, text)
            return ()

    def _split(self, text: str) -> list[str]:
        """The cells, up to the last that holds something."""
        delimiter = self._delimiter
        if delimiter == "\t" and not self._is_table and not self._header and "\t" not in text.rstrip():
            has_empty_target = "\t" in text and not any(map(self._is_label, text.split()[1:]))
            delimiter = "\t" if has_empty_target else WHITESPACE
        cells = dialect.filled_cells(text, delimiter)
        return list(map(without_guard, cells)) if self._is_own else cells

    def _is_label(self, word: str) -> bool:
        return word.isdigit() or any(word in column.values for column in self._layout.columns[:2])

    def _timed(self, updates: list[Update], cells: list[str]) -> Sequence[Update]:
        """The updates to pass on now. An edge that has an end is set aside until all are known."""
        edges = [update for update in updates if update.op is Op.ADD]
        if self._spells is None:
            if any(edge.time is None for edge in edges):
                raise InputError(self._reading.lacks_times("the edge has no time"))
            return self._arcs(updates)
        for edge in edges:
            self._spells += [Spell(start, end, edge) for start, end in self._reader.spans_of(edge, cells)]
        return [update for update in updates if update.op is not Op.ADD]

    def _arcs(self, updates: list[Update]) -> Sequence[Update]:
        if not self._both_ways:
            return updates
        edges = (update for update in updates if update.target is not None)
        return [*updates, *(edge._replace(source=edge.target, target=edge.source) for edge in edges)]

    def _is_comment(self, number: int, text: str) -> bool:
        """A full row that starts with a hashtag counts under a header, or where hashtags are labels."""
        rows = dialect.split_rows([(number, text)], self._delimiter) if starts_with_tag(text) else []
        last = max(self._layout.roles["source"], self._layout.roles["target"])
        is_full = bool(rows) and len(rows[0].cells) > last
        if is_full and not self._reading.options.comments:
            if self._opening.tags_are_labels or (self._header and self._delimiter != WHITESPACE):
                return False
            if number > self._data_line or len(rows[0].cells) == len(self._layout.columns):
                advice = f"{option('comments', False)} reads a row that starts with {text[0]} as an edge"
                self._reading.say(f"line {number} is a comment; {advice}", "comment")
        if number > self._data_line and not text.startswith("```"):
            self._comments, self._first_comment = self._comments + 1, self._first_comment or number
        return True
