import unicodedata

import networkx as nx
import pytest

from streambc import Betweenness
from streambc.formats.values.parsing import LONGEST_LABEL
from streambc.monitor.query import Refusal
from tests.monitor.harness import Bystander, added, serving, store
from tests.oracles import apply_to_networkx, assert_matches_networkx, empty_graph
from tests.support import mixed_stream


@pytest.mark.parametrize("directed", [False, True])
def test_every_answer_matches_networkx_along_a_stream(tmp_path, directed):
    graph, bystander = empty_graph(directed), Bystander(tmp_path)
    with Betweenness(directed=directed, state=tmp_path, partitions=1) as bc:
        for position, update in enumerate(mixed_stream(8, 300, 20, directed=directed, label=str), 1):
            bc.apply([update])
            apply_to_networkx(graph, update)
            if position % 30:
                continue
            bc.commit()
            top, edges = bystander.get("vertices", limit=1000), bystander.get("edges", limit=1000)["edges"]
            assert top["position"] == position
            for field in ("score", "normalized"):
                by_label = {vertex["label"]: vertex[field] for vertex in top["vertices"]}
                by_ends = {(edge["source"], edge["target"]): edge[field] for edge in edges}
                assert_matches_networkx(by_label, by_ends, graph, field == "normalized")
            for vertex in top["vertices"]:
                assert vertex.items() <= bystander.get("vertex", label=vertex["label"]).items()
                assert vertex["degree"] == graph.degree(vertex["label"])
            for edge in edges:
                assert (
                    edge.items()
                    <= bystander.get("edge", source=edge["source"], target=edge["target"]).items()
                )


def test_top_vertices_are_highest_first(server):
    top = server.get("vertices", limit=3)
    assert [(v["rank"], v["label"]) for v in top["vertices"]] == [
        (1, "Valjean"),
        (2, "Myriel"),
        (3, "Gavroche"),
    ]
    assert (top["position"], top["estimate"]) == (254, False)
    assert top["vertices"][1]["score"] == pytest.approx(504)


def test_equal_scores_share_a_rank(tmp_path):
    store(tmp_path, added(nx.complete_bipartite_graph(3, 4).edges))
    bystander = Bystander(tmp_path)
    assert [vertex["rank"] for vertex in bystander.get("vertices")["vertices"]] == [1, 1, 1, 4, 4, 4, 4]
    assert {edge["rank"] for edge in bystander.get("edges", limit=12)["edges"]} == {1}


def test_an_undirected_edge_is_found_either_way_round(server):
    forward = server.get("edge", source="Myriel", target="Valjean")
    assert forward == server.get("edge", source="Valjean", target="Myriel")
    assert forward["score"] == pytest.approx(536)
    assert "no edge" in server.get("edge", 404, source="Myriel", target="Javert")["error"]
    assert "no vertex 'Nobody'" in server.get("edge", 404, source="Myriel", target="Nobody")["error"]


def test_a_directed_edge_is_found_one_way(tmp_path):
    store(tmp_path, added([(1, 2), (2, 3)]), directed=True)
    assert Bystander(tmp_path).get("edge", source=1, target=2)["score"] == 2
    with pytest.raises(Refusal, match="no edge from '2' to '1'"):
        Bystander(tmp_path).get("edge", source=2, target=1)


def test_a_neighbourhood_holds_the_highest_edges_and_those_among_their_ends(server, novel):
    scores = nx.edge_betweenness_centrality(novel, normalized=False)
    spokes = sorted((edge for edge in scores if "Valjean" in edge), key=scores.get, reverse=True)[:5]
    names = {name for edge in spokes for name in edge}
    found = server.get("neighbourhood", label="Valjean", limit=5)
    assert {vertex["label"] for vertex in found["neighbours"]} == names - {"Valjean"}
    drawn = {frozenset((edge["source"], edge["target"])) for edge in found["edges"]}
    assert drawn == set(map(frozenset, novel.subgraph(names).edges))
    assert found["edges_left_out"] == novel.degree("Valjean") - 5


def test_search_ignores_case_and_accents_and_puts_close_matches_first(tmp_path):
    store(tmp_path, added([("Zoë", "Benzoe"), ("Benzoe", "Zoetrope"), ("Zoetrope", "a.c"), ("a.c", "abc")]))

    def search(text):
        return [vertex["label"] for vertex in Bystander(tmp_path).get("search", q=text)["vertices"]]

    assert search(" ZOE ") == ["Zoë", "Zoetrope", "Benzoe"]
    assert search("a.c") == ["a.c"]
    assert search("nobody") == []


def test_labels_come_back_as_written(tmp_path):
    labels = ["007", "7", "a&b=c+d/e?#%20", "<b>", "é", "\x1b[2J", "𝄞" * LONGEST_LABEL, "𝄢" * LONGEST_LABEL]
    store(tmp_path, added(nx.path_graph(labels).edges))
    with serving("--state", tmp_path) as server:
        server.wait_for(position=len(labels) - 1)
        assert [server.get("vertex", label=label)["label"] for label in labels] == labels
        assert server.get("vertex", label=unicodedata.normalize("NFD", "é"))["label"] == "é"
        assert server.get("edge", source=labels[-1], target=labels[-2])["score"] == len(labels) - 1


def test_estimates_say_so_and_agree_with_the_library(tmp_path, novel):
    with Betweenness(novel, state=tmp_path, samples=16) as bc:
        top = bc.top(5, normalized=True)
    found = Bystander(tmp_path).get("vertices", limit=5)
    assert found["estimate"] is True
    assert {v["label"]: v["normalized"] for v in found["vertices"]} == pytest.approx(dict(top))


@pytest.mark.parametrize(
    ("path", "status", "reason"),
    [
        ("vertices?limit=0", 400, "from 1 to 1000"),
        ("vertices?limit=1001", 400, "from 1 to 1000"),
        ("vertices?limit=-1", 400, "from 1 to 1000"),
        ("vertices?limit=" + "9" * 5000, 400, "from 1 to 1000"),
        ("vertices?limit=101&history=5", 400, "from 1 to 100"),
        ("vertices?limit=1&limit=2", 400, "twice"),
        ("vertices?top=5", 400, "takes limit, history"),
        ("vertices?" + "a=1&" * 50, 400, "at most 8"),
        ("neighbourhood?label=Valjean&limit=101", 400, "from 1 to 100"),
        ("vertex", 400, "label is missing"),
        ("vertex?label=%ff", 400, "UTF-8"),
        ("history?label=Nobody", 404, "no vertex"),
        ("nothing", 404, "status, vertices"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_request_is_told_why(server, path, status, reason):
    reply = server.request(f"/api/v1/{path}")
    assert reply.status == status
    assert reason in reply.json["error"]
