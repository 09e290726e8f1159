"""A file of sources or targets: a label and an optional weight in each row. See docs/guides/demand.md."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from itertools import islice

from streambc.display import counted, quoted
from streambc.errors import InputError
from streambc.formats.options import TEXT, Line, ReadPass
from streambc.formats.output.files import suffix_of
from streambc.formats.tables.dialect import COMMENT_STARTS, DELIMITERS, TITLE_ROWS, Row, split_rows
from streambc.formats.tables.opening import EXCEL_SEPARATOR, JSON_START, starts_with_tag
from streambc.formats.text.fields import WHITESPACE, OpenQuote, split_fields
from streambc.formats.text.input_text import SAMPLE_LINES, InputText
from streambc.formats.values.labels import MissingLabels, is_own_header, settled_label, without_guard
from streambc.formats.values.names import names_labels, sounds_like_weight
from streambc.formats.values.number_spellings import NumberSpellings
from streambc.formats.values.parsing import (
    MISSING_MARKS,
    NAMES_OF_SUMS,
    NUMBER,
    decimal_mark,
    parse_label,
    parse_number,
)
from streambc.graph.demand import checked_weight
from streambc.spelling import option

_ONE_COLUMN = "\0"  # as a delimiter: no label holds it
_LINES_IN_A_LABEL = 200
_NO_NUMBERS = {"inf", "infinity", *map(str.lower, MISSING_MARKS)}
_OPEN_LABEL = re.compile(r'"(?:[^"]++|"")*+')
_WITH_SPACE = re.compile(r"\S+ +\d+(,\d+)?")


def read_demand_file(path: str, reading: ReadPass) -> list[tuple[str, float]]:
    """The rows as they are written. Labels are text, and the weight is 1 in a file that has none."""
    with closing(InputText(path, reading)) as file:
        lines = [line for line in file.lines() if line[1].strip()]
    delimiter = "," if file.container else None
    if lines and (match := EXCEL_SEPARATOR.fullmatch(lines[0][1])):
        delimiter, lines = match[1], lines[1:]
    lines = lines if file.container else _without_comments(lines, reading)
    if lines and lines[0][1].lstrip().startswith((*JSON_START, '["', "[{")):
        raise reading.error("this is JSON: give a table, with a label and an optional weight in each row")
    delimiter = delimiter or _find_delimiter(lines, suffix_of(path) in (".csv", ".tsv"), reading)
    header, rows = _split_header(list(_rows(lines, delimiter, reading)), file.has_header, reading)
    if not rows:
        raise reading.error("it lists no label")
    if header and not file.container and is_own_header(header.cells):
        rows = [Row(line, list(map(without_guard, cells))) for line, cells in rows]
    labels = _labels(rows, dict(lines), reading)
    has_weights = any(len(row.cells) > 1 for row in ([header] if header else []) + rows)
    weights = _weights(rows, reading) if has_weights else [1.0] * len(rows)
    if (
        len(rows) > 1
        and labels[-1].lower() in NAMES_OF_SUMS
        and has_weights
        and not lines[-1][1].startswith('"')
    ):
        raise reading.error(
            f"{quoted(labels[-1])} looks like a row of totals: remove or quote it", rows[-1].line
        )
    first = quoted(labels[0]) + f", weight {weights[0]:.10g}" * has_weights
    under = f" under the header {quoted(', '.join(header.cells))}" if header else ""
    reading.tell(f"read as {counted(len(rows), 'label')}{under}; the first is {first}")
    if repeats := len(labels) - len(set(labels)):
        reading.say(
            f"it repeats labels in {counted(repeats, 'row')}; such a label gets the sum of its weights"
        )
    return list(zip(labels, weights, strict=True))


def _without_comments(lines: Sequence[Line], reading: ReadPass) -> list[Line]:
    kept, in_quotes = [], False
    for number, text in lines:
        is_tag = starts_with_tag(start := text.lstrip())
        if (
            in_quotes
            or not start.startswith(COMMENT_STARTS)
            or (is_tag and reading.options.comments is False)
        ):
            kept.append((number, text))
            in_quotes = _OPEN_LABEL.fullmatch('"' * in_quotes + start) is not None
        elif is_tag and reading.options.comments is None:
            advice = f"quotes, or {option('comments', False)}, make {quoted(start)} a label"
            reading.say(f"line {number} is a comment; {advice}", "comment")
    return kept


def _is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in ".,")


def _is_word(text: str) -> bool:
    return text[:1].isalpha() and text.lower() not in _NO_NUMBERS


def _find_delimiter(lines: Sequence[Line], is_table: bool, reading: ReadPass) -> str:
    """A space parts labels from weights only where every row shows that. In a table it is part of a label."""
    matches = [_WITH_SPACE.fullmatch(text.strip()) for _, text in lines[1:SAMPLE_LINES]]
    has_decimal_commas = {match and bool(match[1]) for match in matches} == {True, False}
    if not has_decimal_commas and (delimiter := _among_marks(lines)):
        return delimiter
    rows = split_rows(lines, WHITESPACE)
    numbered = [row for row in rows if len(row.cells) > 1 and _is_number(row.cells[-1])]
    has_header = bool(rows) and names_labels(rows[0].cells[0]) and not _is_number(rows[0].cells[-1])
    if not numbered or (has_header and len(rows[0].cells) == 1):
        return _ONE_COLUMN
    has_header |= len(rows[0].cells) == 2 and sounds_like_weight(rows[0].cells[1])
    odd = [row for row in rows[has_header:] if len(row.cells) != 2 or not _is_number(row.cells[1])]
    names = {row.cells[0] for row in numbered}
    may_be_names = not all(map(str.isdigit, names)) and (is_table or len(names) == 1 < len(numbered))
    if not odd and (has_header or not may_be_names):
        return WHITESPACE
    if odd and is_table and not has_header:
        return _ONE_COLUMN
    raise reading.error(
        f"cannot tell whether {quoted(' '.join(numbered[0].cells))} is one label, or a label and its "
        "weight: give every row a weight after a comma, or put the header 'label' above a list that has none",
        (odd or numbered)[0].line,
    )


def _among_marks(lines: Sequence[Line]) -> str | None:
    """The delimiter, other than a space, that splits the most lines, if any splits one."""
    counts = dict.fromkeys(DELIMITERS, 0)
    for delimiter in DELIMITERS:
        for _, text in lines[:SAMPLE_LINES]:
            with suppress(InputError):
                counts[delimiter] += len(split_fields(text.strip(), delimiter)) > 1
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] else None


def _rows(lines: Sequence[Line], delimiter: str, reading: ReadPass) -> Iterator[Row]:
    """Without their trailing empty cells. A quoted label may hold line breaks."""
    remaining = iter(lines)
    for number, text in remaining:
        further = islice(remaining, _LINES_IN_A_LABEL)
        while True:
            try:
                cells = split_fields(text, delimiter)
                break
            except InputError as error:
                if not (isinstance(error, OpenQuote) and (more := next(further, None))):
                    raise reading.error(error, number) from None
                text += "\n" + more[1]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells)


def _split_header(rows: list[Row], is_sure: bool, reading: ReadPass) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows below it."""
    if len(rows) < 2:
        return (rows[0], []) if rows and (is_sure or _names_weights(rows[0])) else (None, rows)
    start = next((at for at, row in enumerate(rows[:TITLE_ROWS]) if len(row.cells) > 1), 0)
    if start and _names_weights(rows[start]) and names_labels(rows[start].cells[0]):
        reading.say(f"the lines above the header on line {rows[start].line} are ignored")
        rows = rows[start:]
    (line, names), below = rows[0], rows[1:]
    if len(names) == 3 and not names[0]:  # pandas and R write row numbers under no name
        names, below = names[1:], [Row(row.line, row.cells[1:] or [""]) for row in below]
    if not (is_sure or _names_weights(Row(line, names)) or not names[0] or names_labels(names[0])):
        return None, rows
    if len(names) > 2:
        raise reading.error(f"found {len(names)} columns: keep only the labels, and then any weights", line)
    if len(names) == 2 and names_labels(names[1]):
        raise reading.error(
            f"the second column must hold weights, and it is named {quoted(names[1])}: keep only the labels, "
            "and then any weights",
            line,
        )
    if len(names) == 2 and names[0] and not (is_sure or _names_weights(Row(line, names))):
        return None, rows  # at worst, a header such as `name,2024` is reported as an absent label
    if not (is_sure or names_labels(names[0]) or not names[0]):
        reading.say(f"line {line} is read as a header, since {quoted(names[1])} is no weight")
    repeats = [] if is_sure or reading.options.one_header else [row for row in below if row.cells == names]
    if repeats:
        reading.note_repeated_header(repeats[0].line)
    return Row(line, names), [row for row in below if row.cells != names] if repeats else below


