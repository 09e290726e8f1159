"""The definition of a series, written without any of the code that it checks."""

import math
import random

import networkx as nx
import pandas as pd

PERIOD_CODES = {"day": "D", "week": "W-SUN", "month": "M", "quarter": "Q", "year": "Y"}


def graph_at(stream, time, window=None, directed=False):
    """The graph of the (sign, u, v, time) at or before `time`, with the window ending there."""
    vertices, edges = {}, {}
    for sign, u, v, when in stream:
        key = (u, v) if directed else tuple(sorted((u, v)))
        if when <= time and sign == "+":
            vertices[u] = vertices[v] = edges[key] = when
        elif when <= time:
            edges.pop(key, None)
    since = time - window if window else -math.inf
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(x for x, when in vertices.items() if when > since)
    graph.add_edges_from((u, v) for (u, v), when in edges.items() if when > since and u != v)
    return graph


def boundaries(stream, period):
    first, last = stream[0][3], stream[-1][3]
    return [k * period for k in range(math.ceil(first / period), math.ceil(last / period))]


def timed_stream(seed, length=120, vertices=12, start=0, unit=1):
    """In time order, with equal times, times on a boundary, removals, self loops and gaps."""
    rng, time, stream = random.Random(seed), start, []
    for _ in range(length):
        time += unit * rng.choice([0, 0, 1, 1, 2, 5, 5, 47 * (rng.random() < 0.2)])
        u, v = (f"v{rng.randrange(vertices)}" for _ in range(2))
        stream.append(("-" if stream and rng.random() < 0.2 else "+", u, v, time))
    return stream


def calendar_graphs(stream, every, zone, window=None):
    """The graph of each calendar period, by its start, as pandas has them.

    `window` is a number of seconds, or True for the period alone.
    """
    ends = (
        pd.to_datetime([stream[0][3], stream[-1][3]], unit="s", utc=True).tz_convert(zone).tz_localize(None)
    )
    periods = pd.period_range(*ends, freq=PERIOD_CODES[every])
    starts, stops = (
        [each.timestamp() for each in some.start_time.tz_localize(zone)] for some in (periods, periods + 1)
    )
    return {
        start: graph_at(stream, stop - 0.5, stop - start if window is True else window)
        for start, stop in zip(starts, stops, strict=True)
    }
