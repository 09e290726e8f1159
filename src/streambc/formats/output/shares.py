"""How the score of an edge is shared among its keys, or among a multigraph's parallel edges."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import LATEST, LEAST, Options
from streambc.scores.ranking import label_order

NO_SHARE = math.inf  # as a divisor


def divisors(weights: Sequence[float | None], options: Options) -> list[float]:
    """What to divide an edge's score by, for each of the parallel edges with these checked weights.

    Those that give the edge its weight share equally: the shortest, or under `min` the ones of least weight.
    A count, a sum or a mean is made by all.
    """
    shares = [True] * len(weights)
    if len(weights) > 1 and options.repeats in (None, LATEST, LEAST) and (weighting := options.weighting):
        lengths = [weighting.length(weight or 0.0) for weight in weights]
        chosen = max(lengths) if options.repeats == LEAST and weighting.reciprocal else min(lengths)
        shares = [length == chosen for length in lengths]
    sharing = sum(shares)
    return [sharing if each else NO_SHARE for each in shares]


class KeyShares(NamedTuple):
    """A row for each key of an edge that exists, in the order of the edges' numbers and then of the keys.

    `weights` are the keys' own, and 1 where the input has none.
    """

    keys: list[str]
    edges: np.ndarray
    weights: np.ndarray
    divisors: np.ndarray

    @classmethod
    def of(cls, graph: LabelledGraph) -> Self:
        parallel = defaultdict(list)
        for key, u, v, weight in graph.ledger.keyed_edges() if graph.ledger else ():
            if (edge := graph.edge_number(u, v)) is not None:
                parallel[edge].append((key, weight or 1.0))
        keys, edges, weights, shares = [], [], [], []
        for edge, rows in sorted(parallel.items()):
            rows.sort(key=lambda row: label_order(row[0]))
            keys += [key for key, _ in rows]
            edges += [edge] * len(rows)
            weights += (own := [weight for _, weight in rows])
            shares += divisors(own, graph.options)
        return cls(keys, np.array(edges, np.int64), np.array(weights), np.array(shares, float))
