"""Writes samples/COMMIT. It runs only in an export of that release: see README.md."""

import json
import random
import shutil
import signal
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from unittest import mock

import networkx as nx

from streambc import Betweenness
from tests.released import surface
from tests.released.cases import END, SAMPLES, STORED, cases_of
from tests.released.commands import command
from tests.released.databases import viewed_history
from tests.released.local import run_local
from tests.released.topology import counts_and_sources, interrupting_the_full_pass, run_topology
from tests.storm.services import process_of, running_postgres
from tests.support import ROOT, mixed_stream

RELEASE = SAMPLES / sys.argv[1]
CASES = cases_of(RELEASE).values()
SCRATCH = Path("/tmp/streambc-sample")  # a state remembers the real paths of its input and its series
START = 1_717_113_600  # 31 May 2024, in UTC; an update follows every minute
WEIGHTS = (0.1, 0.2, 0.3, 0.4, 0.7, 1, 2)
STAGES = (50, 100, 150, STORED)  # each ends with a commit, and so with a point of history


def write(name, text):
    (RELEASE / name).parent.mkdir(parents=True, exist_ok=True)
    (RELEASE / name).write_text(text)


def write_rows(name, rows):
    write(name, "".join(" ".join(map(str, row)) + "\n" for row in rows))


def record(case, key, value):
    path = RELEASE / "recorded.json"
    recorded = json.loads(path.read_text()) if path.exists() else {}
    recorded.setdefault(case.name, {})[str(key)] = value
    entries = (f" {json.dumps(name)}: {json.dumps(each)}" for name, each in recorded.items())
    path.write_text("{\n" + ",\n".join(entries) + "\n}\n")


def record_history(case, place, url):
    if case.settings.get("history", True):
        record(case, place, list(viewed_history(url)))


def inputs():
    rng, edges = random.Random(1), nx.gnm_random_graph(30, 50, seed=1).edges
    write_rows("graph.txt", edges)
    write_rows("weighted-graph.txt", [(*edge, rng.choice(WEIGHTS)) for edge in edges])
    stream = enumerate(mixed_stream(2, END, 36), 1)
    rows = [(*update, START + 60 * place) if len(update) == 3 else update for place, update in stream]
    write_rows("updates.txt", rows)
    weighted = [(*row[:3], rng.choice(WEIGHTS), row[3]) if row[0] == "+" and row[3:] else row for row in rows]
    write_rows("weighted-updates.txt", weighted)
    for case in CASES:
        for role, weights in case.demand.items():
            write_rows(f"{case.name}-{role}.txt", weights.items())


def project():
    for name in ("config.json", "topologies/betweenness.py"):
        write(f"project/{name}", (ROOT / name).read_text())
    _, classes = surface.submitted(json.loads((ROOT / "config.json").read_text())["streambc"])
    paths = [(name, f"{cls.__module__}.{cls.__name__}") for name, cls in classes.items()]
    write_rows("project/classes.txt", sorted(paths))


def feed(case, state, position):
    """Bring a new state to `position`, in the way that the case names."""
    file, stages = SCRATCH / "updates.txt", [*STAGES, END][: len(STAGES) + (position == END)]
    series = ["--series", state.with_suffix(".csv")] if case.has_series else []
    flags = ["--state", state, "-p2", *case.flags, *series]
    if case.fed_by == "library":
        with Betweenness(
            case.initial_edges(), state=state, partitions=2, **case.options, **case.settings
        ) as bc:
            for stop in stages:
                bc.apply(case.updates(bc.position, stop), replay=True)
                bc.commit()
    elif case.fed_by == "pipe":
        for stop in stages:
            command("run", "-", "--replay", *flags, stdin="".join(case.lines(0, stop)))
    elif position == END or case.fed_by == "file":
        file.write_text(case.file_text() if position == END else "".join(case.lines(0, position)))
        command("run", file, *flags)
    elif case.fed_by == "file with a bad line":
        file.write_text("".join([*case.lines(0, position), "+ a b c d e\n", *case.lines(position + 1)]))
        command("run", file, *flags, status=2)
    else:
        file.write_text(case.file_text())
        with ctrl_c_at(START + 60 * position):
            command("run", file, *flags, status=130)


def ctrl_c_at(moment):
    """The signal comes as the series gets the point of this moment."""
    text, real_open = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(moment)).encode(), open

    def watched_open(path, mode="r", *more, **named):
        file = real_open(path, mode, *more, **named)

        def write(content):
            if text in bytes(content):
                signal.raise_signal(signal.SIGINT)
            return file.write(content)

        return mock.Mock(wraps=file, write=write) if mode == "ab" else file

    return mock.patch("builtins.open", watched_open)


def keep_state(state, name):
    """SQLite's two side files hold nothing once a state is closed."""
    assert not any(path.stat().st_size for path in state.glob("*-wal"))
    shutil.copytree(state, RELEASE / name, ignore=shutil.ignore_patterns("*-wal", "*-shm"))


