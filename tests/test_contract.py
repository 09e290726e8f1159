"""One way in: each entry point gets the same graph from an input, or refuses it for the same cause.

The options that choose the graph are tried on a made-up log of calls, against pandas and igraph.
"""

import contextlib
import functools
import json
import random
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import pandas as pd
import pytest

from streambc import Betweenness, InputError, girvan_newman
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.store.checkpoint import read_checkpoint
from streambc.storm.assembly import read_initial_graph
from streambc.storm.local import launcher
from streambc.storm.local.service import free_port
from streambc.storm.settings import Settings
from tests.cli.conftest import streambc  # noqa: F401
from tests.cli.test_blocks import use_blocks
from tests.oracles import assert_matches_igraph, assert_same_graph, graph_of_events
from tests.storm.protocol.pipeline import Pipeline, settings  # noqa: F401
from tests.storm.protocol.world import Lines, World
from tests.storm.services import kafka  # noqa: F401
from tests.support import flags_of, graph_in


class Case(NamedTuple):
    """An input, and what comes of it: a graph as "a-b b-c:2 d", with weights, or else "refused: CAUSE".

    Three differences are meant, and each has a field: in a graph the lightest of parallel edges counts, a
    pipe cannot be sorted, and only a stream that goes straight into a window needs times.
    """

    text: str
    expected: str
    options: dict = {}  # noqa: RUF012
    read: dict = {}  # noqa: RUF012
    as_graph: str | None = None
    as_pipe: str | None = None
    if_times_are_needed: str | None = None
    suffix: str = ".csv"


