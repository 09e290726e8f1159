"""One partition's betweenness data: a cache, trusted only while its stamp and checksum hold."""

import contextlib
import itertools
import json
import shutil
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from streambc.store.buffers import Buffer
from streambc.store.files import DirectoryLock, replace_file

FORMAT_VERSION = 1
_STAMP = "stamp.json"
_PREFIX = "partition-"


def bd_name(method: str, index: int, count: int) -> str:
    return f"{_PREFIX}{index}-of-{count}-{method}"


def remove_orphans(root: Path, keep: Callable[[str], bool] = lambda name: False) -> None:
    """Delete the BD under `root` that no live partition holds, unless `keep` wants its directory's name."""
    for directory in root.glob(f"{_PREFIX}*"):
        if not keep(directory.name):
            with contextlib.suppress(OSError):
                lock = DirectoryLock(directory)
                shutil.rmtree(directory)
                lock.release()


def _claim(root: Path, name: str) -> tuple[Path, DirectoryLock]:
    """A predecessor that still runs keeps its directory; we take the next."""
    for attempt in itertools.count():
        directory = root / (f"{name}.{attempt}" if attempt else name)
        directory.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(BlockingIOError, FileNotFoundError):
            return directory, DirectoryLock(directory)
    raise AssertionError


class BD:
    """Named buffers, in memory or in a directory of their own under `root`."""

    def __init__(self, root: Path | None, name: str, partitions: int = 1) -> None:
        self.directory: Path | None
        self._lock: DirectoryLock | None
        self.directory, self._lock = _claim(root, name) if root else (None, None)
        self._name, self._partitions = name, partitions
        self._buffers: dict[str, Buffer] = {}
        self.sealed = False

    @property
    def size(self) -> int:
        return sum(len(buffer.data) for buffer in self._buffers.values())

    def held_bytes(self) -> int:
        """The room it occupies, counting files left by an earlier process."""
        if self.directory is None:
            return self.size
        return sum(path.stat().st_size for path in self.directory.iterdir())

    def buffer(self, name: str) -> Buffer:
        if name not in self._buffers:
            self._buffers[name] = Buffer(self.directory / name if self.directory else None, self._partitions)
        return self._buffers[name]

    def seal(self, graph_digest: str, layout: dict[str, Any]) -> None:
        """Stamp the content as that of this graph.

        Nothing is flushed: pages lost in a power cut fail the checksum, which costs only a rebuild.
        """
        if self.directory and not self.sealed:
            sizes = {name: len(buffer.data) for name, buffer in self._buffers.items()}
            stamp = {"version": FORMAT_VERSION, "graph": graph_digest, "layout": layout, "sizes": sizes}
            stamp["checksum"] = self._checksum(stamp)
            replace_file(self.directory / _STAMP, [json.dumps(stamp).encode()])
            self.sealed = True

    def unseal(self) -> None:
        """Call before any change."""
        if self.directory and self.sealed:
            (self.directory / _STAMP).unlink(missing_ok=True)
        self.sealed = False

    def reopen(self, graph_digest: str) -> dict[str, Any] | None:
        """The layout it was sealed with, if the stored BD is whole and reflects this graph."""
        if self.directory is None:
            return None
        try:
            stamp = json.loads((self.directory / _STAMP).read_bytes())
            checksum = stamp.pop("checksum")
            if (stamp["version"], stamp["graph"]) != (FORMAT_VERSION, graph_digest):
                return None
            for name, size in stamp["sizes"].items():
                if (self.directory / name).stat().st_size != size:
                    return None
                self._buffers[name].resize(size)
            self.sealed = checksum == self._checksum(stamp)
            return dict(stamp["layout"]) if self.sealed else None
        except (OSError, ValueError, LookupError, AttributeError, TypeError):
            return None

    def close(self) -> None:
        for buffer in self._buffers.values():
            buffer.close()
        if self._lock:
            self._lock.release()

    def delete(self) -> None:
        """Remove the files of BD that is closed, unless another partition has claimed them since."""
        if self.directory:
            name = self.directory.name
            remove_orphans(self.directory.parent, keep=lambda other: other != name)

    def _checksum(self, stamp: dict[str, Any]) -> int:
        checksum = zlib.crc32(json.dumps([self._name, stamp]).encode())
        for name in stamp["sizes"]:
            checksum = self._buffers[name].checksum(checksum)
        return checksum
