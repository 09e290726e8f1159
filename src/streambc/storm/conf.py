"""What streambc adds to a topology's configuration, and its workers read there."""

import hashlib
import os
from pathlib import Path

import streambc

SETTINGS = "streambc.settings"
# The digest of the submitted code.
CODE = "streambc.code"
# Under `streambc local`, where each task leaves a file once it is up, or REFUSAL if it cannot go on,
# and where a deactivated spout leaves DRAINED once all its batches are committed.
STATUS = "streambc.status_directory"
REFUSAL = "refusal"
DRAINED = "drained"

PACKAGE = Path(streambc.__file__).resolve().parent


def leave_refusal(status: Path, reason: str) -> None:
    """Tell the launcher why the topology cannot go on. It never sees half of the reason."""
    unfinished = status / f".{os.getpid()}"
    unfinished.write_text(reason, encoding="utf-8", errors="replace")
    unfinished.replace(status / REFUSAL)


def code_digest() -> str:
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")):
        digest.update(name.encode() + hashlib.sha256((PACKAGE / name).read_bytes()).digest())
    return digest.hexdigest()
