"""The sheets of an xlsx file: which one holds the edges, its rows, and its formulas that have no value."""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import IO, Any

from streambc.display import how_to_install, quoted
from streambc.errors import InputError
from streambc.formats.text.unpacking import MOST_EXCESS, USUAL_RATIO
from streambc.formats.values.names import plain, roles_by_name
from streambc.spelling import option

_EDGE_SHEETS = ("edges", "edge", "edgelist", "links", "ties", "connections")
_OPENING_ROWS = 30
_BYTES_AT_ONCE = 1 << 20
_FORMULAS_KEPT = 100  # for each column, which is more than there are rows above a header
_FORMULA = re.compile(
    rb"<(?:\w+:)?f(?:\s[^<>]*)?(?:/>|>[^<]*+</[\w:]+>)\s*+(?:<(?:\w+:)?v\b[^<>]*>([^<]*+))?"
)
_CELL_NAME = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d{1,9})""")
_IS_TEXT = re.compile(rb"""\st=["'](?:str|inlineStr)""")
_NEVER_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


class Sheet:
    """The sheet that is `asked` for, the only one that holds anything, or the only one that names edges."""

    def __init__(self, file: IO[bytes], asked: str | None) -> None:
        if not zipfile.is_zipfile(file) or "xl/workbook.xml" not in zipfile.ZipFile(file).namelist():
            raise InputError(
                "this is a zip archive, or a spreadsheet that is not xlsx: unpack it, or save it as CSV"
            )
        _check_size(archive := zipfile.ZipFile(file))
        try:
            import openpyxl
        except ImportError:
            raise InputError(f"xlsx files need openpyxl: {how_to_install('xlsx')}") from None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which say nothing about the values
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        self._sheet = _pick_sheet(book.worksheets, asked)
        # XlsxWriter stores 0 for each formula, and asks whoever opens the file to compute them.
        has_stand_ins = _NEVER_COMPUTED.search(archive.read("xl/workbook.xml")) is not None
        self._without_value: dict[str, list[int]] = defaultdict(list)  # rows, by the letters of their column
        with archive.open(self._sheet._worksheet_path) as xml:
            for letters, row in _formulas_without_value(xml, has_stand_ins):
                if len(self._without_value[letters]) < _FORMULAS_KEPT:
                    self._without_value[letters].append(row)

    def rows(self) -> Iterable[Sequence[object]]:
        return _values(self._sheet)

    def formula_without_value(self, columns: Collection[int] | None = None, first_row: int = 1) -> str | None:
        """What to say of the first such cell in these columns, which count from 0, or in any."""
        from openpyxl.utils import column_index_from_string

        cells = [
            (row, letters)
            for letters, rows in self._without_value.items()
            if columns is None or not letters or column_index_from_string(letters) - 1 in columns
            for row in rows
            if row >= first_row or not letters
        ]
        if not cells:
            return None
        row, letters = min(cells)
        return (
            f"{f'the cell {letters}{row}' if letters else 'a cell'} of the sheet {quoted(self._sheet.title)} "
            "holds a formula with no stored value: open the file in a spreadsheet program, let it "
            "calculate, and save it"
        )


def _check_size(archive: zipfile.ZipFile) -> None:
    """By the archive's own list, beyond which no member is unpacked. Pictures are never read."""
    members = (each for each in archive.infolist() if not each.filename.startswith("xl/media/"))
    excess = {each.filename: max(0, each.file_size - USUAL_RATIO * each.compress_size) for each in members}
    if sum(excess.values()) > MOST_EXCESS:
        raise InputError(
            f"its part {quoted(max(excess, key=excess.__getitem__))} unpacks to over {USUAL_RATIO} times its "
            "size, which real data does not: if it is meant to be so large, save the sheet as CSV"
        )


def _formulas_without_value(xml: IO[bytes], has_stand_ins: bool) -> Iterator[tuple[str, int]]:
    """Each one's column and row, if the cell names them. To openpyxl, such a cell is just an empty one."""
    rest = b""
    while more := xml.read(max(_BYTES_AT_ONCE, len(rest))):
        text, _, rest = (rest + more).rpartition(b"row>")
        for formula in _FORMULA.finditer(text):
            if (value := formula[1]) and not (has_stand_ins and value == b"0"):
                continue
            cell = text[text.rfind(b"<", 0, formula.start()) : formula.start()]
            if value or has_stand_ins or not _IS_TEXT.search(cell):  # or else the result is empty text
                name = _CELL_NAME.search(cell)
                yield (name[1].decode(), int(name[2])) if name else ("", 0)


def _values(sheet: Any) -> Iterable[Sequence[object]]:
    sheet.reset_dimensions()  # some programs declare a size that is wrong
    rows: Iterable[Sequence[object]] = sheet.iter_rows(values_only=True)
    return rows


def _opening(sheet: Any) -> list[list[str]]:
    return [["" if x is None else str(x) for x in row] for row in islice(_values(sheet), _OPENING_ROWS)]


def _pick_sheet(sheets: Sequence[Any], asked: str | None) -> Any:
    titles = quoted(", ".join(sheet.title for sheet in sheets), 200)
    if asked is not None:
        found = [sheet for sheet in sheets if sheet.title == asked]
        found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == asked]
        if not found:
            raise InputError(f"{option('sheet')} names {quoted(asked)}, but the sheets are {titles}")
        return found[0]
    openings = {sheet: _opening(sheet) for sheet in sheets}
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
