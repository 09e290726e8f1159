"""Writing files: whole or not at all, and with labels that stay text."""

import contextlib
import errno
import io
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import IO, Any, TextIO

from streambc.display import printable
from streambc.errors import InputError
from streambc.formats.values.parsing import MISSING_MARKS, NAMES_OF_SUMS, NUMBER

COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_ROWS_IN_A_GROUP = 250_000
# Without quotes, it would be split, trimmed, or taken for a comment.
_NEEDS_QUOTES = re.compile(r'[",;\t\n]|^(?:[\s#%]|//|```)|\s$')
# Apostrophes of the label's own count too, so that no two labels are written alike.
_FORMULA = re.compile(r"'*+\s*+[-=+@＝＋－＠]")


def suffix_of(path: str | Path) -> str:
    """The suffix that tells the format, as `.csv` does in `edges.CSV.gz`."""
    stem, suffix = os.path.splitext(str(path).lower())
    return os.path.splitext(stem)[1] if suffix in COMPRESSORS else suffix


def _is_device_or_pipe(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.part")


@contextlib.contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Turn a failure to write into an error that names the path."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {printable(path)}: {error.strerror or error}") from None


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None] = ()) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or one another."""
    in_use = {os.path.realpath(path) for path in inputs if path and path != "-"}
    for path in outputs:
        if path is not None and path != "-" and not _is_device_or_pipe(Path(path)):
            check_writable(path)
            if os.path.realpath(path) in in_use:
                raise InputError(
                    f"will not write {printable(path)}: it is already an input or another output"
                )
            in_use.add(os.path.realpath(path))


def check_writable(path: str | Path) -> None:
    """Refuse now an output that could not be written after hours of work."""
    target = Path(os.path.realpath(path))
    with writing(path):
        if target.is_dir() or str(path).endswith(os.sep):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        temporary = _temporary_beside(target)
        temporary.touch()
        temporary.unlink()


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    if _is_device_or_pipe(path):
        with path.open("wb") as device:
            yield device
        return
    target = Path(os.path.realpath(path))
    temporary = _temporary_beside(target)
    try:
        with temporary.open("xb") as file:
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            # Whoever wraps the file may close it, and it must still be synced.
            with open(file.fileno(), "wb", closefd=False) as view:
                yield view
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def _binary_output(path: str | Path) -> Iterator[IO[bytes]]:
    if str(path) == "-":
        yield sys.stdout.buffer
        return
    compressor = COMPRESSORS.get(Path(path).suffix.lower())
    with (
        writing(path),
        _replacing(Path(path)) as file,
        import_module(compressor).open(file, "wb") if compressor else file as binary,
    ):
        yield binary


@contextlib.contextmanager
def open_output(path: str | Path) -> Iterator[TextIO]:
    """UTF-8 text that replaces `path` when the block ends well. `-` is standard output."""
    if str(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        yield sys.stdout
        return
    with _binary_output(path) as file, io.TextIOWrapper(file, encoding="utf-8", newline="") as text:
        yield text


def spreadsheet_cell(value: object) -> str:
    """One CSV field. Text that a spreadsheet would run gets a leading apostrophe; `-5` needs none.

    Quotes mark as a label what a reader would take for something else, such as `NA`.
    """
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value in MISSING_MARKS or value.lower() in NAMES_OF_SUMS:
        return f'"{value}"'
    if value.isalnum():
        return value
    text = printable(value, keep="\t\n")
    if _FORMULA.match(text) and not NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_csv(
    path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]], delimiter: str = ","
) -> None:
    with open_output(path) as file:
        file.write(delimiter.join(header) + "\n")
        file.writelines(delimiter.join(map(spreadsheet_cell, row)) + "\n" for row in rows)


def write_parquet(
    path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]], labels: int
) -> None:
    """The first `labels` columns are text. The others take their types from the first rows."""
    import pyarrow as arrow
    from pyarrow import parquet

    rows = iter(rows)

    def next_table() -> Any:
        columns = list(zip(*islice(rows, _ROWS_IN_A_GROUP), strict=True)) or [()] * len(header)
        texts = [arrow.array(map(str, column), "string") for column in columns[:labels]]
        others = [arrow.array(column, None if column else "float64") for column in columns[labels:]]
        return arrow.table([*texts, *others], names=list(header))

    table = next_table()
    with _binary_output(path) as file, parquet.ParquetWriter(file, table.schema) as writer:
        while len(table):
            writer.write_table(table)
            table = next_table()
