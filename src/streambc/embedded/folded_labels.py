"""A state remembers that its labels are folded, so that every later input is read in the same way."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streambc.display import quoted
from streambc.errors import StateError
from streambc.formats.options import FOLDED, ReadOptions
from streambc.formats.values.labels import settled_label
from streambc.graph.updates import Label
from streambc.spelling import option
from streambc.store.checkpoint import read_checkpoint

if TYPE_CHECKING:
    from streambc.embedded.engine import Engine

FOLDED_LABELS = "labels"  # the bookmark


def as_remembered(read: ReadOptions, bookmarks: Mapping[str, Any]) -> ReadOptions:
    """The options for an input of the state that has these bookmarks."""
    if bookmarks.get(FOLDED_LABELS) != FOLDED:
        return read
    if read.labels not in (None, FOLDED):
        raise StateError(
            f"this graph was made with {option('labels', FOLDED)}, and cannot continue with "
            f"{option('labels', read.labels)}: drop that setting, or start a new state"
        )
    return replace(read, labels=FOLDED)


def spellings(label: Label, bookmarks: Mapping[str, Any]) -> list[Label]:
    """The label, and what reading it gives in the state that has these bookmarks."""
    return [label, settled_label(label, as_remembered(ReadOptions(), bookmarks))]


def as_stored_in(state: str, read: ReadOptions) -> ReadOptions:
    """As `as_remembered`, before the state is opened. Opening it reports what keeps it from being read."""
    try:
        bookmarks = read_checkpoint(Path(state)).bookmarks
    except (StateError, OSError):
        return read
    return as_remembered(read, bookmarks)


def remember(engine: "Engine", read: ReadOptions) -> None:
    """Have the engine's next commit store that labels are folded, if they are. Its own must be so already."""
    if read.labels != FOLDED or FOLDED_LABELS in engine.bookmarks:
        return
    for label in engine.labelled.labels:
        if settled_label(label, read) != label:
            raise StateError(
                f"the state has the vertex {quoted(label)}, which {option('labels', FOLDED)} would no longer "
                "name: drop that setting, or start a new state"
            )
    engine.bookmarks = {**engine.bookmarks, FOLDED_LABELS: FOLDED}
