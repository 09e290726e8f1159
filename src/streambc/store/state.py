"""The directory of an embedded state, held by its one writer."""

import contextlib
import re
from collections.abc import Collection
from pathlib import Path
from typing import Self

from streambc.errors import StateError
from streambc.store.bd import remove_orphans
from streambc.store.checkpoint import FILE_NAME, read_checkpoint
from streambc.store.files import DirectoryLock, make_directory, replace_file
from streambc.store.snapshot import Snapshot

LOCAL_SINK_NAME = "scores.db"
_OUR_FILES = re.compile(r"checkpoint|history\.db|demand-[0-9a-f]{16}\.json")


class StateDirectory:
    """The directory of an embedded state, created if need be and locked against other writers."""

    def __init__(self, path: Path) -> None:
        self.path, self.bd_root = path, path / "bd"
        # There until the first commit. Without it, BD that has no checkpoint is a sign of damage.
        self._mark = path / "no-commit-yet"
        if (path / LOCAL_SINK_NAME).exists():
            raise StateError(f"{path} belongs to `streambc local`: send it updates with `streambc publish`")
        try:
            self._is_ours = not path.exists()
            make_directory(path)
            self._lock = DirectoryLock(path)
        except BlockingIOError:
            raise StateError(
                f"{path} is in use by another writer. Stop that one first; "
                "`streambc scores`, `verify` and `serve` can read while it runs"
            ) from None
        except OSError as error:
            raise StateError(f"cannot use {path} as a state directory: {error.strerror}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def last_commit(self, replaced: Collection[str] = ()) -> Snapshot | None:
        """`replaced` is as in `read_checkpoint`."""
        if (self.path / FILE_NAME).exists():
            return read_checkpoint(self.path, replaced)
        if self.bd_root.exists() and not self._mark.exists():
            raise StateError(
                f"{self.path} is damaged: it has BD but no {FILE_NAME}. "
                "Restore that file from a backup, or replay the input into a new directory"
            )
        try:
            replace_file(self._mark, [])
        except OSError as error:
            raise StateError(f"cannot commit to {self.path}: {error.strerror}") from error
        return None

    def note_commit(self) -> None:
        self._mark.unlink(missing_ok=True)

    def remove_leftovers(self) -> None:
        """Delete the half-written files of writers that were killed."""
        for path in self.path.glob("*.new"):
            if _OUR_FILES.fullmatch(path.stem):
                path.unlink()

    def release(self) -> None:
        """Unlock it. One that never had a commit is left as it was found, unless it holds a saved pass."""
        with contextlib.suppress(OSError):
            if self._mark.exists() and not (self.path / FILE_NAME).exists():
                remove_orphans(self.bd_root)
                if self.bd_root.exists():
                    self.bd_root.rmdir()
                self._mark.unlink()
                if self._is_ours:
                    self.path.rmdir()
        self._lock.release()
