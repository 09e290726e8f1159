"""The sums of an unfinished full pass, on disk, so that an interruption does not undo it."""

import hashlib
import struct
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from streambc.store.files import make_directory, replace_file

_FORMAT = b"streambc partial pass 1\n"
_PREFIX = "partial-pass-"
_GROUPS_DONE = struct.Struct("<Q")
_FLOAT = np.dtype("<f8")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class PartialPass:
    """One share's file: format, key, groups done, sums, and a checksum of them all.

    `key` names the graph and the plan of the pass. The file is a cache: one that is damaged or has another
    key counts as absent, and a failure to write it is no error.
    """

    def __init__(self, directory: Path, index: int, count: int, key: bytes) -> None:
        self._path = directory / f"{_PREFIX}{index}-of-{count}"
        self._header = _FORMAT + hashlib.sha256(f"{index}/{count}/".encode() + key).digest()

    def load(self, sums: Sequence[np.ndarray]) -> int:
        """Fill `sums` and return the number of groups that they cover, or leave them and return 0."""
        at = len(self._header) + _GROUPS_DONE.size
        try:
            if self._path.stat().st_size != at + sum(each.nbytes for each in sums) + _CHECKSUM_BYTES:
                return 0
            content = self._path.read_bytes()
        except OSError:
            return 0
        checksum = hashlib.sha256(memoryview(content)[:-_CHECKSUM_BYTES]).digest()
        if not (content.startswith(self._header) and content.endswith(checksum)):
            return 0
        for each in sums:
            each[:] = np.frombuffer(content, _FLOAT, len(each), at)
            at += each.nbytes
        return int(_GROUPS_DONE.unpack_from(content, len(self._header))[0])

    def save(self, groups_done: int, sums: Sequence[np.ndarray]) -> None:
        parts: list[bytes | memoryview] = [self._header, _GROUPS_DONE.pack(groups_done)]
        parts += [each.astype(_FLOAT, copy=False).view(np.uint8).data for each in sums]
        checksum = hashlib.sha256()
        for part in parts:
            checksum.update(part)
        with suppress(OSError):
            make_directory(self._path.parent)
            replace_file(self._path, [*parts, checksum.digest()])


def forget_partial_pass(resume_directory: Path | None) -> None:
    """Delete every share's file. Call it once the result of the whole pass is durable."""
    for path in resume_directory.glob(f"{_PREFIX}*") if resume_directory else ():
        with suppress(OSError):
            path.unlink()
