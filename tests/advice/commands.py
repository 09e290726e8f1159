"""Advice about options, states, outputs and memory, and from the commands that need no Kafka."""

import contextlib
import json
import socket
import sqlite3
from pathlib import Path
from types import SimpleNamespace

import psutil

from streambc.monitor import server
from streambc.monitor.app import is_loopback
from streambc.storm.local import launcher
from streambc.storm.local.service import free_port
from tests.advice.following import PATH, Case, Line, prints, writes
from tests.advice.tables import CALLS, HEADED, KM, ROADS, timed
from tests.released.topology import run_topology
from tests.storm.test_registry import PASSWORD, self_signed

DAYS = timed("2024-01-01", "2024-01-02", "2024-01-03")
STATE = ({"in.csv": HEADED}, "run in.csv --state s")
LISTS = {"ends.txt": "a\n", "edges.csv": "source,target,street\nb,c,High\n", "vertices.txt": "b\n"}
WITH_LISTS = {"in.csv": HEADED, **LISTS}
FROM_A = prints("1 b 1.00", "2 c 0.50")  # the path's scores, where a is the only source
ESTIMATES = prints("4 vertices, 3 edges", "scores are estimates")


def stopped(line):
    def step(folder):
        assert folder.run(Line.parse(line)).status == 2

    return step


def free_memory(size):
    """The machine has that much free."""

    def step(folder):
        memory = psutil.virtual_memory()._replace(available=int(size))
        folder.patch.setattr(psutil, "virtual_memory", lambda: memory)

    return step


def small_ledger(folder):
    folder.patch.setattr("streambc.graph.ledger.ledger.MOST_ENTRIES", 8)


def at_a_terminal(folder):
    folder.is_typed = True


def lose_the_demand(_):
    for path in Path("s").glob("demand*"):
        path.unlink()


def damage_history(name):
    def step(_):
        with contextlib.closing(sqlite3.connect(name)) as database, database:
            assert database.execute("UPDATE streambc_history SET vertices = '[]'").rowcount

    return step


def a_sink(_):
    run_topology("sqlite:///sink.db", [b"a b", b"b c"])


def then_works(line):
    return lambda folder, _: folder.prepare([line])


# fmt: off
OPTIONS = [
    Case("run in.csv --sample-pairs 50 --samples 2", "a method of its own", HEADED,
         {"not --samples": ESTIMATES, "not --sample-pairs": ESTIMATES}),
    Case("run in.csv --sample-pairs 50 --method pairs", "a method of its own", HEADED,
         {"not --method": ESTIMATES, "not --sample-pairs": PATH}),
    Case("run in.csv --sources ends.txt --samples 2", "draws its pairs by demand", WITH_LISTS,
         {"not --samples --sample-pairs <50>": ESTIMATES, "not --samples": FROM_A}),
    Case("run in.csv --sources ends.txt --method dependency", "counts every pair alike", WITH_LISTS,
         {"--method <pairs>": FROM_A, "--method <on-demand>": FROM_A}),
    Case("run in.csv --repeats count --method dependency", "makes weights", HEADED,
         {"--method <pairs>": "a-b-c-d:1", "--method <on-demand>": "a-b-c-d:1"}),
    Case("run in.csv --step 1d", "says how a window moves", DAYS, {"--window <2d>": "b-c-d"}),
    Case("run in.csv --step 1d --window month", "drop the step", DAYS, {"not --step": PATH}),
    Case("run in.csv --step day --window 2d", "a step has a fixed length", DAYS, {"--step <1d>": "b-c-d"}),
    Case("run in.csv --step 1 --window 2d", "give both a unit", DAYS, {"--step <1d>": "b-c-d"}),
    Case("run in.csv --step 3d --window 2d", "at most as long", DAYS, {"--step <1d>": "b-c-d"}),
    Case("run in.csv --step 1e-12 --window 2", "is too short", timed(1, 2, 3), {"--step <1>": "b-c-d"}),
    Case("run in.csv --repeats count --weight km", "makes the weights itself", ROADS + "a,b,4,0\n",
         {"not --weight": "a-b:2 b-c-d:1", "--repeats sum": "a-b:5 b-c:2 c-d:3"}),
    Case("run in.csv --repeats sum", "combines weights", ROADS,
         {"--weight <km>": KM, "--repeats count": "a-b-c-d:1"}),
    Case("run in.csv --sources -", "take a file", WITH_LISTS, {"--sources <ends.txt>": FROM_A},
         aside="--targets"),
    Case("run in.csv --sources a", "there is no such file", WITH_LISTS,
         {"--sources <ends.txt>": FROM_A, "--sources <all>": PATH}),
    Case("run in.csv --sources ends.csv", "decimals or thousands",
         {"in.csv": HEADED, "ends.csv": 'a,"1,500"\n'},
         {"--decimal comma": prints("1 b 1.50"), "--decimal point": prints("1 b 1,500.00")}),
    Case("run in.csv --repeats count --window 9", "to remember",
         timed(1, 2, 3) + "".join(f"c,d,3.{n}\n" for n in range(1, 10)),
         {"--step <1> --state <new>": "a-b-c:1 c-d:10", "--where <target!=d> --state <new>": "a-b-c:1"},
         before=[small_ledger]),
    Case("run in.csv --edge-key 4", "to remember",
         "".join(["source,target,time,id\n", *(f"a,b,{n},k{n}\n" for n in range(12))]),
         {"--window <2> --state <new>": "a-b", "--where <time=3> --state <new>": "a-b"},
         before=[small_ledger]),
    Case("run in.csv --where a=1 --no-where", "not allowed with", HEADED, {"not --where": PATH}),
]

