"""Measure every figure of docs/performance.md, or those of the named parts."""

import argparse
import importlib
import json
import multiprocessing
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks import plot

PARTS = (
    "updates",
    "partitions",
    "phases",
    "batches",
    "restart",
    "growth",
    "sampling",
    "communities",
    "capacity",
    "topology",
    "soak",
)


def measure(part: str, graphs: Path) -> Any:
    return importlib.import_module(f"benchmarks.{part}").measure(graphs)


def show(figures: Any, indent: str = "") -> None:
    for name, value in figures.items():
        if isinstance(value, dict) and any(isinstance(each, dict | list) for each in value.values()):
            print(f"{indent}{name}")
            show(value, indent + "  ")
        else:
            rounded = json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.4g}"))
            print(f"{indent}{name}: {rounded}")


def report(part: str, graphs: Path, output: Path) -> None:
    print(f"measuring {part}", file=sys.stderr)
    started, result = time.monotonic(), output / f"{part}.json"
    result.unlink(missing_ok=True)  # an earlier run's figures must not pass for this one's
    # A process each, so that no part's memory counts against the next.
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        figures = pool.submit(measure, part, graphs).result()
    result.write_text(json.dumps(figures, indent=2))
    show({part: figures})
    if part == "updates":
        plot.draw(figures, output / "updates.png")
    print(f"{part} took {(time.monotonic() - started) / 60:.1f} minutes", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--graphs", type=Path, default=Path("graphs"), help="the folder of data sets")
    parser.add_argument(
        "--output", type=Path, default=Path("_results"), help="the folder for JSON and the plot"
    )
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if args.parts != ["soak"] and not args.graphs.is_dir():
        parser.error(f"{args.graphs} is not a folder: docs/performance.md lists the data sets to put in it")
    args.output.mkdir(parents=True, exist_ok=True)
    failed = []
    for part in args.parts or PARTS:
        try:
            report(part, args.graphs, args.output)
        except (Exception, SystemExit):  # the other parts still run: together they take over an hour
            traceback.print_exc()
            failed.append(part)
    if failed:
        sys.exit(f"these parts failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
