"""What the right graph and scores are, by pandas, NetworkX and igraph, with no code of streambc's."""

import functools
import math
import operator
import re
from collections import Counter, defaultdict
from fractions import Fraction

import igraph
import networkx as nx
import numpy as np
import pandas as pd

PERIODS = {"day": "D", "week": "W-SUN", "month": "M", "quarter": "Q", "year": "Y"}
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_SIGNS = {"=": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}


def apply_to_networkx(graph, update):
    """Apply ("+" | "-", u, v) or ("+" | "-", vertex)."""
    sign, *ends = update
    if sign == "+":
        graph.add_nodes_from(ends)
        if len(set(ends)) == 2:
            graph.add_edge(*ends)
    elif len(ends) == 1:
        graph.remove_nodes_from(ends)
    else:
        graph.remove_edges_from([ends])


def _wrong(key, actual, score):
    return f"wrong score: {key} has {actual[key]}, not {score}"


def assert_close(actual, expected, tolerance=1e-9):
    assert actual.keys() == expected.keys(), f"other vertices or edges: {actual.keys() ^ expected.keys()}"
    for key, score in expected.items():
        assert abs(actual[key] - score) <= tolerance * max(1, score), _wrong(key, actual, score)
        assert actual[key] == 0 if score == 0 else actual[key] > 0, _wrong(key, actual, score)


def assert_matches_networkx(vertex_scores, edge_scores, graph, normalized=False):
    def keyed(scores):
        return scores if graph.is_directed() else {frozenset(edge): score for edge, score in scores.items()}

    assert len(edge_scores) == graph.number_of_edges()
    assert_close(vertex_scores, nx.betweenness_centrality(graph, normalized=normalized))
    assert_close(keyed(edge_scores), keyed(nx.edge_betweenness_centrality(graph, normalized=normalized)))


def assert_exact(bc, graph):
    assert_matches_networkx(bc.vertex_scores(), bc.edge_scores(), graph)


def empty_graph(directed):
    return nx.DiGraph() if directed else nx.Graph()


def igraph_scores(graph, weight=None, cutoff=None, sample=None, pairs=None, power=1):
    """The vertex and edge scores of a NetworkX graph. With a `sample` of sources or `pairs`, estimates.

    With `power`, each pair's term of the estimate is raised to it before they are added.
    """
    number, edges = {label: at for at, label in enumerate(graph)}, list(graph.edges)
    peer = igraph.Graph(len(graph), [(number[u], number[v]) for u, v in edges], graph.is_directed())
    weights = [graph.edges[edge][weight] for edge in edges] if weight and edges else None
    if pairs is not None:
        of_vertices, of_edges = np.zeros(len(graph)), np.zeros(len(edges))
        for (source, target), times in Counter(pairs).items():
            ends = {"sources": [number[source]], "targets": [number[target]], "weights": weights}
            if not cutoff or peer.distances(number[source], number[target], weights)[0][0] <= cutoff:
                for sums, shares in (of_vertices, peer.betweenness), (of_edges, peer.edge_betweenness):
                    sums += times * (np.array(shares(**ends)) * len(graph) ** 2 / len(pairs)) ** power
    elif sample is None:
        of_vertices = peer.betweenness(weights=weights, cutoff=cutoff)
        of_edges = peer.edge_betweenness(weights=weights, cutoff=cutoff)
    else:
        n, k, of_vertices, of_edges = len(graph), len(sample), np.zeros(len(graph)), np.zeros(len(edges))
        for source in map(number.get, sample):
            distances = peer.distances(source, weights=weights)[0]
            near = [x for x, distance in enumerate(distances) if distance <= (cutoff or math.inf)]
            of_vertices += peer.betweenness(weights=weights, sources=[source], targets=near)
            of_edges += peer.edge_betweenness(weights=weights, sources=[source], targets=near)
        of_vertices, of_edges = of_vertices * [(n - 1) / (k - (x in sample)) for x in graph], of_edges * n / k
    return dict(zip(graph, of_vertices, strict=True)), dict(zip(edges, of_edges, strict=True))


