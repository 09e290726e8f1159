"""The settings that say what history is kept."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from streambc.errors import InputError
from streambc.graph.options import Options, in_force
from streambc.graph.time.spans import Span, check_period
from streambc.store.snapshot import Snapshot

MOST_WATCHED = 100


def watch_list(labels: object) -> tuple[str, ...]:
    """The labels as text, each once."""
    if isinstance(labels, str | bytes | dict) or not isinstance(labels, Iterable):
        raise InputError(f"watch must be a list of labels, not {labels!r}")
    given = list(labels)
    if any(label is None or isinstance(label, list | dict) or label == "" for label in given):
        raise InputError(f"watch must hold the labels of vertices, not {given!r}")
    texts = tuple(dict.fromkeys(map(str, given)))
    if len(texts) > MOST_WATCHED:
        raise InputError(
            f"watch has {len(texts):,} labels, and history keeps at most {MOST_WATCHED} beside the leaders: "
            "for every vertex, write a series with `streambc run --every ... --series`"
        )
    return texts


@dataclass(frozen=True)
class HistorySettings:
    """Whether history is kept, at what period if not at commits, and of which vertices beside the leaders."""

    enabled: bool = True
    every: str | None = None
    watch: tuple[str, ...] = ()
    timezone: str | None = None  # of a calendar period

    def __post_init__(self) -> None:
        if not isinstance(self.enabled, bool):
            raise InputError(f"history must be true or false, not {self.enabled!r}")
        if self.every is not None:
            object.__setattr__(self, "every", str(Span.parse(self.every, "every")))
        object.__setattr__(self, "watch", watch_list(self.watch))

    @classmethod
    def resolve(cls, enabled: bool | None, watch: Any, stored: Snapshot | None) -> "HistorySettings":
        """Each as asked or, where that is None, as stored."""
        before = {"enabled": stored.keeps_history, "watch": stored.watch} if stored else {}
        return cls(**in_force({"enabled": enabled, "watch": watch}, before))

    @property
    def period(self) -> Span | None:
        return Span.parse(self.every, "every", self.timezone) if self.enabled and self.every else None

    def check(self, options: Options) -> None:
        check_period(self.period, options.window)
