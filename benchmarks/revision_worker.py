"""Times `pairs` for `revision.py`, in whichever streambc is on the path, through the public API alone.

It answers each line of JSON with another: first a workload, then any number of [member's name, edges].
"""

import json
import random
import sys
import tempfile
import time

import streambc


def main() -> None:
    workload = json.loads(input())
    base, vertices = [tuple(edge) for edge in workload["base"]], range(workload["vertices"])
    with (
        tempfile.TemporaryDirectory() as state,
        streambc.Betweenness(base, workload["directed"], state, 1, "pairs") as bc,
    ):
        bc.apply([("+", vertex) for vertex in vertices])
        for edge in random.Random(1).sample(base, 20):  # compile or load the kernels
            bc.remove_edge(*edge)
            bc.add_edge(*edge)
        print(json.dumps(streambc.__file__), flush=True)
        for member, edges in map(json.loads, sys.stdin):
            update, seconds = getattr(bc, member), []
            for u, v in edges:
                started = time.perf_counter()
                update(u, v)
                seconds.append(time.perf_counter() - started)
            scores = bc.vertex_scores()
            print(json.dumps({"seconds": seconds, "scores": [scores[x] for x in vertices]}), flush=True)


if __name__ == "__main__":
    main()
