"""Labels that another program has spoiled: whole numbers written as floats, and marks of missing values."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from streambc.display import quoted
from streambc.formats.options import ReadPass
from streambc.formats.values.parsing import MISSING_MARKS
from streambc.graph.updates import Op, Update
from streambc.spelling import option

# An exponent has its plus sign, so that a hash such as 12e3 is no number.
_FLOAT = re.compile(r"-?\d{1,30}(?:\.0{1,30}|,0|(?:\.\d{1,30})?[eE]\+\d\d?)", re.ASCII)
_LABELS_REMEMBERED = 1_000_000


def as_whole_number(label: str) -> str:
    """`2.0` as `2`, and `1e+05` as `100000`. Any other label stays as it is."""
    if label.isdigit() or not _FLOAT.fullmatch(label):
        return label
    number = Decimal(label.replace(",", "."))
    return str(int(number)) if number == int(number) else label


class NumberSpellings:
    """Refuses an input that spells one whole number in two ways, unless `--labels` says what is meant."""

    def __init__(self, reading: ReadPass) -> None:
        self._reading = reading
        self._seen: set[object] = {None}
        self._floats: dict[str, str] = {}

    def check(self, label: str, line: int) -> None:
        if len(self._seen) > _LABELS_REMEMBERED:
            self._seen.clear()
            self._seen.add(None)
            self._floats.clear()
        self._seen.add(label)
        number = as_whole_number(label)
        other = self._floats.get(number, number if number in self._seen else label)
        if other != label:
            raise self._reading.error(
                f"the labels {quoted(other)} and {quoted(label)} are one number written in two ways, as "
                f"when a column of ids is saved as floats: pass {option('labels', 'numbers')} to make them "
                f"one vertex, or {option('labels', 'text')} to keep them apart",
                line,
            )
        if number != label:
            self._floats[number] = label

    def checked(self, updates: Iterable[Update]) -> Iterator[Update]:
        seen, reading = self._seen, self._reading
        for update in updates:
            if update[1] not in seen:
                self.check(str(update[1]), reading.line)
            if update[2] not in seen:
                self.check(str(update[2]), reading.line)
            yield update


def with_settled_labels(updates: Iterable[Update], reading: ReadPass) -> Iterable[Update]:
    """The updates with their labels as `--labels` has them."""
    if reading.options.labels is None:
        return NumberSpellings(reading).checked(updates)
    if reading.options.labels == "text":
        return updates
    return (
        Update(op, as_whole_number(str(source)), target and as_whole_number(str(target)), time, weight)
        for op, source, target, time, weight in updates
    )


def on_two_sides(update: Update) -> Update:
    """The update with a source that is named apart from every target."""
    target = None if update.op in (Op.ADD_VERTEX, Op.REMOVE_VERTEX) else f"R{update.target}"
    return update._replace(source=f"L{update.source}", target=target)


class MissingLabels:
    """Tells whether a mark such as `NA` is a missing endpoint or a label. `peers` are some of the labels."""

    def __init__(self, peers: Sequence[str], reading: ReadPass) -> None:
        self._reading = reading
        asked = reading.options.missing
        self._is_settled = asked is not None
        self.marks = MISSING_MARKS if asked is None else {mark.strip() for mark in asked.split(",")} - {""}
        labels = set(peers) - MISSING_MARKS
        codes = [label for label in labels if len(label) == 2 and label.isalpha() and label.isupper()]
        self._are_codes = 2 * len(codes) > len(labels)

    def is_missing(self, label: str, other: str, line: int, text: str) -> bool:
        """`other` is the row's other endpoint, and `text` the row as it is written."""
        if label not in self.marks:
            return False
        if self._is_settled:
            return True
        mark, flag = quoted(label), option("missing", label)
        is_quoted = f'"{label}"' in text
        # A program that quotes even plain labels leaves only its missing values bare.
        if not is_quoted and other.isalnum() and f'"{other}"' in text:
            self._reading.say(
                f"{mark} without quotes, first on line {line}, is a missing value; {option('missing', '')} "
                "makes it a label",
                f"missing {label}",
            )
            return True
        if is_quoted or (label == "NA" and self._are_codes):
            self._reading.say(f"{mark} is read as a label; {flag} makes it a missing value")
            return False
        raise self._reading.error(
            f"{mark} may be a label or mark a missing value: pass {flag} to leave such a row without an "
            f"edge, or {option('missing', '')} to read it as a label",
            line,
        )
