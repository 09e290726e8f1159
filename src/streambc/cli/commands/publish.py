"""`streambc publish`: send a file, or standard input as it arrives, to the topology's topic."""

import argparse
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from streambc.cli.arguments import add_input_arguments, add_weight_arguments, notice, read_options
from streambc.errors import InputError
from streambc.formats.reading import (
    ReadOptions,
    is_in_time_order,
    is_live,
    needs_sorting,
    read_updates,
    sorted_by_time,
)
from streambc.formats.text.display import counted
from streambc.graph.options import Options, Span
from streambc.graph.updates import Op, Update
from streambc.storm.settings import KafkaSettings, Settings, check_topic


def _speed(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a positive number, not {text!r}")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="updates or a graph, or - for standard input")
    parser.add_argument("--kafka", metavar="HOST:PORT", help=f"default: {KafkaSettings.bootstrap}")
    parser.add_argument("--topic", help=f"default: {Settings.topic}")
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="take the address, topic, window, weights and TLS/SASL from the topology's config.json",
    )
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
    add_input_arguments(parser)
    add_weight_arguments(parser)


def _settings(args: argparse.Namespace) -> Settings | None:
    if not args.config:
        return None
    try:
        return Settings.from_mapping(json.loads(Path(args.config).read_bytes())["streambc"])
    except (KeyError, TypeError):
        raise InputError(f'{args.config} has no settings under "streambc"') from None
    except ValueError as error:
        raise InputError(f"{args.config}: {error}") from None


def _destination(args: argparse.Namespace, settings: Settings | None) -> tuple[KafkaSettings, str]:
    kafka, topic = (settings.kafka, settings.topic) if settings else (KafkaSettings(), Settings.topic)
    check_topic("--topic", args.topic or topic)
    return replace(kafka, bootstrap=args.kafka or kafka.bootstrap), args.topic or topic


def _reading(args: argparse.Namespace, options: Options | None) -> ReadOptions:
    """The topology's settings say what a weight means, and the flags where this file keeps it."""
    if options is None or (options.weight is None and args.weight is None):
        return read_options(args)
    if options.weight is None:
        raise InputError(f"the topology of {args.config} has no weights, and would ignore those of --weight")
    asked = {
        name: getattr(args, name) for name in ("reciprocal", "resolution", "min_weight", "default_weight")
    }
    named = replace(options, weight=args.weight or options.weight)
    return replace(read_options(args), weighting=Options.resolve(named, args.config, **asked).weighting)


def _updates(args: argparse.Namespace, options: Options | None) -> Iterable[Update]:
    """What to send, in order. `options` are the topology's, if they are known.

    A file is read through once before anything is sent, since nothing sent can be taken back.
    """
    reading = _reading(args, options)
    first_pass = read_updates(args.file, reading, notice=notice)
    if is_live(args.file):
        return first_pass
    window = Span.parse(options.window) if options and options.window else None
    has_removals = has_times = False

    def surveyed() -> Iterator[Update]:
        nonlocal has_removals, has_times
        for update in first_pass:
            has_removals |= update.op in (Op.REMOVE, Op.REMOVE_VERTEX)
            has_times |= update.time is not None
            yield update

    def updates() -> Iterator[Update]:
        return read_updates(args.file, reading)

    survey = surveyed()
    in_order = is_in_time_order(survey, window)
    for _ in survey:
        pass
    if args.speed and not has_times:
        raise InputError(f"--speed needs times, and {args.file} has none; --columns can name their column")
    if in_order or args.sort is False:
        return updates()
    # The topology may have a window that we know nothing of, and sorting additions alone does no harm.
    as_precaution = options is None and not has_removals
    if args.sort or args.speed or as_precaution or needs_sorting(updates(), window):
        notice(f"{args.file} is not in time order, so it was sorted; --no-sort sends it as written")
        return sorted_by_time(list(updates()), window)
    if options is None:
        notice(f"{args.file} is not in time order, and is sent as written; a window needs --sort")
    return updates()


def execute(args: argparse.Namespace) -> int:
    from streambc.storm.kafka.updates import UpdateProducer, paced

    settings = _settings(args)
    kafka, topic = _destination(args, settings)
    if settings:
        args.directed = args.directed or settings.options.directed
    updates = _updates(args, settings.options if settings else None)
    producer = UpdateProducer(kafka, topic, bool(args.directed))
    try:
        producer.send(paced(updates, args.speed, notice) if args.speed else updates)
    finally:
        notice(f"published {counted(producer.confirmed, 'update')} to {topic}")
    return 0
