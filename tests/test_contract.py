"""One way in: each entry point gets the same graph from an input, or refuses it for the same cause."""

import contextlib
import json
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest

from streambc import Betweenness, InputError, girvan_newman
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.spelling import as_flag
from streambc.store.checkpoint import read_checkpoint
from streambc.storm.assembly import read_initial_graph
from streambc.storm.local import launcher
from streambc.storm.local.service import free_port
from streambc.storm.settings import Settings
from tests.cli.conftest import streambc  # noqa: F401
from tests.storm.protocol.pipeline import Pipeline, settings  # noqa: F401
from tests.storm.services import kafka  # noqa: F401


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
    "a weight that is not there": Case(PATH, "refused: the weights are to come from 'km'", KM),
    "a weight of 0": Case(ROADS + "c,d,0\n", "refused: the weight is 0", KM),
    "a least weight": Case(ROADS + "c,d,0\n", "a-b:1 b-c:2.5 c-d:0.5", KM | {"min_weight": 0.5}),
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
        asked = (self._case.options if options is None else options) | self._case.read
        flags = [word for name, value in asked.items() for word in as_flag(name, value).split()]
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
    if entrance in ("communities", "girvan_newman"):
        return not case.options.keys() & {"window", "directed"}
    return case.suffix == ".csv" or not entrance.startswith("frame")


def expected_of(entrance, case):
    if "graph" in entrance or entrance in ("communities", "girvan_newman"):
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
