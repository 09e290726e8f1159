"""The options that say what history is kept, for `run` and `local`."""

import argparse

from streambc.errors import InputError
from streambc.formats.values import parse_label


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
