"""A daily series as a user would script it: rebuild each window for igraph, and write its scores.

    python benchmarks/rebuild_windows.py FILE WINDOW_DAYS OUT [STRIDE]

FILE has rows of `u v time`. With STRIDE, only every so many-th point is computed. It prints the number of
points in all, the number computed, and the seconds that those took. It uses nothing of streambc.
"""

import sys
import time
from datetime import UTC, datetime

import igraph
import numpy as np

DAY = 86400


def scores_of(pairs: np.ndarray) -> tuple[list[int], list[float]]:
    """Only the window's own vertices are in the graph, so igraph spends nothing on the others."""
    labels, ends = np.unique(pairs, return_inverse=True)
    graph = igraph.Graph(len(labels), ends.reshape(-1, 2).tolist()).simplify()
    return labels.tolist(), graph.betweenness()


def main(path: str, window_days: int, out: str, stride: int) -> None:
    rows = np.loadtxt(path, np.int64)
    rows = rows[rows[:, 2] > 0]  # a time of 0 is a missing one
    rows = rows[np.argsort(rows[:, 2], kind="stable")]
    times = rows[:, 2]
    points = range(-(-int(times[0]) // DAY) * DAY, int(times[-1]), DAY)
    chosen, started = points[stride // 2 :: stride], time.perf_counter()
    with open(out, "w") as file:
        file.write("time,vertex,betweenness\n")
        for point in chosen:
            start, stop = np.searchsorted(times, [point - window_days * DAY, point], "right")
            when = f"{datetime.fromtimestamp(point, UTC):%Y-%m-%dT%H:%M:%SZ}"
            scores = zip(*scores_of(rows[start:stop, :2]), strict=True)
            file.writelines(f"{when},{label},{score}\n" for label, score in scores)
    print(len(points), len(chosen), time.perf_counter() - started)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3], int(sys.argv[4]) if len(sys.argv) > 4 else 1)
