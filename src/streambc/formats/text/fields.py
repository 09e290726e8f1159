"""Splitting a line into fields."""

import re
from functools import cache

from streambc.errors import InputError

WHITESPACE = " "
_BLANKS = re.compile(r"[ \t]+")


class OpenQuote(InputError):
    """A quoted field runs past the end of the line."""


@cache
def _field_pattern(delimiter: str) -> re.Pattern[str]:
    separators = r" \t" if delimiter == WHITESPACE else re.escape(delimiter)
    padding = " *+" if delimiter == "\t" else r"[ \t]*+"
    trailing = "" if delimiter == WHITESPACE else padding
    in_quotes, bare = r'"((?:[^"]++|"")*+)("?)', f"([^{separators}]*+)"
    return re.compile(f"{padding}(?:{in_quotes}{trailing}|{bare})([{separators}]?)")


def split_fields(line: str, delimiter: str) -> list[str]:
    """Trimmed fields, quoted as in RFC 4180. Unlike `csv`, this allows padding around the quotes."""
    if delimiter == WHITESPACE:
        line = line.strip()
    if '"' not in line:
        if delimiter != WHITESPACE:
            return [field.strip() for field in line.split(delimiter)]
        return line.split() if line.isascii() else _BLANKS.split(line)
    fields = []
    for match in _field_pattern(delimiter).finditer(line):
        in_quotes, closing, bare, separator = match.groups()
        if bare is None and not closing:
            raise OpenQuote("a quote is opened and never closed")
        fields.append((in_quotes.replace('""', '"') if bare is None else bare).strip())
        if not separator:
            if match.end() < len(line):
                raise InputError('text follows a closing quote (write a quote inside quotes as "")')
            break
    return fields


def split_update_line(line: str) -> list[str]:
    """The fields of a whitespace list, without a closing `# comment` or NetworkX's `{attributes}`."""
    fields = split_fields(line, WHITESPACE)
    if len(fields) > 2 and ("#" in line or "{" in line):
        after_labels = 3 if fields[0] in ("+", "-") else 2
        for index in range(2, len(fields)):
            if fields[index] == "#" or (index >= after_labels and fields[index].startswith(("#", "{"))):
                return fields[:index]
    return fields
