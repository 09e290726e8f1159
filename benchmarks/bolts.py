"""What more partitions cost: the processor time of real bolts under `streambc local`, at p=1 and p=8.

    python -m benchmarks.bolts --graphs DIR [--sample-pairs K] [--repeats N] [GRAPH ...]

Each run starts from the same built state, and takes the same backlog of mixed updates: replayed on demand, or
whole on sampled pairs, where it may be larger than 2,000. The times are those that the kernel counted for
each process, from the backlog's release until its commit.
"""

import argparse
import json
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.backlog import as_updates, largest_difference, running_topology
from benchmarks.workloads import GRAPHS, HELD_OUT, built_state, mixed_backlog, split_edges, undoing
from streambc import Betweenness
from streambc.store.checkpoint import read_checkpoint
from streambc.store.snapshot import Snapshot

NAMES = ("ca-CondMat", "powerlaw-100000")
PARTITIONS = (1, 8)
BACKLOG = 2000
WARM_UP = 4  # updates, applied and undone
SAMPLE_PAIRS = 100_000
SAMPLED_REPEATS = 9  # one backlog on sampled pairs is too short to time


def sampled_start(name: str, graphs: Path, sample_pairs: int, hold: int) -> Snapshot:
    """A graph less `hold` of its edges, with scores from so many sampled pairs."""
    edges = ((str(u), str(v)) for u, v in split_edges(name, graphs, hold)[0].tolist())
    with tempfile.TemporaryDirectory() as state:
        Betweenness(edges, state=state, sample_pairs=sample_pairs).close()
        return read_checkpoint(Path(state))


def compare(
    name: str, graphs: Path, count: int = BACKLOG, sample_pairs: int | None = None, repeats: int = 1
) -> dict[str, Any]:
    """The figures are sums over `repeats` backlogs, each of which undoes the one before."""
    if sample_pairs:
        hold, method, flags = max(HELD_OUT, count // 2), "auto", ["--sample-pairs", str(sample_pairs)]
        start = sampled_start(name, graphs, sample_pairs, hold)
    else:
        hold, method, flags = HELD_OUT, "on-demand", []
        start = read_checkpoint(built_state(name, graphs))
    backlog, runs, snapshots = mixed_backlog(name, count, graphs, hold), {}, []
    for partitions in PARTITIONS:
        with running_topology(start, partitions, method, not sample_pairs, *flags) as topology:
            topology.cost_of(as_updates(backlog[:WARM_UP] + undoing(backlog[:WARM_UP])))
            costs = [
                topology.cost_of(as_updates(undoing(backlog) if at % 2 else backlog)) for at in range(repeats)
            ]
            snapshots.append(topology.snapshot())
        processor = sum((cost.processor_seconds for cost in costs), Counter())
        runs[f"p={partitions}"] = {
            "seconds": sum(cost.seconds for cost in costs),
            "partition_bolts_processor_s": processor["partition"],
            "all_bolts_processor_s": processor["partition"] + processor["aggregator"] + processor["sink"],
            "process_tree_processor_s": processor.total(),
            "processor_s": dict(processor),
        }
    one, many = runs.values()
    ratios = {
        f"{part}_ratio": many[f"{part}_processor_s"] / one[f"{part}_processor_s"]
        for part in ("partition_bolts", "all_bolts", "process_tree")
    }
    difference = largest_difference(*snapshots)
    return {"backlog": count, "repeats": repeats, **runs, **ratios, "largest_difference": difference}


SECTIONS = {f"on-demand/{name}": partial(compare, name) for name in NAMES} | {
    f"sampled-pairs/{name}/{count}": partial(
        compare, name, count=count, sample_pairs=SAMPLE_PAIRS, repeats=SAMPLED_REPEATS
    )
    for name in ("ca-CondMat", "com-dblp")
    for count in (BACKLOG, 20 * BACKLOG)
}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=list(NAMES), metavar="GRAPH", help=", ".join(NAMES))
    parser.add_argument("--graphs", type=Path, default=GRAPHS, metavar="DIR", help="the folder of data sets")
    parser.add_argument("--backlog", type=int, default=BACKLOG, metavar="N", help=f"default: {BACKLOG}")
    parser.add_argument("--sample-pairs", type=int, metavar="K", help="estimate from K pairs; default: exact")
    parser.add_argument("--repeats", type=int, default=1, metavar="N", help="backlogs to add up; default: 1")
    args = parser.parse_args()
    if args.repeats < 1:
        parser.error("--repeats must be at least 1")
    asked = args.graphs, args.backlog, args.sample_pairs, args.repeats
    print(json.dumps({name: compare(name, *asked) for name in args.names}, indent=2))
