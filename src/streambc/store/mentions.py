"""Keeping erased labels out of what is stored beside the graph: health and bookmarks."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

from streambc.display import counted
from streambc.graph.erased import ErasedLabels
from streambc.graph.ledger.journal import segments_of
from streambc.graph.ledger.keys import is_provisional
from streambc.graph.updates import as_label
from streambc.spelling import option
from streambc.store.health import Health
from streambc.store.snapshot import Snapshot

WITHHELD = "a message is withheld, since it names an erased label"
_OUR_OWN_WORDS = {"method", "rebuild"}  # fields that quote no input


def without_erased(health: Health, erased: ErasedLabels) -> Health:
    """Health without the entries that mention an erased label. It is the same object if there are none.

    Counts stay. A problem or a warning is replaced by WITHHELD, so that it still shows that there is one.
    """

    def cleaned(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: each for key, each in value.items() if not erased.mentioned_in([key, each])}
        if isinstance(value, list):
            return [cleaned(each) if isinstance(each, str) else each for each in value if stays(each)]
        return WITHHELD if erased.mentioned_in(value) else value

    def stays(entry: Any) -> bool:
        return isinstance(entry, str) or not erased.mentioned_in(entry)

    if not erased:
        return health
    fields = {name: cleaned(value) for name, value in vars(health).items() if name not in _OUR_OWN_WORDS}
    changed = {name: value for name, value in fields.items() if value != getattr(health, name)}
    return replace(health, **changed) if changed else health


def bookmarks_without_erased(bookmarks: Mapping[str, Any], erased: ErasedLabels) -> dict[str, Any]:
    """Bookmarks without the updates that name an erased label, and the earlier filters that mention one."""

    def others(updates: Sequence[Sequence[Any]] | None) -> list[Sequence[Any]] | None:
        if updates is None:
            return None
        return [each for each in updates if not any(as_label(end) in erased for end in each[1:3])]

    cleaned = deepcopy(dict(bookmarks))
    if jump := (cleaned.get("topic") or {}).get("jump"):
        jump["updates"] = others(jump["updates"])
    for mark in cleaned.get("inputs", ()):
        if line := mark.get("open_line"):
            mark["open_line"] = [*line[:-1], others(line[-1])]
    for change in cleaned.get("rule_changes", ()):
        for conditions in filter(None, change["changed"].get("where", ())):
            conditions[:] = ["(withheld)" if erased.mentioned_in(each) else each for each in conditions]
    return cleaned


def remaining_mentions(snapshot: Snapshot, erased: ErasedLabels) -> Iterator[str]:
    """What still mentions an erased label after an erasure, because the state could not go on without it."""
    if erased.mentioned_in(snapshot.options.where):
        yield f"a condition of {option('where')}"
    marks = [[mark["name"], mark.get("where")] for mark in snapshot.bookmarks.get("inputs", ())]
    if erased.mentioned_in(marks):
        yield "the remembered path or filter of an input file"
    columns = (each.block.keys for each in segments_of(snapshot.graph.journal))
    keys = {key for column in columns if column is not None for key in column.tolist() if key}
    if count := sum(erased.mentioned_in(key) for key in keys if not is_provisional(key)):
        yield f"{counted(count, 'key')} of edges between other vertices"
