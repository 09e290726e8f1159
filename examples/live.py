"""Kafka, Storm and the dashboard on this machine, with a stream flowing until Ctrl-C. `make live` runs this.

The characters of Les Misérables start out linked as in the novel (Knuth's data, which NetworkX ships).
Then, a few times a second, two of them meet or two fall out.
"""

import argparse
import contextlib
import random
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
from background import BackgroundLocal

from streambc.errors import StreamBCError
from streambc.graph.updates import Op, Update
from streambc.sinks.reader import open_scores
from streambc.storm.kafka.updates import UpdateProducer
from streambc.storm.local.service import LOOPBACK, Service, free_port, is_listening

UPDATES_PER_SECOND = 4


def encounters(graph: nx.Graph, edges: int) -> Iterator[Update]:
    """Mostly friends of friends meet. The graph stays near this many edges."""
    while True:
        time.sleep(1 / UPDATES_PER_SECOND)
        if graph.number_of_edges() > edges + random.randint(-10, 10):
            u, v = random.choice(list(graph.edges))
            graph.remove_edge(u, v)
            yield Update(Op.REMOVE, u, v, time.time())
            continue
        u = random.choice(list(graph))
        near = [far for friend in graph[u] for far in graph[friend]] if random.random() < 0.9 else []
        v = random.choice(near or list(graph))
        if u != v and not graph.has_edge(u, v):
            graph.add_edge(u, v)
            yield Update(Op.ADD, u, v, time.time())


def usual_or_free(port: int) -> int:
    try:
        return free_port(port)
    except OSError:
        return free_port()


def main(directory: Path) -> None:
    novel = nx.les_miserables_graph()
    directory.mkdir(parents=True, exist_ok=True)
    initial = directory.resolve() / "les-miserables.txt"
    nx.write_edgelist(novel, initial, data=False)
    local = BackgroundLocal(directory / "state", "--graph", str(initial), "-p", "2", port=usual_or_free(9092))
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
        graph = nx.empty_graph(snapshot.vertex_scores())
        graph.add_edges_from(snapshot.edge_scores())
        print(
            f"Updates are flowing into the topic edges at {local.kafka.bootstrap}. Ctrl-C stops everything."
        )
        print(f"Dashboard: http://{LOOPBACK}:{port}/", flush=True)
        UpdateProducer(local.kafka, "edges").send(encounters(graph, novel.number_of_edges()))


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
