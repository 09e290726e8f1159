"""`streambc scores`: print or export the last committed scores."""

import argparse

from streambc.cli.arguments import add_state_arguments
from streambc.cli.report import add_output_arguments, check_score_outputs, report, stored_scores
from streambc.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_state_arguments(parser)
    add_output_arguments(parser)
    parser.add_argument(
        "--export",
        metavar="OUT",
        help="write the graph with its times, events and offsets: --graph OUT goes on from there",
    )


def execute(args: argparse.Namespace) -> int:
    check_score_outputs(args, other=args.export)
    if args.export == "-" and "-" in (args.vertices, args.edges):
        raise InputError("an export and scores cannot both go to standard output")
    snapshot = stored_scores(args)
    if args.export is not None:
        from streambc.embedded.folded_labels import FOLDED_LABELS  # late, so that --help does not wait
        from streambc.formats.output.export import Export, write_export

        write_export(args.export, Export.of(snapshot, folded=FOLDED_LABELS in snapshot.bookmarks))
        args.top = 0 if args.export in ("-", "/dev/stdout") else args.top
    report(snapshot, args)
    return 0