def states():
    for case in (case for case in CASES if "state" in case.kept_in):
        for position, state in (STORED, SCRATCH / case.name), (END, SCRATCH / "further" / case.name):
            state.parent.mkdir(exist_ok=True)
            feed(case, state, position)
            record(case, position, counts_and_sources(state))
        state = SCRATCH / case.name
        keep_state(state, f"states/{case.name}")
        record_history(case, "state", f"sqlite:///{state}/history.db")
        if case.has_series:
            shutil.copy(state.with_suffix(".csv"), RELEASE / "states")


def saved_pass():
    write_rows("saved-pass.txt", nx.gnm_random_graph(200, 400, seed=1).edges)
    with interrupting_the_full_pass():
        command(
            "run", "--graph", RELEASE / "saved-pass.txt", "--state", RELEASE / "saved-pass", "-p2", status=130
        )


def sinks():
    last = {}
    (RELEASE / "sinks").mkdir()
    with running_postgres() as server:
        programs = Path(process_of(server).exe()).parent
        for case, kind in [(case, kind) for kind in ("sqlite", "postgres") for case in CASES]:
            if kind not in case.kept_in:
                continue
            url = server.new_database() if kind == "postgres" else f"sqlite:///{SCRATCH}/{case.name}.db"
            for stop in STAGES:
                given = case.records(0, stop), case.options, case.initial_edges()
                announced, _ = run_topology(url, *given, **case.settings)
            sequence = announced[-1][1]["sequence"]
            assert last.setdefault(case.name, sequence) == sequence
            record_history(case, kind, url)
            if kind == "sqlite":
                shutil.copy(SCRATCH / f"{case.name}.db", RELEASE / "sinks")
                continue
            dump = [programs / "pg_dump", "--inserts", "--no-owner", url.replace("+psycopg", "")]
            rows = subprocess.check_output(dump, text=True).splitlines(keepends=True)
            kept = (row for row in rows if not row.startswith(("--", "\\", "\n")))
            write(f"sinks/{case.name}.sql", "".join(kept))
    write("sinks/last-sequences.json", json.dumps(last) + "\n")


def surfaces():
    (SCRATCH / "files").mkdir()
    for name, facts in {
        "python": surface.python(),
        "flags": surface.flags(),
        "http": surface.http(SCRATCH),
        "outputs": surface.outputs(f"sqlite:///{SCRATCH}/new.db", f"sqlite:///{SCRATCH}/weighted.db"),
        "files": surface.files(SCRATCH / "files"),
        "settings": surface.settings(),
    }.items():
        write(f"surface/{name}.txt", "".join(f"{fact}\n" for fact in sorted(set(facts))))


def local():
    [case] = [case for case in CASES if "local" in case.kept_in]
    run_local(SCRATCH / "local", case.flags, case.records(0, STORED), STORED)

    def without_paths(entry):
        """These hold the paths of the machine, and each start writes them anew."""
        folder, _, name = entry.name.rpartition("/")
        dropped = folder in ("local/logs", "local/storm") or name == "server.properties"
        return None if dropped else entry

    with tarfile.open(RELEASE / "local.tar.gz", "w:gz") as archive:
        archive.add(SCRATCH / "local", "local", filter=without_paths)
    record_history(case, "local", f"sqlite:///{SCRATCH}/local/scores.db")


def wrong_scores():
    """Only 62ea8fa can write this. Its fault depends on timing, so seeds are tried until one meets it."""
    for seed in range(1000):
        rng, weights, state = random.Random(seed), {}, SCRATCH / str(seed)
        while len(weights) < 150:
            weights[tuple(map(str, sorted(rng.sample(range(150), 2))))] = rng.randint(1, 9)
        rows = [(*ends, km, START + 60 * place) for place, (ends, km) in enumerate(weights.items(), 1)]
        with Betweenness(state=state, weight="km", partitions=2, method="on-demand") as bc:
            for start in range(0, len(rows), 25):
                bc.apply([("+", u, v, {"km": km, "time": at}) for u, v, km, at in rows[start : start + 25]])
                bc.commit()
        graph = nx.Graph([(u, v, {"km": km}) for u, v, km, _ in rows])
        true = nx.betweenness_centrality(graph, weight="km", normalized=False)
        if any(abs(bc.score(vertex) - score) > 1 for vertex, score in true.items()):
            keep_state(state, "wrong-scores")
            lines = (",".join(map(str, row)) + "\n" for row in [("source", "target", "km", "time"), *rows])
            return write("wrong-scores.csv", "".join(lines))
    sys.exit("this release gave no wrong scores")


if __name__ == "__main__":
    for part in sys.argv[2:] or ["inputs", "project", "states", "saved_pass", "sinks", "surfaces", "local"]:
        SCRATCH.mkdir()
        try:
            globals()[part]()
        finally:
            shutil.rmtree(SCRATCH)
