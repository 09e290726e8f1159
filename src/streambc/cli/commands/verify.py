"""`streambc verify`: check stored history, then recompute stored scores from scratch and compare."""

import argparse
import math
from typing import TYPE_CHECKING

from streambc.cli.arguments import add_state_arguments, number, positive
from streambc.cli.parallelism import check_threads
from streambc.cli.report import describe, estimate_warning, give_notices
from streambc.cli.startup import computing
from streambc.display import quoted
from streambc.formats.output.progress import Progress, notice
from streambc.formats.output.scores import Sampling

if TYPE_CHECKING:
    from streambc.sinks.reader import ScoreReader


def configure(parser: argparse.ArgumentParser) -> None:
    add_state_arguments(parser)
    parser.add_argument(
        "--tolerance",
        type=number(0, math.inf, "a number of at least 0"),
        metavar="X",
        help="the largest error that passes, relative to max(1, score) (default: 1e-9)",
    )
    parser.add_argument(
        "--repair",
        action="store_true",
        help="store the recomputed scores if they fail, and drop damaged points of history",
    )
    parser.add_argument(
        "-p", "--partitions", type=positive, metavar="N", help="threads (default: every core)"
    )


def execute(args: argparse.Namespace) -> int:
    from streambc.engine.verify import TOLERANCE, largest_error, recomputed
    from streambc.sinks.reader import open_scores
    from streambc.sinks.repair import store_repaired

    check_threads(args.partitions)
    tolerance = TOLERANCE if args.tolerance is None else args.tolerance
    with open_scores(state=args.state, sink=args.sink) as reader:
        has_sound_history = _verify_history(reader, args)  # first, since recomputing may take hours
        revision, snapshot = reader.revision(), reader.read()
    with computing(), Progress() as progress:
        progress.begin("recomputing")
        fresh = recomputed(snapshot, args.partitions, progress.fraction_done)
    worst = largest_error(snapshot, fresh)
    passed = worst.error <= tolerance
    print(describe(snapshot))
    give_notices(snapshot)
    if snapshot.is_estimate:
        drawn = Sampling.of(snapshot.options).drawn
        print(f"{estimate_warning(snapshot)}, and were recomputed from the same {drawn}")
    print(f"largest error {worst.error:.3g}, tolerance {tolerance:g}: {'ok' if passed else 'FAILED'}")
    if passed:
        return 0 if has_sound_history else 1
    where = f"{'vertex' if len(worst.labels) == 1 else 'edge'} {' '.join(map(quoted, worst.labels))}"
    where = where if worst.labels else "a vertex or edge that has left the graph"
    print(f"{where} is stored as {worst.stored!r}, and recomputes to {worst.recomputed!r}")
    if not args.repair:
        notice("--repair stores the recomputed scores, and keeps the position and history")
        return 1
    store_repaired(args.state, args.sink, revision, fresh)
    print("repaired: the recomputed scores are stored")
    return 0


def _verify_history(reader: "ScoreReader", args: argparse.Namespace) -> bool:
    """Returns whether it is sound, or has been repaired."""
    from streambc.history.checksums import DamagedHistoryError
    from streambc.sinks.repair import repair_history

    try:
        reader.check_history()
    except DamagedHistoryError as damage:
        if not args.repair:
            print(f"history FAILED: {damage}", flush=True)
            return False
        print(f"repaired: {repair_history(args.state, args.sink)}", flush=True)
    return True