PATH, ROADS = "source,target\na,b\nb,c\nc,d\n", "from,to,km\na,b,1\nb,c,2.5\n"
TRIPLES = "x,y,z,n\na,b,c,1.5\nd,c,e,2.5\n"
KM, WEEK = {"weight": "km"}, {"window": "7d"}
GML = "graph [ directed 0 node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 ] ]"
CASES = {
    "a plain list": Case("# calls\na b\nb c\n\nb a\nd d\n", "a-b b-c d", suffix=".txt"),
    "update lines": Case("+ a b\n+ b c\n+ c d\n- a\n+ e\n- d c\n", "b-c d e", suffix=".txt"),
    "a removal out of time order": Case(
        "op,source,target,time\nremove,x,z,2023-05-09\nadd,x,y,2023-05-01\nadd,x,z,2023-05-02\nadd,y,z,2023-05-03\n",
        "x-y y-z",
        as_pipe="x-y x-z y-z",
    ),
    "a weight out of time order": Case(
        "source,target,km,time\nx,y,2,2023-05-09\nx,y,7,2023-05-01\ny,z,1,2023-05-02\n",
        "x-y:2 y-z:1",
        KM,
        as_pipe="x-y:7 y-z:1",
    ),
    "parallel edges": Case(ROADS + "b,a,4\n", "a-b:4 b-c:2.5", KM, as_graph="a-b:1 b-c:2.5"),
    "a window, out of time order": Case(
        "source,target,time\nb,c,2023-05-20\na,b,2023-05-01\nc,d,2023-05-15\n", "b-c c-d", WEEK
    ),
    "a window in the stream's own unit": Case(
        "a b 1\nb c 5\nc d 9\nc d 12\n", "b-c c-d", {"window": "10"}, suffix=".txt"
    ),
    "a window, and no times": Case(PATH, "a-b b-c c-d", WEEK, if_times_are_needed="refused: needs a time"),
    "a graph file under a window": Case(
        GML, "1-2 3", WEEK, if_times_are_needed="refused: needs a time", suffix=".gml"
    ),
    "an undirected file with directions": Case(GML, "1-2 2-1 3", {"directed": True}, suffix=".gml"),
    "edges that end": Case(
        "source,target,start,end\na,b,2023-05-01,2023-05-03\nb,c,2023-05-02,\nc,d,2023-05-04,\n", "a b-c c-d"
    ),
    "named columns": Case(TRIPLES, "a-c d-e", read={"columns": "1,3"}),
    "unclear columns": Case(TRIPLES, "refused: cannot tell which of the 4 columns"),
    "missing values": Case(PATH + "e,NA\n", "a-b b-c c-d e", read={"missing": "NA"}),
    "two modes": Case("source,target\n1,1\n1,2\n", "L1-R1 L1-R2", read={"two_mode": True}),
    "numbers as labels": Case("source,target\n1,2.0\n2,3\n", "1-2 2-3", read={"labels": "numbers"}),
    "labels that look alike": Case("source,target\na,B\nb,c\n", "B-a b-c"),
    "folded labels": Case("source,target\nA,B.\nｂ,c\n", "a-b b-c", read={"labels": "folded"}),
    "intervals": Case('source,target,timeset\na,b,"<[1, 3]>"\nb,c,"<[2, Infinity]>"\n', "a b-c"),
    "a header's words": Case(
        "from,to\nfrom,to\nto,x\n", "from-to to-x", read={"one_header": True}, suffix=".txt"
    ),
    "a decimal comma": Case('from,to,km\na,b,"1,500"\n', "a-b:1.5", KM, {"decimal": "comma"}),
    "the day first": Case(
        "source,target,time\na,b,01/02/2023\nb,c,01/03/2023\nc,d,02/03/2023\n",
        "b-c c-d",
        WEEK,
        {"time_format": "dmy"},
    ),
    "a producer's own keys": Case(
        '{"u":{"id":"a"},"v":"b"}\n{"u":{"id":"b"},"v":"c"}\n',
        "a-b b-c",
        read={"fields": "source=u.id,target=v"},
        suffix=".jsonl",
    ),
    "keys that were renamed": Case(
        '{"u":{"id":"a"},"to":"b","km":1}\n{"u":null,"who":"b","to":"c","far":2}\n',
        "a-b:1 b-c:2",
        KM,
        {"fields": "source=u.id|who,weight=km|far"},
        suffix=".jsonl",
    ),
    "a weight that is not there": Case(PATH, "refused: the weights are to come from 'km'", KM),
    "a weight of 0": Case(ROADS + "c,d,0\n", "refused: the weight is 0", KM),
    "a least weight": Case(ROADS + "c,d,0\n", "a-b:1 b-c:2.5 c-d:0.5", KM | {"min_weight": 0.5}),
    "a filter that matches nothing": Case(ROADS, "refused: km>9", {"where": "km>9"}),
    "a filter that names no column": Case(ROADS, "refused: miles", {"where": "miles>1"}),
    "an edge without its key": Case("source,target,id\na,b,1\nb,c,\n", "refused: no key", {"edge_key": "id"}),
    "a key on two edges": Case(
        "source,target,id\na,b,1\nb,c,1\n", "a b-c", {"edge_key": "id"}, as_graph="refused: the key '1'"
    ),
    "a bad line, skipped": Case(ROADS + "c,d,far\n", "a-b:1 b-c:2.5", KM, {"skip_bad_lines": True}),
}


def shown(snapshot, directed=False):
    """A GraphSnapshot, written as a Case has it."""
    parts, joined = [], set()
    for edge in snapshot.edge_numbers():
        ends = [snapshot.labels[x] for x in snapshot.ends[edge]]
        weight = f":{snapshot.weights[edge]:g}" if len(snapshot.weights) else ""
        parts.append("-".join(ends if directed else sorted(ends)) + weight)
        joined.update(ends)
    return " ".join(sorted([*parts, *set(snapshot.labels) - joined - {None}]))


