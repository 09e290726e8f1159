import re

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.monitor.metrics import exposition
from streambc.store.checkpoint import read_checkpoint
from streambc.store.health import rebuild_progress
from tests.monitor.harness import Bystander, added, gauges_of, parsed_metrics, serving, sink_of, store_moments
from tests.support import ROOT

# Five additions, one removal, two repeats, a removal of nothing and a self loop.
STREAM = ["+ab", "+bc", "+cd", "+de", "+ea", "-bc", "+ab", "+ba", "-xy", "+aa"]


def scrape(server):
    reply = server.request("/metrics")
    assert reply.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    return parsed_metrics(reply.body)


def test_values_agree_with_a_known_stream(tmp_path):
    with serving("--state", tmp_path) as server:
        assert {name for name, value in scrape(server).items() if value} == {"state waiting"}
        with Betweenness(state=tmp_path, partitions=2, method="pairs") as bc:
            for update in STREAM:
                bc.apply([tuple(update)])
        server.wait_for(position=10)
        found = scrape(server)
    expected = {
        "position": 10,
        "updates_total": 10,
        "vertices": 5,
        "edges": 4,
        "estimate": 0,
        "partitions": 2,
        "steps_total": 6,
        "edge_changes_total added": 5,
        "edge_changes_total removed": 1,
        "ignored_updates_total repeated": 2,
        "ignored_updates_total absent": 1,
        "ignored_updates_total self_loops": 1,
        "rejected_updates_total": 0,
        "rebuilds_total": 0,
        "update_latency_seconds_count": 10,
        "update_latency_seconds_bucket +Inf": 10,
        "state waiting": 0,
        "method pairs": 1,
        "method on-demand": 0,
    }
    assert {name: found[name] for name in expected} == expected
    assert "lag_updates" not in found
    health = read_checkpoint(tmp_path).health
    assert [found[f"partition_seconds_total {index}"] for index in (0, 1)] == health.partition_seconds
    assert found["merge_seconds_total"] == health.merge_seconds > 0
    assert found["update_latency_seconds_sum"] == health.latency_seconds > health.merge_seconds
    assert found["last_commit_timestamp_seconds"] == pytest.approx(health.committed_at, abs=1e-3)
    files = [path for path in tmp_path.rglob("distances") if path.is_file()]
    assert found["bd_bytes"] == sum(path.stat().st_size for path in files) > 0
    buckets = [value for name, value in found.items() if "_bucket" in name]
    assert buckets == sorted(buckets)


def test_scores_have_gauges_only_when_asked_for_and_only_the_top_and_the_watched(server, novel, tmp_path):
    assert [name for name in scrape(server) if "_score" in name or "share" in name] == []
    awkward = 'a "quoted"\\\nlabel'
    graph = nx.relabel_nodes(novel, {"Myriel": awkward})
    store_moments(tmp_path, {None: added(graph.edges)}, watch=["Cosette", "Valjean", "Nobody"])
    with serving("--state", tmp_path, "--score-metrics", 2) as asked:
        asked.wait_for(position=254)
        found = scrape(asked)

    def gauge(name):
        return {key.split(" ", 1)[1]: value for key, value in found.items() if key.startswith(f"{name} ")}

    for name, normalized in ("vertex_score", False), ("vertex_share", True):
        scores = nx.betweenness_centrality(graph, normalized=normalized) | {"Nobody": 0}
        assert gauge(name) == pytest.approx({x: scores[x] for x in ("Valjean", awkward, "Cosette", "Nobody")})
    cosette = 1 + sum(score > scores["Cosette"] for score in scores.values())
    assert gauge("vertex_rank") == {"Valjean": 1, awkward: 2, "Cosette": cosette}
    assert found["unlisted_vertex_share"] == pytest.approx(scores["Gavroche"])
    edges = sorted(nx.edge_betweenness_centrality(graph).values())[-2:]
    assert sorted(gauge("edge_share").values()) == pytest.approx(edges)


def test_the_gauges_follow_a_watch_list_that_changes_without_an_update(tmp_path):
    def gauges(name):
        found = gauges_of(bystander.look(), top=0).items()
        return {key.split()[1]: value for key, value in found if key.startswith(f"{name} ")}

    bystander = Bystander(tmp_path)
    store_moments(tmp_path, {None: added(["ab", "bc", "cd"])}, watch=["a", "b"])
    assert gauges("vertex_watched") == {"a": 1, "b": 1}
    store_moments(tmp_path, {None: []}, watch=["c", "nobody"])
    assert gauges("vertex_watched") == {"c": 1, "nobody": 1}
    assert gauges("vertex_score") == {"c": 2, "nobody": 0}


def test_every_metric_is_documented(tmp_path):
    manual = (ROOT / "docs" / "guides" / "monitoring.md").read_text()
    sink = sink_of(tmp_path, added(["ab"]), {"sample_pairs": 10}, rebuild=rebuild_progress())
    names = re.findall(r"# TYPE streambc_(\w+)", exposition(Bystander(sink=sink).look(), 30, top=1).decode())
    assert len(names) > 20
    assert [name for name in names if f"`{name}" not in manual] == []
