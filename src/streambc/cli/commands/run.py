"""`streambc run`: apply a stream of updates with the embedded engine, and report the scores."""

import argparse
import contextlib
import os
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streambc.cli.arguments import (
    add_graph_arguments,
    add_input_arguments,
    asked_options,
    positive,
    read_options,
)
from streambc.cli.history_arguments import add_series_arguments, checked_period
from streambc.cli.parallelism import check_threads
from streambc.cli.report import add_output_arguments, check_score_outputs, describe, give_notices, report
from streambc.cli.startup import computing
from streambc.display import counted, printable
from streambc.embedded.interrupts import Stopped, StopSignals, on_signals
from streambc.errors import InputError, StreamBCError
from streambc.formats.options import FOLDED, TEXT, ReadOptions, ReadPass
from streambc.formats.output.progress import Progress, duration, notice
from streambc.formats.output.scores import require_keys
from streambc.formats.tables.layout import parse_columns
from streambc.formats.text.input_text import InputText, is_live
from streambc.formats.values.lookalikes import lookalike_notice, new_lookalikes
from streambc.formats.where import Condition
from streambc.spelling import option


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("updates", nargs="?", metavar="UPDATES", help="a file, or - for standard input")
    parser.add_argument("--graph", metavar="FILE", help="an initial graph or an export, computed in bulk")
    parser.add_argument("--state", metavar="DIR", help="keep the state here, and continue from it")
    parser.add_argument("-p", "--partitions", type=positive, metavar="N", help="default: one for each core")
    parser.add_argument("--replay", action="store_true", help="compute the effect of every single update")
    parser.add_argument(
        "--from-start", action="store_true", help="apply all of UPDATES, even what the state has applied"
    )
    parser.add_argument(
        "--snapshot", action="store_true", help="UPDATES is the whole graph: make the state equal to it"
    )
    parser.add_argument("--force", action="store_true", help="take a snapshot that seems empty or cut off")
    parser.add_argument("--no-progress", action="store_true", help="show no progress line")
    add_graph_arguments(parser)
    add_input_arguments(parser)
    add_output_arguments(parser)
    add_series_arguments(parser)


_NOT_WITH_SNAPSHOT = {
    "graph": "a snapshot is the whole graph, and can start a state too",
    "every": "a snapshot is one batch, which gets one point of history",
    "replay": "a snapshot is one batch",
    "from_start": "a snapshot is always read whole",
}


def _check_snapshot(args: argparse.Namespace) -> None:
    if args.force and not args.snapshot:
        raise InputError("--force has no effect without --snapshot")
    for name, reason in _NOT_WITH_SNAPSHOT.items():
        if args.snapshot and getattr(args, name):
            raise InputError(f"--snapshot cannot be used with {option(name)}: {reason}")
    if args.snapshot and args.updates is None:
        raise InputError("--snapshot needs a file, or - for standard input")


def _looks_like_an_export(edges: int, counts: Mapping[str, int]) -> bool:
    """Whether a run with these counts named most of a graph's edges once more, and did little else."""
    again = counts["repeated"] + counts.get("reweighted", 0)
    return max(edges / 2, counts["added"]) < again < edges and not (counts["removed"] or counts["expired"])


def _check_inputs(args: argparse.Namespace) -> None:
    """Refuse what can be refused before a state is made or opened."""
    _check_snapshot(args)
    if args.updates is None and args.graph is None:
        if args.state is None and not sys.stdin.isatty():
            args.updates = "-"
        elif args.state is None or not os.path.exists(args.state):
            sys.stderr.write(args.format_usage())
            raise InputError("nothing to read: give a file of updates, - for standard input, or --graph FILE")
        else:
            scores = "scores of the stored graph" if args.sources or args.targets else "stored scores"
            notice(f"no updates were given (- reads standard input), so these are the {scores}")
    if args.updates == args.graph == "-":
        raise InputError("UPDATES and --graph cannot both be standard input")
    parse_columns(read_options(args).columns)
    for condition in args.where or ():
        Condition.parse(condition)
    for path in (args.updates, args.graph):
        if path is not None and not is_live(path):
            InputText(path, ReadPass(printable(path), ReadOptions(), notice)).close()


def _options(args: argparse.Namespace) -> dict[str, Any]:
    """Those that were asked for. A new state takes any other from the export that it starts from."""
    if args.graph is None:
        return asked_options(args)
    from streambc.formats.output.export import as_exported, read_header
    from streambc.store.checkpoint import read_revision

    header = read_header(args.graph)
    if header is None or (args.state and read_revision(Path(args.state))):
        return asked_options(args)
    if header["folded"]:
        args.labels = args.labels or FOLDED
    if "jump" in header["topic"]:
        notice(
            f"{printable(args.graph)}: the topology had not yet believed the time of a record far ahead of "
            "the stream, so that record stays as if it had none"
        )
    return as_exported(asked_options(args, header["options"]), header)


