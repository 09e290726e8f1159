"""A folder whose files are the parts of one table, as Spark, Hive, Dask and Arrow write it."""

import os
import re
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from streambc.display import printable, quoted
from streambc.errors import InputError
from streambc.formats.options import ReadPass
from streambc.formats.text.containers import PARQUET, ParquetRows, container_of
from streambc.formats.text.parquet import with_columns
from streambc.formats.values.names import roles_by_name
from streambc.spelling import option

_TEXT_PART = re.compile(r"part[-._]?\d|\d+\.part|\d+_\d+$")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_KEEPS_OLD_ROWS = "whose files keep rows that were deleted: export it as plain Parquet"
_NOT_WHOLE = {
    "_delta_log": f"it is a Delta Lake table, {_KEEPS_OLD_ROWS}",
    ".hoodie": f"it is a Hudi table, {_KEEPS_OLD_ROWS}",
    "_temporary": "it holds _temporary, so the job that writes it has not finished: wait, or run that again",
}
_Pieces = Iterator[str | ParquetRows]


class FolderPart(NamedTuple):
    """One file of the folder. `columns` are those that subfolders such as `date=2024-01-31` stand for."""

    path: str
    name: str
    columns: dict[str, str]


def parts_of(folder: str) -> list[FolderPart]:
    """The parts in the order of their names, in which 2 comes before 10. Errors give no folder name."""
    parts = []
    for path in _files(Path(folder)):
        *folders, _ = (name := path.relative_to(folder)).parts
        with path.open("rb") as file:
            is_parquet = container_of(file.read(8)) == PARQUET
        if not (is_parquet or path.suffix == ".parquet" or _TEXT_PART.match(path.name)):
            raise _not_a_table(f"{quoted(name)} is neither Parquet nor named like part-0.csv")
        pairs = (each.split("=", 1) for each in folders if "=" in each)
        columns = {unquote(key): "" if value == _NO_VALUE else unquote(value) for key, value in pairs}
        parts.append(FolderPart(str(path), printable(name), columns))
    if not parts:
        raise _not_a_table("it holds no parts")
    return parts


def joined(parts: list[FolderPart], read: Callable[[FolderPart], _Pieces], reading: ReadPass) -> _Pieces:
    """The pieces of all parts, as those of one file. Each part must have the columns of the first."""
    names: list[str] | None = None
    for part in parts:
        pieces = filter(lambda piece: piece != "", read(part))
        if (first := next(pieces, None)) is None:
            continue
        own = _names_in(first, part)
        if is_first := names is None:
            names, are_texts = own, isinstance(first, str)
        assert names is not None
        if are_texts != isinstance(first, str):
            raise InputError(f"it is not in the format of {parts[0].name}: move one of them away")
        if own != names and (are_texts or sorted(own) != sorted(names)):
            raise InputError(
                f"its columns are {quoted(', '.join(own), 200)}, and those of {parts[0].name} are "
                f"{quoted(', '.join(names), 200)}: move away what is no part of this table"
            )
        if are_texts and part.columns:
            reading.say(
                "ignored the values in the names of its subfolders, which are columns only in Parquet"
            )
        for piece in chain([first] if is_first or are_texts else [], pieces):
            if isinstance(piece, ParquetRows):
                piece = ParquetRows(with_columns(piece.batch, names, part.columns))
            yield piece
        if are_texts and not str(piece).endswith("\n"):
            yield "\n"


def _names_in(first: str | ParquetRows, part: FolderPart) -> list[str]:
    """The columns of a part that begins with this piece. Text has none unless it names the endpoints."""
    if isinstance(first, ParquetRows):
        own: list[str] = first.batch.schema.names
        return own + [name for name in part.columns if name not in own]
    cells = re.split("[,;|\t]", first.partition("\n")[0])
    return cells if first[0] != "{" and "source" in roles_by_name(cells) else []


def _not_a_table(reason: str) -> InputError:
    return InputError(
        f"cannot be read, since it is a directory and {reason}: give a file, or a folder with only the parts "
        f"of one table; to reopen a state, pass {option('state')}"
    )


def _files(folder: Path) -> Iterator[Path]:
    """Empty files, and names that start with _ or a dot such as _SUCCESS, are the writer's own marks."""
    names = sorted(os.listdir(folder), key=_with_numbers)
    for name in _NOT_WHOLE.keys() & names:
        raise InputError(_NOT_WHOLE[name])
    for path in (folder / name for name in names):
        if path.name.startswith(("_", ".")) and not (path.is_dir() and "=" in path.name):
            continue
        if path.is_dir():
            yield from _files(path)
        elif path.stat().st_size:
            yield path


def _with_numbers(name: str) -> tuple[list[str | int], str]:
    return [int(piece) if at % 2 else piece for at, piece in enumerate(re.split("([0-9]+)", name))], name
