"""The conditions of `where`, which choose the records that are read, in every format."""

import operator
import re
import unicodedata
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from streambc.display import counted, quoted
from streambc.errors import InputError
from streambc.formats.values.parsing import MISSING_MARKS, NUMBER, is_clock_reading, parse_number, parse_time
from streambc.formats.values.times import TimeReader
from streambc.graph.updates import epoch_seconds
from streambc.spelling import option

ORDERS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_CONDITION = re.compile(r"""("[^"]+"|[^=<>]*[^=<>!~\s])\s*(==?|!=|<=?|>=?)(?!\s*[=<>])(.*)""", re.DOTALL)
# As programs write numbers. 007, +4420 and 12e3 are more likely codes.
_PLAIN_NUMBER = re.compile(r"-?(?:(?:0|[1-9]\d*+)(?:\.\d++)?|\.\d++)(?:[eE][+-]\d{1,3})?", re.ASCII)
# Spreadsheets, Parquet and pandas give a date as its first moment.
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d) 00:00:00(?:\.0+)?")
_LONG_EXPONENT = re.compile(r"[eE][+-]?\d{10}")
_VALUES_SHOWN = 5


@dataclass(frozen=True)
class Condition:
    """A test of one column, path or attribute, such as `kind=call` or `amount>=100`.

    `bound` is what an order compares with: a number or, if it `is_about_time`, epoch seconds.
    `decimal` is the decimal mark of the cells, if that is known.
    """

    text: str
    name: str
    sign: str
    value: str
    bound: Decimal | float | None = None
    decimal: str | None = None

    @classmethod
    def parse(cls, text: str, timezone: str | None = None) -> "Condition":
        """A time without a zone on the right is in `timezone`."""
        if not (match := _CONDITION.fullmatch(text.strip())):
            raise InputError(
                f"{option('where', text)} is not a condition: write a name, then =, !=, <, <=, > or >=, then "
                "a value, as in 'kind=call' or 'amount>=100'"
            )
        name, sign, value = _unquoted(match[1]), match[2].replace("==", "="), _unquoted(match[3].strip())
        bound: Decimal | float | None = None
        if sign in ORDERS and (bound := _exact_number(value)) is None:
            try:
                bound = parse_time(value, timezone)
            except InputError:
                raise InputError(
                    f"{option('where', text)} needs a number or a date, such as 2024-01-31, after {sign}"
                ) from None
        return cls(text, name, sign, _evened(value), bound)

    @property
    def is_about_time(self) -> bool:
        return isinstance(self.bound, float)

    def holds(self, cell: str | None, read_time: Callable[[str], float]) -> bool:
        """Whether the cell meets the condition. InputError if it cannot be compared."""
        cell = (cell or "").strip()
        if self.bound is None:
            return self._equals(_evened(cell)) == (self.sign == "=")
        if not cell or cell in MISSING_MARKS:
            return False
        try:
            value = _time_in(cell, read_time) if self.is_about_time else self._number_in(cell)
        except InputError as error:
            raise InputError(f"{option('where', self.text)} cannot be checked, since {error}") from None
        return bool(ORDERS[self.sign](value, self.bound))

    def _equals(self, cell: str) -> bool:
        if cell == self.value or (cell.startswith(self.value) and _MIDNIGHT.fullmatch(cell, len(self.value))):
            return True
        if not _PLAIN_NUMBER.fullmatch(self.value):
            return self.value.lower() in ("true", "false") and cell.lower() == self.value.lower()
        if self.decimal == ",":
            cell = cell.translate(str.maketrans(",.", ".,"))
        return _PLAIN_NUMBER.fullmatch(cell) is not None and Decimal(cell) == Decimal(self.value)

    def _number_in(self, cell: str) -> Decimal:
        if (self.decimal != "," or cell.isdigit()) and (number := _exact_number(cell)) is not None:
            return number
        readings = {parse_number(cell, mark) for mark in self.decimal or ".,"} - {None}
        if len(readings) > 1:
            raise InputError(
                f"the comma in {quoted(cell)} may mark decimals or thousands ({option('decimal')} says which)"
            )
        if not readings:
            hint = " (to compare dates, give a whole one, such as 2024-01-01)" * is_clock_reading(cell)
            raise InputError(f"{quoted(cell)} is not a number{hint}")
        return Decimal(repr(readings.pop()))


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def _evened(text: str) -> str:
    """As in labels, text that reads the same is the same."""
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\xa0", " "))


def _exact_number(text: str) -> Decimal | None:
    return Decimal(text) if NUMBER.fullmatch(text) and not _LONG_EXPONENT.search(text) else None


def _time_in(cell: str, read_time: Callable[[str], float]) -> float:
    time = read_time(cell)
    if NUMBER.fullmatch(cell) and time == float(cell) and not is_clock_reading(cell):
        raise InputError(f"{quoted(cell)} is not a date")
    return epoch_seconds(time)


class Filter:
    """The conditions for one input, and what they have done to it so far. It is false if there are none.

    Cells are read as `times` would read them, but teach it nothing: they may be of another column.
    """

    def __init__(self, where: Sequence[str], times: TimeReader) -> None:
        self.conditions = [Condition.parse(text, times.timezone) for text in where]
        self._times = times
        self.has_matched = False
        # For each condition that has never held, a few of the values that it has met.
        self._unmet: dict[int, dict[str, None]] = {index: {} for index in range(len(where))}

    def __bool__(self) -> bool:
        return bool(self.conditions)

    def holds(self, index: int, cell: str | None) -> bool:
        """Whether the cell meets the condition at this place."""
        if holds := self.conditions[index].holds(cell, self.read_time):
            self._unmet.pop(index, None)
        elif cell is not None and (met := self._unmet.get(index)) is not None and len(met) < _VALUES_SHOWN:
            met[cell] = None
        return holds

    def keeps(self, cells: Sequence[str | None], may_lack: bool = False) -> bool:
        """Whether a record is read. It has a cell for each condition, or None where it lacks one.

        With `may_lack`, as for a removal or a vertex, a cell that is lacking passes. A cell that cannot be
        compared is an InputError, unless another condition fails.
        """
        keeps, fault = True, None
        for index, cell in enumerate(cells):
            try:
                keeps &= (may_lack and cell is None) or self.holds(index, cell)
            except InputError as error:
                fault = fault or error
        if keeps and fault:
            raise fault
        self.has_matched |= keeps and not (may_lack and None in cells)
        return keeps

    def read_time(self, text: str) -> float:
        try:
            return copy(self._times).read(text)
        except InputError:
            if not is_clock_reading(text):
                raise
            return parse_time(text, self._times.timezone)  # the time column's format need not be this one's

    def describe(self) -> str:
        return " and ".join(option("where", condition.text) for condition in self.conditions)

    def no_match(self, count: int, unit: str) -> str:
        """Say that all `count` records were filtered out, and why."""
        said = f"nothing matches {self.describe()} in {counted(count, unit)}"
        if not self._unmet:
            return f"{said}: each condition holds somewhere, but never all at once"
        index, met = next(iter(self._unmet.items()))
        name = self.conditions[index].name
        name = f"column {name}" if name.isdigit() else quoted(name)
        if not met:
            return f"{said}: none has {name}"
        return f"{said}: {name} has values such as {', '.join(quoted(value, 30) for value in met)}"
