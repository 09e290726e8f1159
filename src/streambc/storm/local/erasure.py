"""Erasing labels from the files that `streambc local` keeps beside its sink. It may run meanwhile."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from streambc.formats.output.export import Export, read_export, write_export
from streambc.graph.demand import ROLES
from streambc.graph.erased import ErasedLabels
from streambc.graph.labelled import LabelledGraph
from streambc.store.files import replace_file
from streambc.store.mentions import bookmarks_without_erased
from streambc.store.snapshot import Snapshot
from streambc.storm import conf
from streambc.storm.local.directory import Directory

_LINES_AT_ONCE = 1000
_NAMING_FIELDS = ("source", "target", "vertex")


def erase_from_directory(directory: Directory, erased: ErasedLabels) -> None:
    graph, scratch = directory.initial_graph, directory.path / "storm"
    graph.with_name(f"{graph.name}.new").unlink(missing_ok=True)
    if export := read_export(str(graph)):
        write_export(graph, _export_without(export, erased))
    elif graph.exists():
        replace_file(graph, _lines_without(graph, erased))
    with contextlib.suppress(FileNotFoundError):
        erase_from_settings(scratch / "settings.json", erased)
    for log in *directory.logs.rglob("*"), scratch / "status" / conf.REFUSAL:
        if log.suffix != ".xml":
            with contextlib.suppress(FileNotFoundError, IsADirectoryError):
                _blank_lines(log, erased)


def _export_without(export: Export, erased: ErasedLabels) -> Export:
    labelled = LabelledGraph(export.options, export.refitted(export.options))
    labelled.erase(export.erased | erased)
    bookmarks = bookmarks_without_erased({"topic": export.topic}, erased)
    snapshot = replace(Snapshot.empty(export.options), graph=labelled.snapshot(), bookmarks=bookmarks)
    # The sink has the demand, so this copy needs none.
    options = replace(export.options, sources=None, targets=None)
    return replace(Export.of(snapshot, export.folded), options=options, digest=export.digest)


def _lines_without(path: Path, erased: ErasedLabels) -> Iterator[bytes]:
    def stays(line: bytes) -> bool:
        message = json.loads(line)
        return not any(message.get(name) in erased for name in _NAMING_FIELDS)

    with open(path, "rb") as file:
        while lines := list(islice(file, _LINES_AT_ONCE)):
            yield b"".join(line for line in lines if stays(line))


def erase_from_settings(path: Path, erased: ErasedLabels) -> None:
    """Take them off the watch list and the demand of the settings in this file."""
    settings = json.loads(path.read_bytes())
    settings["watch"] = [label for label in settings["watch"] if label not in erased]
    for role in ROLES:
        if isinstance(weights := settings["options"].get(role), dict):
            settings["options"][role] = {
                label: each for label, each in weights.items() if label not in erased
            }
    replace_file(path, [json.dumps(settings).encode()])


def _blank_lines(log: Path, erased: ErasedLabels) -> None:
    """Overwrite the lines that mention a label where they are, since a process may be writing the file."""

    def mentions(text: bytes) -> bool:
        return erased.mentioned_in(text.decode(errors="replace"))

    with open(log, "r+b") as file:
        while lines := list(islice(file, _LINES_AT_ONCE)):
            if mentions(text := b"".join(lines)):
                file.seek(file.tell() - len(text))
                file.writelines(b"-" * (len(line) - 1) + b"\n" if mentions(line) else line for line in lines)
                file.flush()
