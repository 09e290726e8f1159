"""Labels that another program has spoiled: whole numbers written as floats, and marks of missing values."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

from streambc.display import quoted
from streambc.formats.options import FOLDED, NUMBERS, ReadOptions, ReadPass
from streambc.formats.output.files import spreadsheet_cell
from streambc.formats.values.parsing import MISSING_MARKS
from streambc.graph.ledger.keys import key_text
from streambc.graph.updates import Label, Op, Update
from streambc.spelling import option

# An exponent has its plus sign, so that a hash such as 12e3 is no number.
WHOLE_FLOAT = re.compile(r"-?\d{1,30}(?:\.0{1,30}|,0|(?:\.\d{1,30})?[eE]\+\d\d?)", re.ASCII)
_FINAL_STOP = re.compile(r"(?<=[^.。\s\0])[.。](?=\0|\Z)")  # and not the end of an ellipsis
_NOT_A_MARK = "not:"  # as in `--missing NULL,not:NA`


def as_whole_number(label: str) -> str:
    """`2.0` as `2`, and `1e+05` as `100000`. Any other label stays as it is."""
    if label.isdigit() or not WHOLE_FLOAT.fullmatch(label):
        return label
    number = Decimal(label.replace(",", "."))
    return str(int(number)) if number == int(number) else label


def folded(text: str) -> str:
    """A label in lower case, at its usual width (NFKC) and without a final full stop.

    Many labels are folded fastest as one text, with NUL between them.
    """
    if text.isascii():
        text = text.lower()
        return _FINAL_STOP.sub("", text) if text.endswith(".") or ".\0" in text else text
    return _FINAL_STOP.sub("", unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold()))


def joins_labels(options: ReadOptions) -> bool:
    return options.labels in (NUMBERS, FOLDED)


def settled_label(label: Label, options: ReadOptions) -> Label:
    """The one spelling that `--labels` gives to a label and its like.

    It depends on no other label, so it is the same in every input and every run.
    """
    if not (isinstance(label, str) and joins_labels(options)):
        return label
    if options.labels == NUMBERS:
        return as_whole_number(label)
    side = label[:1] if options.two_mode and label.startswith(("L", "R")) else ""
    return side + as_whole_number(folded(label.removeprefix(side)).strip())


def settled_update(update: Update, options: ReadOptions) -> Update:
    """The update with settled labels, also where they are parts of its key. Other ids keep their case."""
    ends = {end: settled_label(end, options) for end in (update.source, update.target)}
    key = update.key
    if key and options.labels == FOLDED:
        parts = next(csv.reader([key])) if len(options.key_names) > 1 else [key]
        side = int(bool(options.two_mode))  # which a key does not name
        spellings = {old[side:]: str(new)[side:] for old, new in ends.items() if isinstance(old, str)}
        key = key_text(spellings.get(part, part) for part in parts)
    return update._replace(source=ends[update.source], target=ends[update.target], key=key)


def is_own_header(names: Sequence[str]) -> bool:
    """Whether a table has the header with which streambc writes scores as CSV."""
    return "betweenness" in names[1:5] and (names[0] == "vertex" or list(names[:2]) == ["source", "target"])


def without_guard(cell: str) -> str:
    """A cell of streambc's own CSV, without the apostrophe that keeps a spreadsheet from running it."""
    return (
        cell[1:]
        if cell.startswith("'") and spreadsheet_cell(cell[1:]).count("'") == cell.count("'")
        else cell
    )


def on_two_sides(update: Update) -> Update:
    """The update with a source that is named apart from every target."""
    if update.source is None:  # a removal by its key alone
        return update
    target = None if update.op in (Op.ADD_VERTEX, Op.REMOVE_VERTEX) else f"R{update.target}"
    return update._replace(source=f"L{update.source}", target=target)


def _listed_marks(options: ReadOptions) -> list[str]:
    return [mark for mark in map(str.strip, (options.missing or "").split(",")) if mark]


def missing_marks(options: ReadOptions) -> frozenset[str]:
    """The marks that `--missing` lists."""
    return frozenset(mark for mark in _listed_marks(options) if not mark.startswith(_NOT_A_MARK))


def doubtful_marks(options: ReadOptions) -> frozenset[str]:
    """The usual marks of which `--missing` does not say whether they are labels."""
    listed = {mark.removeprefix(_NOT_A_MARK) for mark in _listed_marks(options)}
    return MISSING_MARKS - listed if listed or options.missing is None else frozenset()


def settling_flags(marks: Sequence[str], options: ReadOptions) -> tuple[str, str]:
    """The `--missing` that makes these marks missing values, and the one that makes them text."""
    listed = _listed_marks(options)
    as_text = [*listed, *(_NOT_A_MARK + mark for mark in marks)] if listed else []
    return option("missing", ",".join([*listed, *marks])), option("missing", ",".join(as_text))


class MissingLabels:
    """Tells whether a mark such as `NA` is a missing endpoint or a label.

    `peers` are the labels of the first rows, and `written` is the text of those rows.
    """

    def __init__(self, peers: Sequence[str], written: str, reading: ReadPass) -> None:
        self._reading, self._listed = reading, missing_marks(reading.options)
        doubtful = doubtful_marks(reading.options)
        self.marks = self._listed | doubtful
        labels = set(peers) - MISSING_MARKS
        codes = [label for label in labels if len(label) == 2 and label.isalpha() and label.isupper()]
        self._codes = {"NA"} if 2 * len(codes) > len(labels) else set()
        met = (mark for mark in dict.fromkeys(peers) if mark in doubtful and mark not in self._codes)
        self._unclear = [mark for mark in met if f'"{mark}"' not in written]

    def is_missing(self, label: str, other: str, line: int, text: str) -> bool:
        """`other` is the row's other endpoint, and `text` the row as it is written."""
        if label not in self.marks:
            return False
        if label in self._listed:
            return True
        mark, (as_missing, as_label) = quoted(label), settling_flags([label], self._reading.options)
        is_quoted = f'"{label}"' in text
        # A program that quotes even plain labels leaves only its missing values bare.
        if not is_quoted and other.isalnum() and f'"{other}"' in text:
            self._reading.say(
                f"{mark} without quotes, first on line {line}, is a missing value; {as_label} makes it "
                "a label",
                f"missing {label}",
            )
            return True
        if is_quoted or label in self._codes:
            self._reading.say(f"{mark} is read as a label; {as_missing} makes it a missing value")
            return False
        marks = list(dict.fromkeys([label, *self._unclear]))
        as_missing, as_label = settling_flags(marks, self._reading.options)
        each, like = "each " * (len(marks) > 1), " and ".join(map(quoted, sorted(self._listed)))
        raise self._reading.error(
            f"{' and '.join(map(quoted, marks))} may {each}be a label or mark a missing value"
            f"{f', like {like}' * bool(like)}: pass {as_missing} to leave such a row without an edge, or "
            f"{as_label} to read {each or 'it '}as a label",
            line,
        )