def execute(args: argparse.Namespace) -> int:
    check_threads(args.partitions)
    names_no_input = args.updates is args.graph is None
    _check_inputs(args)
    period = checked_period(args)
    check_score_outputs(args, args.updates, args.graph, args.sources, args.targets, other=args.series)
    if args.state and (args.sources or args.targets):  # their files are read before the state is opened
        from streambc.embedded.folded_labels import as_stored_in

        args.labels = as_stored_in(args.state, read_options(args)).labels
    started, options = time.monotonic(), _options(args)
    is_typed = args.updates == "-" and sys.stdin.isatty()  # a progress line would erase the typing
    with on_signals(stop := StopSignals()), computing():
        from streambc.embedded.folded_labels import remember
        from streambc.embedded.runner import Runner
        from streambc.embedded.series_file import SeriesFile, describe_points, note_skipped_series
        from streambc.inputs.snapshots import report_lines

        with Progress(not args.no_progress and not is_typed) as progress:
            runner = Runner(progress, stop)
            try:
                asked = {name: getattr(args, name) for name in ("partitions", "history", "watch")}
                engine = runner.open(args.state, read_options(args), period=period, **asked, **options)
            except Stopped:
                notice("stopped before any update was applied")
                return stop.exit_status
            ending: Exception | None = None
            edges, earlier = engine.labelled.edge_count, []
            # The engine closes first, since its last commit waits for the series to be on disk.
            with contextlib.ExitStack() as outputs, engine:
                if args.series is not None:
                    outputs.enter_context(SeriesFile(args.series, engine, args.normalized))
                else:
                    note_skipped_series(engine)
                try:
                    if args.keys:  # before any update, which would fix a new state's options
                        require_keys(engine.options.edge_key)
                    remember(engine, runner.read)
                    if args.graph is not None:
                        runner.load_graph(args.graph, args.updates)
                    earlier = engine.labelled.labels.tolist()
                    if engine.is_rescored and args.updates is not None and is_live(args.updates):
                        engine.commit()  # a pipe may be silent for long
                    if args.snapshot:
                        difference = runner.sync(args.updates, args.force)
                    elif args.updates is not None:
                        runner.apply(args.updates, args.replay, args.from_start, args.final_point)
                except (Stopped, StreamBCError) as error:
                    ending = error
                progress.begin("saving")
                engine.close(failed=isinstance(ending, StreamBCError))
    snapshot = engine.snapshot()
    if engine.is_rescored and args.state:
        notice("nothing was committed, so the state keeps its earlier demand and scores")
    elif not isinstance(ending, StreamBCError):
        give_notices(snapshot)
    if args.snapshot:
        if isinstance(ending, StreamBCError):
            raise ending
        if ending:
            notice("stopped, and nothing of the snapshot was applied")
            return stop.exit_status
        for line in [*report_lines(difference, engine.options.directed), f"now {describe(snapshot)}"]:
            notice(line)
        report(snapshot, args)
        return 0
    if names_no_input and args.updates and not (runner.applied or ending):
        sys.stderr.write(args.format_usage())
        notice("no file was given, and standard input held no updates")
    runner.report_counts()
    # The reader compares only the labels within one input.
    if runner.read.labels not in (TEXT, FOLDED) and (pair := new_lookalikes(earlier, snapshot.graph.labels)):
        notice(lookalike_notice(*pair))
    is_whole_file = not (ending or engine.options.window or args.updates is None or is_live(args.updates))
    if is_whole_file and _looks_like_an_export(edges, runner.counts):
        notice("this looks like a new export of the graph; --snapshot would remove the edges that it lacks")
    applied = f"{counted(runner.applied, 'update')} in {duration(time.monotonic() - started)}"
    if period:
        notice(describe_points(runner.points, period))
    if ending is None:
        notice(f"applied {applied}: {describe(snapshot)}")
    elif snapshot.position or isinstance(ending, Stopped):
        kept = f"committed to {args.state}" if args.state else "not kept, since there is no --state"
        notice(f"stopped after {applied}: {describe(snapshot)}; {kept}")
    if isinstance(ending, StreamBCError):
        if isinstance(ending, InputError) and snapshot.position and args.state:
            notice(
                f"{args.state} keeps the graph's options, and its updates as they were read: to change "
                "either, start a new state"
            )
        raise ending
    # A signal is the usual way to end a live stream. Half a file, though, is not what was asked for.
    if ending is None or (args.updates is not None and is_live(args.updates)):
        args.top = 0 if args.series in ("-", "/dev/stdout") else args.top
        report(snapshot, args)
    elif args.state:
        notice("the same command continues from there")
    return stop.exit_status if ending else 0