INPUTS = [
    Case("run", "nothing to read", {"in.csv": HEADED, "stdin": HEADED},
         {"<in.csv>": PATH, "<->": PATH, "--graph <in.csv>": PATH}, before=[at_a_terminal]),
    Case("run - --graph -", "cannot both be standard input", HEADED, {"not --graph": PATH, "not -": PATH}),
    Case("run s", "to reopen a state", {}, {"not s --state <s>": PATH}, before=STATE),
    Case("run in.csv --force", "has no effect without", HEADED, {"--snapshot": PATH, "not --force": PATH}),
    Case("run in.csv --snapshot --replay", "a snapshot is one batch", HEADED,
         {"not --replay": PATH, "not --snapshot": PATH}),
    Case("run --snapshot", "needs a file", {"in.csv": HEADED}, {"<in.csv>": PATH}),
    Case("run new.csv --state s --snapshot", "if this is the whole graph", "source,target\na,b\n",
         {"--force": "a-b"}, before=STATE),
    Case("run --graph more.txt --state s", "in place of --graph", "d e\n",
         {"not --graph <more.txt>": f"{PATH} d-e", "--state <new>": "d-e"}, before=STATE),
    Case("run in.txt --state s", "since a run stopped", "a b\nb c\nc\n",
         {"--from-start": "a-b-c b-x", "--state <new>": "a-b-x"},
         before=[stopped("run in.txt --state s"), {"in.txt": "a b\nb x\n"}]),
    Case("run in.csv --state s --no-where", "would count twice", CALLS,
         {"--snapshot": "a-b-c-d-e:1", "--from-start": "a-b-c-d:1 d-e:2"},
         before=["run in.csv --state s --repeats count --where kind=text"], aside="--where"),
    Case("run in.csv --state s", "those stay, and rows that it still has count twice", CALLS,
         {"--snapshot": "a-b-c-d-e:1"},
         before=[{"in.csv": "x y\n"}, "run in.csv --state s --repeats count", {"in.csv": CALLS}], status=0),
    Case("run in.txt --state s", "only half written", "a b\nb c",
         {"--snapshot": "a-b-cy:1", "--state <new>": "a-b-cy"},
         before=["run in.txt --state s --repeats count", {"in.txt": "a b\nb cy\n", "more.txt": "a b\n"},
                 "run more.txt --state s"]),
    Case("run in.txt --state s", "remove what it added", "a b\nb c",
         {"--from-start": "a-b-cy", "--state <new>": "a-b-cy"},
         before=["run in.txt --state s", {"in.txt": "a b\nb cy\n", "undo.txt": "- c\n"},
                 "run undo.txt --state s"]),
    Case("run --state s", "is missing or damaged", WITH_LISTS,
         {"--sources <ends.txt>": FROM_A, "--sources <all>": PATH},
         before=["run in.csv --state s --sources ends.txt", lose_the_demand]),
    Case("verify --state s", "keeps all points that are sound", {},
         {"verify --state s --repair": then_works("verify --state s")},
         before=[*STATE, damage_history("s/history.db")], status=1),
    Case("verify --sink sqlite:///sink.db", "on this sink", {},
         {"--repair": then_works("verify --sink sqlite:///sink.db")},
         before=[a_sink, damage_history("sink.db")], status=1),
]

