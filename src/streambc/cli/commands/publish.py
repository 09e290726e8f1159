"""`streambc publish`: send a file, or standard input as it arrives, to the topology's topic."""

import argparse
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from streambc.cli.arguments import (
    add_input_arguments,
    add_selection_arguments,
    add_weight_arguments,
    asked_options,
    number,
    read_options,
)
from streambc.cli.kafka_arguments import add_kafka_arguments, configured_settings, input_topic
from streambc.display import counted
from streambc.errors import InputError
from streambc.formats.output.progress import notice
from streambc.graph.options import Options, in_force
from streambc.graph.updates import Update
from streambc.storm.settings import Settings

if TYPE_CHECKING:
    from streambc.inputs.reader import Reader

_speed = number(math.ulp(0), math.inf, "a positive number")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="updates or a graph, or - for standard input")
    add_kafka_arguments(parser)
    parser.add_argument("--speed", type=_speed, metavar="X", help="replay by timestamps, X times as fast")
    parser.add_argument(
        "--sort",
        action=argparse.BooleanOptionalAction,
        help="put a file in time order (default: with --speed, and wherever the order can matter)",
    )
    parser.add_argument(
        "--directed",
        action="store_true",
        default=None,
        help="the topology is directed: send each edge of an undirected graph file as two arcs",
    )
    group = parser.add_argument_group("snapshots")
    add = group.add_argument
    add(
        "--snapshot", action="store_true", help="FILE is the whole graph: send its difference from the sink's"
    )
    add("--state", metavar="DIR", type=Path, help="that of `streambc local`; --config names any other sink")
    add("--force", action="store_true", help="take a snapshot that seems empty or cut off")
    add_input_arguments(parser)
    add_weight_arguments(parser)
    rows = parser.add_argument_group("rows and times (default: as --config or --state has them)")
    add_selection_arguments(rows)
    rows.add_argument("--timezone", metavar="ZONE", help="of times without a zone: Europe/Paris")


def _options(args: argparse.Namespace, topology: Options | None) -> Options:
    """The topology's options say what weights and keys mean, and the flags where this file keeps them."""
    asked = asked_options(args, topology)
    if topology is None:
        return Options.resolve(asked)
    place = str(args.state or args.config)
    if args.weight and topology.weight is None:
        lack = "counts events" if topology.is_weighted else "has no weights"
        raise InputError(f"the topology of {place} {lack}, and would ignore the weights of --weight")
    if asked["edge_key"] and topology.edge_key is None:
        raise InputError(f"the topology of {place} has no edge keys, and would ignore those of --edge-key")
    of_file = in_force({name: asked[name] for name in ("weight", "directed", "edge_key", "timezone")})
    return Options.resolve(asked, replace(topology, **of_file), place)


def _updates(args: argparse.Namespace, reader: "Reader", knows_topology: bool) -> Iterable[Update]:
    """What to send, in order. A file is read through first, since nothing sent can be taken back."""
    from streambc.graph.blocks import each_update
    from streambc.inputs.reader import StreamFile

    file = StreamFile(reader, args.file)
    if file.is_live:
        return each_update(file.as_written())
    deque(file.as_written(), maxlen=0)
    order = file.order
    if args.speed and not order.has_times:
        raise InputError(f"--speed needs times, and {args.file} has none; --columns can name their column")
    if order.is_unsorted and args.sort is not False:
        # The topology may have a window that we know nothing of, and sorting additions alone does no harm.
        if order.must_sort or args.sort or args.speed or not (knows_topology or order.has_removals):
            notice(f"{args.file} is not in time order, so it was sorted; --no-sort sends it as written")
            return order.sorted(file.as_written())
        if not knows_topology:
            notice(f"{args.file} is not in time order, and is sent as written; a window needs --sort")
    return each_update(file.as_written())


def _check_snapshot(args: argparse.Namespace) -> None:
    if not args.snapshot and (args.force or args.state):
        raise InputError(f"{'--force' if args.force else '--state'} has no effect without --snapshot")
    if args.snapshot and (args.state is None) == (args.config is None):
        raise InputError(
            "--snapshot reads the topology's sink: name it with either --state DIR or --config FILE"
        )
    if args.snapshot and (args.speed or args.sort is not None):
        raise InputError(
            "--snapshot cannot be used with --speed or --sort: it sends a difference, not the file"
        )


def _difference(args: argparse.Namespace, settings: Settings | None) -> tuple[Iterable[Update], Options]:
    """The updates that make the topology's graph equal to the snapshot, and how that was read."""
    from streambc.embedded.counts import snapshot_notices
    from streambc.graph.labelled import LabelledGraph
    from streambc.inputs.reader import Reader
    from streambc.inputs.snapshots import compare_snapshot, report_lines
    from streambc.sinks.reader import open_scores
    from streambc.storm.backlog import Backlog
    from streambc.storm.local.directory import Directory
    from streambc.storm.local.stream_flags import stored_flags

    backlog = Backlog(*input_topic(args, settings))
    with open_scores(args.state, settings.sink_url() if settings else None) as scores:
        stored = backlog.wait(scores, notice)
    flags = vars(settings) if settings else stored_flags(Directory(args.state).stream_flags)
    if stored.options.window and flags.get("record_timestamps"):
        raise InputError(
            "--snapshot cannot be used with a window and record_timestamps, which replaces the edges' times"
        )
    if args.directed and not stored.options.directed:
        raise InputError("the topology is not directed: drop --directed")
    reader = Reader(_options(args, stored.options), read_options(args), notice)
    comparison = compare_snapshot(LabelledGraph(stored.options, stored.graph), reader, args.file, args.force)
    updates = comparison.updates()
    backlog.require_none(stored)
    report = report_lines(comparison.difference, stored.options.directed)
    for line in (*snapshot_notices(comparison.wanted), *report):
        notice(line)
    return updates, reader.options


def execute(args: argparse.Namespace) -> int:
    from streambc.inputs.reader import Reader
    from streambc.storm.kafka.updates import UpdateProducer, paced

    _check_snapshot(args)
    settings = configured_settings(args)
    kafka, topic = input_topic(args, settings)
    if args.snapshot:
        updates, options = _difference(args, settings)
    else:
        options = _options(args, settings.options if settings else None)
        period = settings.history_settings.period if settings else None
        # The topology takes records without times, and may have them from Kafka.
        reader = Reader(options, read_options(args), notice, period, needs_times=False)
        updates = _updates(args, reader, settings is not None)
    is_filtered = bool(options.where) or args.where is not None
    producer = UpdateProducer(kafka, topic, options.directed, is_filtered)
    try:
        producer.send(paced(updates, args.speed, notice) if args.speed else updates)
    finally:
        notice(f"published {counted(producer.confirmed, 'update')} to {topic}")
    return 0
