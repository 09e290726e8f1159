"""From a file, a folder of parts or a pipe to lines of text: decompression, encodings and line ends."""

import codecs
import contextlib
import io
import os
import re
import select
import stat
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import chain
from typing import IO

from streambc.errors import InputError
from streambc.formats.options import Line, ReadPass, is_text_encoding
from streambc.formats.text.containers import PARQUET, ParquetRows, container_of, refusing_damage, sheet_as_csv
from streambc.formats.text.folders import FolderPart, joined, parts_of
from streambc.formats.text.parquet import parquet_batches
from streambc.formats.text.sheets import Sheet
from streambc.formats.text.unpacking import compression_of, unpacked
from streambc.formats.values.parsing import LONGEST_LINE, UNDECODED
from streambc.spelling import option

_CHUNK = 1 << 16
_LARGEST_PIECE = LONGEST_LINE  # so that only a piece's first line can be too long
_TOO_LONG = f"the line is longer than {LONGEST_LINE:,} characters"
SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 4 * LONGEST_LINE
_SAMPLE_SECONDS = 0.3
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "a spreadsheet in the old xls format: save it as xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: pipe it in through zstdcat",
    b"ARROW1": "an Arrow or Feather file: save it as Parquet or CSV",
    b"SQLite format 3": "an SQLite database: export its table of edges as CSV",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_XML_ENCODING = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_ACCENTS_IN_A_ROW = 3
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "surrogateescape") for byte in range(128, 256)}


def _as_windows_1252(match: re.Match[str]) -> str:
    """Western words have few accents in a row. A longer run is another script, and is left to be refused."""
    return match[0].translate(_WINDOWS_1252) if len(match[0]) <= _ACCENTS_IN_A_ROW else match[0]


def is_live(path: str) -> bool:
    """Standard input, pipes and devices can be read only once, and may pause."""
    try:
        mode = 0 if path == "-" else os.stat(path).st_mode
    except OSError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


class Chunk:
    """`count` lines from the number `first` on. `content` is their text, each with a line end, or a table."""

    def __init__(self, first: int, content: str | ParquetRows) -> None:
        self.first, self.content = first, content
        self.count = content.count("\n") if isinstance(content, str) else len(content)

    def lines(self, start: int, stop: int) -> Iterator[Line]:
        if start == stop:
            return iter(())
        content = self.content
        texts = self._texts[start:stop] if isinstance(content, str) else content.lines(start, stop)
        return enumerate(texts, self.first + start)

    @cached_property
    def _texts(self) -> list[str]:
        return str(self.content).split("\n")


def _as_texts(piece: str | ParquetRows) -> Iterator[str]:
    return iter([piece]) if isinstance(piece, str) else piece.texts()


def _characters(piece: str | ParquetRows) -> int:
    return sum(len(text) - text.count("\n") for text in _as_texts(piece))


