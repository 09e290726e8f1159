"""How the writer is doing. It is stored beside the scores, for dashboards and metrics to read."""

import bisect
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from itertools import islice
from typing import Any, Self

from streambc.graph.updates import LateDrop

LATENCY_BOUNDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 60.0)
DROPS_KEPT = 10  # of each kind: dead letters, late drops and skipped lines
LETTERS_KEPT = 1000  # dead letters, in a table of the sink
LATEST_RECORDS = 100  # of a pipe, among which `latest_skipped` counts
TEXT_KEPT = 400  # characters of each text that describes one
_RECORDS_PER_FAULT = 1000  # a run of faults lasts while they are more frequent than one in this many records
_LONG_RUN = 10
_KEYS_KEPT, _KEY_LENGTH, _ALL_KEYS_LENGTH = 256, 100, 3200


def count_keys(counts: dict[str, int], more: Iterable[tuple[str, int]]) -> None:
    """Add to the counts of ignored keys. Producers choose the keys, so their number and length are bounded.

    A new key always gets in. Where there is no room, the rarest among the older half of the keys goes, so
    that neither a frequent key nor one that has just begun to appear is pushed out by keys that occur once.
    """
    for key, count in more:
        shown = key[:_KEY_LENGTH]
        if shown not in counts:
            while len(counts) >= _KEYS_KEPT or len("".join(counts)) + len(shown) > _ALL_KEYS_LENGTH:
                del counts[min(islice(counts, len(counts) // 2), key=counts.__getitem__)]
        counts[shown] = counts.get(shown, 0) + count


def with_latest(
    kept: list[dict[str, Any]], more: Iterable[dict[str, Any]], most: int = DROPS_KEPT
) -> list[dict[str, Any]]:
    """A list of dropped records with these added, and cut to the last few."""
    return [*kept, *more][-most:]


def describe_late(drops: Iterable[LateDrop], date: float) -> list[dict[str, Any]]:
    """The entries of `Health.late_drops` for additions that were dropped at this date."""
    return [
        {
            "time": date,
            "source": str(drop.source)[:TEXT_KEPT],
            "target": None if drop.target is None else str(drop.target)[:TEXT_KEPT],
            "event_time": float(drop.time),
            "stream_time": float(drop.newest),
            "late_by": min(max(0.0, drop.horizon - drop.time), sys.float_info.max),  # JSON has no infinity
        }
        for drop in drops
    ]


def rebuild_progress(read: int = 0, total: int = 0, rejected: int = 0) -> dict[str, int]:
    """A value of `Health.rebuild`."""
    return {"read": read, "total": total, "rejected": rejected}


@dataclass
class Health:
    """The writer's counters. They add up over the state's life: take differences for rates.

    `method` is the one in use, and None in a state from before `auto`, where the options name it.
    `current_at` is a date, in epoch seconds: all input that had arrived by then is in the stored scores.

    `steps` counts the edge changes applied one by one, and `partition_seconds` the time each
    partition spent on those (it restarts when their number changes); `repeated_seconds` is the part
    that every partition repeats, as one of them measured it. Batches that were recomputed instead
    count in `recomputes` and `recompute_seconds`. latency_counts[i] counts the updates that took at
    most LATENCY_BOUNDS[i], and more than the bound before; the last entry counts the slower ones.

    `late` counts the updates dropped as older than the window. `late_drops`, `dead_letters` and
    `skipped_lines` are the latest few of their kind, oldest first, as the API gives them.

    Only a topology counts the records that `where` has `filtered` out, and in `ignored_keys` those that had
    each JSON key which plays no part. `held_up` says why records that exist cannot be read yet. `warnings`
    are faults of the input that stop nothing. `untimed` counts the records that lack a time which they need.
    `fault_runs` follows the runs of `rejected` and of `untimed` records: see `observe_faults`.

    While a rebuild is under way, the scores are those of the old rules, and `rebuild` has the numbers of
    offsets that it has `read` of its `total`, and of records that it has `rejected`.

    Only `streambc run` counts bad lines: those `skipped` in all, in each input that it could resume, and
    among a pipe's LATEST_RECORDS. It has `finished` once it has applied a file to its end.
    """

    committed_at: float = 0.0
    updates: int = 0
    rejected: int = 0
    lag: int | None = None
    batches: int = 0
    steps: int = 0
    partition_seconds: list[float] = field(default_factory=list)
    repeated_seconds: float = 0.0
    merge_seconds: float = 0.0
    recomputes: int = 0
    recompute_seconds: float = 0.0
    latency_counts: list[int] = field(default_factory=lambda: [0] * (len(LATENCY_BOUNDS) + 1))
    latency_seconds: float = 0.0
    bd_bytes: int = 0
    rebuilds: int = 0
    problem: str | None = None
    method: str | None = None
    late: int = 0
    ignored_keys: dict[str, int] = field(default_factory=dict)
    held_up: str | None = None
    warnings: list[str] = field(default_factory=list)
    dead_letters: list[dict[str, Any]] = field(default_factory=list)
    current_at: float | None = None
    filtered: int = 0
    late_drops: list[dict[str, Any]] = field(default_factory=list)
    skipped: int = 0
    skipped_lines: list[dict[str, Any]] = field(default_factory=list)
    skipped_by_input: dict[str, int] = field(default_factory=dict)
    latest_skipped: int = 0
    finished: bool = False
    untimed: int = 0
    rebuild: dict[str, int] | None = None
    fault_runs: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        return cls(**{each.name: stored[each.name] for each in fields(cls) if each.name in stored})

    def age(self, now: float) -> float | None:
        """The age of the scores: the most seconds that any input can have waited. None if it is unknown."""
        return None if self.current_at is None else max(0.0, now - self.current_at)

    def observe_faults(self, kind: str, faults: int, records: int, date: float) -> None:
        """Note a batch of `records`, of which `faults` were of this kind.

        `long` describes the latest run that reached _LONG_RUN faults, with the records that came `after` it.
        Each fault gives its run credit, and each record uses some up.
        """
        if not (faults or kind in self.fault_runs):
            return
        run = self.fault_runs.setdefault(kind, {"credit": 0, "long": None})
        if not run["credit"]:
            run |= {"count": 0, "first_at": date}
        credit = run["credit"] + _RECORDS_PER_FAULT * faults - records
        run["credit"] = min(max(credit, 0), _RECORDS_PER_FAULT * _LONG_RUN)
        run["count"] += faults
        if faults and run["credit"] and run["count"] >= _LONG_RUN:
            run["long"] = {"count": run["count"], "first_at": run["first_at"], "last_at": date, "after": 0}
        elif run["long"]:
            run["long"]["after"] += records

    def observe_latency(self, seconds: float, updates: int = 1) -> None:
        self.latency_counts[bisect.bisect_left(LATENCY_BOUNDS, seconds)] += updates
        self.latency_seconds += seconds * updates
