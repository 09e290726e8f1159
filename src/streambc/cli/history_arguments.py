"""The options that say what history is kept, for `run` and `local`."""

import argparse
from collections.abc import Sequence

from streambc.errors import InputError
from streambc.formats.output.files import suffix_of
from streambc.formats.output.scores import DELIMITERS, require_format
from streambc.formats.values.parsing import parse_label
from streambc.graph.time.spans import Span, check_period


def watched_label(text: str) -> str:
    try:
        return parse_label(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_history_arguments(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("history")
    group.add_argument(
        "--every",
        metavar="SPAN",
        help="take exact scores for each day, week, month, quarter or year, or at each multiple of a "
        "stream time such as 6h",
    )
    watch = group.add_mutually_exclusive_group()
    watch.add_argument(
        "--watch",
        action="append",
        type=watched_label,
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


def add_series_arguments(parser: argparse.ArgumentParser) -> None:
    """Those of history, and those that only `run` has."""
    group = add_history_arguments(parser)
    group.add_argument("--series", metavar="OUT", help="write every vertex's score at each point of --every")
    group.add_argument(
        "--final-point", action="store_true", help="take a point for the period in which the input ends too"
    )


def checked_period(args: argparse.Namespace) -> Span | None:
    """The period of `run`, which gets its zone from the engine. Refuses flags that would have no effect."""
    period = None if args.every is None else Span.parse(args.every, "every")
    check_period(period, args.window)
    if getattr(args, "final_point", False) and period is None:
        raise InputError("--final-point needs --every, the period between points, as in --every 1d")
    if args.series is not None:
        if period is None:
            raise InputError("--series needs --every, the period between its points, as in --every 1d")
        _check_series(args.series, [args.vertices, args.edges])
    elif period and (args.state is None or args.history is False):
        raise InputError("--every needs a place for its points: --series OUT, or the history of a --state")
    if args.state is None and (args.watch or args.history):
        raise InputError("history is kept in a state, so --watch and --history need --state")
    return period


def _check_series(path: str, others: Sequence[str | None]) -> None:
    """Refuse an output that cannot take a series. `others` are the other outputs."""
    require_format(
        path,
        (*DELIMITERS, "jsonl"),
        f"a series grows point by point, which {suffix_of(path)} cannot: end the name in .csv, .tsv or "
        ".jsonl, with .gz after it if you like",
    )
    if path == "-" and "-" in others:
        raise InputError("will not write -: it is already an input or another output")
