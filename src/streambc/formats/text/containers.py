"""Tables in binary files, Parquet and xlsx. Their rows become CSV, and are read by its rules."""

import contextlib
import datetime
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.values.parsing import LONGEST_LABEL, MISSING_MARKS

PARQUET, XLSX = "a Parquet table", "a spreadsheet"
_MAGIC = {b"PAR1\x15": PARQUET, b"PK\x03\x04": XLSX}
_ROWS_AT_ONCE, _FEWEST_ROWS = 2000, 200
_CELLS_AT_ONCE = 16_000  # each of which may be as long as a label


def container_of(head: bytes) -> str | None:
    """The kind of file that begins with these bytes, if it may hold a table and is not text."""
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)


class ParquetRows:
    """Rows of a Parquet table, as Arrow's `columns`. They become text only where that is asked for."""

    def __init__(self, batch: Any) -> None:
        self.batch, self.columns = batch, batch.columns

    def __len__(self) -> int:
        return int(self.batch.num_rows)

    @property
    def header(self) -> str:
        return _csv([[_field(name) for name in self.batch.schema.names]])

    def texts(self, start: int = 0, stop: int | None = None) -> Iterator[str]:
        """These rows as CSV, in pieces."""
        batch = self.batch[start:stop]
        rows = min(_ROWS_AT_ONCE, max(_FEWEST_ROWS, _CELLS_AT_ONCE // max(len(self.columns), 1)))
        with refusing_damage(PARQUET):
            for first in range(0, len(batch), rows):
                yield _csv(zip(*map(arrow_fields, batch[first : first + rows].columns), strict=True))

    def lines(self, start: int, stop: int) -> Iterator[str]:
        return (line for text in self.texts(start, stop) for line in text.split("\n")[:-1])


def sheet_as_csv(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """A sheet in pieces, with one line for each row."""

    def padded() -> Iterator[list[str]]:
        width = 0
        for row in rows:
            width = max(width, len(row))
            yield [*map(_cell, row), *[""] * (width - len(row))]

    fields = padded()
    return iter(lambda: _csv(islice(fields, _ROWS_AT_ONCE)), "")


@contextlib.contextmanager
def refusing_damage(container: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries meet a damaged file with errors of every kind
        raise InputError(f"this is {container} that cannot be read ({quoted(error, 120)})") from None


def _csv(rows: Iterable[Sequence[str]]) -> str:
    text = "".join(",".join(row) + ",\n" for row in rows)
    return text if text.isascii() else text.replace("\ufeff", "").encode(errors="replace").decode()


def _field(text: str, is_text: bool = False) -> str:
    """`is_text` says that the file tells text from missing values, so that NA in it is a label."""
    text = " ".join(text[: LONGEST_LABEL + 1].splitlines())
    needs_quotes = is_text or "," in text or '"' in text or text.lstrip().startswith(("#", "%", "/", "`"))
    return (
        '"' + text.replace('"', '""') + '"'
        if needs_quotes and (is_text or text not in MISSING_MARKS)
        else text
    )


def _number(value: float) -> str:
    return "" if value != value else str(int(value)) if value.is_integer() else repr(value)


def arrow_fields(column: Any) -> list[str]:
    """A column's cells, as fields of CSV."""
    import pyarrow as arrow

    types = arrow.types
    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if types.is_timestamp(column.type):
        column = column.cast(arrow.timestamp(column.type.unit))  # in UTC, whatever its zone
    if types.is_duration(column.type):
        per_second = 1000 ** ["s", "ms", "us", "ns"].index(column.type.unit)
        return ["" if n is None else _number(n / per_second) for n in column.cast("int64").to_pylist()]
    if types.is_nested(column.type):
        return [""] * len(column)
    try:
        texts = column.cast("string").to_pylist()
    except (arrow.ArrowInvalid, arrow.ArrowNotImplementedError):
        values = column.to_pylist()
        texts = [value.hex() if isinstance(value, bytes) else value and str(value) for value in values]
    if types.is_floating(column.type):
        return ["" if text is None else _number(float(text)) for text in texts]
    is_number = types.is_integer(column.type) or types.is_decimal(column.type)
    return ["" if text is None else text if is_number else _field(text, True) for text in texts]


def _cell(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return "" if value is None else _number(value) if isinstance(value, float) else _field(str(value))