def all_pairs(graph, weight=None):
    """Matrices of distances and of numbers of shortest paths, in the order of a NetworkX graph's vertices."""
    lengths = nx.to_numpy_array(graph, weight=weight, nonedge=math.inf)
    distance, paths = nx.floyd_warshall_numpy(graph, weight=weight), np.eye(len(graph))
    for source, row in enumerate(distance):
        for x in np.argsort(row)[1 : np.isfinite(row).sum()]:
            paths[source, x] = paths[source, row + lengths[:, x] == row[x]].sum()
    return distance, paths


def pair_weights(graph, sources=None, targets=None):
    """What each ordered pair counts for. `sources` and `targets` are dicts of weights, or None for all."""
    roles = ([1 if each is None else each.get(x, 0) for x in graph] for each in (sources, targets))
    return np.outer(*roles) * (1 - np.eye(len(graph))) / (1 if graph.is_directed() else 2)


def demand_scores(graph, sources=None, targets=None, weight=None, cutoff=None):
    """The vertex and edge scores under demand, straight from the definition. Lengths must add up exactly."""
    if not graph:
        return {}, {}
    (distance, paths), number = all_pairs(graph, weight), {label: at for at, label in enumerate(graph)}
    counts = np.isfinite(distance) & (distance <= (cutoff or math.inf))
    per_path = counts * pair_weights(graph, sources, targets) / np.maximum(paths, 1)

    def over(u, v, length):
        shares = np.outer(paths[:, u], paths[v]) * per_path
        return shares * (distance[:, [u]] + length + distance[v] == distance)

    of_vertices = {x: np.delete(np.delete(over(at, at, 0), at, 0), at, 1).sum() for x, at in number.items()}
    of_edges = {}
    for u, v, data in graph.edges(data=True):
        arcs = [(u, v)] if graph.is_directed() else [(u, v), (v, u)]
        of_edges[u, v] = sum(over(number[a], number[b], data[weight] if weight else 1).sum() for a, b in arcs)
    return of_vertices, of_edges


def assert_matches_demand(vertex_scores, edge_scores, graph, **asked):
    """`asked` are the arguments of `demand_scores`."""
    _assert_equal_scores(vertex_scores, edge_scores, graph, *demand_scores(graph, **asked))


def assert_matches_igraph(vertex_scores, edge_scores, graph, **asked):
    """`asked` are the arguments of `igraph_scores`."""
    _assert_equal_scores(vertex_scores, edge_scores, graph, *igraph_scores(graph, **asked))


def _assert_equal_scores(vertex_scores, edge_scores, graph, of_vertices, of_edges):
    key = tuple if graph.is_directed() else frozenset
    assert len(edge_scores) == len(of_edges), "other vertices or edges"
    assert_close(vertex_scores, of_vertices)
    assert_close(*({key(edge): score for edge, score in each.items()} for each in (edge_scores, of_edges)))


def length_of(span):
    """That of a span such as "7d" or 15, in seconds or in the stream's own unit."""
    number, unit = re.fullmatch(r"([\d.]+)(\D?)", str(span)).groups()
    return float(number) * _SECONDS[unit]


@functools.lru_cache(10_000)
def calendar_period(time, name, timezone=None):
    """The start of the period that holds `time`, and that of the next one, in epoch seconds."""
    zone = timezone or "UTC"
    period = pd.Timestamp(math.floor(time), unit="s", tz=zone).tz_localize(None).to_period(PERIODS[name])
    starts = (each.start_time.tz_localize(zone, True, "shift_forward") for each in (period, period + 1))
    return tuple(start.timestamp() for start in starts)


