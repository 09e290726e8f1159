"""The lists of a state's demand, in a file of their own so that a commit need not write them again.

The file is named after the digest of its content. It is in place before a checkpoint names it, and is
deleted once none does.
"""

import contextlib
import hashlib
import json
import weakref
from pathlib import Path

from streambc.graph.demand import ROLES, Demand, checked_listed
from streambc.store.files import replace_file

_PREFIX = "demand-"
# Readers open every commit, and checking a long list takes far longer than reading it.
_in_use: "weakref.WeakValueDictionary[str, Demand]" = weakref.WeakValueDictionary()


def path_of_lists(directory: Path, digest: str) -> Path:
    return directory / f"{_PREFIX}{digest[:16]}.json"


def store_lists(directory: Path, demand: Demand) -> None:
    if not (path := path_of_lists(directory, demand.digest)).exists():
        replace_file(path, [demand.as_json()])


def remove_other_lists(directory: Path, demand: Demand | None) -> None:
    kept = demand and path_of_lists(directory, demand.digest)
    with contextlib.suppress(OSError):  # the next commit tries again
        for path in set(directory.glob(f"{_PREFIX}{'[0-9a-f]' * 16}.json")) - {kept}:
            path.unlink()


def load_lists(directory: Path, digest: str) -> Demand | None:
    """None if the file is missing or damaged."""
    try:
        content = path_of_lists(directory, digest).read_bytes()
    except FileNotFoundError:
        return None
    if hashlib.sha256(content).hexdigest() != digest:
        return None
    if (demand := _in_use.get(digest)) is None:
        lists = json.loads(content)
        demand = Demand.of(*(checked_listed(role, lists[role]) for role in ROLES))
        assert demand
        _in_use[digest] = demand
    return demand
