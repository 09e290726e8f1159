"""`streambc scores`: print or export the last committed scores."""

import argparse

from streambc.cli.arguments import add_state_arguments, notice
from streambc.cli.report import add_output_arguments, check_outputs, describe, report


def configure(parser: argparse.ArgumentParser) -> None:
    add_state_arguments(parser)
    add_output_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from streambc.sinks.reader import open_scores

    check_outputs(args)
    with open_scores(state=args.state, sink=args.sink) as reader:
        snapshot = reader.read()
    notice(describe(snapshot))
    report(snapshot, args)
    return 0
