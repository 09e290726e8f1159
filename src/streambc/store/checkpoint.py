"""A Snapshot as one file, replaced atomically. docs/reference/state.md gives the format."""

import json
import os
import struct
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from streambc.errors import InputError, StateError
from streambc.graph.demand import ROLES
from streambc.graph.erased import ErasedLabels
from streambc.graph.ledger.journal import stored_form
from streambc.graph.options import Options
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.updates import Label, as_label
from streambc.spelling import option
from streambc.store.demand_lists import load_lists, path_of_lists, remove_other_lists, store_lists
from streambc.store.files import DIGEST_BYTES, check_version, checked_body, digest_of, replace_file
from streambc.store.health import Health
from streambc.store.snapshot import Snapshot

FORMAT_VERSION = 6
FILE_NAME = "checkpoint"

_MAGIC = b"streambc"
_PREAMBLE = struct.Struct("<8sIQ")  # magic, format version, length of the JSON header
_ARRAY_TYPES = {
    "vertex_seen": "<f8",
    "ends": "<i4",
    "edge_seen": "<f8",
    "sample": "<i4",
    "totals": "<f8",
    "error": "<f8",
    "weights": "<f8",  # since version 2
    "journal": "u1",  # since version 4
}


def check_storable(label: Label) -> None:
    if isinstance(label, tuple):
        for part in label:
            check_storable(part)
    elif not isinstance(label, str | Integral | float):
        raise InputError(
            f"label {label!r} cannot be stored: a state takes str, int, float and tuples of them"
        )


def write_checkpoint(
    directory: Path, snapshot: Snapshot, around: Callable[[str], AbstractContextManager[Any]] = nullcontext
) -> None:
    """Replace the checkpoint, inside the context that `around` gives for its new revision."""
    fields = {**vars(snapshot.graph), "totals": snapshot.totals, "error": snapshot.error}
    fields["journal"] = stored_form(snapshot.graph.journal)
    arrays = [np.ascontiguousarray(fields[name], dtype).reshape(-1) for name, dtype in _ARRAY_TYPES.items()]
    options, demand = snapshot.options.as_dict(), snapshot.options.demand
    header = {
        "options": options | {role: len(options[role]) for role in ROLES if options.get(role)},
        "demand": demand and demand.digest,
        "position": snapshot.position,
        "bookmarks": snapshot.bookmarks,
        "watch": snapshot.watch,
        "keeps_history": snapshot.keeps_history,
        "health": asdict(snapshot.health),
        "clock": snapshot.graph.clock,
        "counts": snapshot.graph.counts,
        "erased": snapshot.graph.erased.to_json(),
        "lengths": [len(array) for array in arrays],
        "labels": snapshot.graph.labels,
    }
    text = json.dumps(header, default=int).encode()  # the default takes numpy's integers
    parts: list[bytes | memoryview] = [_PREAMBLE.pack(_MAGIC, FORMAT_VERSION, len(text)), text]
    parts += [array.view(np.uint8).data for array in arrays]
    digest = digest_of(parts)
    try:
        if demand:
            store_lists(directory, demand)
        with around(digest.hex()):
            replace_file(directory / FILE_NAME, [*parts, digest])
    except OSError as error:
        raise StateError(
            f"cannot commit to {directory}: {error.strerror}. The last commit is intact"
        ) from error
    remove_other_lists(directory, demand)


def read_revision(directory: Path) -> str | None:
    """The digest that ends the checkpoint, and so names it. None if there is none."""
    try:
        with open(directory / FILE_NAME, "rb") as file:
            file.seek(max(0, os.fstat(file.fileno()).st_size - DIGEST_BYTES))
            return file.read().hex()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise StateError(f"cannot read {directory / FILE_NAME}: {error.strerror}") from error


def read_checkpoint(directory: Path, replaced: Collection[str] = ()) -> Snapshot:
    """The last commit. It needs no lock, and works while a writer runs.

    A writer names the lists of demand that are to be `replaced`. If all of them are, their file may be lost.
    The snapshot then has no demand, and a sample that is too long for its options.
    """
    path = directory / FILE_NAME
    try:
        body = checked_body(content := path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise StateError(f"{directory} holds no streambc state: there is no {path}") from None
    # Every version ends with a checksum, so damage is never mistaken for a newer format.
    if body[: len(_MAGIC)] != _MAGIC:
        raise StateError(
            f"{path} is damaged: its checksum does not match. "
            "Restore it from a backup, or replay the input into a new directory"
        )
    _, version, header_length = _PREAMBLE.unpack_from(body)
    check_version(path, "format", version, FORMAT_VERSION)
    offset = _PREAMBLE.size + header_length
    header = json.loads(bytes(body[_PREAMBLE.size : offset]))
    if digest := header.get("demand"):
        roles, demand = [role for role in ROLES if header["options"][role]], load_lists(directory, digest)
        if demand is None and read_revision(directory) != content[-DIGEST_BYTES:].hex():
            return read_checkpoint(directory, replaced)  # a writer has just committed another demand
        if demand is None and not set(roles) <= set(replaced):
            raise StateError(
                f"{path_of_lists(directory, digest)} is missing or damaged. Restore it from a backup, or "
                f"open the state for writing with {' and '.join(map(option, roles))}, which recomputes it"
            )
        if demand is None:
            path_of_lists(directory, digest).unlink(missing_ok=True)
        header["options"] |= {role: demand and getattr(demand, role) for role in ROLES}
    arrays = {}
    for (name, dtype), length in zip(_ARRAY_TYPES.items(), header["lengths"], strict=version >= 4):
        arrays[name] = np.frombuffer(body, dtype, length, offset).copy()
        offset += arrays[name].nbytes
    totals, error, ends = arrays.pop("totals"), arrays.pop("error"), arrays.pop("ends").reshape(-1, 2)
    labels = [as_label(label) for label in header["labels"]]
    journal = tuple(filter(None, [bytes(arrays.pop("journal", b""))]))
    clock, counts, erased = header["clock"], header["counts"], ErasedLabels.from_json(header.get("erased"))
    graph = GraphSnapshot(
        labels, ends=ends, clock=clock, counts=counts, journal=journal, erased=erased, **arrays
    )
    options, health = Options.from_stored(header["options"]), Health.from_json(header["health"])
    history = tuple(header.get("watch", ())), header.get("keeps_history", True)
    return Snapshot(options, graph, totals, error, header["position"], health, header["bookmarks"], *history)
