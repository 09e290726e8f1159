"""The values that make up an update: labels, times and operations, in every format."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.values.dates import compact_date, named_period, written_date
from streambc.graph.time.zones import timestamp_of
from streambc.graph.updates import Op
from streambc.graph.weights import Weighting
from streambc.spelling import option

LONGEST_LINE = 1 << 20
LONGEST_LABEL = 4096
EARLIEST_CLOCK_READING = 1e8

NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
UNDECODED = re.compile("[\ud800-\udfff]")
# What R, pandas, spreadsheets and databases write for a value that they lack.
MISSING_MARKS = frozenset([
    "NA", "N/A", "n/a", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "None", "\\N", "#N/A", "#REF!",
    "#VALUE!", "#DIV/0!", "#NAME?",
])  # fmt: skip
NAMES_OF_SUMS = ("total", "totals", "grand total", "sum")  # with which a row of totals begins
SIGNS = {"+": Op.ADD, "-": Op.REMOVE}
OPERATIONS = {
    **SIGNS,
    **dict.fromkeys(["add", "added", "add_edge", "insert"], Op.ADD),
    **dict.fromkeys(["remove", "removed", "remove_edge", "delete", "deleted", "del"], Op.REMOVE),
    **dict.fromkeys(["add_vertex", "add_node"], Op.ADD_VERTEX),
    **dict.fromkeys(["remove_vertex", "remove_node"], Op.REMOVE_VERTEX),
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group} \xa0\u202f'’]\d{{3}})++(?:[{mark}]\d*+)?", re.ASCII)
    for mark, group in (".,", ",.")
}
_USUAL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_COUNT_CHANGES = {"1": Op.ADD, "+1": Op.ADD, "-1": Op.REMOVE}


def parse_label(text: str, role: str = "label") -> str:
    """Trim a label, and even out accents and no-break spaces: text that reads the same is one vertex."""
    label = text.strip()
    if not label:
        raise InputError(f"the {role} is empty")
    if len(label) > LONGEST_LABEL:
        raise InputError(f"the {role} {quoted(label)} is longer than {LONGEST_LABEL:,} characters")
    if "\0" in label:
        raise InputError(f"the {role} {quoted(label)} holds a NUL character")
    if label.isascii():
        return label
    if UNDECODED.search(label):
        raise InputError(
            f"the {role} {quoted(label)} is not valid text (for a file, name its {option('encoding')})"
        )
    return unicodedata.normalize("NFC", label.replace("\xa0", " "))


def parse_time(text: str, timezone: str | None = None) -> float:
    """A number as written, or a clear date as epoch seconds. Without a zone it is in `timezone`, or UTC."""
    text = text.strip()
    if NUMBER.fullmatch(text):
        if math.isfinite(time := float(text)):
            return time
        raise InputError(f"the time {quoted(text)} is not a finite number")
    spelling = text.upper().removesuffix("UTC").rstrip()
    zone = timezone if len(spelling) == len(text) else None  # or else the text names UTC
    if spelling[4:5] == "/":
        spelling = spelling.replace("/", "-")
    try:
        return timestamp_of(datetime.fromisoformat(spelling), zone)
    except (ValueError, OverflowError):
        if (written := written_date(text, None, timezone)) is not None:
            return written
        raise InputError(
            f"the time {quoted(text)} is neither a number nor a clear date, such as ISO 8601's "
            "2024-01-31T09:30:00Z"
        ) from None


def calendar_time(text: str, timezone: str | None = None) -> float:
    """As `parse_time`, under a calendar period: there 2019, 201903, 2019Q1 and 20190331 are dates too."""
    text = text.strip()
    if period := named_period(text):
        return timestamp_of(period[1], timezone)
    day = compact_date(text, timezone) if len(text.removesuffix(".0")) == len("YYYYMMDD") else None
    return parse_time(text, timezone) if day is None else day


def is_time(text: str) -> bool:
    try:
        parse_time(text)
    except InputError:
        return False
    return True


def is_quantity(text: str) -> bool:
    """Whether the text may be a weight or a time, and so is no part of a name."""
    return NUMBER.fullmatch(text.replace(",", ".")) is not None or text in MISSING_MARKS or is_time(text)


def is_clock_reading(text: str) -> bool:
    """Whether the text is a date, or epoch seconds, milli-, micro- or nanoseconds from 1973 to 2286."""
    if NUMBER.fullmatch(text):
        time = float(text)
        return any(EARLIEST_CLOCK_READING * unit <= time < 1e10 * unit for unit in (1, 1e3, 1e6, 1e9))
    return is_time(text)


def parse_number(text: str, decimal: str) -> float | None:
    """A number with this decimal mark, perhaps with its thousands set apart. None if it is not one."""
    text = text if text.isascii() else text.translate(_USUAL_WIDTH)
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-0-9{decimal}]", "", text)
    elif decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".")
    return float(text) if NUMBER.fullmatch(text) else None


def decimal_mark(numbers: Sequence[str]) -> str | None:
    """The decimal mark that some of a column's numbers show and none contradicts, if there is one."""
    readings = ([mark for mark in ".," if parse_number(text, mark) is not None] for text in numbers)
    shown = {marks[0] for marks in readings if len(marks) == 1}
    return shown.pop() if len(shown) == 1 else None


def parse_weight(text: str | None, weighting: Weighting, decimal: str | None = None) -> float:
    """The checked weight. Where the `decimal` mark is not known, a point is one, and so is a clear comma."""
    text = (text or "").strip()
    if not text or text in MISSING_MARKS:
        return weighting.checked(None)
    if decimal != "," and NUMBER.fullmatch(text):
        return weighting.checked(float(text))
    readings = {parse_number(text, mark) for mark in decimal or ".,"} - {None}
    if len(readings) > 1:
        raise InputError(
            f"the comma in the weight {quoted(text)} may mark decimals or thousands: write the number "
            f"without it, or for a table pass {option('decimal', 'comma')} or {option('decimal', 'point')}"
        )
    if not readings:
        mark = f" with a decimal {'comma' if decimal == ',' else 'point'}" if decimal else ""
        raise InputError(
            f"the weight {quoted(text)} is not a number{mark}: write a plain number, or take weights from "
            f"another column or key with {option('weight')}"
        )
    return weighting.checked(readings.pop())


def parse_operation(text: str) -> Op:
    word = text.strip().lower()
    op = OPERATIONS.get(word) or _COUNT_CHANGES.get(word)
    if op is None:
        raise InputError(f"the operation {quoted(text)} is not add, remove, add_vertex or remove_vertex")
    return op
