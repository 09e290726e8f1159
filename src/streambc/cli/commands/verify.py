"""`streambc verify`: recompute stored scores from scratch, and compare."""

import argparse
import math

from streambc.cli.arguments import add_state_arguments, positive
from streambc.cli.progress import Progress
from streambc.cli.report import describe, estimate_warning
from streambc.cli.startup import computing
from streambc.formats.text.display import quoted


def _tolerance(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a number of at least 0, not {text!r}")
    return float(text)


def configure(parser: argparse.ArgumentParser) -> None:
    add_state_arguments(parser)
    parser.add_argument(
        "--tolerance",
        type=_tolerance,
        metavar="X",
        help="the largest error that passes, relative to max(1, score) (default: 1e-9)",
    )
    parser.add_argument(
        "-p", "--partitions", type=positive, metavar="N", help="threads (default: every core)"
    )


def execute(args: argparse.Namespace) -> int:
    from streambc.engine.verify import TOLERANCE, largest_error
    from streambc.sinks.reader import open_scores

    tolerance = TOLERANCE if args.tolerance is None else args.tolerance
    with open_scores(state=args.state, sink=args.sink) as reader:
        snapshot = reader.read()
    with computing(), Progress() as progress:
        progress.begin("recomputing")
        worst = largest_error(snapshot, args.partitions, progress.share_done)
    passed = worst.error <= tolerance
    print(describe(snapshot))
    if snapshot.is_estimate:
        print(f"{estimate_warning(snapshot)}, and were recomputed from the same sources")
    print(f"largest error {worst.error:.3g}, tolerance {tolerance:g}: {'ok' if passed else 'FAILED'}")
    if not passed:
        where = f"{'vertex' if len(worst.labels) == 1 else 'edge'} {' '.join(map(quoted, worst.labels))}"
        print(f"{where} is stored as {worst.stored!r}, and recomputes to {worst.recomputed!r}")
    return 0 if passed else 1
