"""How long the stream pauses when `sparse submit --force` takes a topology from 2 partitions to 4.

    python -m benchmarks.rescale [--vertices N]

It runs on a real Nimbus and Supervisor in a network namespace, so it needs root. The pause is the longest
time for which a reader of the sink sees no new scores, while updates keep being published.
"""

import argparse
import contextlib
import itertools
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Any

import igraph

from benchmarks.figures import early, show
from benchmarks.live_stream import UPDATES_A_SECOND, LiveStream, cluster_directory, generated_graph
from streambc.graph.options import Options
from streambc.sinks.reader import open_scores
from streambc.storm.kafka import clients
from streambc.storm.settings import Settings
from tests.oracles import assert_close
from tests.storm.nimbus import StormCluster, with_compiled_kernels
from tests.storm.services import Kafka, running, running_postgres

_VERTICES = 1000
_METHODS = ("on-demand", "pairs")
_SECONDS_BETWEEN_LOOKS = 0.05
_WARM_UP = 3  # seconds of flow before the rescale


@contextlib.contextmanager
def _commit_times(sink: str) -> Iterator[list[float]]:
    """Note each time that a reader finds new scores."""
    times, over = [time.monotonic()], Event()

    def watch() -> None:
        with open_scores(sink=sink) as scores:
            seen = scores.health().updates
            while not over.wait(_SECONDS_BETWEEN_LOOKS):
                if (updates := scores.health().updates) != seen:
                    seen = updates
                    times.append(time.monotonic())

    with ThreadPoolExecutor(1) as pool:
        watching = pool.submit(watch)
        try:
            yield times
        finally:
            over.set()
        watching.result()
    times.append(time.monotonic())


def _rescale(storm: StormCluster, stream: LiveStream, settings: Settings) -> dict[str, Any]:
    stream.await_new_records()
    time.sleep(_WARM_UP)
    compiled = len(storm.compiled_kernels())
    with _commit_times(settings.sink) as times:
        storm.submit(replace(settings, partitions=4), options=())
        stream.await_new_records()
    snapshot, graph = stream.drain()
    peer = igraph.Graph.from_networkx(graph)
    assert_close(snapshot.vertex_scores(), dict(zip(peer.vs["_nx_name"], peer.betweenness(), strict=True)))
    return early(
        pause_seconds=max(later - earlier for earlier, later in itertools.pairwise(times)),
        kernels_compiled=len(storm.compiled_kernels()) - compiled,
        bd_mb=snapshot.health.bd_bytes / 1e6,
    )


def measure(graphs: Path | None = None, vertices: int = _VERTICES) -> dict[str, Any]:
    graph, figures = generated_graph(vertices), {}
    shape = {"vertices": vertices, "edges": graph.number_of_edges(), "updates_a_second": UPDATES_A_SECOND}
    with cluster_directory() as directory, contextlib.ExitStack() as services:
        broker = services.enter_context(running(Kafka(directory / "kafka")))
        sink = services.enter_context(running_postgres()).new_database()
        environment = with_compiled_kernels(directory / "cache")
        storm = services.enter_context(running(StormCluster(directory, environment)))
        settings = Settings(
            sink=sink, bd_directory=str(directory / "bd"), kafka=broker.settings, partitions=2
        )
        clients.provide_topics(broker.settings, settings.topics)
        stream = services.enter_context(running(LiveStream(broker.settings, 1, sink, graph, seed=0)))
        for method in _METHODS:
            settings = replace(settings, options=Options(method=method))
            storm.submit(settings, options=())
            figures[method] = _rescale(storm, stream, settings)
    return {"stream": shape, **figures, "storm_settings_other_than_the_defaults": storm.configuration}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--vertices", type=int, default=_VERTICES, metavar="N", help="of the generated graph")
    show(measure(**vars(parser.parse_args())))
