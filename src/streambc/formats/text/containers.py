"""Tables in binary files, Parquet and xlsx. Their rows become CSV, and are read by its rules."""

import contextlib
import datetime
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import IO, Any

from streambc.display import how_to_install, quoted
from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.formats.values.names import plain, roles_by_name
from streambc.formats.values.parsing import LONGEST_LABEL, MISSING_MARKS
from streambc.spelling import option

PARQUET, XLSX = "a Parquet table", "a spreadsheet"
_MAGIC = {b"PAR1\x15": PARQUET, b"PK\x03\x04": XLSX}
_ROWS_AT_ONCE = 2000
_BYTES_AT_ONCE = 1 << 21
_PAST_THE_END = 1000  # of a timestamp's text
_EDGE_SHEETS = ("edges", "edge", "edgelist", "links", "ties", "connections")


def container_of(head: bytes) -> str | None:
    """The kind of file that begins with these bytes, if it may hold a table and is not text."""
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)


class ParquetRows:
    """Rows of a Parquet table, as Arrow's `columns`. They become text only where that is asked for."""

    def __init__(self, batch: Any) -> None:
        self._batch, self.columns = batch, batch.columns

    def __len__(self) -> int:
        return int(self._batch.num_rows)

    def texts(self, start: int = 0, stop: int | None = None) -> Iterator[str]:
        """These rows as CSV, in pieces."""
        batch = self._batch[start:stop]
        with _refusing_damage(PARQUET):
            for first in range(0, len(batch), _ROWS_AT_ONCE):
                columns = batch[first : first + _ROWS_AT_ONCE].columns
                yield _csv(zip(*map(arrow_fields, columns), strict=True))

    def lines(self, start: int, stop: int) -> Iterator[str]:
        return (line for text in self.texts(start, stop) for line in text.split("\n")[:-1])


def as_csv(container: str, file: IO[bytes], options: ReadOptions) -> Iterator[str | ParquetRows]:
    """The table in pieces, with one line for each row. Errors give no file name."""
    with _refusing_damage(container):
        if container == PARQUET:
            yield from _parquet_pieces(file, names_zones=options.timezone is not None)
        else:
            rows = _sheet_rows(file, options.sheet)
            yield from iter(lambda: _csv(islice(rows, _ROWS_AT_ONCE)), "")


@contextlib.contextmanager
def _refusing_damage(container: str) -> Iterator[None]:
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


def _parquet_pieces(file: IO[bytes], names_zones: bool) -> Iterator[str | ParquetRows]:
    from pyarrow import parquet

    metadata = parquet.read_metadata(file)
    # Text comes as a dictionary, so that a label is decoded once however many rows repeat it.
    table = parquet.ParquetFile(file, metadata=metadata, read_dictionary=range(metadata.num_columns))
    yield _csv([[_field(name) for name in table.schema_arrow.names]])
    size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    row_size = max(8 * metadata.num_columns, size // max(metadata.num_rows, 1), 1)
    for batch in table.iter_batches(max(_ROWS_AT_ONCE, _BYTES_AT_ONCE // row_size), use_threads=False):
        batch.validate(full=True)
        yield ParquetRows(_with_named_zones(batch) if names_zones else batch)


def _with_named_zones(batch: Any) -> Any:
    """Timestamps that have a zone become text that ends in Z, so that none is read as a local time."""
    import pyarrow as arrow
    from pyarrow import compute

    def named(column: Any) -> Any:
        if not (arrow.types.is_timestamp(column.type) and column.type.tz):
            return column
        in_utc = column.cast(arrow.timestamp("us"), safe=False).cast("string")
        return compute.utf8_replace_slice(in_utc, _PAST_THE_END, _PAST_THE_END, "Z")

    return arrow.RecordBatch.from_arrays(list(map(named, batch.columns)), batch.schema.names)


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


def _values(sheet: Any) -> Iterable[Sequence[object]]:
    sheet.reset_dimensions()  # some programs declare a size that is wrong
    rows: Iterable[Sequence[object]] = sheet.iter_rows(values_only=True)
    return rows


def _pick_sheet(sheets: Sequence[Any], asked: str | None) -> Any:
    """The sheet that is asked for, the only one that holds anything, or the only one that names edges."""
    titles = quoted(", ".join(sheet.title for sheet in sheets), 200)
    if asked is not None:
        found = [sheet for sheet in sheets if sheet.title == asked]
        found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == asked]
        if not found:
            raise InputError(f"{option('sheet')} names {quoted(asked)}, but the sheets are {titles}")
        return found[0]
    openings = {sheet: [list(map(_cell, row)) for row in islice(_values(sheet), 30)] for sheet in sheets}
    found = [sheet for sheet, rows in openings.items() if any(map(any, rows))] or list(sheets[:1])
    if len(found) > 1:
        found = [
            sheet
            for sheet in found
            if plain(sheet.title) in _EDGE_SHEETS
            or any("source" in roles_by_name(row) for row in openings[sheet])
        ]
    if len(found) != 1:
        raise InputError(
            f"cannot tell which of the sheets {titles} holds the edges: pass {option('sheet', 'NAME')}"
        )
    return found[0]


def _sheet_rows(file: IO[bytes], asked: str | None) -> Iterator[Sequence[str]]:
    if not zipfile.is_zipfile(file) or "xl/workbook.xml" not in zipfile.ZipFile(file).namelist():
        raise InputError(
            "this is a zip archive, or a spreadsheet that is not xlsx: unpack it, or save it as CSV"
        )
    try:
        import openpyxl
    except ImportError:
        raise InputError(f"xlsx files need openpyxl: {how_to_install('xlsx')}") from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which say nothing about the values
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    width = 0
    for row in _values(_pick_sheet(book.worksheets, asked)):
        width = max(width, len(row))
        yield [*map(_cell, row), *[""] * (width - len(row))]