class Rules:
    """The options that decide which graph a list of events gives. They have the names that users know."""

    def __init__(self, **options):
        get = options.get
        self.directed, self.window, self.weight = get("directed"), get("window"), get("weight")
        self.repeats, self.min_repeats = get("repeats") or "latest", get("min_repeats") or 1
        self.key_names = get("edge_key").split(",") if get("edge_key") else []
        self.step, self.timezone = get("step") and length_of(get("step")), get("timezone")
        self.min_weight, self.default_weight = get("min_weight") or 0, get("default_weight")
        self.is_weighted = bool(self.weight) or self.repeats == "count"
        # Unless its events are told apart, an edge is its own key: it has its latest weight and newest time.
        self.is_own_key = self.repeats == "latest" and self.min_repeats == 1 and not self.key_names
        self.is_strength = bool(get("reciprocal")) or self.repeats == "count"
        # Under a calendar window, all times of a period are one time.
        self.length = 1 if self.window in PERIODS else length_of(self.window) if self.window else math.inf
        where = [get("where")] if isinstance(get("where"), str) else get("where") or ()
        self.conditions = [
            (name, getattr(operator, _SIGNS[sign]), float(value) if value[0].isdigit() else value)
            for name, sign, value in (re.split("([!<>]=|[=<>])", each) for each in where)
        ]

    def rounded(self, time):
        if self.window in PERIODS:
            return calendar_period(time, self.window, self.timezone)[0]
        return math.ceil(time / self.step) * self.step if self.step else time

    def counted(self, weight):
        """An event's weight, as the decimal that it shows."""
        return _fraction(max(self.default_weight if pd.isna(weight) else weight, self.min_weight))

    def combined(self, weights):
        """An edge's weight, from those of its events with the latest last."""
        if self.repeats == "count":
            return len(weights)
        if self.repeats in ("sum", "mean"):
            return sum(weights) / (len(weights) if self.repeats == "mean" else 1)
        if self.repeats == "min":
            return min(weights)
        return (max if self.is_strength else min)(weights) if self.key_names else weights[-1]


@functools.lru_cache(10_000)
def _fraction(number):
    return Fraction(str(number))


