"""The releases, the stream and the settings behind each of their samples, and the true scores for them."""

import json
import math
import shutil
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import igraph
import networkx as nx

from tests.oracles import apply_to_networkx, assert_close, demand_scores, empty_graph, igraph_scores
from tests.support import pairs_drawn_from

SAMPLES = Path(__file__).with_name("samples")
RELEASES = sorted(path.parent for path in SAMPLES.glob("*/cases.json"))
FIRST = SAMPLES / "d829e5b"
STORED, END = 200, 300  # a sample holds the first STORED updates, and a test applies the rest


def seconds(span):
    return 60 * int(span[:-1]) if span.endswith("m") else int(span)


@dataclass(frozen=True)
class Case:
    """One entry of a release's cases.json. README.md explains the fields."""

    release: Path
    name: str
    kept_in: list
    options: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    has_graph: bool = False
    fed_by: str = "pipe"
    has_series: bool = False

    def __str__(self):
        return f"{self.release.name}-{self.name}"

    @property
    def label(self):
        return int if self.fed_by == "library" else str

    @property
    def is_estimate(self):
        return bool(self.options.keys() & {"samples", "sample_pairs"})

    @property
    def demand(self):
        """The weights of its `sources` and `targets`, as far as it has those."""
        return {role: dict(self.options[role]) for role in ("sources", "targets") if role in self.options}

    @property
    def flags(self):
        flags = []
        for name, value in (self.options | self.settings).items():
            flag = name.replace("_", "-")
            if name in self.demand:
                flags.append(f"--{flag}={self.release / f'{self.name}-{name}.txt'}")
            elif isinstance(value, bool):
                flags.append(f"--{flag}" if value else f"--no-{flag}")
            else:
                flags += [f"--{flag}={each}" for each in (value if isinstance(value, list) else [value])]
        return [*flags, "--graph", self.input("graph.txt")] if self.has_graph else flags

    def input(self, name):
        return self.release / (f"weighted-{name}" if "weight" in self.options else name)

    def restored(self, folder):
        return shutil.copytree(self.release / "states" / self.name, folder / "state")

    def lines(self, start=0, stop=END):
        return self.input("updates.txt").read_text().splitlines(keepends=True)[start:stop]

    def file_text(self):
        """All the updates, as the file that `streambc run` is given."""
        is_unsorted = self.fed_by == "unsorted file"
        return "".join(self.lines(END // 2) + self.lines(0, END // 2) if is_unsorted else self.lines())

    def records(self, start=0, stop=END):
        """As Kafka holds them: lines or, where the case has `fields`, its producer's own JSON."""
        records = []
        for line in self.lines(start, stop):
            sign, *row = line.split()
            if "fields" in self.settings and len(row) == 3:
                line = json.dumps({"what": {"+": "met", "-": "parted"}[sign], "who": row[:2], "tick": row[2]})
            records.append(line.encode())
        return records

    def updates(self, start=0, stop=END):
        """As `Betweenness.apply` takes them."""
        updates = []
        for sign, *row in map(str.split, self.lines(start, stop)):
            ends, rest = map(self.label, row[:2]), [int(time) for time in row[2:][-1:]]
            if len(row) == 4:
                rest = [{self.options["weight"]: float(row[2]), "time": rest[0]}]
            updates.append((sign, *ends, *rest))
        return updates

    def initial_edges(self):
        """Each is two labels, and the weight if there is one."""
        rows = map(str.split, self.input("graph.txt").read_text().splitlines() if self.has_graph else [])
        return [(*map(self.label, row[:2]), *map(float, row[2:])) for row in rows]

    def recorded(self, key):
        """The `counts` and sampled `sources` at STORED or at END, or the points of history in a place."""
        recorded = json.loads((self.release / "recorded.json").read_text())
        return recorded.get(self.name, {}).get(str(key), [])

    def graph_at(self, position, moment=None):
        """The graph after so many updates, with any window moved on to `moment`."""
        graph, last_seen, now = empty_graph(self.options.get("directed")), {}, 0

        def expire(now):
            limit = now - seconds(self.options["window"]) if "window" in self.options else -math.inf
            expired = [key for key, time in last_seen.items() if time <= limit]
            graph.remove_edges_from(key for key in expired if isinstance(key, tuple))
            graph.remove_nodes_from(expired)

        for u, v, *weight in self.initial_edges():
            graph.add_edge(u, v, weight=weight[0] if weight else 1)
        for sign, *row in map(str.split, self.lines(0, position)):
            ends = tuple(map(self.label, row[:2]))
            if row[2:]:
                expire(now := int(row[-1]))
            apply_to_networkx(graph, (sign, *ends))
            if sign == "+":
                last_seen |= dict.fromkeys([*ends, ends] if row[2:] else ends, now)
                if len(set(ends)) == 2:
                    edge, weight = graph.edges[ends], float(row[2]) if len(row) == 4 else 1
                    is_least = self.options.get("repeats") == "min"  # of a case without a window
                    edge["weight"] = min(weight, edge.get("weight", weight)) if is_least else weight
        expire(moment or now)
        return graph

    def length(self, weight):
        """As an exact fraction, so that ties are ties."""
        length = Fraction(str(max(weight, self.options.get("min_weight", 0))))
        length = 1 / length if self.options.get("reciprocal") else length
        step = Fraction(str(self.options.get("resolution", 0)))
        return round(length / step) * step if step else length

    def true_scores(self, position, moment=None):
        graph = self.graph_at(position, moment)
        if "samples" in self.options:
            sources, n = self.recorded(position)["sources"], len(graph)
            vertices = nx.betweenness_centrality_subset(graph, sources, list(graph))
            vertices = {v: x * (n - 1) / (len(sources) - (v in sources)) for v, x in vertices.items()}
            edges = nx.edge_betweenness_centrality_subset(graph, sources, list(graph))
            return vertices, {edge: total * n / len(sources) for edge, total in edges.items()}
        if "sample_pairs" in self.options:
            return igraph_scores(
                graph, pairs=pairs_drawn_from(sorted(graph), SimpleNamespace(**self.options))
            )
        if self.demand:
            return demand_scores(graph, **self.demand)
        if not self.options.keys() & {"weight", "cutoff"}:
            functions = nx.betweenness_centrality, nx.edge_betweenness_centrality
            return [function(graph, normalized=False) for function in functions]
        lengths = [self.length(weight) for *_, weight in graph.edges(data="weight")]
        unit, number = math.lcm(*(x.denominator for x in lengths)), {v: i for i, v in enumerate(graph)}
        oracle = igraph.Graph(
            len(graph), [(number[u], number[v]) for u, v in graph.edges], graph.is_directed()
        )
        cutoff = self.options["cutoff"] * unit if "cutoff" in self.options else None
        how = {"weights": [int(length * unit) for length in lengths], "cutoff": cutoff}
        return (
            dict(zip(graph, oracle.betweenness(**how), strict=True)),
            dict(zip(graph.edges, oracle.edge_betweenness(**how), strict=True)),
        )

    def assert_scores(self, position, vertex_scores, edge_scores=None, moment=None):
        """These must be the scores after `position` updates. Labels are compared with their types."""
        vertices, edges = self.true_scores(position, moment)
        assert_close(vertex_scores, vertices)
        if edge_scores is not None:
            key = tuple if self.options.get("directed") else frozenset
            assert len(edge_scores) == len(edges)
            assert_close(*({key(edge): x for edge, x in each.items()} for each in (edge_scores, edges)))

    def assert_points(self, points):
        """Each point of history, {(moment, clock, position): scores}, must hold the true scores."""
        for (moment, clock, position), (vertices, edges) in points.items():
            vertices = {self.label(label): score for label, score in vertices.items()}
            edges = {tuple(map(self.label, ends)): score for ends, score in edges.items()}
            self.assert_scores(position, vertices, edges, None if clock == "commit" else moment)

    def assert_history_is_whole(self, place, points):
        """A reader is given the points on the clock of the newest one."""
        recorded = self.recorded(place)
        assert list(points) == [tuple(point) for point in recorded if point[1] == recorded[-1][1]]
        self.assert_points(points)

    def assert_history_went_on(self, place, points):
        """The views keep every released point, and gain some unless history is off."""
        recorded = set(map(tuple, self.recorded(place)))
        assert recorded <= points.keys()
        new = {position for *_, position in points.keys() - recorded}
        assert any(position > STORED for position in new) == self.settings.get("history", True)
        if "samples" not in self.options:  # the sample is recorded at two positions only
            self.assert_points(points)


def cases_of(release):
    entries = json.loads((release / "cases.json").read_text())
    return {name: Case(release, name, **entry) for name, entry in entries.items()}


def kept_in(place):
    """The cases of every release that has a sample in this place."""
    return [case for release in RELEASES for case in cases_of(release).values() if place in case.kept_in]


def files(pattern):
    """The matching files of every release."""
    return [path for release in RELEASES for path in sorted(release.glob(pattern))]


def short_name(path):
    """For the id of a test."""
    return str(path.relative_to(SAMPLES))
