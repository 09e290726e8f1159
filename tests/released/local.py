"""`streambc local` as its user runs it: in the foreground, until it is told to stop."""

import contextlib
import socket
import subprocess
import sys
import time

from tests.released.cases import command
from tests.released.databases import query


def run_local(state, flags, text, position):
    """Start on `state`, publish `text`, and stop once the scores are at `position`."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    line = [
        sys.executable,
        "-m",
        "streambc",
        "local",
        "--state",
        state,
        "-p2",
        f"--kafka-port={port}",
        *flags,
    ]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process, contextlib.ExitStack() as stop:
        stop.callback(process.terminate)
        said = ""
        while "streambc: ready" not in said:
            said += (more := process.stderr.readline())
            assert more, said
        command("publish", "-", "--kafka", f"127.0.0.1:{port}", stdin=text)
        deadline, sink = time.monotonic() + 240, f"sqlite:///{state}/scores.db"
        while query(sink, "SELECT position FROM vertex_betweenness")[0]["position"] < position:
            assert process.poll() is None and time.monotonic() < deadline, said
            time.sleep(0.2)