def _enlarged(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """A file's pieces, joined to a size at which blocks pay."""
    held: list[bytes] = []
    size = 0
    try:
        for piece in pieces:
            if held and size + len(piece) > _LARGEST_PIECE:
                yield b"".join(held)
                held, size = [], 0
            held.append(piece)
            size += len(piece)
    except (InputError, OSError):
        yield from held  # what precedes the damage is read
        raise
    if held:
        yield b"".join(held)


class InputText:
    """The text of one input. `sample` shows its first lines without using them up.

    A `container` such as a spreadsheet is given as CSV, and the parts of a folder are joined. A reader that
    keeps all that it reads sets `is_held_whole`, and then less is unpacked for it.
    """

    def __init__(self, path: str, reading: ReadPass) -> None:
        self._reading, self.live = reading, is_live(path)
        self.container: str | None = None
        self.is_held_whole = self._is_compressed = False
        self._sampled: list[str | ParquetRows] = []
        self._sheet: Sheet | None = None
        self._used: tuple[Collection[int] | None, int] = None, 1
        self._part: FolderPart | None = None
        with self._naming_errors():
            parts = parts_of(path) if path != "-" and os.path.isdir(path) else []
            path = parts[0].path if parts else path
            # Unbuffered, so that a thread waiting on it holds no lock when the program ends.
            self._file = io.FileIO(sys.stdin.fileno(), closefd=False) if path == "-" else io.FileIO(path)
        self._pieces = self._with_header(joined(parts, self._opened, reading) if parts else self._decoded())

    @property
    def has_header(self) -> bool:
        """Whether the first line is sure to name the columns."""
        return self.container == PARQUET

    def close(self) -> None:
        self._file.close()

    def sample(self, count: int = SAMPLE_LINES) -> list[Line]:
        """The first lines that are not blank. On a live input, those that arrive with the first."""
        lines: list[Line] = []
        size, number, unfinished, deadline = 0, 1, "", None
        pieces: Iterator[str] = chain.from_iterable(map(_as_texts, self._sampled[:]))
        while len(lines) <= count and size < _SAMPLE_CHARACTERS:
            if (piece := next(pieces, None)) is None:
                if self.live and any(map(self._may_be_data, lines)):
                    deadline = deadline or time.monotonic() + _SAMPLE_SECONDS
                    if not select.select([self._file], [], [], max(deadline - time.monotonic(), 0))[0]:
                        unfinished = ""
                        break
                if (further := next(self._pieces, None)) is None:
                    break
                self._sampled.append(further)
                piece = next(pieces := _as_texts(further), "")
            size += len(piece)
            *whole, unfinished = (unfinished + piece).split("\n")
            lines += [(line, text[:LONGEST_LINE]) for line, text in enumerate(whole, number) if text.strip()]
            number += len(whole)
        else:
            unfinished = unfinished if number == 1 else ""
        return [*lines, *[(number, unfinished[:LONGEST_LINE])] * bool(unfinished.strip())][:count]

    def _may_be_data(self, line: Line) -> bool:
        return self._reading.options.comments is False or not line[1].startswith(("#", "%"))

    def uses_only(self, columns: Collection[int], first_line: int) -> None:
        """Say which cells of a table are read. Elsewhere, a sheet may have formulas without a value."""
        self._used = columns, first_line

    def has_characters(self, least: int) -> bool:
        """Whether the text is this long, not counting line ends. It is read ahead as far as that takes."""
        for piece in self._sampled:
            least -= _characters(piece)
        while least > 0 and (further := next(self._pieces, None)) is not None:
            self._sampled.append(further)
            least -= _characters(further)
        return least <= 0

    def _from_start(self) -> Iterator[str | ParquetRows]:
        """The pieces, with any that are read ahead in the meantime."""
        if self._sheet and (problem := self._sheet.formula_without_value(*self._used)):
            raise self._reading.error(problem)
        done = 0
        while True:
            if done < len(self._sampled):
                yield self._sampled[done]
                done += 1
            elif (piece := next(self._pieces, None)) is not None:
                yield piece
            else:
                return

    def texts(self) -> Iterator[str]:
        """The whole text in pieces of any length, with every line end as a line feed."""
        return chain.from_iterable(map(_as_texts, self._from_start()))

    def lines(self) -> Iterator[Line]:
        return chain.from_iterable(chunk.lines(0, chunk.count) for chunk in self.chunks())

    def chunks(self) -> Iterator[Chunk]:
        """The whole text in chunks. A line that is too long is a bad one, and comes empty."""
        number, unfinished, too_long = 1, "", False
        for piece in (pieces := self._from_start()):
            if isinstance(piece, str):
                end = (piece := unfinished + piece).rfind("\n") + 1
                piece, unfinished = piece[:end], piece[end:]
                if piece and (too_long or piece.index("\n") > LONGEST_LINE):
                    if not too_long:
                        self._refuse_long_line(number)
                    piece, too_long = piece[piece.index("\n") :], False
            yield (chunk := self._recalled(Chunk(number, piece)))
            number += chunk.count
            if len(unfinished) > LONGEST_LINE:
                if self._is_compressed and not self._reading.options.skip_bad_lines:
                    self._find_end_of_line(number, pieces)
                if not too_long:
                    self._refuse_long_line(number)
                unfinished, too_long = "", True
        if unfinished and not too_long:
            self._reading.open_line = number, unfinished
            yield self._recalled(Chunk(number, unfinished + "\n"))

    def _recalled(self, chunk: Chunk) -> Chunk:
        if 0 <= (place := self._reading.recalled_line[0] - chunk.first) < chunk.count:
            self._reading.recalled_line = next(chunk.lines(place, place + 1))
        return chunk

    def _refuse_long_line(self, number: int) -> None:
        self._reading.bad_line(number, _TOO_LONG)

    def _find_end_of_line(self, number: int, pieces: Iterator[str | ParquetRows]) -> None:
        """Skipping a line is advised only if its end can be reached."""
        try:
            next((piece for piece in pieces if "\n" in str(piece)), None)
        except InputError:
            raise self._reading.error(f"{_TOO_LONG}, and cannot be unpacked to its end", number) from None

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        """Give the errors of opening and decoding the name of the input, and that of its part."""
        try:
            yield
        except (InputError, OSError) as error:
            reason = f"cannot be read: {error.strerror or error}" if isinstance(error, OSError) else error
            raise self._reading.error(f"{self._part.name}: {reason}" if self._part else reason) from None

    def _with_header(self, pieces: Iterator[str | ParquetRows]) -> Iterator[str | ParquetRows]:
        with self._naming_errors():
            if (first := next(pieces, None)) is not None:
                yield first if isinstance(first, str) else first.header
            yield from pieces

    def _opened(self, part: FolderPart) -> Iterator[str | ParquetRows]:
        self._file.close()
        self._part = part
        self._file = io.FileIO(part.path)
        return self._decoded()

    def _bytes(self) -> Iterator[bytes]:
        head = b""
        while len(head) < 8 and b"\n" not in head and (more := self._file.read(_CHUNK)):
            head += more
        if compression := compression_of(head):
            self._is_compressed = True
            yield from unpacked(compression, head, self._file, lambda: self.is_held_whole)
        elif head:
            yield head
            yield from iter(lambda: self._file.read(_CHUNK), b"")

    def _table(self, container: str, chunks: Iterator[bytes]) -> Iterator[str | ParquetRows]:
        """A container's index is at its end, so one that comes by a pipe or compressed is copied first."""
        with contextlib.ExitStack() as stack:
            file: IO[bytes] = self._file
            if self.live or container_of(os.pread(self._file.fileno(), 8, 0)) is None:
                file, self.is_held_whole = stack.enter_context(tempfile.SpooledTemporaryFile(1 << 26)), True
                for chunk in chunks:
                    file.write(chunk)
            file.seek(0)
            with refusing_damage(container):
                if container == PARQUET:
                    yield from map(ParquetRows, parquet_batches(file, self._reading))
                else:
                    self._sheet = Sheet(file, self._reading.options.sheet)
                    yield from sheet_as_csv(self._sheet.rows())

    def _encoding(self, head: bytes) -> str | None:
        """What the file marks or the user gave. None is UTF-8, with Windows-1252 for what is not UTF-8."""
        for magic, what in _UNREADABLE.items():
            if head.startswith(magic):
                raise InputError(f"this is {what}")
        if head[257:262] == b"ustar" and b"\0" in head[:257]:
            raise InputError("this is a tar archive: unpack it first")
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if head.startswith(mark):
                return encoding
        if head.startswith(codecs.BOM_UTF8):
            return None
        if self._reading.options.encoding:
            return self._reading.options.encoding
        for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
            if head[high:200:2].count(0) > max(1, len(head[:200]) // 4) and 0 not in head[low:200:2]:
                return encoding
        if head[:1024].count(0) > 16:
            raise InputError(f"this is not a text file; if it is, name its {option('encoding')}")
        declared = match[1].decode() if (match := _XML_ENCODING.match(head)) else "utf"
        return declared if not declared.lower().startswith("utf") and is_text_encoding(declared) else None

    def _decoded(self) -> Iterator[str | ParquetRows]:
        """The open file in pieces. Of a Parquet table, the first has no rows and names the columns."""
        chunks = self._bytes()
        head = next(chunks, b"")
        self.container = container_of(head)
        if self.container:
            yield from self._table(self.container, chain([head], chunks))
            return
        encoding, chunks = self._encoding(head), chunks if self.live else _enlarged(chunks)
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")("surrogateescape")
        newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
        for chunk in chain([head], chunks, [b""]):
            try:
                text = newlines.decode(chunk, final=not chunk)
            except UnicodeError:
                raise InputError(f"the text is not valid {encoding}: check {option('encoding')}") from None
            if not text.isascii():
                # Files joined with `cat` have byte-order marks in the middle too.
                text = text.replace("\ufeff", "")
                if encoding is None and UNDECODED.search(text):
                    self._reading.say(
                        f"text that is not UTF-8 is read as Windows-1252; {option('encoding')} sets another"
                    )
                    text = _NOT_ASCII.sub(_as_windows_1252, text)
            yield text
