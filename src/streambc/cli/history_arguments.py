"""The options that say what history is kept, for `run` and `local`."""

import argparse
import os
from collections.abc import Sequence

from streambc.errors import InputError
from streambc.formats.output.files import check_writable, suffix_of
from streambc.formats.output.scores import output_format
from streambc.formats.text.display import printable
from streambc.formats.values.parsing import parse_label
from streambc.graph.options import Span
from streambc.graph.periods import check_period, parse_period

SERIES_DELIMITERS = {"csv": ",", "tsv": "\t", "jsonl": None}


def _watched(text: str) -> str:
    try:
        return parse_label(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_history_arguments(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("history")
    group.add_argument(
        "--every", metavar="SPAN", help="take exact scores at each multiple of this stream time, such as 1d"
    )
    watch = group.add_mutually_exclusive_group()
    watch.add_argument(
        "--watch",
        action="append",
        type=_watched,
        metavar="LABEL",
        help="keep this vertex's history too, leader or not; may be repeated",
    )
    watch.add_argument(
        "--no-watch", dest="watch", action="store_const", const=[], help="empty the stored watch list"
    )
    group.add_argument(
        "--history",
        action=argparse.BooleanOptionalAction,
        help="whether the leaders' past scores are stored (default: they are)",
    )
    return group


def checked_period(args: argparse.Namespace) -> Span | None:
    """The period of `run`. Refuses flags of history that would have no effect."""
    period = None if args.every is None else parse_period(args.every)
    check_period(period, args.window)
    if args.series is not None:
        if period is None:
            raise InputError("--series needs --every, the period between its points, as in --every 1d")
        _check_series(args.series, [args.updates, args.graph, args.vertices, args.edges])
    elif period and (args.state is None or args.history is False):
        raise InputError("--every needs a place for its points: --series OUT, or the history of a --state")
    if args.state is None and (args.watch or args.history):
        raise InputError("history is kept in a state, so --watch and --history need --state")
    return period


def _check_series(path: str, others: Sequence[str | None]) -> None:
    """Refuse an output that cannot take a series. `others` are the inputs and the other outputs."""
    try:
        format = output_format(path)
    except InputError:
        format = ""
    if format not in SERIES_DELIMITERS:
        raise InputError(
            f"a series grows point by point, which {suffix_of(path)} cannot: end the name in .csv, .tsv "
            "or .jsonl, with .gz after it if you like"
        )
    check_writable(path)
    if path == "-":
        is_taken = "-" in others[2:]
    else:
        in_use = {os.path.realpath(other) for other in others if other and other != "-"}
        is_taken = os.path.realpath(path) in in_use and (os.path.isfile(path) or not os.path.exists(path))
    if is_taken:
        raise InputError(f"will not write {printable(path)}: it is already an input or another output")
