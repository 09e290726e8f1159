"""What commands ask of a topology through its sink: a rebuild, and another watch list."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streambc.errors import InputError, StateError
from streambc.graph.erased import ErasedLabels
from streambc.history.recorder import Recorder
from streambc.history.settings import watch_list
from streambc.sinks.reader import open_scores, sink_of
from streambc.sinks.rules import RebuildOrder
from streambc.spelling import option
from streambc.store.checkpoint import read_checkpoint
from streambc.store.state import StateDirectory

if TYPE_CHECKING:
    from streambc.sinks.sql import SqlStore

CANCELLED = "it was cancelled"


def order_rebuild(
    store: "SqlStore", settings: Mapping[str, Any], excluded: Sequence[str], force: bool
) -> str:
    """Returns the order's id."""
    order = RebuildOrder(uuid.uuid4().hex, dict(settings), list(excluded), force)
    with store.amending() as amendment:
        if amendment.rules.rebuild:
            raise StateError(
                f"another rebuild of {store.name} is under way: wait for it, or end it with "
                f"{option('cancel', True)}"
            )
        amendment.rules = replace(amendment.rules, rebuild=order)
    return order.id


def cancel_rebuild(store: "SqlStore") -> None:
    with store.amending() as amendment:
        if amendment.rules.rebuild is None:
            raise StateError(f"no rebuild of {store.name} is under way")
        amendment.rules = amendment.rules.without_rebuild(CANCELLED)


def change_watch(state: str | None, sink: str | None, add: Sequence[str], remove: Sequence[str]) -> list[str]:
    """Returns the new watch list. A topology may run meanwhile, and an embedded state's writer may not."""
    if (location := sink_of(state, sink)) is None:
        return _change_embedded(Path(str(state)), add, remove)
    from streambc.sinks.sql import SqlStore

    with open_scores(state=None if sink else Path(str(state)), sink=sink) as reader:
        committed = reader.read(with_journal=False)
    with closing(SqlStore(location)) as store:
        if not (add or remove):
            return list(store.rules().settings.get("watch", committed.watch))
        with store.amending() as amendment:
            rules = amendment.rules
            before = rules.settings.get("watch", committed.watch)
            watch = _changed(before, add, remove, ErasedLabels.from_json(rules.erased))
            amendment.rules = replace(rules, settings=rules.settings | {"watch": watch})
    return watch


def _change_embedded(path: Path, add: Sequence[str], remove: Sequence[str]) -> list[str]:
    watch = list(read_checkpoint(path).watch)
    if add or remove:
        with StateDirectory(path):
            stored = read_checkpoint(path)
            watch = _changed(stored.watch, add, remove, stored.graph.erased)
            Recorder(path, stored, enabled=False).commit(replace(stored, watch=tuple(watch)), is_point=False)
    return watch


def _changed(
    before: Iterable[str], add: Sequence[str], remove: Sequence[str], erased: ErasedLabels
) -> list[str]:
    if any(label in erased for label in add):
        raise InputError("a label that has been erased cannot be watched")
    if absent := [label for label in remove if label not in before]:
        raise InputError(f"{absent[0]!r} is not on the watch list")
    return list(watch_list(label for label in (*before, *add) if label not in remove))
