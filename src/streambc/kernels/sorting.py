"""The counting sort that orders vertices by distance."""

import numpy as np

from streambc.kernels.jit import signed, subkernel


@subkernel
def sort_by_distance(
    vertices: np.ndarray, distance_of: np.ndarray, unreachable: int, bucket: np.ndarray, listed: np.ndarray
) -> int:
    """List those of `vertices` whose distance is not `unreachable`, nearest first; return their count."""
    nearest, farthest = unreachable, 0
    for x in vertices:
        if distance_of[x] != unreachable:
            nearest, farthest = min(nearest, signed(distance_of[x])), max(farthest, signed(distance_of[x]))
    bucket[nearest : farthest + 1] = 0
    for x in vertices:
        if distance_of[x] != unreachable:
            bucket[distance_of[x]] += 1
    count = 0
    for distance in range(nearest, farthest + 1):
        bucket[distance], count = count, count + bucket[distance]
    for x in vertices:
        if distance_of[x] != unreachable:
            listed[bucket[distance_of[x]]] = x
            bucket[distance_of[x]] += 1
    return count
