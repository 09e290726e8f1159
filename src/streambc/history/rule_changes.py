"""The rebuilds that changed the rules of a state or a sink. They are stored in its bookmarks.

Rules are numbered: 0 before any rebuild, and one more after each. Every point of history has that number.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from streambc.display import counted, printable
from streambc.graph.demand import ROLES

BOOKMARK = "rule_changes"
_LISTS_OF_LABELS = (*ROLES, "watch")


class RuleChange(NamedTuple):
    """The rebuild that brought the rules with the number `rules`. It finished at `date`, in epoch seconds.

    `position` and `time` are the stream's after it. `changed` has the old and the new value of each setting,
    and `excluded` the ranges that it newly left out.
    """

    rules: int
    date: float
    position: int
    time: float | None
    changed: dict[str, list[Any]]
    excluded: list[str]

    def __str__(self) -> str:
        parts = [f"{name} from {_shown(old)} to {_shown(new)}" for name, (old, new) in self.changed.items()]
        parts += [f"{text} left out" for text in self.excluded]
        return printable(", ".join(parts)) or "rebuilt with the same options"


def _shown(value: Any) -> str:
    if value in (None, [], {}):
        return "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def rule_changes(bookmarks: Mapping[str, Any]) -> list[RuleChange]:
    """Oldest first."""
    entries = enumerate(bookmarks.get(BOOKMARK, ()), 1)
    return [RuleChange(rules, *map(entry.get, RuleChange._fields[1:])) for rules, entry in entries]


def present_rules(bookmarks: Mapping[str, Any]) -> int:
    """The number of the rules in force."""
    return len(bookmarks.get(BOOKMARK, ()))


def with_rule_change(
    bookmarks: Mapping[str, Any],
    date: float,
    position: int,
    time: float | None,
    changed: Mapping[str, Sequence[Any]],
    excluded: Iterable[str],
) -> dict[str, Any]:
    """These bookmarks with one more change. Every later commit must keep their entry BOOKMARK."""
    pairs = {name: [_recorded(name, value) for value in pair] for name, pair in changed.items()}
    entry = {"date": date, "position": position, "time": time, "changed": pairs, "excluded": list(excluded)}
    return {**bookmarks, BOOKMARK: [*bookmarks.get(BOOKMARK, ()), entry]}


def exclusion_changes(before: list[str], after: list[str]) -> tuple[dict[str, list[Any]], list[str]]:
    """The entry of `changed` if a rebuild forgets any excluded range, and the ranges that it adds."""
    forgotten = {} if set(before) <= set(after) else {"exclude": [before, after]}
    return forgotten, [each for each in after if each not in before]


def _recorded(name: str, value: Any) -> Any:
    """A list of labels is only counted: it may be long, and an erased label must not stay behind here."""
    if not isinstance(value, list | tuple):
        return value
    return counted(len(value), "vertex", "vertices") if name in _LISTS_OF_LABELS else list(value)