def _names_weights(row: Row) -> bool:
    """Whether the second cell is a name, and not a faulty weight."""
    if len(row.cells) < 2 or not _is_word(row.cells[1]):
        return False
    return names_labels(row.cells[0]) or (len(row.cells[0]) > 1 and not re.search(r"\d", row.cells[0]))


def _labels(rows: Sequence[Row], texts: dict[int, str], reading: ReadPass) -> list[str]:
    missing = MissingLabels([row.cells[0] for row in rows], "\n".join(texts.values()), reading)
    spellings, labels = NumberSpellings(reading, are_names=reading.options.labels == TEXT), []
    for line, (cell, *_) in rows:
        is_missing = missing.is_missing(cell, "", line, texts[line])
        try:
            label = str(settled_label(parse_label("" if is_missing else cell), reading.options))
        except InputError as error:
            raise reading.error(error, line) from None
        spellings.check(label, line)
        labels.append(label)
    return labels


def _weights(rows: Sequence[Row], reading: ReadPass) -> list[float]:
    texts = list({row.cells[1] for row in rows if len(row.cells) > 1})
    is_plain = reading.options.decimal is None and not any("," in text for text in texts)
    decimal, weights = "." if is_plain else decimal_mark(texts) or reading.options.decimal, []
    for line, cells in rows:
        try:
            weights += [checked_weight(_weight(cells, decimal))] if len(cells) > 1 else []
        except InputError as error:
            raise reading.error(error, line) from None
    # Only now, since in a list without weights the fault is a label that holds the delimiter.
    if bare := next((row for row in rows if len(row.cells) == 1), None):
        problem = f"the weight of {quoted(bare.cells[0])} is missing: give one in every row, or in none"
        raise reading.error(problem, bare.line)
    return weights


def _weight(cells: Sequence[str], decimal: str | None) -> float:
    needs_quotes = "(a label that holds the delimiter needs quotes)"
    if len(cells) > 2:
        raise InputError(f"found {len(cells)} fields, and a row has a label and its weight {needs_quotes}")
    text = cells[1]
    if decimal != "," and NUMBER.fullmatch(text):
        return float(text)
    readings = {number for mark in decimal or ".," if (number := parse_number(text, mark)) is not None}
    if len(readings) > 1:
        raise InputError(
            f"the comma in the weight {quoted(text)} may mark decimals or thousands: write the number "
            f"without it, or pass {option('decimal', 'comma')} or {option('decimal', 'point')}"
        )
    if not readings:
        raise InputError(f"the weight {quoted(text)} is not a number{f' {needs_quotes}' * _is_word(text)}")
    return readings.pop()
