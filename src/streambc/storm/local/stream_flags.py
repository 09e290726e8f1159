"""The flags that `streambc local` remembers. A start that forgot one would misread or drop data."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streambc.errors import InputError, StateError
from streambc.graph.options import in_force
from streambc.sinks.rules import Rules
from streambc.spelling import OF_RECORDS, REGISTRY_PREFIX, option
from streambc.store.files import replace_file
from streambc.storm.settings import RegistrySettings

VERSION = 2
UNSET = "none"  # given as a flag's value, it drops the stored one

_OF_REGISTRY = {
    REGISTRY_PREFIX + name: bool if name == "reject_unknown" else str
    for name in RegistrySettings.__annotations__
    if name != "url"
}
_KINDS = {"fields": str, "record_timestamps": bool, "max_time_jump": str, "every": str}
_KINDS |= {"changes_topic": str, "changes_threshold": float, "schema_registry": str, **_OF_REGISTRY}


def stored_flags(path: Path) -> dict[str, Any]:
    """Those of the last start, by the names of their settings. An older directory has none."""
    try:
        flags = json.loads(path.read_bytes())
        version = flags.pop("version")
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError, AttributeError, KeyError):
        flags, version = None, VERSION
    if version not in range(1, VERSION + 1):
        raise StateError(f"{path} has version {version}, and this streambc reads up to {VERSION}: upgrade it")
    if flags is None or any(type(value) is not _KINDS.get(name) for name, value in flags.items()):
        raise StateError(f"{path} is damaged: delete it, and give --fields, --every and their like again")
    return flags


def overridden_flags(stored: Mapping[str, Any], rules: Rules) -> dict[str, Any]:
    """The stored flags as rebuilds have changed them."""
    flags = {**stored, **{name: rules.settings[name] for name in OF_RECORDS if name in rules.settings}}
    return {name: value for name, value in flags.items() if value is not None}


def resolve_flags(stored: Mapping[str, Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The flags in force: each as given, or else as stored."""
    # One registry's login must not be sent to another.
    if arguments["schema_registry"] not in (None, stored.get("schema_registry")):
        stored = {name: value for name, value in stored.items() if name not in _OF_REGISTRY}
    flags = in_force({name: arguments[name] for name in _KINDS}, stored)
    if arguments["history"] is False and arguments["every"] is None:
        flags.pop("every", None)
    if arguments["changes_topic"] == UNSET and arguments["changes_threshold"] is None:
        flags.pop("changes_threshold", None)
    return {name: value for name, value in flags.items() if value not in (UNSET, False)}


def as_settings(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags as keywords of `Settings`."""
    settings = {name: value for name, value in flags.items() if name not in _OF_REGISTRY}
    registry = {name.removeprefix(REGISTRY_PREFIX): flags[name] for name in _OF_REGISTRY if name in flags}
    if "schema_registry" in flags:
        settings["schema_registry"] = RegistrySettings(flags["schema_registry"], **registry)
    elif registry:
        given = RegistrySettings.spell(next(iter(registry)))
        raise InputError(f"{given} has no effect without {option('schema_registry')}")
    return settings


def keep_flags(path: Path, flags: Mapping[str, Any]) -> None:
    replace_file(path, [json.dumps({"version": VERSION, **flags}).encode() + b"\n"])
