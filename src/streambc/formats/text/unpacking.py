"""Unpacking gzip, bz2 and xz, and the limit on what a small file may unpack to."""

import io
import re
import zlib
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

from streambc.errors import InputError
from streambc.formats.values.parsing import LONGEST_LABEL

_CHUNK = 1 << 16
# Real data shrinks by far less than these ratios. What unpacks beyond them is excess, and has limits.
USUAL_RATIO = 100
_RATIOS = {"gzip": USUAL_RATIO, "bz2": 10 * USUAL_RATIO, "lzma": 10 * USUAL_RATIO}
MOST_EXCESS, MOST_EXCESS_LINES = 32_000_000, 500_000
_COMPRESSED = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bz2>BZh[1-9](?:1AY|\x17rE))|(?P<lzma>\xfd7zXZ)")


def compression_of(head: bytes) -> str | None:
    """The module that unpacks a file which begins with these bytes, if it is compressed."""
    return match.lastgroup if (match := _COMPRESSED.match(head)) else None


class _Rejoined(io.RawIOBase):
    """A stream with the bytes that were taken from its front put back. It counts the bytes `given`."""

    def __init__(self, head: bytes, rest: io.FileIO) -> None:
        self._head, self._rest, self.given = head, rest, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head[: len(buffer)] or self._rest.read(len(buffer)) or b""
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        self.given += len(data)
        return len(data)


def unpacked(compression: str, head: bytes, rest: io.FileIO, is_held: Callable[[], bool]) -> Iterator[bytes]:
    """The content in pieces. Errors give no file name.

    Unless the content `is_held` whole, short lines are never excess: they pass, however many there are.
    """
    module, packed, ratio = import_module(compression), _Rejoined(head, rest), _RATIOS[compression]
    size = excess = excess_lines = 0
    try:
        with module.open(packed) as file:
            for piece in iter(lambda: file.read1(_CHUNK), b""):
                size += len(piece)
                if size > ratio * packed.given:
                    lines = piece.count(b"\n") or piece.count(b"\r")
                    if is_held() or lines * LONGEST_LABEL < len(piece):
                        excess, excess_lines = excess + len(piece), excess_lines + lines
                    if excess > MOST_EXCESS or excess_lines > MOST_EXCESS_LINES:
                        raise InputError(
                            f"it unpacks to over {ratio:,} times its size, which real data does not: if it "
                            "is meant to be so large, unpack it first"
                        )
                yield piece
    except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        raise InputError(f"the compressed data is damaged or cut short ({error})") from None