class Entrances:
    """Each public method takes the case in by one entry point, and returns the graph or raises InputError."""

    def __init__(self, case, request):
        self._case, self._fixture, self._patch = (
            case,
            request.getfixturevalue,
            request.getfixturevalue("monkeypatch"),
        )
        self._command, self._path = self._fixture("streambc"), Path.cwd() / f"input{case.suffix}"
        self._path.write_text(case.text)

    def run(self):
        self._execute("run --state s", self._path)
        return read_checkpoint(Path("s")).graph

    def run_with_a_snapshot(self):
        self._execute("run --state s --snapshot", self._path)
        return read_checkpoint(Path("s")).graph

    def run_from_a_pipe(self):
        said = self._execute("run --state s -", stdin=self._case.text)
        assert ("is applied as it arrives" in said) == (self._case.as_pipe is not None)
        return read_checkpoint(Path("s")).graph

    def run_with_a_graph(self):
        self._execute("run --state s --graph", self._path)
        return read_checkpoint(Path("s")).graph

    def run_with_a_graph_from_a_pipe(self):
        self._execute("run --state s --graph -", stdin=self._case.text)
        return read_checkpoint(Path("s")).graph

    def python_graph(self, source=None):
        source = self._path if source is None else source
        Betweenness(source, state="s", read=self._case.read, **self._case.options).close()
        return read_checkpoint(Path("s")).graph

    def python_apply(self, source=None):
        with Betweenness(state="s", **self._case.options) as bc:
            bc.apply(self._path if source is None else source, read=self._case.read)
        return read_checkpoint(Path("s")).graph

    def python_sync(self):
        with Betweenness(state="s", **self._case.options) as bc:
            bc.sync(self._path, read=self._case.read)
        return read_checkpoint(Path("s")).graph

    def frame_graph(self):
        return self.python_graph(pd.read_csv(self._path, dtype=str))

    def frame_apply(self):
        return self.python_apply(pd.read_csv(self._path, dtype=str))

    def plan(self, flag=""):
        with self._graphs_made_in("planning.trial") as made:
            self._execute(f"plan --rate 1 --measure 1 -p 1 {flag}", self._path)
        return made[0].snapshot()

    def plan_with_a_graph(self):
        return self.plan("--graph")

    def communities(self):
        with self._graphs_made_in("engine.communities.splitting") as made:
            self._execute("communities", self._path)
        return made[0].snapshot()

    def girvan_newman(self):
        with self._graphs_made_in("engine.communities.splitting") as made:
            girvan_newman(self._path, read=self._case.read, **self._case.options)
        return made[0].snapshot()

    def local_with_a_graph(self):
        launched = []
        self._patch.setattr(launcher, "launch", lambda directory, asked, *_: launched.append(asked))
        self._execute(f"local --state s --kafka-port {free_port()} --graph", self._path)
        return self._in_the_spout(launched[0])

    def topology_with_a_graph(self):
        config = {"sink": "sqlite:////unused", "bd_directory": "/unused", "initial_graph": str(self._path)}
        return self._in_the_spout(
            Settings.from_mapping(config | {"options": self._case.options, "read": self._case.read})
        )

    def publish(self):
        asked = replace(self._fixture("settings"), options=Options(**self._case.options), max_time_jump=None)
        Path("config.json").write_text(json.dumps({"streambc": asked.to_mapping()}))
        said = self._execute("publish --config config.json", self._path, options={})
        with Pipeline(asked) as pipeline:
            return pipeline.run_to(int(said.rpartition("published ")[2].split()[0])).graph

    def _in_the_spout(self, asked):
        graph = LabelledGraph(asked.options)
        graph.apply(read_initial_graph(asked))
        return graph.snapshot()

    def _execute(self, line, *more, stdin="", options=None):
        flags = flags_of((self._case.options if options is None else options) | self._case.read)
        result = self._command(line, *more, *flags, stdin=stdin, status=None)
        if result.status:
            raise InputError(result.err)
        return result.err

    @contextlib.contextmanager
    def _graphs_made_in(self, module):
        made = []
        self._patch.setattr(
            f"streambc.{module}.LabelledGraph", lambda *a: made.append(LabelledGraph(*a)) or made[-1]
        )
        yield made


ENTRANCES = [name for name in vars(Entrances) if not name.startswith("_")]


