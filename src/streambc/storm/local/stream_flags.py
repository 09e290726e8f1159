"""The flags of `streambc local` that say how its stream is read. A start that forgot one would misread it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streambc.errors import StateError
from streambc.graph.options import in_force
from streambc.store.files import replace_file

VERSION = 1
UNSET = "none"  # given as a flag's value, it drops the stored one

_KINDS = {"fields": str, "record_timestamps": bool, "max_time_jump": str, "every": str}


def stored_flags(path: Path) -> dict[str, Any]:
    """Those of the last start, by the names of their settings. An older directory has none."""
    try:
        flags = json.loads(path.read_bytes())
        version = flags.pop("version")
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError, AttributeError, KeyError):
        flags, version = None, VERSION
    if version != VERSION:
        raise StateError(f"{path} has version {version}, and this streambc reads {VERSION}: upgrade it")
    if flags is None or any(type(value) is not _KINDS.get(name) for name, value in flags.items()):
        raise StateError(f"{path} is damaged: delete it, and give --fields, --every and their like again")
    return flags


def resolve_flags(stored: Mapping[str, Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The flags in force: each as given, or else as stored."""
    flags = in_force({name: arguments[name] for name in _KINDS}, stored)
    if arguments["history"] is False and arguments["every"] is None:
        flags.pop("every", None)
    return {name: value for name, value in flags.items() if value not in (UNSET, False)}


def keep_flags(path: Path, flags: Mapping[str, Any]) -> None:
    replace_file(path, [json.dumps({"version": VERSION, **flags}).encode() + b"\n"])
