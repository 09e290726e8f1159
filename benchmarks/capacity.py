"""How well `streambc plan` predicts two partitions and the error of samples, and its table for a stream."""

import argparse
import json
import statistics
import tempfile
from pathlib import Path

from benchmarks.workloads import Workload, load, on_disk, read_stream, seconds
from streambc import Betweenness
from streambc.formats.options import ReadOptions
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.inputs.reader import Reader
from streambc.planning.plan import make_plan
from streambc.planning.probe import LEADERS, take_profiles
from streambc.planning.trial import new_trial

SEEDS = 8
PAPER_MISSED = {"1 mapper": 0.446, "10 mappers": 0.011}


def prediction(workload: Workload, directory: Path) -> dict:
    """The same additions, by the plan and through the public API on two threads."""
    base = [Update(Op.ADD, u, v) for u, v in workload.base]
    stream = [Update(Op.ADD, u, v, time) for time, (u, v) in enumerate(workload.updates)]
    trial = new_trial(Options(method="pairs"), base, stream, len(stream))
    predicted = {
        name: make_plan(trial, measured=[count], listed=[2], directory=directory)["rows"]
        for name, count in [("modelled_from_p1", 1), ("partitions_timed_alone", 2)]
    }
    with on_disk(workload, partitions=2, method="pairs") as (bc, _):
        actual = statistics.fmean(seconds(bc.add_edge, u, v) for u, v in workload.updates)
    figures: dict = {"updates": len(stream), "measured_ms": 1000 * actual}
    for name, rows in predicted.items():
        [guess] = [row["update_seconds"] for row in rows if row["partitions"] == 2]
        figures[name] = {"ms": 1000 * guess, "error": guess / actual - 1}
    return figures


def last_edges(path: Path, directory: Path) -> dict:
    """Each edge arrives when it is first seen: a repeat costs nothing, and would flatter the table."""
    first: dict[frozenset, Update] = {}
    for update in read_stream(path, by_time=True):
        if update.source != update.target:
            first.setdefault(frozenset((update.source, update.target)), update)
    trial = new_trial(Options(method="pairs"), [], list(first.values()), 1000)
    return make_plan(trial, measured=[1], listed=[2, 10], directory=directory) | {"paper": PAPER_MISSED}


def sample_errors(path: Path, options: Options, read: dict[str, str], **sizes: int) -> dict:
    """The median error among the leaders that the plan expects of each sample, and that of real runs."""
    graph = Reader(options, ReadOptions.of(read), lambda text: None).graph(path)
    profiles = take_profiles(new_trial(options, graph, [], 2), options, lambda job, done: None)
    with Betweenness(path, read=read, directed=options.directed) as exact:
        leaders = exact.top(LEADERS)
    figures = {}
    for profile, name in zip(profiles[1:], ("samples", "sample_pairs"), strict=True):
        errors = []
        for seed in range(1, 1 + SEEDS):
            with Betweenness(
                path, read=read, directed=options.directed, seed=seed, **{name: sizes[name]}
            ) as bc:
                errors += [abs(bc.score(v) / score - 1) for v, score in leaders]
        expected = profile.resized(sizes[name]).accuracy.error
        figures[name] = {"K": sizes[name], "expected": expected, "measured": statistics.median(errors)}
    return figures


def all_sample_errors(graphs: Path) -> dict:
    return {
        name: sample_errors(graphs / name, Options(directed), read, samples=sources, sample_pairs=pairs)
        for name, directed, read, sources, pairs in [
            ("ca-CondMat.txt", False, {}, 2048, 100_000),
            ("wiki-Vote.txt", True, {}, 2048, 200_000),
            ("cal.cedge", False, {"columns": "2,3"}, 512, 2000),
        ]
    }


def measure(graphs: Path) -> dict:
    with tempfile.TemporaryDirectory() as directory:
        return {
            "ca-CondMat": prediction(load(graphs, "ca-CondMat", count=200), Path(directory)),
            "slashdot-threads": last_edges(graphs / "slashdot-threads.uvt.txt", Path(directory)),
            "sample_errors": all_sample_errors(graphs),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", type=Path, required=True, help="the folder of the data sets")
    print(json.dumps(measure(parser.parse_args().graphs), indent=2))
