"""`streambc scores`: print or export the last committed scores."""

import argparse

from streambc.cli.arguments import add_state_arguments
from streambc.cli.report import add_output_arguments, check_score_outputs, report, stored_scores


def configure(parser: argparse.ArgumentParser) -> None:
    add_state_arguments(parser)
    add_output_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    check_score_outputs(args)
    report(stored_scores(args), args)
    return 0