def applies(entrance, case):
    if entrance == "frame_apply" and case is CASES["a filter that matches nothing"]:
        return False  # a batch may well have no match, so it only gets a warning
    if entrance in ("communities", "girvan_newman"):
        return not case.options.keys() & {"window", "directed", "timezone"}
    return case.suffix == ".csv" or not entrance.startswith("frame")


def takes_a_graph(entrance):
    return any(word in entrance for word in ("graph", "snapshot", "sync", "communities", "girvan_newman"))


def expected_of(entrance, case):
    if takes_a_graph(entrance):
        return case.as_graph or case.expected
    if entrance == "publish":  # the topology may take times from Kafka
        return case.expected
    return (case.as_pipe if "pipe" in entrance else None) or case.if_times_are_needed or case.expected


@pytest.mark.parametrize(
    ("entrance", "name"),
    [
        pytest.param(entrance, name, marks=[pytest.mark.jvm] * (entrance == "publish"))
        for entrance in ENTRANCES
        for name, case in CASES.items()
        if applies(entrance, case)
    ],
)
def test_every_entry_point_gets_the_same_graph_or_the_same_refusal(entrance, name, request):
    case = CASES[name]
    enter, expected = getattr(Entrances(case, request), entrance), expected_of(entrance, case)
    if expected.startswith("refused: "):
        with pytest.raises(InputError, match=expected.removeprefix("refused: ")):
            enter()
    else:
        assert shown(enter(), case.options.get("directed")) == expected


@pytest.mark.parametrize("entrance", ["run", "run_with_a_snapshot", "python_graph", "frame_apply", "plan"])
def test_every_entry_point_reads_a_demand_as_it_reads_the_edges(entrance, request):
    text, options = "source,target\n7.0,S\u00e3o Paulo\nS\u00e3o Paulo,c\n", {"sources": "homes.csv"}
    entrances = Entrances(Case(text, "", options, {"labels": "numbers"}), request)
    Path("homes.csv").write_text("7,2\nSa\u0303o\u00a0Paulo,1\nd,1\n")
    graph = getattr(entrances, entrance)()
    assert [graph.labels[x] if x >= 0 else None for x in graph.sample] == ["7", "São Paulo", None]


ZONE = "America/Los_Angeles"
CHOICES_OF_GRAPH = {
    "counts in steps": {"repeats": "count", "window": "30h", "step": "7h", "timezone": ZONE},
    "filtered sums": {"repeats": "sum", "weight": "km", "reciprocal": True, "where": ["kind=call", "km<4"]},
    "a month's means": {"repeats": "mean", "weight": "km", "window": "month", "timezone": ZONE},
    "the least of three": {"repeats": "min", "weight": "km", "min_repeats": 3},
    "a week's pairs": {"min_repeats": 2, "window": "week", "directed": True},
    "the shortest key": {"edge_key": "id", "weight": "km", "where": "kind!=text"},
    "counted keys": {"edge_key": "kind,source,target", "repeats": "count", "directed": True},
}


@functools.cache
def calls(is_graph, by_key_alone):
    """Records with local times, over the end of a month, a change of the clocks and the start of a week.

    A stream has removals, and keys that return and move. In a graph, each key is on one edge.
    """
    rng, records = random.Random(1), []
    times = pd.date_range("2024-10-28 03:00", "2024-11-05 09:00", 200).floor("min")
    for at, time in enumerate(times):
        ends = dict(zip(("source", "target"), rng.sample("abcdefghi", 2), strict=True))
        key, kind = at if is_graph else rng.randrange(60), rng.choice(["call", "call", "text"])
        record = ends | {"km": rng.randint(1, 4), "id": f"k{key}", "kind": kind}
        if not is_graph:
            record = {"op": "add"} | record
        if not is_graph and at > 20 and rng.random() < 0.15:
            earlier = rng.choice([each for each in records[-20:] if each["op"] == "add"])
            names = ["source", "target"], ["source", "target", "id", "kind"], ["id"]
            record = {"op": "remove"} | {
                name: earlier[name] for name in rng.choice(names[: 2 + by_key_alone])
            }
        records.append(record | {"time": time.isoformat()})
    return records