OUTPUTS = [
    Case("run in.csv --vertices out.xlsx", "cannot write", HEADED,
         {"--output-format csv": writes("out.xlsx", "b,2")}),
    Case("run in.csv --edge-key id --keys", "how edges are written", CALLS,
         {"--edges <out.csv>": writes("out.csv", "b,c,k2,6")}),
    Case("run in.csv --keys --edges out.csv", "an edge for each key", CALLS,
         {"--edge-key <id>": writes("out.csv", "b,c,k2,6")}),
    Case("run in.csv --state s --final-point", "--final-point needs", DAYS, {"--every 1d": PATH}),
    Case("run in.csv --series out.csv", "--series needs", DAYS, {"--every 1d": writes("out.csv", "b,1")}),
    Case("run in.csv --every 1d", "a place for its points", DAYS,
         {"--series <out.csv>": writes("out.csv", "b,1"), "--state <s>": PATH}),
    Case("run in.csv --every 1d --state s --no-history", "a place for its points", DAYS,
         {"--series <out.csv>": writes("out.csv", "b,1"), "not --no-history": PATH}),
    Case("run in.csv --watch b --history", "history is kept in a state", HEADED, {"--state <s>": PATH}),
    Case("run in.csv --state s " + " ".join(f"--watch v{n}" for n in range(1001)), "for every vertex", DAYS,
         {"not --watch --every <1d> --series <out.csv>": writes("out.csv", "b,1")}),
    Case("run in.csv --state s --series out.csv --every 2d --normalized", "is a series with", DAYS,
         {"--every 1d not --normalized": PATH, "--series <new.csv> not --normalized": PATH},
         before=["run in.csv --state s --series out.csv --every 1d"]),
]

LONG_PATH = "".join(f"{n} {n + 1}\n" for n in range(1500))
IS_LONG_PATH = prints("1,501 vertices, 1,500 edges")

MEMORY = [
    Case("run in.csv -p 5000", "which is one for each core", HEADED, {"--partitions {cores}": PATH},
         before=[free_memory(2e8)]),
    Case("run --graph in.txt --method dependency -p 1", "Ways out", LONG_PATH,
         {"--method on-demand": IS_LONG_PATH, "--state <s>": IS_LONG_PATH, "--samples 512": IS_LONG_PATH},
         before=[free_memory(3e7)], aside="--window --sample-pairs"),
    Case("run in.txt --method dependency -p 1", "bound the graph",
         "".join(f"{n} {n + 1} {1700000000 + n}\n" for n in range(1500)),
         {"--window <3s>": "1497-1498-1499-1500", "--state <s>": IS_LONG_PATH}, before=[free_memory(3e7)],
         aside="--method --samples --sample-pairs"),
    Case("run --graph in.txt --method dependency -p 1", "from sampled pairs",
         "".join(f"hub {n}\n" for n in range(1500)),  # the paths of LONG_PATH would not fit either
         {"not --method --sample-pairs 100000": prints("1,501 vertices"),
          "--state <s>": prints("1,501 vertices")},
         before=[free_memory(3e7)], aside="--method --samples --window"),
    Case("run --graph in.txt --method pairs -p 40", "Use fewer partitions", LONG_PATH,
         {"--partitions <1> not -p": IS_LONG_PATH}, before=[free_memory(3e7)]),
    Case("run --graph in.txt --sample-pairs 100000 -p 1", "the paths of the sampled pairs", LONG_PATH,
         {"--sample-pairs <1000>": IS_LONG_PATH, "not --sample-pairs --samples <100>": IS_LONG_PATH},
         before=[free_memory(3e7)]),
]

ASKED = [*STATE, LISTS]
EDGE_FAILS, VERTEX_FAILS = prints("b -- c 4.00"), prints("b 5.00")
CUT = prints("b 2.00 0.00 -2.00")

