"""Measure every figure of docs/reference/performance.md, or those of the named parts.

A part is a module with `measure(graphs)`, or with `SECTIONS`, which maps names to such functions.
Words after a part choose sections: `updates/methods`, `updates/ca-GrQc`, `partitions/ca-CondMat`.
"""

import argparse
import importlib
import json
import multiprocessing
import os
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.figures import show
from benchmarks.workloads import GRAPHS
from streambc.kernels.jit.interpreter import SETTING

PARTS = (
    "updates",
    "full_pass",
    "weights",
    "cutoff",
    "demand",
    "partitions",
    "phases",
    "batches",
    "reading",
    "repeats",
    "restart",
    "cold_start",
    "scale",
    "page_cache",
    "library",
    "sampling",
    "sampled_pairs",
    "communities",
    "decisions",
    "capacity",
    "spout",
    "topology",
    "bolts",
    "flood",
    "history",
    "postgres",
    "rescale",
    "faults",
    "soak",
)


def sections_of(part: str) -> dict[str, Callable[[Path], Any]]:
    """By full name, as in `updates/methods/power`. A part without sections is its own only one."""
    module = importlib.import_module(f"benchmarks.{part}")
    if not hasattr(module, "SECTIONS"):
        return {part: module.measure}
    return {f"{part}/{name}": function for name, function in module.SECTIONS.items()}


def chosen_by(pattern: str) -> list[str]:
    part, *words = pattern.split("/")
    names = sections_of(part) if part in PARTS else {}
    return [name for name in names if set(words) <= set(name.split("/"))]


def part_of(section: str) -> str:
    return section.partition("/")[0]


def measure(section: str, graphs: Path) -> Any:
    return sections_of(part_of(section))[section](graphs)


def report(section: str, graphs: Path, output: Path) -> None:
    print(f"measuring {section}", file=sys.stderr)
    started, result = time.monotonic(), output / f"{section}.json"
    result.parent.mkdir(parents=True, exist_ok=True)
    result.unlink(missing_ok=True)  # an earlier run's figures must not pass for this one's
    # A process each, so that no section's memory counts against the next.
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        figures = pool.submit(measure, section, graphs).result()
    result.write_text(json.dumps(figures, indent=2))
    show({section: figures})
    print(f"{section} took {(time.monotonic() - started) / 60:.1f} minutes", flush=True)


def summarise(part: str, output: Path) -> None:
    """Print and save what a part's `summarise` makes of all its saved sections, from any run."""
    module = importlib.import_module(f"benchmarks.{part}")
    if hasattr(module, "summarise"):
        files = {name: output / part / f"{name}.json" for name in module.SECTIONS}
        saved = {name: json.loads(file.read_text()) for name, file in files.items() if file.exists()}
        figures = module.summarise(saved, output)
        (output / f"{part}.json").write_text(json.dumps(figures, indent=2))
        show({f"{part}, over the saved sections": figures})


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--graphs", type=Path, default=GRAPHS, help="the folder of data sets")
    parser.add_argument(
        "--output", type=Path, default=Path("_results"), help="the folder for JSON and the plot"
    )
    parser.add_argument("--list", action="store_true", help="name the chosen sections, and run nothing")
    args = parser.parse_args()
    chosen = {pattern: chosen_by(pattern) for pattern in args.parts or PARTS}
    if unknown := [pattern for pattern, names in chosen.items() if not names]:
        parser.error(f"no such part or section: {', '.join(unknown)}. --list names them")
    sections = list(dict.fromkeys(name for names in chosen.values() for name in names))
    if args.list:
        print("\n".join(sections))
        return
    if (
        set(map(part_of, sections)) - {"repeats", "spout", "flood", "soak", "rescale", "faults", "cold_start"}
        and not args.graphs.is_dir()
    ):
        parser.error(
            f"{args.graphs} is not a folder: docs/reference/performance.md lists the data sets to put in it"
        )
    os.environ[SETTING] = "0"  # or a warm-up on a small graph might compile nothing
    failed = []
    for section in sections:
        try:
            report(section, args.graphs, args.output)
        except (Exception, SystemExit):  # the others still run: together they take over an hour
            traceback.print_exc()
            failed.append(section)
    for part in dict.fromkeys(map(part_of, sections)):
        summarise(part, args.output)
    if failed:
        sys.exit(f"these failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