class OtherForms(Entrances):
    """The entry points for the same records in another form than CSV."""

    def __init__(self, records, options, request):
        super().__init__(Case(pd.DataFrame(records).to_csv(index=False), "", options), request)
        self._records = records

    def run_in_blocks(self):
        use_blocks(self._patch)
        return self.run()

    def json_lines(self):
        self._path = Path("input.jsonl")
        self._path.write_text("".join(json.dumps(record) + "\n" for record in self._records))
        return self.run()

    def json_lines_in_blocks(self):
        use_blocks(self._patch)
        return self.json_lines()

    def parquet(self):
        self._typed_frame().to_parquet(path := Path("input.parquet"))
        return self.python_apply(path)

    def typed_frame(self):
        return self.python_apply(self._typed_frame())

    def tuples(self):
        signs = {"add": "+", "remove": "-"}
        return self.python_apply([(signs[op], *edge) for op, *edge in self._tuples()])

    def tuples_as_a_graph(self):
        return self.python_graph([edge for _, *edge in self._tuples()])

    def networkx_multigraph(self):
        return self.python_graph(self._multigraph())

    def graphml(self):
        self._path = Path("input.graphml")
        nx.write_graphml(self._multigraph(), self._path)
        return self.run_with_a_graph()

    def topology(self):
        world = World(Lines(list(map(json.dumps, self._records)), **self._case.options), batch_limit=70)
        world.run_to(len(self._records))
        world.topology.stop()
        self.scores = world.snapshots[-1]
        return self.scores.graph

    def _typed_frame(self):
        return pd.DataFrame(self._records).astype({"time": "datetime64[s]", "kind": "category"})

    def _tuples(self):
        for rest in map(dict, self._records):
            yield rest.pop("op", "add"), rest.pop("source", None), rest.pop("target", None), rest

    def _multigraph(self):
        kind = nx.MultiDiGraph if self._case.options.get("directed") else nx.MultiGraph
        return kind([edge for _, *edge in self._tuples()])


OTHER_FORMS = [name for name in vars(OtherForms) if not name.startswith("_")]


@functools.cache
def expected_of_calls(name, is_graph):
    options = CHOICES_OF_GRAPH[name]
    records = calls(is_graph, options.get("edge_key") == "id")
    events = pd.DataFrame(records)
    moments = pd.to_datetime(events.time).dt.tz_localize(options.get("timezone", "UTC"), ambiguous=True)
    graph = graph_of_events(events.assign(time=moments.map(pd.Timestamp.timestamp)), **options)
    is_strength = options.get("reciprocal") or options.get("repeats") == "count"
    for *_, edge in graph.edges(data=True):
        edge["length"] = float(edge["weight"] or 1) ** (-1 if is_strength else 1)
    return records, graph


def tries(entrance, options):
    if entrance in ("networkx_multigraph", "graphml"):  # whose edges have no times
        return "window" not in options
    return applies(entrance, Case("", "", options))


@pytest.mark.parametrize(
    ("entrance", "name"),
    [
        pytest.param(entrance, name, marks=[pytest.mark.jvm] * (entrance == "publish"))
        for entrance in ENTRANCES + OTHER_FORMS
        for name, options in CHOICES_OF_GRAPH.items()
        if tries(entrance, options)
    ],
)
def test_every_entry_point_chooses_the_graph_that_pandas_does(entrance, name, request):
    records, expected = expected_of_calls(name, takes_a_graph(entrance))
    forms = OtherForms(records, CHOICES_OF_GRAPH[name], request)
    assert_same_graph(*graph_in(getattr(forms, entrance)()), expected)
    if scores := read_checkpoint(Path("s")) if Path("s/checkpoint").exists() else vars(forms).get("scores"):
        assert_matches_igraph(scores.vertex_scores(), scores.edge_scores(), expected, weight="length")
