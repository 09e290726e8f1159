"""The rebuilds that changed the rules of a state or a sink. They are stored in its bookmarks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

BOOKMARK = "rule_changes"


class RuleChange(NamedTuple):
    """One finished rebuild, at `date` in epoch seconds. `position` and `time` are the stream's after it.

    `changed` has the old and the new value of each setting, and `excluded` the ranges newly left out.
    """

    date: float
    position: int
    time: float | None
    changed: dict[str, list[Any]]
    excluded: list[str]


def rule_changes(bookmarks: Mapping[str, Any]) -> list[RuleChange]:
    """Oldest first."""
    return [RuleChange(*map(entry.get, RuleChange._fields)) for entry in bookmarks.get(BOOKMARK, ())]


def with_rule_change(
    bookmarks: Mapping[str, Any],
    date: float,
    position: int,
    time: float | None,
    changed: Mapping[str, Sequence[Any]],
    excluded: Iterable[str],
) -> dict[str, Any]:
    """These bookmarks with one more change. Every later commit must keep their entry BOOKMARK."""
    pairs = {name: list(pair) for name, pair in changed.items()}
    change = RuleChange(date, position, time, pairs, list(excluded))
    return {**bookmarks, BOOKMARK: [*bookmarks.get(BOOKMARK, ()), change._asdict()]}
