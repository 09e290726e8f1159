"""What the library's answers cost: `edge_scores` beside the dict itself, and `what_if` beside `apply`."""

import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks import workloads
from benchmarks.workloads import Workload, agreed, seconds, vertex_array
from streambc import Betweenness

_ROUNDS = 9


def _median_ms(action: Callable[[], object]) -> float:
    return 1000 * statistics.median(seconds(action) for _ in range(_ROUNDS))


def _reading(bc: Betweenness, workload: Workload) -> dict[str, float]:
    """Each reading follows an update, so that nothing can come from a cache."""
    scores, edge, times = bc.edge_scores(), workload.base[0], []
    (sources, targets), values = map(list, zip(*scores, strict=True)), list(scores.values())
    for _ in range(_ROUNDS):
        bc.remove_edge(*edge)
        bc.add_edge(*edge)
        times.append(seconds(bc.edge_scores))
    return {
        "edge_scores_ms": 1000 * statistics.median(times),
        "dict_from_lists_ms": _median_ms(
            lambda: dict(zip(zip(sources, targets, strict=True), values, strict=True))
        ),
        "score_us": 1000 * _median_ms(lambda: bc.score(edge[0])),
        "edge_score_us": 1000 * _median_ms(lambda: bc.edge_score(*edge)),
    }


def _what_if(bc: Betweenness, workload: Workload) -> dict[str, float]:
    """Each edge is tried and then added, so `what_if` also pays for following the graph."""
    first = seconds(bc.what_if, [("+", *workload.updates[0])])
    times: dict[str, list[float]] = {"what_if_ms": [], "its_two_dicts_ms": [], "apply_ms": []}
    for u, v in workload.updates:
        before, answers = vertex_array(bc), []
        times["what_if_ms"].append(seconds(lambda: answers.append(bc.what_if([("+", u, v)]))))  # noqa: B023
        times["its_two_dicts_ms"].append(seconds(lambda: (answers[0].vertices, answers[0].edges)))  # noqa: B023
        times["apply_ms"].append(seconds(bc.apply, [("+", u, v)]))
        agreed(before + [answers[0].vertices[x] for x in range(len(before))], vertex_array(bc), "what_if")
    return {name: 1000 * statistics.mean(each) for name, each in times.items()} | {
        "first_call_ms": 1000 * first
    }


def measure(graphs: Path, name: str = "ca-CondMat") -> dict[str, Any]:
    figures, workload = {}, workloads.load(graphs, name)
    Betweenness([(0, 1), (1, 2)]).what_if([("+", 0, 2)])
    for method in ("on-demand", "pairs"):
        with workloads.on_disk(workload, in_memory=True, method=method) as (bc, _):
            figures[f"what_if, {method}"] = _what_if(bc, workload)
            if method == "on-demand":
                figures["reading"] = _reading(bc, workload)
    return {name: figures}
