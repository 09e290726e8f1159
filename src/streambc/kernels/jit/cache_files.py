"""Where compiled kernels are kept: in the user's cache directory, or else in a private temporary one.

Loading a kernel runs its code, so a directory counts only if nobody but this user and root can write to it.
"""

import contextlib
import functools
import os
import re
import stat
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

SIZE_LIMIT = 200 << 20  # bytes; the kernels of one version take under a tenth of that
WAY_OUT = "set NUMBA_CACHE_DIR to a directory with free space that only you can write to"
_ENTRY_OR_DRAFT = re.compile(r"\w+-[0-9a-f]{32}(\.[0-9a-f]{32})?")

# The entries that this process could not write anywhere.
unwritten: list[str] = []


def usual_directory() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(root)) / "streambc" / "kernels"


def _directories() -> Iterator[Path]:
    if not (usual := usual_directory()).parts[0].startswith("~"):  # as it stays for a user without a home
        yield usual
    with contextlib.suppress(FileNotFoundError):
        yield Path(tempfile.gettempdir()) / f"streambc-kernels-{os.geteuid()}"


@contextlib.contextmanager
def _opened(directory: Path, create: bool = False) -> Iterator[int]:
    """A descriptor of a directory that is safe to use. Its path could be made to lead elsewhere meanwhile."""
    if create:
        directory.mkdir(0o755, parents=True, exist_ok=True)
    descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        status = os.fstat(descriptor)
        if status.st_uid not in (0, os.geteuid()) or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError(f"another user can write to {directory}")
        yield descriptor
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _draft(folder: int, name: str, content: bytes) -> Iterator[str]:
    """The name of a new file with this content, which is deleted unless the caller renames it."""
    draft = f"{name}.{uuid.uuid4().hex}"
    try:
        with open(draft, "xb", opener=functools.partial(os.open, mode=0o644, dir_fd=folder)) as file:
            file.write(content)
        yield draft
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft, dir_fd=folder)


def writable_directory() -> Path | None:
    """Where a kernel that is compiled now would be kept, if anywhere."""
    for directory in _directories():
        with (
            contextlib.suppress(OSError),
            _opened(directory, create=True) as folder,
            _draft(folder, "", b"?"),
        ):
            return directory
    return None


def read(name: str) -> bytes | None:
    """An entry, also from a directory that is read-only, as in a container's image."""
    for directory in _directories():
        with contextlib.suppress(OSError), _opened(directory) as folder:
            with contextlib.suppress(OSError):
                os.utime(name, dir_fd=folder)  # marks it as in use
            with open(name, "rb", opener=functools.partial(os.open, dir_fd=folder)) as file:
                return file.read()
    return None


def write(name: str, content: bytes) -> Path | None:
    """Keep an entry, whole or not at all. Returns the directory that took it."""
    for directory in _directories():
        with contextlib.suppress(OSError), _opened(directory, create=True) as folder:
            _evict(folder, SIZE_LIMIT - len(content))
            with _draft(folder, name, content) as draft:
                os.replace(draft, name, src_dir_fd=folder, dst_dir_fd=folder)
            return directory
    unwritten.append(name)
    return None


def _evict(folder: int, room: int) -> None:
    """Delete the entries that have lain unused for longest, until the rest fit in `room` bytes."""
    entries = []
    for name in filter(_ENTRY_OR_DRAFT.fullmatch, os.listdir(folder)):
        with contextlib.suppress(FileNotFoundError):  # other processes evict too
            status = os.stat(name, dir_fd=folder)
            entries.append((status.st_mtime, status.st_size, name))
    for _, size, name in sorted(entries, reverse=True):
        room -= size
        if room < 0:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(name, dir_fd=folder)