QUESTIONS = [
    Case("what-if --state s", "nothing to try", {},
         {"--add <a> <d>": prints("b 2.00 0.50"), "--remove <b> <c>": CUT, "--remove-key <k2>": CUT,
          "--remove-vertex <c>": CUT, "--top-edges <1>": EDGE_FAILS},
         before=[{"in.csv": CALLS}, "run in.csv --state s --edge-key id --where kind=call"]),
    Case("what-if --state s --remove-key k", "made without --edge-key", {},
         {"not --remove-key --remove <b> <c>": CUT}, before=STATE, aside="--edge-key"),
    Case("what-if --state s --both-ways", "has no effect without", {},
         {"--top-edges <1>": EDGE_FAILS, "--each-edge <edges.csv>": EDGE_FAILS}, before=ASKED,
         aside="--each"),
    Case("what-if --state s --both-ways --remove b c", "has no effect without", {}, {"--each": EDGE_FAILS},
         before=ASKED, aside="--top-edges --each-edge"),
    Case("what-if --state s --name street", "has no effect without", {},
         {"--each-edge <edges.csv>": prints("High 4.00")}, before=ASKED),
    Case("what-if --state s --top-edges 1 --remove b c --remove-vertex b", "ranks single failures", {},
         {"--each": EDGE_FAILS, "not --remove not --remove-vertex --each-edge <edges.csv>": EDGE_FAILS,
          "not --remove not --remove-vertex --each-vertex <vertices.txt>": VERTEX_FAILS}, before=ASKED),
    Case("what-if --state s --each", "needs something to try", {},
         {"--remove <b> <c>": EDGE_FAILS, "--remove-vertex <b>": VERTEX_FAILS}, before=ASKED),
    Case("what-if --state s --top-vertices 1 --edges out.csv", "writes failures of edges", {},
         dict.fromkeys(["--top-edges <1>", "--each-edge <edges.csv>", "--each --remove <b> <c>"],
                       writes("out.csv", "b,c,4")), before=ASKED),
    Case("what-if --state s --top-edges 1 --vertices out.csv", "writes failures of vertices", {},
         dict.fromkeys(["--top-vertices <1>", "--each-vertex <vertices.txt>",
                        "--each --remove-vertex <b>"],
                       writes("out.csv", "b,5")), before=ASKED),
    Case("what-if --state s --each-edge - --name street", "must be a file", {},
         {"--each-edge <edges.csv>": prints("High 4.00")}, before=ASKED),
    Case("suggest a --state s --weight 2", "leave the new edge's weight out", {},
         {"not --weight": prints("a -- d +0.50")}, before=STATE),
    Case("suggest a --state s", "without a sample", {"in.csv": HEADED},
         {"--state <exact>": prints("a -- d +0.50")},
         before=["run in.csv --state s --samples 2", "run in.csv --state exact"], aside="--samples"),
    Case("explain b --state s --since soon", "--since", {"in.csv": DAYS},
         {"--since <2024-01-02>": prints("2024-01-02")}, before=["run in.csv --state s --every 1d"]),
    Case("communities in.csv --count 5", "is too many", HEADED, {"--count <2>": prints("2 communities")}),
    Case("communities in.csv --count 1", "is too few", HEADED + "x,y\n",
         {"--count <2>": prints("2 communities")}),
    Case("communities in.csv --output - --dendrogram -", "name the same place", HEADED,
         {"--output <out.csv>": writes("out.csv", "a,")}),
]

QUICKLY = "--method pairs --measure 1 -p 1"
PLANNED = prints("updates/s")

PLANS = [
    Case("plan", "give a graph and --rate", {"in.csv": HEADED}, {"<in.csv> --rate <1>": PLANNED}),
    Case(f"plan in.csv {QUICKLY}", "the input has no times", HEADED, {"--rate <1>": PLANNED}),
    Case(f"plan in.csv --updates 2 {QUICKLY}", "all have the same time",
         timed(1700000001, 1700000002, 1700000002), {"--rate <1>": PLANNED, "--updates <3>": PLANNED}),
    Case(f"plan in.csv --updates 1 --rate 1 {QUICKLY}", "changes an edge", DAYS + "c,d,2024-01-04\n",
         {"--updates <3>": PLANNED}),
    Case("plan in.csv --method pairs --measure 1,5000", "list more with -p", DAYS,
         {"--measure <1> -p <1,4>": prints("pairs 4 modelled")}),
    Case("plan in.csv --age 1m --method pairs", "plans from trials", DAYS,
         {"not --method": prints("streambc run in.csv"), "not --age": PLANNED}),
    Case("plan in.csv --age soon", "--age", DAYS, {"--age <1m>": prints("streambc run in.csv")}),
]
# fmt: on


def taken_port(folder):
    taken = folder.cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    folder.values |= {"taken": taken.getsockname()[1], "free": free_port()}


def until_it_serves(folder):
    """`serve` ends once it listens. 127.0.0.2 plays an address that other machines can reach."""
    folder.patch.delenv("STREAMBC_TOKEN", raising=False)
    folder.patch.setattr(server, "new_server", lambda *_: SimpleNamespace(run=lambda: None))
    folder.patch.setattr(server, "is_loopback", lambda host: host != "127.0.0.2" and is_loopback(host))
    taken_port(folder)


