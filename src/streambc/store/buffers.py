"""Bytes that can grow without being copied, in memory or in a mapped file."""

import contextlib
import errno
import mmap
import os
import zlib
from pathlib import Path

import numpy as np
import psutil

from streambc.errors import CapacityError

# Read-ahead makes Linux cache a file in folios of up to 2 MB, and one changed byte dirties a whole folio.
# Once BD is more than the kernel lets stay dirty, each update would wait for most of it to be written.
_SMALL_PAGES_FROM = psutil.virtual_memory().total // 16
_READ_AHEAD = 1 << 17


class Buffer:
    """Drop every view of `data` before `resize`. Bytes that it adds have no particular value."""

    def __init__(self, path: Path | None, siblings: int = 1) -> None:
        """`siblings` is how many files like this one may share the machine."""
        self._path, self._siblings = path, siblings
        self._map: mmap.mmap | None = None
        self.data = np.empty(0, np.uint8)

    def resize(self, size: int) -> None:
        if size == len(self.data):
            return
        try:
            if self._path is not None:
                self._resize_file(self._path, size)
            self._resize_map(size)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM):
                raise
            place = f"in {self._path.parent}" if self._path else "in memory"
            raise CapacityError(f"no room for {size:,} bytes of BD {place}: {error.strerror}") from error

    def checksum(self, start: int) -> int:
        """CRC-32 of the content, continued from `start`."""
        for offset in range(0, len(self.data), _READ_AHEAD):
            if self._map is not None and offset + _READ_AHEAD < len(self.data):
                self._map.madvise(mmap.MADV_WILLNEED, offset + _READ_AHEAD, _READ_AHEAD)
            start = zlib.crc32(self.data[offset : offset + _READ_AHEAD].data, start)
        return start

    def close(self) -> None:
        self.data, self._map = np.empty(0, np.uint8), None

    def _resize_file(self, path: Path, size: int) -> None:
        # Blocks are reserved now, since a mapped write that finds the disk full kills the process.
        with open(path, "ab") as file:
            old_size = file.tell()
            try:
                if size <= old_size:
                    file.truncate(size)
                elif hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), old_size, size - old_size)
                else:
                    for start in range(old_size, size, 1 << 24):
                        file.write(bytes(min(1 << 24, size - start)))
            except OSError:
                file.truncate(old_size)
                raise

    def _resize_map(self, size: int) -> None:
        self.data = np.empty(0, np.uint8)
        if size == 0:
            self._map = None
            return
        if self._map is not None:
            # Moves page tables, not bytes; but macOS cannot, and nor can we while a view lives on.
            with contextlib.suppress(BufferError, SystemError):
                self._map.resize(size)
        if self._map is None or len(self._map) != size:
            self._map = self._new_map(size)
        if self._path is not None and size * self._siblings > _SMALL_PAGES_FROM:
            self._map.madvise(mmap.MADV_RANDOM)
        self.data = np.frombuffer(self._map, np.uint8)

    def _new_map(self, size: int) -> mmap.mmap:
        if self._path is not None:
            with open(self._path, "r+b") as file:
                return mmap.mmap(file.fileno(), size)
        new = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        with contextlib.suppress(AttributeError, OSError):
            new.madvise(mmap.MADV_HUGEPAGE)
        if self._map is not None:
            kept = min(size, len(self._map))
            new[:kept] = memoryview(self._map)[:kept]
        return new
