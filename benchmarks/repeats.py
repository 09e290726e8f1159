"""What counting repeats adds to reading: `repeats=count` with a step, beside a plain window.

Reading is all that happens before the kernels: decoding, the fold and numbering. Both sides run in this
process, by turns, and the median of three counts. The counts are checked against pandas.
"""

import math
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas

from benchmarks import spout
from benchmarks.reading import HOUR, ROUNDS, ROWS, repeated_rows, write
from streambc.embedded.batches import Batch, Items
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.inputs.reader import Reader, StreamFile
from streambc.storm.settings import KafkaSettings

STEP, TARGET = 60, 2
COUNTING = {"repeats": "count", "step": f"{STEP}s"}


def check(graph: LabelledGraph, frame: pandas.DataFrame) -> None:
    steps = -(-frame.time // STEP)
    rows = frame[(steps > steps.max() - HOUR // STEP) & (frame.source != frame.target)]
    expected = rows.groupby(["source", "target"]).size().groupby(frozenset).sum().to_dict()
    edges = graph.edge_numbers()
    if (
        dict(zip(map(frozenset, graph.labels[graph.ends[edges]]), graph.weights[edges], strict=True))
        != expected
    ):
        raise SystemExit("the counts differ from those of pandas")


def compare(seconds: Callable[..., float], events: int) -> dict[str, Any]:
    rounds = [(seconds(), seconds(**COUNTING)) for _ in range(ROUNDS)]
    plain, counting = map(statistics.median, zip(*rounds, strict=True))
    return {
        "plain_microseconds_per_event": 1e6 * plain / events,
        "counting_microseconds_per_event": 1e6 * counting / events,
        "ratio": counting / plain,
        "target": TARGET,
    }


def of_file(suffix: str, rate: int, batch: int | None, graphs: Path) -> dict[str, Any]:
    """The file is one batch or, as from a live pipe, batches of so many events."""
    frame, sizes = repeated_rows(ROWS // 10 if batch else ROWS, True, rate), {}

    def seconds(**asked: Any) -> float:
        started, graph = time.perf_counter(), LabelledGraph(options := Options(window="1h", **asked))
        items = Items(StreamFile(Reader(options, notice=lambda text: None), str(path)).as_written())
        for _ in range(len(frame) // batch if batch else 1):
            graph.apply(Batch(items, batch or math.inf).parts)
        spent = time.perf_counter() - started
        if graph.ledger and not sizes:
            check(graph, frame)
            sizes.update(
                events_in_window=int(graph.weights[graph.edge_numbers()].sum()), entries=graph.ledger.size
            )
        return spent

    with tempfile.TemporaryDirectory() as scratch:
        write(frame, path := Path(scratch) / f"rows.{suffix}")
        return compare(seconds, len(frame)) | sizes


def of_topic(graphs: Path) -> dict[str, Any]:
    def in_spout(kafka: KafkaSettings) -> dict[str, Any]:
        return compare(lambda **asked: spout.spout_seconds(kafka, **asked)[0], spout.EVENTS)

    return spout.with_backlog(in_spout)


SECTIONS = {
    f"{suffix}/{rate}_a_second/{batch or 'whole'}": partial(of_file, suffix, rate, batch)
    for suffix in ("csv", "parquet", "jsonl")
    for rate in (20, 1000)
    for batch in ((None,) if suffix == "parquet" else (None, 2000, 50_000))
} | {"kafka": of_topic}