def until_it_launches(folder):
    """`local` ends where it would start Kafka and Storm, and leaves a sink as they would."""

    def launch(directory, settings, *_):
        folder.seen = settings
        if not directory.sink.exists():
            run_topology(directory.sink_url, [], {"window": settings.options.window})

    folder.patch.setattr(launcher, "launch", launch)
    folder.patch.setenv("SECRET", PASSWORD)
    taken_port(folder)


def launches(**expected):
    def check(folder, _):
        settings = json.loads(json.dumps(folder.seen.to_mapping()))
        settings |= settings.get("schema_registry") or {}
        assert {name: settings[name] for name in expected} == expected

    return check


def certificate(folder):
    self_signed(folder.path / "client", "127.0.0.1")


SERVE, SERVING = "serve --state s --compute-seconds 0", [*STATE, until_it_serves]
LOCAL, LAUNCHING = "local --state live --kafka-port {free}", [until_it_launches]
REGISTRY = "https://127.0.0.1:1"  # never asked, since no record is read
SECURE = f"{LOCAL} --schema-registry {REGISTRY}"
TLS = [until_it_launches, certificate]

# fmt: off
SERVICES = [
    Case(f"{SERVE} --port 0 --host a..b", "is not an address", {},
         {"--host <127.0.0.1>": prints("Dashboard: http://127.0.0.1")}, before=SERVING),
    Case(f"{SERVE} --port 0 --host 127.0.0.2", "needs a token", {"token": "0123456789abcdef\n"},
         {"--token-file <token>": prints("Dashboard: http://127.0.0.2")}, before=SERVING),
    Case(f"{SERVE} --port {{taken}}", "cannot listen", {},
         dict.fromkeys(["--port 0", "--port <{free}>"], prints("Dashboard:")), before=SERVING,
         aside="--host"),
    Case("local --state live --kafka-port {taken}", "pick another", {},
         {"--kafka-port <{free}>": launches(history=True)}, before=LAUNCHING),
    Case(f"{LOCAL} -p 40 --aggregators 2", "are a process each", {},
         {"-p <1> --aggregators <1>": launches(partitions=1)}, before=[until_it_launches, free_memory(2e9)]),
    Case(f"{LOCAL} --every 1d --no-history", "history, which is off", {},
         {"--history": launches(every="1d"), "not --every": launches(history=False)}, before=LAUNCHING),
    Case(f"{LOCAL} --graph in.csv", "did not start from", HEADED,
         {"not --graph": launches(history=True), "--state <new>": launches(history=True)},
         before=[until_it_launches, LOCAL]),
    Case(LOCAL, "is damaged: delete it", {}, {"--fields <op=what> --every <1d>": launches(every="1d")},
         before=[until_it_launches, f"{LOCAL} --every 1d", {"live/stream.json": "{"}],
         first=lambda: Path("live/stream.json").unlink()),
    Case(f"{LOCAL} --registry-reject-unknown", "has no effect without", {},
         {f"--schema-registry <{REGISTRY}>": launches(reject_unknown=True)}, before=LAUNCHING),
    Case(f"{SECURE} --registry-username ana", "a login needs both", {},
         {"--registry-password-env <SECRET>": launches(username="ana")}, before=LAUNCHING),
    Case(f"{SECURE} --registry-username a:b --registry-password-env SECRET", "a name alone", {},
         {"--registry-username <a>": launches(username="a")}, before=LAUNCHING),
    Case(f"{LOCAL} --schema-registry http://127.0.0.1:1 --registry-ssl-cafile client.pem", "URL is https", {},
         {f"--schema-registry <{REGISTRY}>": launches(url=REGISTRY)}, before=TLS),
    Case(f"{SECURE} --registry-ssl-keyfile client.key --registry-ssl-password-env SECRET",
         "needs its certificate", {}, {"--registry-ssl-certfile <client.pem>": launches(url=REGISTRY)},
         before=TLS),
    Case(f"{SECURE} --registry-ssl-cafile client.key", "cannot be used", {},
         {"--registry-ssl-cafile <client.pem>": launches(url=REGISTRY)}, before=TLS),
]
# fmt: on

CASES = [*OPTIONS, *INPUTS, *OUTPUTS, *MEMORY, *QUESTIONS, *PLANS, *SERVICES]
