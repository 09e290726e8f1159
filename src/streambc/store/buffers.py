"""Bytes that can grow without being copied, in memory or in a mapped file."""

import contextlib
import ctypes
import errno
import mmap
import os
import threading
import weakref
import zlib
from pathlib import Path

import numpy as np

from streambc.errors import CapacityError
from streambc.store.capacity import ensure_memory
from streambc.store.limits import total_memory

# Read-ahead makes Linux cache a file in folios of up to 2 MB, and one changed byte dirties a whole folio.
# Once BD is more than the kernel lets stay dirty, each update would wait for most of it to be written.
_SMALL_PAGES_FROM = total_memory() // 16
_READ_AHEAD = 1 << 17
_CHECKED_FROM = 1 << 20  # less growth than this is not worth asking the system about

# Every buffer of this process that is in memory. They grow in turn, so that each counts the others.
_in_memory: "weakref.WeakSet[Buffer]" = weakref.WeakSet()
_growing = threading.Lock()


def _renew_lock() -> None:
    """In a forked child, no thread is left to release a lock that was held."""
    global _growing
    _growing = threading.Lock()


os.register_at_fork(after_in_child=_renew_lock)


def _untouched_bytes(memory: mmap.mmap) -> int:
    """How much of an anonymous map has no pages yet. The system still reports that much as free."""
    resident = np.zeros(-(-len(memory) // mmap.PAGESIZE), np.uint8)
    start = np.frombuffer(memory, np.uint8).ctypes
    # Should the call fail, every page counts as untouched, which errs on the safe side.
    ctypes.CDLL(None).mincore(start, ctypes.c_size_t(len(memory)), resident.ctypes)
    return int(np.count_nonzero(resident & 1 == 0)) * mmap.PAGESIZE


class Buffer:
    """A resizable array of bytes, `data`: mapped from the file at `path`, or in memory if that is None.

    Drop every view of `data` before `resize`. Bytes that it adds have no particular value.
    """

    def __init__(self, path: Path | None, siblings: int = 1) -> None:
        """`siblings` is how many buffers like this one, itself included, may share the machine."""
        self._path, self._siblings = path, siblings
        self._map: mmap.mmap | None = None
        self.data = np.empty(0, np.uint8)

    def resize(self, size: int) -> None:
        """Grow or shrink to `size` bytes. Raises CapacityError if there is no room for them."""
        if size == len(self.data):
            return
        try:
            if self._path is not None:
                self._resize_file(self._path, size)
                self._resize_map(size)
            else:
                with _growing:
                    _in_memory.add(self)
                    self._ensure_memory(self._growth_with_siblings(size))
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

    def _growth_with_siblings(self, size: int) -> int:
        """The bytes that growing to `size` adds, here and in the siblings that have yet to follow."""
        held = len(self.data)
        # Siblings differ a little in size, so one that is past half way has grown already.
        grown = sum(
            other._siblings == self._siblings and 2 * len(other.data) > held + size for other in _in_memory
        )
        return (size - held) * max(1, self._siblings - grown)

    def _ensure_memory(self, growth: int) -> None:
        # Linux grants a map that it cannot back, and kills the process once the pages are touched.
        if growth >= _CHECKED_FROM:
            maps = [other._map for other in _in_memory]
            ensure_memory(growth + sum(_untouched_bytes(each) for each in maps if each is not None))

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
        if self._map is not None and len(self._map) != size and self._path is None:
            self.data = np.frombuffer(self._map, np.uint8)
            self._ensure_memory(size)  # a copy needs room beside its original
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
