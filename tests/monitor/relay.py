"""Thirty days of a star whose centre, each day, leaves the graph and hands its spokes to the next.

The centre of day 7 is `107`, and the last is `129`. Each has its own number of spokes, and so its own peak.
"""

import networkx as nx

from tests.monitor.harness import DAY, NOW, added, store_moments

DAYS = range(30)


def time_of(day):
    return NOW - DAY * (DAYS[-1] - day)


def centre_of(day):
    return str(100 + day)


def graph_of(day):
    """`1107` stays throughout, and so does `hub`. The guest never lies on a path."""
    spokes = ["1107", "hub", "HUB", f"guest-{day}", *(f"spoke-{x}" for x in range(7 * day % 30))]
    return nx.Graph([*((centre_of(day), spoke) for spoke in spokes), ("HUB", "end")])


def store_relay(state, days=DAYS):
    def updates(day):
        gone = graph_of(day - 1).nodes - graph_of(day).nodes if day else ()
        return [*(("-", label) for label in sorted(gone)), *added(graph_of(day).edges)]

    store_moments(state, {time_of(day): updates(day) for day in days})
