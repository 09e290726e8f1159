"""How long the first examples take after an install, when no kernel has been compiled yet."""

import statistics
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.workloads import seconds
from tests.examples import FIRST_PAGES, as_after_installing, kernels_in, programs_of, run_in_shell
from tests.support import ROOT

_ROUNDS = 3
_PEER = (
    "import csv, networkx as nx; "
    "rows = [row for row in csv.reader(open('examples/office.csv')) if row[0][0] != '#']; "
    "graph = nx.Graph(row[:2] for row in rows[1:]); "
    "print(nx.betweenness_centrality(graph), nx.edge_betweenness_centrality(graph))"
)
_OTHERS = {
    "NetworkX": f'"$PYTHON" -c "{_PEER}"',
    "make demo": '"$PYTHON" examples/demo.py',
    "weights": "streambc run examples/roads.csv --weight km",
}
_FIRST_USES = {
    "a small graph": "streambc run examples/office.csv --window 7d",
    "a large graph": "streambc run large.txt",
    "a long stream on a small graph": "streambc run long.txt --replay",
}


def timed(commands: dict[str, str], **environment: str) -> tuple[dict[str, float], int]:
    """The seconds of each, in a new folder and with a new cache, and how many kernels they compiled."""
    with tempfile.TemporaryDirectory() as directory:
        folder = Path(directory)
        (folder / "examples").symlink_to(ROOT / "examples")
        (folder / "large.txt").write_text(
            "".join(f"{x} {x * k % 4999}\n" for x in range(4999) for k in (2, 7))
        )
        changes = (f"{'+-'[x % 3 == 0]} {x % 41} {x * x % 37 + 20}\n" for x in range(20_000))
        (folder / "long.txt").write_text("".join(changes))
        environment = as_after_installing(folder / "cache") | environment
        times = {
            name: seconds(lambda command=command: run_in_shell(command, folder, **environment))
            for name, command in commands.items()
        }
        return times, len(kernels_in(folder / "cache"))


def examples(_: Path) -> dict[str, Any]:
    commands = dict(_OTHERS)
    for page in FIRST_PAGES:
        for number, (command, _output) in enumerate(programs_of(ROOT / page), 1):
            commands[f"{page} {number}: {'Python' if 'doctest' in command else command}"] = command
    rounds = [timed(commands) for _round in range(_ROUNDS)]
    medians = {name: statistics.median(times[name] for times, _count in rounds) for name in commands}
    return {
        "kernels_compiled": sum(count for _times, count in rounds),
        "slowest_s": max(max(times.values()) for times, _count in rounds),
        "slowest_over_networkx": max(medians.values()) / medians["NetworkX"],
        "median_s": medians,
    }


def first_uses(_: Path) -> dict[str, Any]:
    """Each with an empty cache: as by default, and with every kernel compiled at its first call."""
    figures = {}
    for name, command in _FIRST_USES.items():
        rounds = [
            [timed({name: command}, STREAMBC_UNCOMPILED_SECONDS=setting)[0][name] for setting in ("", "0")]
            for _round in range(_ROUNDS)
        ]
        default, compiled = map(statistics.median, zip(*rounds, strict=True))
        figures[name] = {"default_s": default, "compiled_at_once_s": compiled, "ratio": default / compiled}
    return figures


def compile_ahead(_: Path) -> dict[str, Any]:
    times, kernels = timed({"compile_s": "streambc compile", "again_s": "streambc compile", **_FIRST_USES})
    return {"kernels": kernels, **times}


SECTIONS = {"examples": examples, "first_uses": first_uses, "compile": compile_ahead}
