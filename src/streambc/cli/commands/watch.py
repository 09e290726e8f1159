"""`streambc watch`: the vertices whose scores history keeps, whether or not they lead."""

import argparse

from streambc.cli.arguments import add_state_arguments
from streambc.cli.history_arguments import watched_label
from streambc.display import counted, printable
from streambc.formats.output.progress import notice


def configure(parser: argparse.ArgumentParser) -> None:
    add_state_arguments(parser)
    for flag, what in ("--add", "watch this vertex from now on"), ("--remove", "watch it no more"):
        parser.add_argument(
            flag,
            metavar="LABEL",
            type=watched_label,
            action="append",
            default=[],
            help=f"{what}; may be repeated",
        )


def execute(args: argparse.Namespace) -> int:
    from streambc.sinks.orders import change_watch

    watch = change_watch(args.state, args.sink, args.add, args.remove)
    notice(f"watching {counted(len(watch), 'label')}")
    for label in watch:
        print(printable(label))
    return 0
