"""Prometheus gauges of the scores themselves: of the top k, and of the watch list."""

from collections.abc import Iterator, Sequence

from prometheus_client.core import GaugeMetricFamily, Metric

from streambc.monitor.score_index import Json, ScoreIndex

_FIELDS = {
    "score": ("score", "The betweenness of a leading or watched {}"),
    "normalized": ("share", "The normalised betweenness of a leading or watched {}, from 0 to 1"),
    "rank": ("rank", "The rank of a leading or watched {}; equal scores share one"),
}


def label_value(text: str) -> str:
    """Text that UTF-8 can hold: JSON and Python allow half of a surrogate pair."""
    return text.encode(errors="backslashreplace").decode()


def score_gauges(index: ScoreIndex, count: int) -> Iterator[Metric]:
    """Three gauges for each of the `count` highest vertices and edges, and for each watched vertex."""
    vertices = {vertex["label"]: vertex for vertex in index.top_vertices(count)}
    for label in index.snapshot.watch:
        place = index.find(label)
        vertex = {"label": label, "score": 0, "normalized": 0} if place is None else index.vertex(place)
        vertices[vertex["label"]] = vertex
    yield from _gauges("vertex", {"vertex": "label"}, list(vertices.values()))
    yield from _gauges("edge", {"source": "source", "target": "target"}, index.top_edges(count))
    others = (each for each in index.top_vertices(len(vertices) + 1) if each["label"] not in vertices)
    share = next((vertex["normalized"] for vertex in others), 0)
    yield GaugeMetricFamily("streambc_unlisted_vertex_share", "The highest share that has no gauge", share)


def _gauges(kind: str, labels: dict[str, str], entries: Sequence[Json]) -> Iterator[Metric]:
    for field, (name, text) in _FIELDS.items():
        gauge = GaugeMetricFamily(f"streambc_{kind}_{name}", text.format(kind), labels=list(labels))
        for entry in entries:
            if field in entry:
                gauge.add_metric([label_value(entry[key]) for key in labels.values()], entry[field])
        yield gauge
