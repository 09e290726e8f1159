"""The Prometheus exposition of one view."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from streambc.graph.options import AUTO, METHODS, SAMPLED_PAIRS
from streambc.monitor.score_index import ESTIMATE_FIELDS, Json, ScoreIndex
from streambc.monitor.status import FAULTS, STATES, status
from streambc.monitor.watcher import View
from streambc.store.health import LATENCY_BOUNDS, Health

_SCORE_GAUGES = {
    "score": ("score", "The betweenness of a leading or watched {}"),
    "normalized": ("share", "The normalised betweenness of a leading or watched {}, from 0 to 1"),
    "rank": ("rank", "The rank of a leading or watched {}; equal scores share one"),
}
_ESTIMATE_GAUGES = {
    "low": ("score_low", "The low end of the 95% interval of a leading or watched {}'s betweenness"),
    "high": ("score_high", "The high end of the 95% interval of a leading or watched {}'s betweenness"),
    "normalized_low": ("share_low", "The low end of the 95% interval of a leading or watched {}'s share"),
    "normalized_high": ("share_high", "The high end of the 95% interval of a leading or watched {}'s share"),
    "order_uncertain": (
        "order_uncertain",
        "1 if a leading {}'s interval overlaps that of a neighbouring rank",
    ),
}
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# Each is a field of the status, and is left out while that is unknown.
_GAUGES = {
    "position": ("position", "The input position that the served scores reflect"),
    "lag": ("lag_updates", "Records in the input topic that are not applied yet"),
    "updates_per_second": ("updates_per_second", "Updates applied a second, over the last 30 s"),
    "committed_at": ("last_commit_timestamp_seconds", "When the writer last committed"),
    "scores_age_seconds": ("scores_age_seconds", "The longest that input can have waited to be stored"),
    "served_age_seconds": ("served_age_seconds", "The longest that input can have waited to be served"),
    "finished": ("input_finished", "1 if the writer has applied a file to its end"),
    "vertices": ("vertices", "Vertices in the graph"),
    "edges": ("edges", "Edges in the graph"),
    "estimate": ("estimate", "1 if the scores are estimated from sampled sources or pairs"),
    "outdated": ("outdated", "1 while a rebuild is under way, and the scores are those of the old rules"),
    "sample_pairs": ("sample_pairs", "The sampled pairs that the scores are estimated from"),
    "partitions": ("partitions", "Partitions that applied the last batch"),
    "bd_bytes": ("bd_bytes", "Size of the betweenness data, over all partitions"),
    "cutoff": ("cutoff", "The greatest distance at which a pair counts"),
}
# Each is a field of Health.
_COUNTERS = {
    "updates": ("updates", "Updates taken from the input"),
    "rejected": ("rejected_updates", "Messages sent to the dead-letter topic"),
    "skipped": ("skipped_lines", "Bad lines that an embedded writer skipped"),
    "untimed": ("untimed_records", "Records that lacked a time which the stream needs"),
    "filtered": ("filtered_records", "Records that the filter left out"),
    "batches": ("batches", "Batches that changed the graph"),
    "steps": ("steps", "Edge changes applied one by one"),
    "repeated_seconds": ("repeated_seconds", "The part of a partition's time that every partition repeats"),
    "merge_seconds": ("merge_seconds", "Time spent adding up the partitions' deltas"),
    "recomputes": ("recomputes", "Batches that were cheaper to recompute"),
    "recompute_seconds": ("recompute_seconds", "Time spent recomputing"),
    "rebuilds": ("rebuilds", "Times that a partition rebuilt its betweenness data"),
}
# Each is a field of Health.rebuild.
_REBUILD_GAUGES = {
    "read": ("rebuild_read_records", "Records that the rebuild has read"),
    "total": ("rebuild_expected_records", "Records that the rebuild expects to read in all"),
    "rejected": ("rebuild_rejected_records", "Records that the rebuild could not read by the new rules"),
}
_CHANGES = ("added", "removed", "expired")
_IGNORED = ("repeated", "absent", "self_loops", "late")


def _label_value(text: str) -> str:
    """Text that UTF-8 can hold: JSON and Python allow half of a surrogate pair."""
    return text.encode(errors="backslashreplace").decode()


def _of_scores(index: ScoreIndex, count: int) -> Iterator[Metric]:
    """Gauges for each of the `count` highest vertices and edges, and for each watched vertex."""
    vertices = {vertex["label"]: vertex for vertex in index.top_vertices(count)}
    absent = dict.fromkeys(("score", "normalized", *ESTIMATE_FIELDS), 0)
    watched: Json = {}
    for label in index.snapshot.watch:
        place = index.find(label)
        vertex = {"label": label, **absent} if place is None else index.vertex(place)
        vertices.setdefault(vertex["label"], vertex)
        watched[str(vertex["label"])] = 1
    yield _labelled(
        GaugeMetricFamily, "vertex_watched", "1 for a vertex on the watch list", "vertex", watched
    )
    fields = _SCORE_GAUGES | _ESTIMATE_GAUGES if index.snapshot.is_estimate else _SCORE_GAUGES
    yield from _gauges("vertex", fields, {"vertex": "label"}, list(vertices.values()))
    yield from _gauges("edge", fields, {"source": "source", "target": "target"}, index.top_edges(count))
    others = (each for each in index.top_vertices(len(vertices) + 1) if each["label"] not in vertices)
    share = next((vertex["normalized"] for vertex in others), 0)
    yield GaugeMetricFamily("streambc_unlisted_vertex_share", "The highest share that has no gauge", share)
    if index.vertex_intervals is not None:
        listed = [place for label in vertices if (place := index.find(label)) is not None]
        highest = np.delete(index.vertex_intervals[:, 1], listed).max(initial=0.0) * index.vertices.normalizer
        text = "The highest end of an interval of a share that has no gauge"
        yield GaugeMetricFamily("streambc_unlisted_vertex_share_high", text, min(1.0, highest))


def _gauges(
    kind: str, fields: dict[str, tuple[str, str]], labels: dict[str, str], entries: Sequence[Json]
) -> Iterator[Metric]:
    for field, (name, text) in fields.items():
        gauge = GaugeMetricFamily(f"streambc_{kind}_{name}", text.format(kind), labels=list(labels))
        for entry in entries:
            if field in entry:
                gauge.add_metric([_label_value(entry[key]) for key in labels.values()], entry[field])
        yield gauge


def _labelled(
    family: type[CounterMetricFamily | GaugeMetricFamily], name: str, text: str, label: str, values: Json
) -> Metric:
    metric = family(f"streambc_{name}", text, labels=[label])
    for key, value in values.items():
        metric.add_metric([_label_value(key)], value)
    return metric


def _of_status(report: Json) -> Iterator[Metric]:
    for field, (name, text) in _GAUGES.items():
        if report[field] is not None:
            yield GaugeMetricFamily(f"streambc_{name}", text, report[field])
    if report["method"]:
        known = [SAMPLED_PAIRS] if report["sample_pairs"] else METHODS  # a state never goes between the two
        methods = {method: method == report["method"] for method in known if method != AUTO}
        yield _labelled(GaugeMetricFamily, "method", "1 for the method in use", "method", methods)
    if demand := report["demand"]:
        listed = {role: demand[role] for role in ("sources", "targets") if demand[role]}
        yield _labelled(GaugeMetricFamily, "demand_labels", "Labels that the demand lists", "role", listed)
        text = "Labels of the demand that are not in the graph"
        yield GaugeMetricFamily("streambc_demand_absent_labels", text, demand["absent"])
    counts = report["counts"]
    reasons = (*_IGNORED, *counts.keys() & {"too_few"})
    changes, ignored = ({key: counts.get(key, 0) for key in keys} for keys in (_CHANGES, reasons))
    yield _labelled(CounterMetricFamily, "edge_changes", "Edges that came or went", "kind", changes)
    yield _labelled(
        CounterMetricFamily, "ignored_updates", "Updates that changed no score", "reason", ignored
    )
    if report["options"]["edge_key"]:
        keys = {kind: counts.get(f"keys_{kind}", 0) for kind in ("removed", "moved")}
        yield _labelled(CounterMetricFamily, "key_changes", "Edge keys that went or moved", "kind", keys)
    yield CounterMetricFamily("streambc_future_updates", "Updates dated far ahead", counts.get("future", 0))
    if advice := report["advice"]:
        needed = advice["partitions_needed"] or float("inf")
        yield GaugeMetricFamily("streambc_partitions_needed", "The fewest that keep up, modelled", needed)


def _of_rules(report: Json) -> Iterator[Metric]:
    yield CounterMetricFamily("streambc_rule_changes", "Finished rebuilds", len(report["rule_changes"]))
    for field, (name, text) in _REBUILD_GAUGES.items() if report["rebuild"] else ():
        yield GaugeMetricFamily(f"streambc_{name}", text, report["rebuild"][field])


def _of_input(report: Json) -> Iterator[Metric]:
    yield CounterMetricFamily("streambc_late_updates", "Updates dropped as too old", report["late"])
    yield GaugeMetricFamily("streambc_input_warnings", "Faults that stop nothing", len(report["warnings"]))
    runs = dict.fromkeys(FAULTS, 0) | {kind: run["count"] for kind, run in report["fault_runs"].items()}
    yield _labelled(GaugeMetricFamily, "fault_run_records", "Records in a recent run of faults", "kind", runs)
    text = "Records that had a JSON key which plays no part"
    yield _labelled(CounterMetricFamily, "ignored_key_records", text, "key", report["ignored_keys"])


def _of_health(health: Health) -> Iterator[Metric]:
    for field, (name, text) in _COUNTERS.items():
        yield CounterMetricFamily(f"streambc_{name}", text, getattr(health, field))
    seconds = {str(index): value for index, value in enumerate(health.partition_seconds)}
    yield _labelled(CounterMetricFamily, "partition_seconds", "Time spent on steps", "partition", seconds)
    buckets = zip([*map(str, LATENCY_BOUNDS), "+Inf"], accumulate(health.latency_counts), strict=True)
    yield HistogramMetricFamily(
        "streambc_update_latency_seconds",
        "From an update's arrival until the scores reflect it",
        list(buckets),
        health.latency_seconds,
    )


class _ViewCollector(Collector):
    """Hands one view's figures to the Prometheus client."""

    def __init__(self, view: View, stale_after: float, top: int | None) -> None:
        self._view, self._status, self._top = view, status(view, stale_after), top

    def collect(self) -> Iterator[Metric]:
        states = {state: state == self._status["state"] for state in STATES}
        yield _labelled(GaugeMetricFamily, "state", "1 for the state that holds now", "state", states)
        if self._view.score_index:
            yield from _of_status(self._status)
            yield from _of_rules(self._status)
            yield from _of_input(self._status)
            yield from _of_health(self._view.metrics.health)
            if self._top is not None:
                yield from _of_scores(self._view.score_index, self._top)


def exposition(view: View, stale_after: float, top: int | None = None) -> bytes:
    """The `top` leaders and the watch list get gauges of their scores, unless `top` is None."""
    return generate_latest(_ViewCollector(view, stale_after, top))
