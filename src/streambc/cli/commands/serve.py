"""`streambc serve`: the dashboard, the JSON API and Prometheus metrics."""

import argparse
import contextlib
import os
import re
from pathlib import Path

from streambc.cli.arguments import add_state_arguments, number, positive, whole_number
from streambc.embedded.interrupts import on_signals
from streambc.errors import InputError
from streambc.formats.output.progress import notice

_MOST_SCORE_METRICS = 100
_TOKEN_VARIABLE = "STREAMBC_TOKEN"
_TOKEN = re.compile(r"[!-~]{16,512}")


def configure(parser: argparse.ArgumentParser) -> None:
    add_state_arguments(parser)
    parser.add_argument(
        "--port",
        type=whole_number(0, 65535),
        default=8750,
        metavar="N",
        help="0: any free one (default: 8750)",
    )
    parser.add_argument(
        "--host", default="127.0.0.1", help="address to listen on; any but loopback needs a token"
    )
    parser.add_argument(
        "--token-file",
        type=Path,
        metavar="FILE",
        help=f"holds the token that clients must send (default: ${_TOKEN_VARIABLE}, else none)",
    )
    parser.add_argument(
        "--stale-after",
        type=positive,
        default=30,
        metavar="SECONDS",
        help="call the scores stale after this long without a commit (default: 30)",
    )
    parser.add_argument(
        "--score-metrics",
        type=whole_number(0, _MOST_SCORE_METRICS),
        metavar="K",
        help="give Prometheus the scores of the top K vertices and edges and the watch list (default: off)",
    )
    parser.add_argument(
        "--compute-seconds",
        type=number(0, 3600, "a number from 0 to 3600"),
        default=15,
        metavar="SECONDS",
        help="the most work for one request to suggest, failures, what-if or explain; "
        "0 turns those routes off (default: 15)",
    )


def _token(file: Path | None) -> str | None:
    """Never a flag's value, which every user of the machine could read."""
    if file is None and not os.environ.get(_TOKEN_VARIABLE):
        return None
    token = (file.read_text("utf-8-sig", "replace") if file else os.environ[_TOKEN_VARIABLE]).strip()
    if not _TOKEN.fullmatch(token):
        raise InputError(
            f"the token in {file or _TOKEN_VARIABLE} must be 16 to 512 ASCII characters without spaces. "
            "Make one with: python -c 'import secrets; print(secrets.token_urlsafe())'"
        )
    return token


def execute(args: argparse.Namespace) -> int:
    from streambc.monitor.app import App, is_loopback
    from streambc.monitor.server import address_of, listen, new_server
    from streambc.monitor.watcher import Watcher
    from streambc.monitor.worker import Worker
    from streambc.sinks.reader import open_scores

    token = _token(args.token_file)
    with contextlib.ExitStack() as cleanup:
        listener = cleanup.enter_context(listen(args.host, args.port, token is not None))
        watcher = Watcher(open_scores(state=args.state, sink=args.sink), notice)
        cleanup.callback(watcher.stop)
        watcher.start()
        worker = Worker(args.state, args.sink, args.compute_seconds) if args.compute_seconds else None
        if worker:
            cleanup.callback(worker.close)
        server = new_server(App(watcher, token, args.stale_after, args.score_metrics, worker), listener)
        if not is_loopback(listener.getsockname()[0]):
            notice("this is plain HTTP: put a TLS proxy in front unless the network is trusted")
        cleanup.enter_context(on_signals())
        print(f"Dashboard: {address_of(listener)}", flush=True)
        server.run()
    return 0
