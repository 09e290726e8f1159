"""Whether the scores can be trusted to be current, and how the writer is doing."""

import time
from collections import Counter

from streambc import __version__
from streambc.graph.options import AUTO, SAMPLED_PAIRS
from streambc.history.past import listed
from streambc.history.rule_changes import rule_changes
from streambc.monitor.metrics_window import RecordCounts
from streambc.monitor.score_index import Json, heading
from streambc.monitor.watcher import View
from streambc.store.health import LATEST_RECORDS, Health

STATES = (
    "waiting",
    "unreadable",
    "failing",
    "stale",
    "rebuilding",
    "blocked",
    "dropping",
    "degraded",
    "finished",
    "idle",
    "live",
)
FAULTS = {  # the kinds of Health.fault_runs
    "rejected": "became dead letters {}",
    "untimed": "had no time {}, as when a producer renames its time key",
}
_RUN_SHOWN_SECONDS, _RECORDS_THAT_END_A_RUN = 300, 20
_LISTS = ("sources", "targets")


def state_of(view: View, stale_after: float) -> tuple[str, str | None]:
    """One of STATES, and the problem behind it if there is one."""
    now = time.time()
    if view.error:
        return "unreadable", view.error
    if view.reading_since and now - view.reading_since > stale_after + 2 * view.reload_seconds:
        return "unreadable", f"reading the scores has taken {now - view.reading_since:.0f} s so far"
    health = view.metrics.health
    if health.problem:
        return "failing", health.problem
    if view.score_index is None:
        return "waiting", None
    is_quiet = view.looked_at - health.committed_at > stale_after
    # An embedded rebuild commits only at its end, and is reported only while its process lives.
    is_at_work = health.rebuild and "topic" not in view.score_index.snapshot.bookmarks
    if is_quiet and not (health.finished or is_at_work):
        return "stale", None
    if health.rebuild:
        return "rebuilding", health.held_up
    if health.held_up:
        return "blocked", health.held_up
    # The server sees only commits, and none from before it started. A pipe's writer sees each record.
    for recent in view.drops.recent, RecordCounts(LATEST_RECORDS, skipped=health.latest_skipped):
        if recent.mostly_dropped:
            return "dropping", _drops_in_words(recent)
    if runs := lasting_runs(health):
        return "degraded", "; ".join(_run_in_words(kind, run) for kind, run in runs.items())
    if is_quiet:  # and no sooner, since alerts that know no `finished` would fire before `stale_after`
        return "finished", None
    return ("idle" if view.metrics.rate() == 0 and not health.lag else "live"), None


def lasting_runs(health: Health) -> dict[str, Json]:
    """The long runs of faults that still show, by kind. Time alone ends none: other records must follow."""
    runs = {kind: health.fault_runs.get(kind, {}).get("long") for kind in FAULTS}
    return {
        kind: {name: run[name] for name in ("count", "first_at", "last_at")}
        for kind, run in runs.items()
        if run
        and (
            health.committed_at - run["last_at"] < _RUN_SHOWN_SECONDS
            or run["after"] < _RECORDS_THAT_END_A_RUN
        )
    }


def _run_in_words(kind: str, run: Json) -> str:
    first, last = (
        time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(run[end])) for end in ("first_at", "last_at")
    )
    when = f"at {last}" if first == last else f"from {first} to {last}"
    return f"{run['count']:,} records {FAULTS[kind].format(when)}"


def _drops_in_words(recent: RecordCounts) -> str:
    causes = {
        "older than the window": recent.late,
        "dead letters": recent.rejected,
        "bad lines": recent.skipped,
    }
    parts = " and ".join(f"{count:,} as {cause}" for cause, count in causes.items() if count)
    return f"{recent.dropped:,} of the last {recent.read:,} records were dropped: {parts}"


def _of_input(view: View) -> Json:
    health = view.metrics.health
    return {
        "rejected": health.rejected,
        "skipped": health.skipped,
        "finished": health.finished,
        "untimed": health.untimed,
        "filtered": health.filtered,
        "late": view.drops.total.late,
        "recent_records": view.drops.recent._asdict(),
        "fault_runs": lasting_runs(health),
        "ignored_keys": dict(Counter(health.ignored_keys).most_common()),
        "held_up": health.held_up,
        "warnings": health.warnings,
    }


def status(view: View, stale_after: float) -> Json:
    state, problem = state_of(view, stale_after)
    common = {"version": __version__, "state": state, "problem": problem}
    if view.score_index is None:
        return {**common, "position": None}
    snapshot, metrics, health = view.score_index.snapshot, view.metrics, view.metrics.health
    options, vertices = snapshot.options, len(snapshot.vertex_numbers)
    # A method that was asked for is obeyed, and is all that d829e5b stored.
    method = health.method if options.method == AUTO else options.method
    now = time.time()
    return {
        **common,
        **heading(snapshot, health),
        "rebuild": health.rebuild,
        "rule_changes": listed(rule_changes(snapshot.bookmarks)).get("rule_changes", []),
        "options": {name: value for name, value in options.as_dict().items() if name not in _LISTS},
        "demand": view.score_index.demand,
        "method": SAMPLED_PAIRS if options.sample_pairs else method,
        "weight": options.weighting
        and {"name": options.weighting.name, "meaning": options.weighting.meaning},
        "cutoff": options.cutoff,
        "sample_pairs": options.sample_pairs,
        "vertices": vertices,
        "edges": len(snapshot.edge_numbers),
        "history": view.past and view.past.describe(),
        "watch": list(snapshot.watch),
        "committed_at": health.committed_at,
        "age_seconds": max(0.0, now - health.committed_at),
        "current_at": health.current_at,
        "scores_age_seconds": health.age(now),
        "served_age_seconds": view.served.age(now),
        "lag": health.lag,
        "updates_per_second": metrics.rate(),
        "rate_trend": metrics.rate_trend(),
        "latency_seconds": metrics.latency(),
        **_of_input(view),
        "counts": snapshot.graph.counts,
        "partitions": len(health.partition_seconds),
        "bd_bytes": health.bd_bytes,
        "rebuilds": health.rebuilds,
        "advice": None if health.rebuild else metrics.advice(min(vertices, options.samples or vertices)),
    }
