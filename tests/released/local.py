"""`streambc local` as its user runs it: in the foreground, until it is told to stop."""

import contextlib
import socket
import subprocess
import sys
import time

from kafka import KafkaProducer

from tests.released.commands import command
from tests.released.databases import query


def _send(records, address):
    """Lines go through `streambc publish`. It would rewrite a producer's own JSON, which goes as it is."""
    if not any(record.startswith(b"{") for record in records):
        command("publish", "-", "--kafka", address, stdin=b"".join(records).decode())
        return
    with contextlib.closing(KafkaProducer(bootstrap_servers=address)) as producer:
        for receipt in [producer.send("edges", record) for record in records]:
            receipt.get(60)


def run_local(state, flags, records, position):
    """Start on `state`, send `records`, and stop once the scores are at `position`, with new history."""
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
        _send(records, f"127.0.0.1:{port}")
        deadline, sink = time.monotonic() + 240, f"sqlite:///{state}/scores.db"
        wanted = [
            f"SELECT 1 FROM vertex_betweenness WHERE position >= {position}",
            f"SELECT 1 FROM vertex_betweenness_history WHERE position > {position - len(records)}",
        ]
        while not all(query(sink, statement) for statement in wanted):
            assert process.poll() is None and time.monotonic() < deadline, said
            time.sleep(0.2)
