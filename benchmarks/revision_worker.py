"""Times jobs for `revision.py`, in whichever streambc is on the path, through the public API alone.

It answers each line of JSON with another: first a workload, then any number of [method, job, edges].
A job is "build", which computes the workload's scores afresh, or the member to call for each edge.
"""

import json
import random
import sys
import tempfile
import time
from contextlib import ExitStack

import streambc


def main() -> None:
    workload = json.loads(input())
    base, vertices = [tuple(edge) for edge in workload["base"]], range(workload["vertices"])
    with ExitStack() as stack:
        engines = {}
        for method in workload["methods"]:
            state = stack.enter_context(tempfile.TemporaryDirectory())
            bc = streambc.Betweenness(base, workload["directed"], state, 1, method)
            engines[method] = stack.enter_context(bc)
            bc.apply([("+", vertex) for vertex in vertices])
            for edge in random.Random(1).sample(base, 20):  # compile or load the kernels
                bc.remove_edge(*edge)
                bc.add_edge(*edge)
        print(json.dumps(streambc.__file__), flush=True)
        for method, job, edges in map(json.loads, sys.stdin):
            bc, started = engines[method], time.perf_counter()
            if job == "build":
                bc = streambc.Betweenness(base, workload["directed"], None, 1, method)
            for u, v in edges:
                getattr(bc, job)(u, v)
            seconds, scores = time.perf_counter() - started, bc.vertex_scores()
            print(
                json.dumps({"seconds": seconds, "scores": [scores.get(x, 0) for x in vertices]}), flush=True
            )


if __name__ == "__main__":
    main()
