"""Two towns and the bridge between them, in three stages an hour apart.

The second stage swaps every leaf for another, which changes a sample and no true score. In the third, the
vertex `new` takes the bridge over from `old`.
"""

import networkx as nx

from tests.monitor.harness import HOUR, NOW, added, store_moments

_STREETS = [(x, y) for x in range(1, 80) for y in {x // 7, x * x % 11 % x}]


def _leaves(name):
    return [(f"{town}0", f"{name}-{town}{x}") for town in "ab" for x in range(60)]


STAGES = [
    added([(f"{town}{x}", f"{town}{y}") for town in "ab" for x, y in _STREETS])
    + added([("a0", "old"), ("old", "b0"), ("a0", "new"), *_leaves("guest")]),
    [("-", leaf) for _, leaf in _leaves("guest")] + added(_leaves("visitor")),
    [("-", "old", "b0"), ("+", "new", "b0")],
]


def store_stage(state, stage, **settings):
    store_moments(state, {NOW + HOUR * stage: STAGES[stage]}, **settings)


def graph_after(stage):
    graph = nx.Graph()
    for sign, *ends in (update for updates in STAGES[: stage + 1] for update in updates):
        (graph.add_edge if sign == "+" else graph.remove_edge if ends[1:] else graph.remove_node)(*ends)
    return graph
