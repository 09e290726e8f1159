"""`streambc plan`: measure a workload, and say how many partitions keep up with it."""

import argparse
import json
from pathlib import Path

from streambc.cli.arguments import (
    add_graph_arguments,
    add_input_arguments,
    asked_options,
    number,
    positive,
    read_options,
)
from streambc.embedded.interrupts import on_signals
from streambc.errors import InputError
from streambc.formats.output.progress import Progress, notice
from streambc.graph.options import Options

_MOST_MEASURED = 256
_above_zero = number(1e-12, 1e12, "a number between 1e-12 and 1e12")


def _counts(text: str) -> list[int]:
    return [positive(part.strip()) for part in text.split(",")]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="a graph, or a timestamped stream; - for standard input")
    add("--graph", metavar="FILE", help="the graph that the stream starts from")
    add("--rate", type=_above_zero, metavar="R", help="updates a second (default: the stream's own)")
    add("--speed", type=_above_zero, default=1.0, metavar="X", help="plan for the stream X times as fast")
    add("--updates", type=positive, default=200, metavar="N", help="how many updates to time (default: 200)")
    add("-p", "--partitions", type=_counts, metavar="LIST", help="counts to list (default: 1,2,4,...,64)")
    add(
        "--measure",
        type=_counts,
        metavar="LIST",
        help="counts to time; the rest are modelled (default: 1,2,4)",
    )
    add("--state", type=Path, metavar="DIR", help="keep BD in a temporary folder under DIR, not in memory")
    add("--json", action="store_true", help="print the plan as JSON")
    add_graph_arguments(parser)
    add_input_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from streambc.inputs.reader import Reader
    from streambc.planning.plan import LISTED, make_plan
    from streambc.planning.report import as_text
    from streambc.planning.trial import new_trial

    if args.file is None and args.graph is None:
        raise InputError("give a graph and --rate, or a timestamped stream")
    if max(args.measure or [1]) > _MOST_MEASURED:
        raise InputError(f"--measure times at most {_MOST_MEASURED} partitions: list more with -p")
    reader = Reader(Options.resolve(asked_options(args)), read_options(args), notice)
    if args.state:
        args.state.mkdir(parents=True, exist_ok=True)
    with on_signals(), Progress() as progress:  # on SIGTERM too, the temporary BD is deleted
        progress.begin("reading")
        graph = reader.graph(args.graph) if args.graph else ()
        stream = list(reader.stream(args.file, by_time=args.rate is None)) if args.file else []
        current = ""

        def report(job: str, done: float) -> None:
            nonlocal current
            if job != current:
                progress.begin(current := job, total=1)
            progress.done = done

        plan = make_plan(
            new_trial(reader.options, graph, stream, args.updates),
            rate=args.rate,
            speed=args.speed,
            measured=args.measure,
            listed=args.partitions or LISTED,
            directory=args.state,
            progress=report,
        )
    print(json.dumps(plan, indent=2) if args.json else as_text(plan, reader.options.cutoff is not None))
    return 0
