"""`streambc run` on a large file, beside a script that only finds its distinct edges; and its memory.

Both sides are timed as whole processes, in turns, and the median of three counts. Ours also computes the
scores, which are checked against igraph's on the edges that pandas finds.
"""

import csv
import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import igraph
import numpy as np
import pandas

from benchmarks.history import timed

ROWS, VERTICES, EDGES, ROWS_A_SECOND = 5_000_000, 3000, 12_000, 20
PEER = Path(__file__).with_name("read_with_peer.py")
RUN = "-m", "streambc", "run"
START, HOUR, ROUNDS = 1_700_000_000, 3600, 3


def repeated_rows(rows: int, named: bool, rate: int = ROWS_A_SECOND) -> pandas.DataFrame:
    """At the usual rate an edge comes six times an hour, so under an hour's window a few leave and return."""
    rng = np.random.default_rng(1)
    edges = rng.integers(VERTICES, size=(EDGES, 2))[rng.integers(EDGES, size=rows)]
    labels = np.array([f"service-{x}" for x in range(VERTICES)], object) if named else np.arange(VERTICES)
    times = START + np.arange(rows) // rate
    return pandas.DataFrame({"source": labels[edges[:, 0]], "target": labels[edges[:, 1]], "time": times})


def write(frame: pandas.DataFrame, path: Path) -> None:
    if path.suffix == ".parquet":
        frame.to_parquet(path)
    elif path.suffix == ".jsonl":
        frame.to_json(path, orient="records", lines=True)
    else:
        frame.to_csv(
            path, sep="," if path.suffix == ".csv" else " ", header=path.suffix == ".csv", index=False
        )


def check(scores: Path, frame: pandas.DataFrame) -> None:
    edges = frame[["source", "target"]].drop_duplicates().astype(str)
    graph = igraph.Graph.TupleList(edges.itertuples(index=False)).simplify()
    expected = dict(zip(graph.vs["name"], graph.betweenness(), strict=True))
    with open(scores, newline="") as file:
        actual = {row["vertex"]: float(row["betweenness"]) for row in csv.DictReader(file)}
    if actual.keys() != expected.keys() or any(
        abs(actual[v] - x) > 1e-9 * max(1, x) for v, x in expected.items()
    ):
        raise SystemExit("the scores differ from igraph's")


def speed(suffix: str, named: bool, graphs: Path) -> dict[str, Any]:
    frame = repeated_rows(ROWS, named)
    with tempfile.TemporaryDirectory() as scratch:
        path, scores = Path(scratch) / f"rows.{suffix}", Path(scratch) / "scores.csv"
        write(frame, path)
        ours = *RUN, path, "--vertices", scores
        timed(*ours)  # compiles what is not cached
        seconds: dict[str, list[float]] = {}
        for turn in range(ROUNDS):
            state = "--state", Path(scratch) / f"state-{turn}"
            for name, command, rows in (
                ("peer", (PEER, path), None),
                ("no_window", ours, frame),
                ("window", (*ours, "--window", "1h"), frame[frame.time > frame.time.max() - HOUR]),
                ("window_and_state", (*ours, "--window", "1h", *state), None),
            ):
                seconds.setdefault(name, []).append(timed(*command).seconds)
                if rows is not None and not turn:
                    check(scores, rows)
    medians = {name: statistics.median(each) for name, each in seconds.items()}
    ratios = {name: each / medians["peer"] for name, each in medians.items() if name != "peer"}
    return {"seconds": medians, "times_the_peers": ratios}


def peak_megabytes(*arguments: object, stdin: Path | None = None) -> float:
    # Through a small process, since a child's peak starts at its parent's size.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    with open(stdin or os.devnull, "rb") as source:
        command = [sys.executable, "-c", measure, sys.executable, *map(str, arguments)]
        return float(subprocess.check_output(command, stdin=source))


def growth(named: bool, graphs: Path) -> dict[str, Any]:
    """Every row brings two new labels, and the window holds 100 rows."""
    figures: dict[str, dict[str, float]] = {}
    prefix = "user-" * named
    with tempfile.TemporaryDirectory() as scratch:
        for turn, rows in enumerate([200_000, 200_000, 2_000_000]):  # the first compiles what is not cached
            path, state = Path(scratch) / "rows.txt", Path(scratch) / f"state-{turn}"
            with open(path, "w") as file:
                file.writelines(f"{prefix}{2 * x} {prefix}{2 * x + 1} {START + x}\n" for x in range(rows))
            figures[f"{rows}_rows"] = {
                "file_megabytes": peak_megabytes(*RUN, path, "--window", "100s", "--state", state),
                "pipe_megabytes": peak_megabytes(*RUN, "-", "--window", "100s", stdin=path),
                "state_kilobytes": sum(each.stat().st_size for each in state.rglob("*")) / 1024,
            }
        states = [Path(scratch) / f"state-{turn}" for turn in (1, 2)]
        rounds = [[timed(*RUN, "--state", state).seconds for state in states] for _ in range(7)]
        for each, seconds in zip(figures.values(), zip(*rounds, strict=True), strict=True):
            each["reopening_seconds"] = statistics.median(seconds)
    few, many = figures.values()
    return figures | {"ratios": {name: many[name] / few[name] for name in few}}


SECTIONS = {
    "text/numbers": partial(speed, "txt", False),
    "csv/names": partial(speed, "csv", True),
    "parquet/names": partial(speed, "parquet", True),
    "parquet/numbers": partial(speed, "parquet", False),
    "jsonl/names": partial(speed, "jsonl", True),
    "growth/names": partial(growth, True),
    "growth/numbers": partial(growth, False),
}
