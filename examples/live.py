"""Kafka, Storm and the dashboard on this machine, with a stream flowing until Ctrl-C. `make live` runs this.

The stream is that of story.py. A new state first catches up on the last 30 hours of it, so that the
dashboard has a past to show.
"""

import argparse
import contextlib
import itertools
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
from background import BackgroundLocal
from story import NOVEL, backstory_times, story

from streambc.errors import StreamBCError
from streambc.sinks.reader import open_scores
from streambc.storm.kafka.updates import UpdateProducer
from streambc.storm.local.service import LOOPBACK, Service, free_port, is_listening

STEPS_PER_SECOND = 2


def clock() -> Iterator[float]:
    while True:
        time.sleep(1 / STEPS_PER_SECOND)
        yield time.time()


def usual_or_free(port: int) -> int:
    try:
        return free_port(port)
    except OSError:
        return free_port()


def main(directory: Path) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    initial = directory.resolve() / "les-miserables.txt"
    nx.write_edgelist(NOVEL, initial, data=False)
    flags = "--graph", str(initial), "-p", "2", "--every", "5m"
    local = BackgroundLocal(directory / "state", *flags, port=usual_or_free(9092))
    port = usual_or_free(8750)
    serve = [sys.executable, "-m", "streambc", "serve", "--state", str(local.state), "--port", str(port)]
    dashboard = Service("dashboard", serve, local.logs)
    with contextlib.ExitStack() as services:
        services.callback(local.stop)
        services.callback(dashboard.stop)
        print(
            "Starting Kafka and Storm. The first time, this also fetches their jars and compiles.", flush=True
        )
        local.start()
        dashboard.start()
        dashboard.wait_until(lambda: is_listening(port))
        with open_scores(local.state) as scores:
            snapshot = scores.read()
        present = time.time()
        times = itertools.chain([] if snapshot.position else backstory_times(present), clock())
        print(
            f"Updates are flowing into the topic edges at {local.kafka.bootstrap}. Ctrl-C stops everything."
        )
        print(f"Dashboard: http://{LOOPBACK}:{port}/", flush=True)
        UpdateProducer(local.kafka, "edges").send(story(snapshot.edge_scores(), present, times))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", nargs="?", type=Path, default=Path(".live"), help="default: .live")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main(parser.parse_args().directory)
    except KeyboardInterrupt:
        pass
    except StreamBCError as error:
        sys.exit(str(error))
