"""`streambc plan`: measure a workload, and say which scores fit it, or how many partitions keep up."""

import argparse
import json
import shlex
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from streambc.cli.arguments import (
    add_graph_arguments,
    add_input_arguments,
    asked_options,
    number,
    positive,
    read_options,
)
from streambc.cli.startup import computing
from streambc.display import printable
from streambc.embedded.interrupts import on_signals
from streambc.engine.progress import Forecast
from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.formats.output.progress import Progress, notice
from streambc.graph.demand import ROLES
from streambc.graph.options import AUTO, Options
from streambc.graph.time.spans import Span
from streambc.spelling import READING, as_flag

_MOST_MEASURED = 256
_TRIAL_UPDATES = 4094  # short trials time batches of 2, 4, ... 2,048
_LONG_JOB = 60.0  # seconds
_above_zero = number(1e-12, 1e12, "a number between 1e-12 and 1e12")


def _counts(text: str) -> list[int]:
    return [positive(part.strip()) for part in text.split(",")]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="a graph, or a timestamped stream; - for standard input")
    add("--graph", metavar="FILE", help="the graph that the stream starts from")
    add("--rate", type=_above_zero, metavar="R", help="updates a second (default: the stream's own)")
    add(
        "--age",
        metavar="SPAN",
        help="choose among exact scores, sampled sources and sampled pairs, for scores at most this old: 30s",
    )
    add("--speed", type=_above_zero, default=1.0, metavar="X", help="plan for the stream X times as fast")
    add("--updates", type=positive, default=200, metavar="N", help="how many updates to time (default: 200)")
    add(
        "-p",
        "--partitions",
        type=_counts,
        metavar="LIST",
        help="counts to list (default: 1,2,4,...,64), or for --age to choose from (default: up to the cores)",
    )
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


def _chooses(args: argparse.Namespace) -> bool:
    """Whether the question is which scores fit an age, and not how many partitions see every update."""
    return args.age is not None or args.sample_pairs is not None


def _check(args: argparse.Namespace) -> None:
    if args.file is None and args.graph is None:
        sys.stderr.write(args.format_usage())
        raise InputError("give a graph and --rate, or a timestamped stream")
    if max(args.measure or [1]) > _MOST_MEASURED:
        raise InputError(f"--measure times at most {_MOST_MEASURED} partitions: list more with -p")
    if _chooses(args) and (args.measure or args.method not in (None, AUTO)):
        raise InputError(
            f"{'--sample-pairs' if args.age is None else '--age'} plans from trials of one partition, by the "
            f"method that auto takes, so it cannot be used with {'--measure' if args.measure else '--method'}"
        )


def _reporter(progress: Progress, may_be_long: bool) -> Callable[[str, float], None]:
    """Shows each job's progress. If one `may_be_long` and is, it names the quicker plan, once."""
    current, forecast = "", Forecast()

    def report(job: str, done: float) -> None:
        nonlocal current, may_be_long
        if job != current:
            progress.begin(current := job, total=1)
        progress.done = done
        if may_be_long and forecast.seconds_left(done) > _LONG_JOB:
            may_be_long = False
            notice("timing each update of this graph takes minutes: --age SPAN answers from short trials")

    return report


def _run_command(args: argparse.Namespace, choice: dict[str, Any], is_stream: bool) -> str:
    """The command that runs `choice` on the same input. After a graph, updates come from standard input."""
    updates, graph = (args.file or "-", args.graph) if is_stream or args.graph else ("-", args.file)
    asked = asked_options(args) | {name: choice[name] for name in ("samples", "sample_pairs")}
    asked |= {role: getattr(args, role) for role in ROLES}  # the files, and not what is in them
    reading = {name: getattr(args, name) for name in READING}
    flags = {"graph": "FILE" if graph == "-" else graph, "state": args.state or "state"}
    flags |= {"partitions": choice["partitions"], **asked}
    flags |= {name: value for name, value in reading.items() if value != getattr(ReadOptions(), name)}
    words = [as_flag(name, value) for name, value in flags.items() if value is not None]
    return printable(" ".join(["streambc run", shlex.quote(updates), *words]))


def execute(args: argparse.Namespace) -> int:
    from streambc.graph.blocks import Block, each_part
    from streambc.inputs.reader import Reader
    from streambc.planning.choice import make_choice
    from streambc.planning.choice_report import choice_as_text
    from streambc.planning.plan import LISTED, make_plan
    from streambc.planning.report import as_text
    from streambc.planning.stopwatch import Stopwatch
    from streambc.planning.trial import new_trial
    from streambc.scores.notices import absent_notices

    _check(args)
    age = None if args.age is None else Span.parse(args.age, "--age").length
    reader = Reader(options := Options.resolve(asked_options(args)), read_options(args), notice)
    # On SIGTERM too, the temporary BD is deleted.
    with on_signals(), computing(), Progress() as progress:
        progress.begin("reading")
        watch = Stopwatch()
        graph = reader.graph(args.graph) if args.graph else ()
        stream = Block.whole(each_part(reader.stream(args.file, args.rate is None))) if args.file else []
        reading = len(graph) + len(stream), watch.seconds()
        report = _reporter(progress, may_be_long=not _chooses(args))
        if _chooses(args):
            count = max(args.updates, min(_TRIAL_UPDATES, reading[0] // 10))
            trial = new_trial(replace(options, samples=None, sample_pairs=None), graph, stream, count)
            rate = args.rate or trial.at_speed(args.speed).own_rate()
            plan = make_choice(trial, options, rate, age, args.partitions, reading, report)
            plan["command"] = plan["choice"] and _run_command(
                args, plan["choice"], trial.arrivals is not None
            )
            text = choice_as_text(plan)
        else:
            if args.state:
                args.state.mkdir(parents=True, exist_ok=True)
            trial = new_trial(options, graph, stream, args.updates)
            plan = make_plan(
                trial,
                rate=args.rate,
                speed=args.speed,
                measured=args.measure,
                listed=args.partitions or LISTED,
                directory=args.state,
                progress=report,
            )
            text = as_text(plan, options.cutoff is not None)
    for line in absent_notices(trial.options, trial.end):
        notice(line)
    print(json.dumps(plan, indent=2) if args.json else text)
    return 0
