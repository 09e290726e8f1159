"""The columns of a table that `where` and `edge_key` name: which rows are read, and with which key."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.options import ReadPass
from streambc.formats.tables.dialect import Row
from streambc.formats.tables.evidence import Column
from streambc.formats.tables.layout import Layout
from streambc.formats.values.labels import (
    as_whole_number,
    doubtful_marks,
    joins_labels,
    missing_marks,
    settling_flags,
)
from streambc.formats.values.parsing import decimal_mark, parse_label, parse_operation
from streambc.formats.where import Filter
from streambc.graph.ledger.keys import key_text
from streambc.graph.updates import Op

CellAt = Callable[[int], str]  # a row's cell at a position


class Selection:
    """Filters and keys the rows of a table. It is false if there is nothing to do. `rows` are the first."""

    def __init__(self, layout: Layout, rows: Sequence[Row], reading: ReadPass) -> None:
        self._reading, self._roles, options = reading, layout.roles, reading.options
        self.tested, self.keyed = layout.tested, layout.keyed
        self.positions = {*self.tested, *self.keyed}
        self._ends = layout.roles["source"], layout.roles["target"]
        self._blanks = {"", *missing_marks(options)}
        self._marks = self._blanks | doubtful_marks(options)
        # Endpoints alone make a key only if the key is nothing but endpoints.
        own = [index for index, position in enumerate(self.keyed) if position not in self._ends]
        self._own_parts = own or range(len(self.keyed))
        conditions = reading.filter.conditions
        for index, position in enumerate(self.tested):
            decimal = options.decimal or decimal_mark(Column(position, (), rows).values)
            conditions[index] = replace(conditions[index], decimal=decimal)
        self._trial = Filter(options.where, reading.times)
        self._trial.conditions = conditions

    def __bool__(self) -> bool:
        return bool(self.positions)

    def keeps(self, cell_at: CellAt) -> bool:
        """Whether the row is read. One that is not is counted."""
        return self._reading.keeps(self._tested_cells(cell_at), may_lack=True)

    def would_keep(self, cell_at: CellAt) -> bool:
        """As `keeps`, for a row that is looked at ahead of its turn."""
        try:
            return self._trial.keeps(self._tested_cells(cell_at), may_lack=True)
        except InputError:
            return False

    def is_blank(self, cell: str) -> bool:
        return cell in self._blanks

    def _tested_cells(self, cell_at: CellAt) -> Sequence[str | None]:
        """None stands for a blank cell that passes, as in a removal or a vertex's row."""
        cells = list(map(cell_at, self.tested))
        if self._blanks.isdisjoint(cells):
            return cells
        adds = "op" not in self._roles or _adds_edge(cell_at(self._roles["op"]))
        if adds and self._blanks.isdisjoint(map(cell_at, self._ends)):
            return cells
        return [
            None if cell in self._blanks and not (adds and position in self._ends) else cell
            for cell, position in zip(cells, self.tested, strict=True)
        ]

    def key(self, parts: Sequence[str]) -> str | None:
        """The key with these cells of `keyed`, or None if they are blank."""
        own = [parts[index] for index in self._own_parts]
        if self._blanks.issuperset(own):
            return None
        if self._marks.issuperset(own):
            marks = sorted(set(own) - self._blanks)
            _, as_key = settling_flags(marks, self._reading.options)
            raise InputError(
                f"the key {quoted(marks[-1])} may mark a missing value ({as_key} reads it as a key)"
            )
        parts = ["" if part in self._blanks else parse_label(part, "key") for part in parts]
        return key_text(map(as_whole_number, parts) if joins_labels(self._reading.options) else parts)


def _adds_edge(word: str) -> bool:
    try:
        return parse_operation(word) is Op.ADD
    except InputError:
        return True
