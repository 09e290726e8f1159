"""What the values in a table's columns show: their kind, and whether two columns hold the ends of edges."""

import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise

from streambc.formats.tables.dialect import Row
from streambc.formats.values.labels import as_whole_number
from streambc.formats.values.names import are_twins, sounds_like_weight
from streambc.formats.values.parsing import MISSING_MARKS, parse_number
from streambc.formats.values.times import looks_like_time

_WHOLE = re.compile(r"[+-]?\d{1,30}", re.ASCII)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d:\d\d(?:\.\d+)?")
_VALUES_THAT_SHOW_A_KIND = 200


class Kind(Enum):
    """What most values of a column are."""

    EMPTY = auto()
    WHOLE = auto()
    FRACTION = auto()
    CLOCK = auto()
    TEXT = auto()


def _kind_of(value: str) -> Kind:
    if looks_like_time(value) or _TIME_OF_DAY.fullmatch(value):
        return Kind.CLOCK
    if _WHOLE.fullmatch(value):
        return Kind.WHOLE
    return Kind.TEXT if all(parse_number(value, mark) is None for mark in ".,") else Kind.FRACTION


class Column:
    """One column of some rows. `cells` has one for each row, and `values` only those that hold something."""

    def __init__(self, position: int, names: Sequence[str], rows: Sequence[Row]) -> None:
        self.position = position
        self.name = names[position] if position < len(names) else ""
        self._rows = rows

    @cached_property
    def cells(self) -> list[str]:
        cells = (row.cells[self.position] if self.position < len(row.cells) else "" for row in self._rows)
        return ["" if cell in MISSING_MARKS else cell for cell in cells]

    @cached_property
    def values(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def labels(self) -> list[str]:
        """`cells`, with each whole number in one spelling."""
        return list(map(as_whole_number, self.cells))

    @cached_property
    def kind(self) -> Kind:
        some = self.values[:: 1 + len(self.values) // _VALUES_THAT_SHOW_A_KIND]
        kinds = Counter(_kind_of(as_whole_number(value)) for value in some)
        if kinds[Kind.FRACTION] and not 2 * (kinds[Kind.TEXT] + kinds[Kind.CLOCK]) > len(some):
            return Kind.FRACTION
        return next(
            (kind for kind, count in kinds.items() if 2 * count > len(some)),
            Kind.WHOLE if some else Kind.EMPTY,
        )

    @property
    def is_numeric(self) -> bool:
        return self.kind in (Kind.WHOLE, Kind.FRACTION)

    @property
    def is_named_weight(self) -> bool:
        """Whether it holds numbers under a name such as `count` or `length`."""
        return sounds_like_weight(self.name) and self.is_numeric

    @cached_property
    def numbers(self) -> list[int]:
        """The values, if all are whole numbers. Otherwise none."""
        labels = [label for label in self.labels if label]
        return list(map(int, labels)) if all(map(_WHOLE.fullmatch, labels)) else []

    @cached_property
    def distinct(self) -> int:
        return len(set(self.values))

    @property
    def is_constant(self) -> bool:
        return self.distinct == 1 < len(self.values)

    @property
    def is_unique(self) -> bool:
        return self.distinct == len(self.values) > 1

    @cached_property
    def is_sorted(self) -> bool:
        return len(self.numbers) > 1 and all(a <= b for a, b in pairwise(self.numbers))

    @property
    def is_sparse(self) -> bool:
        """Whether the numbers leave out most of their range."""
        return bool(self.numbers) and max(self.numbers) - min(self.numbers) > 2 * self.distinct

    @property
    def is_counter(self) -> bool:
        return self.is_unique and self.is_sorted and is_gapless(self)


def is_gapless(*columns: Column) -> bool:
    """Whether the columns together hold every whole number of some range."""
    numbers = {number for column in columns for number in column.numbers}
    return all(column.numbers for column in columns) and max(numbers) - min(numbers) < len(numbers)


class Pair:
    """Two columns, weighed as the ends of edges. Such columns share values, but seldom within one row.

    `fit` is the share of their values that both hold. `loops` counts the rows in which they are equal.
    """

    def __init__(self, first: Column, second: Column) -> None:
        self.first, self.second = first, second
        self.rows = [(a, b) for a, b in zip(first.labels, second.labels, strict=True) if a and b]
        edges = [(a, b) for a, b in self.rows if a != b]
        sources, targets = {a for a, _ in edges}, {b for _, b in edges}
        self.shared = sources & targets
        self.fit = len(self.shared) / max(1, len(sources | targets))
        self.loops = len(self.rows) - len(edges)

    @property
    def positions(self) -> tuple[int, int]:
        return self.first.position, self.second.position

    @property
    def has_twin_names(self) -> bool:
        return are_twins(self.first.name, self.second.name)

    @cached_property
    def chance_loops(self) -> float:
        """How many loops there would be if the columns had nothing to do with each other."""
        seconds = Counter(b for _, b in self.rows)
        return sum(seconds[a] for a, _ in self.rows) / max(1, len(self.rows))

    @property
    def loops_by_chance(self) -> bool:
        return self.loops > 0 and 3 * self.loops >= self.chance_loops

    @property
    def is_path(self) -> bool:
        """Whether each row goes on from the one before it, forwards or backwards."""
        steps = list(pairwise(self.rows))
        return bool(steps) and any(all(a[end] == b[1 - end] for a, b in steps) for end in (0, 1))

    @cached_property
    def direction(self) -> int:
        """1 if the first number is the smaller in every row, -1 if the second is, and otherwise 0."""
        if not self.first.numbers or not self.second.numbers:
            return 0
        signs = {(int(a) < int(b)) - (int(a) > int(b)) for a, b in self.rows}
        return signs.pop() if len(signs) == 1 else 0

    @cached_property
    def surprise(self) -> float:
        """Minus the log of the chance that unrelated columns would have so few loops, or keep one order."""
        of_loops = max(0.0, self.chance_loops - 3 * self.loops)
        if not self.direction:
            return of_loops
        low, high = (self.first.numbers, self.second.numbers)[:: self.direction]
        high = sorted(high)
        in_order = sum(len(high) - bisect_right(high, number) for number in low) / (len(low) * len(high))
        return max(of_loops, -len(self.rows) * math.log(in_order))
