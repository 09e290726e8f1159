"""`streambc publish`: send a file, or standard input as it arrives, to the topology's topic."""

import argparse
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from streambc.cli.arguments import add_input_arguments, notice, read_options
from streambc.errors import InputError
from streambc.formats.reading import is_in_time_order, is_live, read_updates, sorted_by_time
from streambc.formats.text import counted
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
        help="take the address, topic and TLS/SASL from the topology's config.json",
    )
    parser.add_argument("--speed", type=_speed, metavar="X", help="replay by timestamps, X times as fast")
    parser.add_argument(
        "--sort",
        action=argparse.BooleanOptionalAction,
        help="put a file in time order (default: with --speed, or if it holds only additions)",
    )
    parser.add_argument(
        "--directed",
        action="store_true",
        default=None,
        help="the topology is directed: send each edge of an undirected graph file as two arcs",
    )
    add_input_arguments(parser)


def _destination(args: argparse.Namespace) -> tuple[KafkaSettings, str]:
    kafka, topic = KafkaSettings(), Settings.topic
    if args.config:
        try:
            settings = Settings.from_mapping(json.loads(Path(args.config).read_bytes())["streambc"])
        except (KeyError, TypeError):
            raise InputError(f'{args.config} has no settings under "streambc"') from None
        except ValueError as error:
            raise InputError(f"{args.config}: {error}") from None
        kafka, topic = settings.kafka, settings.topic
        args.directed = args.directed or settings.options.directed
    check_topic("--topic", args.topic or topic)
    return replace(kafka, bootstrap=args.kafka or kafka.bootstrap), args.topic or topic


def _updates(args: argparse.Namespace) -> Iterable[Update]:
    """A file is read through once before anything is sent, since nothing sent can be taken back."""
    first_pass = read_updates(args.file, read_options(args), notice=notice)
    if is_live(args.file):
        return first_pass
    has_removals = has_times = False

    def surveyed() -> Iterator[Update]:
        nonlocal has_removals, has_times
        for update in first_pass:
            has_removals |= update.op in (Op.REMOVE, Op.REMOVE_VERTEX)
            has_times |= update.time is not None
            yield update

    survey = surveyed()
    in_order = is_in_time_order(survey)
    for _ in survey:
        pass
    if args.speed and not has_times:
        raise InputError(f"--speed needs times, and {args.file} has none; --columns can name their column")
    updates = read_updates(args.file, read_options(args))
    if in_order or args.sort is False:
        return updates
    # Only a window can tell one order of additions from another, and it wants them by time.
    if args.sort or args.speed or not has_removals:
        notice(f"{args.file} is not in time order, so it was sorted; --no-sort sends it as written")
        return sorted_by_time(list(updates))
    notice(f"{args.file} is not in time order, and is sent as written; a topology with a window needs --sort")
    return updates


def execute(args: argparse.Namespace) -> int:
    from streambc.storm.publish import Publisher, paced

    kafka, topic = _destination(args)
    updates = _updates(args)
    publisher = Publisher(kafka, topic)
    try:
        publisher.send(paced(updates, args.speed, notice) if args.speed else updates)
    finally:
        notice(f"published {counted(publisher.confirmed, 'update')} to {topic}")
    return 0
