"""What a batch costs, beside the cheaper of going edge by edge and recomputing."""

from pathlib import Path
from typing import Any

from benchmarks import workloads
from benchmarks.workloads import agreed, seconds, vertex_array
from streambc import Betweenness

_SIZES = (10, 100, 300, 1000, 3000)


def measure(graphs: Path) -> dict[str, Any]:
    figures = {}
    workloads.warm_up()
    for name in ("CollegeMsg", "ca-GrQc", "ca-HepTh"):
        for size in _SIZES:
            workload = workloads.load(graphs, name, count=size)
            batch = [("+", u, v) for u, v in workload.updates]
            with workloads.on_disk(workload) as (bc, _):
                batched, scores = seconds(bc.apply, batch), vertex_array(bc)
                bc.apply([("-", u, v) for u, v in workload.updates])
                replayed = seconds(lambda: bc.apply(batch, replay=True))  # noqa: B023
                agreed(scores, vertex_array(bc), "edge-by-edge replay")
            recomputed = seconds(Betweenness, workload.edges, False, None, 1, "pairs")
            figures[f"{name}, {size}"] = {
                "batch_s": batched,
                "edge_by_edge_s": replayed,
                "recompute_s": recomputed,
                "ratio": batched / min(replayed, recomputed),
            }
    return figures
