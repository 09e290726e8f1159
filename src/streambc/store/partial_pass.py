"""The sums of an unfinished full pass, on disk, so that an interruption does not undo it."""

import struct
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from streambc.store.files import checked_body, digest_of, make_directory, replace_file

_FORMAT = b"streambc partial pass 1\n"
_PREFIX = "partial-pass-"
_GROUPS_DONE = struct.Struct("<Q")
_FLOAT = np.dtype("<f8")


class PartialPass:
    """One portion's file: format, key, groups done, sums, and a checksum of them all.

    The parts of `key` name the graph and the plan of the pass. The file is a cache: one that is damaged or
    has another key counts as absent, and a failure to write it is no error.
    """

    def __init__(self, directory: Path, index: int, count: int, key: Iterable[bytes]) -> None:
        self._path = directory / f"{_PREFIX}{index}-of-{count}"
        self._header = _FORMAT + digest_of([f"{index}/{count}/".encode(), digest_of(key)])

    def load(self, sums: Sequence[np.ndarray]) -> int:
        """Fill `sums` and return the number of groups that they cover, or leave them and return 0."""
        at = len(self._header) + _GROUPS_DONE.size
        try:
            content = checked_body(self._path.read_bytes())
        except OSError:
            return 0
        size = at + sum(each.nbytes for each in sums)
        if len(content) != size or content[: len(self._header)] != self._header:
            return 0
        for each in sums:
            each[:] = np.frombuffer(content, _FLOAT, len(each), at)
            at += each.nbytes
        return int(_GROUPS_DONE.unpack_from(content, len(self._header))[0])

    def save(self, groups_done: int, sums: Sequence[np.ndarray]) -> None:
        parts: list[bytes | memoryview] = [self._header, _GROUPS_DONE.pack(groups_done)]
        parts += [each.astype(_FLOAT, copy=False).view(np.uint8).data for each in sums]
        with suppress(OSError):
            make_directory(self._path.parent)
            replace_file(self._path, [*parts, digest_of(parts)])


def forget_partial_pass(resume_directory: Path | None) -> None:
    """Delete every portion's file. Call it once the result of the whole pass is durable."""
    for path in resume_directory.glob(f"{_PREFIX}*") if resume_directory else ():
        with suppress(OSError):
            path.unlink()