def graph_of_events(events, until=None, **options):
    """The NetworkX graph, with exact weights, that events give in their order of arrival.

    `events` makes a DataFrame with the columns of a JSON update: `op`, `source`, `target`, `vertex`, `time`
    and those that the options name. `until` is a time that the stream has reached since.
    """
    rules, rows = Rules(**options), pd.DataFrame(events)
    named = [*rules.key_names, *(name for name, _, _ in rules.conditions), rules.weight or "op"]
    rows = rows.reindex(columns=list({"op", "source", "target", "vertex", "time", *named}))
    rows["op"] = rows.op.astype(object).fillna("add")
    for name, compare, value in rules.conditions:
        rows = rows[compare(rows[name], value) & rows[name].notna() | rows[name].isna() & (rows.op != "add")]

    def rounded(times):
        if rules.window in PERIODS:
            moments = pd.to_datetime(times // 1, unit="s", utc=True).dt.tz_convert(rules.timezone)
            return moments.dt.tz_localize(None).dt.to_period(PERIODS[rules.window]).astype(int)
        return np.ceil(times / rules.step) * rules.step if rules.step else times

    times = pd.Series([*rows.time, until], dtype=float)
    newest = times.cummax().ffill().bfill().fillna(0)
    far_ends = rounded(newest) - rules.length
    ends = [
        rows[end].astype(object).fillna(rows.vertex).fillna("").to_numpy() for end in ("source", "target")
    ]
    u, v = ends if rules.directed else (np.minimum(*ends), np.maximum(*ends))
    keys = rows[rules.key_names].astype(object)
    rows = pd.DataFrame(
        {
            "arrival": np.arange(len(rows)),
            "op": rows.op.to_numpy(),
            "u": pd.Series(u, dtype=object),
            "v": pd.Series(v, dtype=object),
            "key": keys.groupby(rules.key_names).ngroup().to_numpy(float) if rules.key_names else np.nan,
            "time": rounded(times.fillna(newest))[:-1],
            "weight": rows[rules.weight].to_numpy() if rules.weight else 1,
        }
    )
    added = rows[rows.op.isin(["add", "add_vertex"]) & (rows.time > far_ends[:-1])]
    added = added.assign(forgotten=_forgotten_at(added, rows), key=added.key.fillna(-1 - added.arrival))
    lone, events = added[added.u == added.v], added[added.u != added.v]

    graph = empty_graph(rules.directed)
    keeping = pd.concat([lone[["u", "v", "arrival", "time"]], _times_that_keep_edges(events, rules)])
    seen = (
        keeping[keeping.time > far_ends.iloc[-1]].melt("arrival", ["u", "v"]).groupby("value").arrival.max()
    )
    removed = rows[rows.op == "remove_vertex"].groupby("u").arrival.max()
    graph.add_nodes_from(seen.index[seen > removed.reindex(seen.index).fillna(-1)])

    held = events[events.forgotten == math.inf]
    held = held.assign(key=held.groupby(["u", "v"]).ngroup()) if rules.is_own_key else held
    held = held.assign(time=held.groupby("key").time.transform("max")).drop_duplicates("key", keep="last")
    held = held[held.time > far_ends.iloc[-1]]
    if rules.min_repeats > 1 and rules.window:
        held = held.sort_values("time", kind="stable")
    weights = held.weight.map(rules.counted).to_numpy()
    for edge, places in held.groupby(["u", "v"]).indices.items():
        if len(places) >= rules.min_repeats:
            graph.add_edge(*edge, weight=rules.combined(weights[places]) if rules.is_weighted else None)
    return graph


def _forgotten_at(added, rows):
    """For each addition, the arrival of the first later row that removes it or moves its key, or infinity."""
    removals, vertices = rows[rows.op == "remove"], rows[rows.op == "remove_vertex"]
    keyed, of_keys = added.dropna(subset="key"), removals.dropna(subset="key")
    before = keyed.groupby("key")[["u", "v"]].shift()
    found = [np.full(len(added), math.inf)]
    for enders, shared in [
        (removals[removals.key.isna()], ["u", "v"]),
        (of_keys, ["key", "u", "v"]),
        (of_keys[of_keys.u == ""], ["key"]),
        (keyed[(keyed.u != before.u) | (keyed.v != before.v)], ["key"]),
        (vertices, ["u"]),
        (vertices, ["v"]),
    ]:
        pairs = added[["arrival", *shared]].merge(enders[shared].assign(end=enders.arrival))
        first = pairs[pairs.end > pairs.arrival].groupby("arrival").end.min()
        found.append(first.reindex(added.arrival).to_numpy(float))
    return np.fmin.reduce(found)


def _times_that_keep_edges(events, rules):
    """After each event, the time of its edge's Nth newest one, if it has N."""
    if rules.min_repeats == 1:
        return events[["u", "v", "arrival", "time"]]
    pairs = events[["u", "v", "arrival"]].merge(events.rename(columns={"arrival": "since"}))
    pairs = pairs[(pairs.since <= pairs.arrival) & (pairs.arrival < pairs.forgotten)]
    times = pairs.groupby(["u", "v", "arrival", "key"]).time.max().sort_values(ascending=False)
    return times.groupby("arrival").nth(rules.min_repeats - 1).reset_index().drop(columns="key")


class WindowedGraph:
    """The quick twin of `graph_of_events`, which takes the events one at a time."""

    def __init__(self, directed, window=None, **options):
        self.rules, self.newest = Rules(directed=directed, window=window, **options), None
        self.erased = set()
        self.clear()

    def clear(self):
        """Forget all but the time, as a snapshot does before its rows."""
        self._events = defaultdict(dict)  # of each edge: a time and a weight by key, the latest last
        self._edge_of_key, self._seen, self._arrivals = {}, {}, 0

    def passes(self, update, attributes):
        may_lack = update[0] == "-" or len(update) == 2
        return all(
            compare(attributes[name], value) if name in attributes else may_lack
            for name, compare, value in self.rules.conditions
        )

    def apply(self, update, time=None, **attributes):
        """`update` is as for `apply_to_networkx`. A removal by key alone has None for both ends.

        ("erase", label) removes a vertex for good.
        """
        rules, (sign, *ends) = self.rules, update
        if not self.passes(update, attributes):
            return
        self.erased.update(ends if sign == "erase" else ())
        self.move_to(time)
        time = self.newest if time is None else time
        time = 0 if time is None else rules.rounded(time)
        cells = dict(zip(("source", "target"), ends, strict=False)) | attributes
        key = tuple(cells.get(name) for name in rules.key_names)
        key = key if key and None not in key else None
        edge = tuple(ends if rules.directed or None in ends else sorted(ends))
        if sign == "+":
            if time > self._far_end():
                self._add(edge, time, key, attributes.get(rules.weight))
        elif len(ends) == 1:
            self._seen.pop(ends[0], None)
            for each in [each for each in self._events if ends[0] in each]:
                del self._events[each]
        elif key is None:
            self._events.pop(edge, None)
        else:
            self._events.get(self._edge_of_key.get(key) if None in ends else edge, {}).pop(key, None)

    def _add(self, edge, time, key, weight):
        rules, self._arrivals = self.rules, self._arrivals + 1
        if key is not None:
            if self._edge_of_key.get(key) != edge:
                self._events.get(self._edge_of_key.get(key), {}).pop(key, None)
            self._edge_of_key[key] = edge
        if not self.erased.isdisjoint(edge):
            return
        if len(set(edge)) == 2:
            events, key = self._events[edge], edge if rules.is_own_key else key
            time = max(time, events.pop(key, [time])[0])
            events[key or self._arrivals] = time, rules.counted(weight) if rules.weight else 1
            if len(events) < rules.min_repeats:
                return
            time = sorted(time for time, _ in events.values())[-rules.min_repeats]
        self._seen |= {x: max(time, self._seen.get(x, time)) for x in edge}

    def move_to(self, time):
        if time is not None and self.newest is None:
            first = self.rules.rounded(time)
            self._seen = dict.fromkeys(self._seen, first)
            for events in self._events.values():
                events |= {key: (first, weight) for key, (_, weight) in events.items()}
        if time is not None and (self.newest is None or time > self.newest):
            self.newest = time

    def _far_end(self):
        return -math.inf if self.newest is None else self.rules.rounded(self.newest) - self.rules.length

    @property
    def graph(self):
        rules, far_end, graph = self.rules, self._far_end(), empty_graph(self.rules.directed)
        graph.add_nodes_from(x for x, time in self._seen.items() if time > far_end)
        for edge, events in self._events.items():
            held = [event for event in events.values() if event[0] > far_end]
            if len(held) >= rules.min_repeats:
                if rules.min_repeats > 1 and rules.window:
                    held.sort(key=lambda event: event[0])
                weights = [weight for _, weight in held]
                graph.add_edge(*edge, weight=rules.combined(weights) if rules.is_weighted else None)
        return graph


def assert_same_graph(vertices, weights, graph):
    """`weights` has each edge's weight, or None, by its ends."""
    key = tuple if graph.is_directed() else frozenset
    weights = {key(edge): weight for edge, weight in weights.items()}
    expected = {key(edge): weight for *edge, weight in graph.edges(data="weight")}
    different = set(vertices) ^ set(graph) or weights.keys() ^ expected.keys()
    assert not different, f"other vertices or edges: {different}"
    for edge, weight in expected.items():
        is_right = weight is None or math.isclose(weights[edge], weight, rel_tol=1e-14)
        assert is_right, f"wrong weight: {edge} has {weights[edge]}, not {weight}"
