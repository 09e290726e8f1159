"""What streambc adds to a topology's configuration, and its workers read there."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import streambc
from streambc.errors import InputError

SETTINGS = "streambc.settings"
# In its place, the file that holds them: an absolute path, or a name beside the package in the jar.
SETTINGS_FILE = "streambc.settings_file"
# The digest of the submitted code.
CODE = "streambc.code"
# Under `streambc local`, where each task leaves a file once it is up, or REFUSAL if it cannot go on,
# and where a deactivated spout leaves DRAINED once all its batches are committed.
STATUS = "streambc.status_directory"
REFUSAL = "refusal"
DRAINED = "drained"

PACKAGE = Path(streambc.__file__).resolve().parent


def settings_in(storm_conf: Mapping[str, Any]) -> str:
    """The settings of a running topology, as JSON."""
    if SETTINGS_FILE not in storm_conf:
        return str(storm_conf[SETTINGS])
    try:
        return (PACKAGE.parent / str(storm_conf[SETTINGS_FILE])).read_text(encoding="utf-8")
    except FileNotFoundError as error:
        raise InputError(
            f"the settings are not at {error.filename}. Long lists of sources or targets travel in the "
            "topology's jar, so let `sparse submit` build it, and give it no prebuilt one"
        ) from None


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
