"""The values that make up an update: labels, times and operations, in every format."""

import math
import re
import unicodedata
from datetime import UTC, datetime

from streambc.errors import InputError
from streambc.formats.text import quoted
from streambc.graph.updates import Op

LONGEST_LINE = 1 << 20
LONGEST_LABEL = 4096
EARLIEST_CLOCK_READING = 1e8

NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
UNDECODED = re.compile("[\ud800-\udfff]")
SIGNS = {"+": Op.ADD, "-": Op.REMOVE}
OPERATIONS = {
    **SIGNS,
    **dict.fromkeys(["add", "added", "add_edge", "insert"], Op.ADD),
    **dict.fromkeys(["remove", "removed", "remove_edge", "delete", "deleted", "del"], Op.REMOVE),
    **dict.fromkeys(["add_vertex", "add_node"], Op.ADD_VERTEX),
    **dict.fromkeys(["remove_vertex", "remove_node"], Op.REMOVE_VERTEX),
}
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
        raise InputError(f"the {role} {quoted(label)} is not valid text (for a file, name its --encoding)")
    return unicodedata.normalize("NFC", label.replace("\xa0", " "))


def parse_time(text: str) -> float:
    """A number as written, or ISO 8601 as epoch seconds. A time without a zone is in UTC."""
    text = text.strip()
    if NUMBER.fullmatch(text):
        if math.isfinite(time := float(text)):
            return time
        raise InputError(f"the time {quoted(text)} is not a finite number")
    spelling = text.upper().removesuffix("UTC").rstrip()
    if spelling[4:5] == "/":
        spelling = spelling.replace("/", "-")
    try:
        moment = datetime.fromisoformat(spelling)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"the time {quoted(text)} is neither a number nor an ISO 8601 date such as 2024-01-31T09:30:00Z"
        ) from None


def is_time(text: str) -> bool:
    try:
        parse_time(text)
    except InputError:
        return False
    return True


def is_quantity(text: str) -> bool:
    """Whether the text may be a weight or a time, and so is no part of a name."""
    return NUMBER.fullmatch(text.replace(",", ".")) is not None or is_time(text)


def is_clock_reading(text: str) -> bool:
    """Whether the text is a date, or epoch seconds or milliseconds from 1973 to 2286."""
    if NUMBER.fullmatch(text):
        return EARLIEST_CLOCK_READING <= float(text) < 1e10 or 1e11 <= float(text) < 1e13
    return is_time(text)


def parse_operation(text: str) -> Op:
    word = text.strip().lower()
    op = OPERATIONS.get(word) or _COUNT_CHANGES.get(word)
    if op is None:
        raise InputError(f"the operation {quoted(text)} is not add, remove, add_vertex or remove_vertex")
    return op
