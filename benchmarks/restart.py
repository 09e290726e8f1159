"""How long the command takes to start, and a state to reopen."""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks import workloads
from benchmarks.workloads import seconds
from streambc import Betweenness
from streambc.embedded.engine import Engine


def command_seconds(*arguments: str) -> float:
    def run() -> None:
        subprocess.run(
            [Path(sys.executable).with_name("streambc"), *arguments], check=True, capture_output=True
        )

    run()
    return statistics.median(seconds(run) for _ in range(5))


def reopen_seconds(state: Path, rebuilds: int) -> float:
    engines: list[Engine] = []
    taken = seconds(lambda: engines.append(Engine(state, 1)))
    with engines[0] as engine:
        if engine._pool.partitions[0].take_delta().work.rebuilds != rebuilds:
            raise SystemExit(f"reopening was meant to rebuild BD {rebuilds} times")
    return taken


def measure(graphs: Path) -> dict[str, Any]:
    workloads.warm_up()
    workload = workloads.load(graphs, "ca-CondMat")
    with tempfile.TemporaryDirectory() as directory:
        state = Path(directory)
        Betweenness(workload.edges, state=state, partitions=2, method="pairs").close()
        rebuild = reopen_seconds(state, rebuilds=1)  # cut for another p, so nothing of it is any use
        clean = reopen_seconds(state, rebuilds=0)
    igraph_seconds = seconds(workload.as_igraph().betweenness)
    return {
        "help_s": command_seconds("--help"),
        "karate_s": command_seconds("run", str(graphs / "karate.gml")),
        "clean_reopen_s": clean,
        "rebuild_s": rebuild,
        "igraph_s": igraph_seconds,
        "rebuild_over_igraph": rebuild / igraph_seconds,
    }
