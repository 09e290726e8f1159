"""What more partitions cost: the processor time of real bolts under `streambc local`, at p=1 and p=8.

    python -m benchmarks.bolts --graphs DIR [GRAPH ...]

Each run starts from the same built state, and replays the same backlog of mixed updates on demand. The
times are those that the kernel counted for each process, from the backlog's release until its commit.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from benchmarks.backlog import as_updates, largest_difference, running_topology
from benchmarks.workloads import GRAPHS, built_state, mixed_backlog, undoing
from streambc.store.checkpoint import read_checkpoint

NAMES = ("ca-CondMat", "powerlaw-100000")
PARTITIONS = (1, 8)
BACKLOG = 2000
WARM_UP = 4  # updates, applied and undone


def compare(name: str, graphs: Path, count: int) -> dict[str, Any]:
    start, backlog = read_checkpoint(built_state(name, graphs)), mixed_backlog(name, count, graphs)
    runs, snapshots = {}, []
    for partitions in PARTITIONS:
        with running_topology(start, partitions, "on-demand", replay=True) as topology:
            topology.cost_of(as_updates(backlog[:WARM_UP] + undoing(backlog[:WARM_UP])))
            seconds, processor = topology.cost_of(as_updates(backlog))
            snapshots.append(topology.snapshot())
        runs[f"p={partitions}"] = {
            "seconds": seconds,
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
    return {"backlog": count, **runs, **ratios, "largest_difference": largest_difference(*snapshots)}


def measure(graphs: Path, names: tuple[str, ...] = NAMES, count: int = BACKLOG) -> dict[str, Any]:
    return {name: compare(name, graphs, count) for name in names}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=list(NAMES), metavar="GRAPH", help=", ".join(NAMES))
    parser.add_argument("--graphs", type=Path, default=GRAPHS, metavar="DIR", help="the folder of data sets")
    parser.add_argument("--backlog", type=int, default=BACKLOG, metavar="N", help=f"default: {BACKLOG}")
    args = parser.parse_args()
    print(json.dumps(measure(args.graphs, tuple(args.names), args.backlog), indent=2))
