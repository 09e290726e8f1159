"""Durable replacement of a file, the check of its version, and locks that end with their process."""

import contextlib
import fcntl
import hashlib
import json
import os
import weakref
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from streambc.errors import StateError

DIGEST_BYTES = hashlib.sha256().digest_size
REBUILD_NOTE = "rebuilding"  # in an embedded state, a live note with the value of `Health.rebuild`
_NOTE_BYTES = 128


def sync_directory(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_directory(directory: Path) -> None:
    """Create a directory so that it outlasts a power cut."""
    if not directory.is_dir():
        make_directory(directory.parent)
        directory.mkdir(exist_ok=True)
        sync_directory(directory.parent)


def check_version(place: object, kind: str, version: int, newest: int) -> None:
    if version > newest:
        raise StateError(
            f"{place} has {kind} {version}, newer than the {newest} this streambc reads: upgrade it"
        )


def digest_of(parts: Iterable[bytes | memoryview]) -> bytes:
    """The checksum with which a file of these parts ends."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.digest()


def checked_body(content: bytes) -> memoryview:
    """A file's content without the checksum that ends it, or nothing if that does not match."""
    body = memoryview(content)[:-DIGEST_BYTES]
    return body if content.endswith(digest_of([body])) else body[:0]


def replace_file(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """Whatever happens, `path` holds all of its old content or all of the new. One writer at a time."""
    temporary = path.with_name(path.name + ".new")
    try:
        with open(temporary, "wb", buffering=0) as file:
            for part in parts:
                rest = memoryview(part)
                while rest:
                    rest = rest[os.write(file.fileno(), rest) :]
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError:
        temporary.unlink(missing_ok=True)
        raise
    sync_directory(path.parent)


@contextlib.contextmanager
def live_note(path: Path, first: Any) -> Iterator[Callable[[Any], object]]:
    """A short JSON value that others can read while the block runs. Gives the function that replaces it.

    It counts only while its file is locked, so a writer that is killed leaves no false note.
    """
    with open(path, "wb", buffering=0) as file:

        def note(value: Any) -> object:
            return os.pwrite(file.fileno(), json.dumps(value).ljust(_NOTE_BYTES).encode(), 0)

        try:
            note(first)
            fcntl.flock(file, fcntl.LOCK_EX)
            yield note
        finally:
            path.unlink(missing_ok=True)


def read_live_note(path: Path) -> Any:
    """None unless its writer is still at work."""
    with contextlib.suppress(OSError, ValueError), open(path, "rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return json.load(file)
    return None


class DirectoryLock:
    """An exclusive lock on a directory.

    It is held until released, or until the process ends in any way. Raises BlockingIOError if another holds
    it. A forked child has no part in it.
    """

    _descriptor: int | None = None

    def __init__(self, directory: Path) -> None:
        self._owner = os.getpid()
        _locks.add(self)
        self._descriptor = os.open(directory, os.O_RDONLY)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(self._descriptor), directory.stat()):
                raise BlockingIOError(f"{directory} was replaced while being locked")
        except OSError:
            self.release()
            raise

    def release(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            try:
                if self._owner == os.getpid():  # a child that was just forked may still have the descriptor
                    fcntl.flock(descriptor, fcntl.LOCK_UN)
            finally:
                os.close(descriptor)

    __del__ = release


_locks: "weakref.WeakSet[DirectoryLock]" = weakref.WeakSet()


def _drop_inherited_locks() -> None:
    """A lock lasts while any process has its descriptor, so a child would keep it after its parent died."""
    for lock in list(_locks):
        lock.release()


os.register_at_fork(after_in_child=_drop_inherited_locks)
