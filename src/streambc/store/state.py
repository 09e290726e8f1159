"""The directory of an embedded state, held by its one writer."""

from pathlib import Path

from streambc.errors import StateError
from streambc.store.checkpoint import FILE_NAME, read_checkpoint
from streambc.store.files import DirectoryLock, make_directory
from streambc.store.snapshot import Snapshot

LOCAL_SINK_NAME = "scores.db"


class StateDirectory:
    """The directory of an embedded state, created if need be and locked against other writers."""

    def __init__(self, path: Path) -> None:
        self.path, self.bd_root = path, path / "bd"
        if (path / LOCAL_SINK_NAME).exists():
            raise StateError(f"{path} belongs to `streambc local`: send it updates with `streambc publish`")
        try:
            make_directory(path)
            self._lock = DirectoryLock(path)
        except BlockingIOError:
            raise StateError(
                f"{path} is in use by another writer. Stop that one first; "
                "`streambc scores`, `verify` and `serve` can read while it runs"
            ) from None
        except OSError as error:
            raise StateError(f"cannot use {path} as a state directory: {error.strerror}") from error

    def last_commit(self) -> Snapshot | None:
        if (self.path / FILE_NAME).exists():
            return read_checkpoint(self.path)
        # The first commit comes before any BD, so this was a state once.
        if self.bd_root.exists():
            raise StateError(
                f"{self.path} is damaged: it has BD but no {FILE_NAME}. "
                "Restore that file from a backup, or replay the input into a new directory"
            )
        return None

    def release(self) -> None:
        self._lock.release()
