"""The stream of `make live` gives the dashboard the story that it promises."""

import networkx as nx

from examples.story import NOVEL, backstory_times, story
from streambc.graph.updates import Op
from tests.monitor.harness import DAY, HOUR, NOW


def test_the_story_has_another_leader_yesterday_a_riser_this_hour_and_one_within_a_minute():
    updates = list(story(NOVEL.edges, NOW, [*backstory_times(NOW), *range(NOW, NOW + 61)]))

    def shares(time):
        graph = nx.Graph(NOVEL.edges)
        for op, u, v, *_ in (update for update in updates if update.time <= time):
            assert graph.has_edge(u, v) == (op is Op.REMOVE)
            (graph.add_edge if op is Op.ADD else graph.remove_edge)(u, v)
        return nx.betweenness_centrality(graph)

    def riser(before, after):
        return max(after, key=lambda name: after[name] - before[name])

    yesterday, earlier, now, soon = map(shares, [NOW - DAY + 4 * HOUR, NOW - HOUR, NOW, NOW + 60])
    assert [max(each, key=each.get) for each in (yesterday, earlier)] == ["Javert", "Valjean"]
    assert (riser(earlier, now), riser(now, soon)) == ("Eponine", "Cosette")
