"""Showing users' text without letting it act on a terminal."""

import re
import unicodedata
from collections.abc import Sequence

# Control codes, line separators, marks that reorder the text around them, and lone surrogates.
_ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(label: object, keep: str = "") -> str:
    r"""The label with each control character, except those in `keep`, spelled out: ESC becomes `\x1b`."""
    return _ACTIVE.sub(lambda match: match[0] if match[0] in keep else ascii(match[0])[1:-1], str(label))


def quoted(text: object, longest: int = 60) -> str:
    """A short, inert quotation for a message."""
    text = str(text)
    return f"'{printable(text[:longest])}{'...' if len(text) > longest else ''}'"


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def display_width(text: str) -> int:
    """The number of terminal cells that printable text takes."""
    visible = (char for char in text if unicodedata.category(char) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in visible)


def text_table(rows: Sequence[Sequence[str]], left: int | None = None) -> str:
    """Rows of printable cells in columns. All are flush right, except for the column `left`."""
    widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]

    def filled(column: int, cell: str) -> str:
        space = " " * (widths[column] - display_width(cell))
        return cell + space if column == left else space + cell

    return "\n".join("  ".join(filled(*each) for each in enumerate(row)) for row in rows)


def how_to_install(extra: str) -> str:
    return f"in the checkout, run pip install '.[{extra}]'"
