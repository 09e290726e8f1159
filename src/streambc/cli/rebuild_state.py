"""`streambc rebuild` on a state of `streambc run`."""

import argparse
from pathlib import Path
from typing import Any

from streambc.cli.arguments import read_options
from streambc.cli.parallelism import check_threads
from streambc.cli.report import describe, give_notices
from streambc.cli.startup import computing
from streambc.embedded.interrupts import Stopped, StopSignals, on_signals
from streambc.formats.output.progress import Progress, notice


def rebuild_state(args: argparse.Namespace, asked: dict[str, Any]) -> int:
    """`asked` has the options to change, where None clears one. Returns the exit status."""
    check_threads(args.partitions)
    read, exclude = read_options(args), args.exclude or ()
    with on_signals(stop := StopSignals()), computing():
        from streambc.embedded.rebuild import Replay, rebuild
        from streambc.history.rule_changes import rule_changes

        replay = Replay(args.files, args.graph, read, asked, exclude, args.force, args.partitions)
        try:
            with Progress() as progress:
                snapshot = rebuild(Path(args.state), replay, progress, stop)
        except Stopped:
            notice("stopped, and the state is as it was")
            return stop.exit_status
    give_notices(snapshot)
    print(f"rebuilt: {describe(snapshot)}")
    for change in rule_changes(snapshot.bookmarks)[-1:]:
        if change.date == snapshot.health.committed_at:
            print(f"history marks the change: {change}")
    return 0
