"""Labels that another program has spoiled: whole numbers written as floats, and marks of missing values."""

import re
from collections.abc import Sequence
from decimal import Decimal

from streambc.display import quoted
from streambc.formats.options import ReadOptions, ReadPass
from streambc.formats.values.parsing import MISSING_MARKS
from streambc.graph.updates import Op, Update
from streambc.spelling import option

# An exponent has its plus sign, so that a hash such as 12e3 is no number.
WHOLE_FLOAT = re.compile(r"-?\d{1,30}(?:\.0{1,30}|,0|(?:\.\d{1,30})?[eE]\+\d\d?)", re.ASCII)


def as_whole_number(label: str) -> str:
    """`2.0` as `2`, and `1e+05` as `100000`. Any other label stays as it is."""
    if label.isdigit() or not WHOLE_FLOAT.fullmatch(label):
        return label
    number = Decimal(label.replace(",", "."))
    return str(int(number)) if number == int(number) else label


def on_two_sides(update: Update) -> Update:
    """The update with a source that is named apart from every target."""
    if update.source is None:  # a removal by its key alone
        return update
    target = None if update.op in (Op.ADD_VERTEX, Op.REMOVE_VERTEX) else f"R{update.target}"
    return update._replace(source=f"L{update.source}", target=target)


def missing_marks(options: ReadOptions) -> frozenset[str]:
    """Those that `--missing` lists, or else the usual ones, which may be labels too."""
    asked = options.missing
    return MISSING_MARKS if asked is None else frozenset(map(str.strip, asked.split(","))) - {""}


class MissingLabels:
    """Tells whether a mark such as `NA` is a missing endpoint or a label. `peers` are some of the labels."""

    def __init__(self, peers: Sequence[str], reading: ReadPass) -> None:
        self._reading = reading
        self._is_settled, self.marks = reading.options.missing is not None, missing_marks(reading.options)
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
