"""Writes samples/. It runs only in an export of the release, whose private names it uses: see README.md."""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import networkx as nx

from streambc import Betweenness
from streambc.store.checkpoint import read_checkpoint
from tests.released import surface
from tests.released.cases import CASES, END, SAMPLES, SINKS, STORED, command, initial_edges, lines, updates
from tests.released.local import run_local
from tests.released.topology import run_topology
from tests.storm.services import process_of, running_postgres
from tests.support import ROOT, mixed_stream


def write(name, text):
    (SAMPLES / name).parent.mkdir(parents=True, exist_ok=True)
    (SAMPLES / name).write_text(text)


def inputs(scratch):
    write("graph.txt", "".join(f"{u} {v}\n" for u, v in nx.gnm_random_graph(30, 50, seed=1).edges))
    stream = enumerate(mixed_stream(2, END, 36))
    rows = [(*update, time) if len(update) == 3 else update for time, update in stream]
    write("updates.txt", "".join(" ".join(map(str, row)) + "\n" for row in rows))
    for name in ("config.json", "topologies/betweenness.py"):
        write(f"project/{name}", (ROOT / name).read_text())


def states(scratch):
    recorded = {name: {} for name in CASES}
    for name, case in CASES.items():
        for position, state in (STORED, SAMPLES / "states" / name), (END, scratch / name):
            if case.by_library:
                with Betweenness(initial_edges(case), state=state, partitions=2, **case.options) as bc:
                    bc.apply(updates(case, 0, position), replay=True)
            else:
                # From a pipe, since a state remembers the path of a file.
                text = "".join(lines(0, position))
                command("run", "-", "--state", state, "-p2", "--replay", *case.flags, stdin=text)
            graph = read_checkpoint(state).graph
            sources = sorted(graph.labels[x] for x in graph.sample if x >= 0)
            recorded[name][position] = {"counts": graph.counts, "sources": sources}
    write("recorded.json", json.dumps(recorded, indent=1) + "\n")


def sinks(scratch):
    last, values = {}, [line.encode() for line in lines(0, STORED)]
    (SAMPLES / "sinks").mkdir()
    with running_postgres() as server:
        programs = Path(process_of(server).exe()).parent
        for kind, name in SINKS:
            url = server.new_database() if kind == "postgres" else f"sqlite:///{scratch}/{name}.db"
            announced, _ = run_topology(url, values, CASES[name].options, initial_edges(CASES[name]))
            last[name] = announced[-1][1]["sequence"]
            if kind == "sqlite":
                shutil.copy(scratch / f"{name}.db", SAMPLES / "sinks")
                continue
            dump = [programs / "pg_dump", "--inserts", "--no-owner", url.replace("+psycopg", "")]
            rows = subprocess.check_output(dump, text=True).splitlines(keepends=True)
            write(f"sinks/{name}.sql", "".join(row for row in rows if not row.startswith(("--", "\\", "\n"))))
    write("sinks/last-sequences.json", json.dumps(last) + "\n")


def surfaces(scratch):
    outputs = surface.outputs(f"sqlite:///{scratch}/new.db")
    facts = {"python": surface.python(), "flags": surface.flags(), "http": surface.http(scratch)}
    for name, each in (facts | {"outputs": outputs}).items():
        write(f"surface/{name}.txt", "".join(f"{fact}\n" for fact in sorted(set(each))))


def local(scratch):
    run_local(scratch / "local", CASES["plain"].flags, "".join(lines(0, STORED)), STORED)

    def without_paths(entry):
        """These hold the paths of the machine, and each start writes them anew."""
        folder, _, name = entry.name.rpartition("/")
        dropped = folder in ("local/logs", "local/storm") or name == "server.properties"
        return None if dropped else entry

    with tarfile.open(SAMPLES / "local.tar.gz", "w:gz") as archive:
        archive.add(scratch / "local", "local", filter=without_paths)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["inputs", "states", "sinks", "surfaces", "local"]:
        with tempfile.TemporaryDirectory() as folder:
            globals()[part](Path(folder))
