"""Edges that are present from a start to an end, as a stream of additions and removals."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streambc.formats.options import ReadOptions
from streambc.graph.updates import Label, Op, Update

ALWAYS = (-math.inf, math.inf)


class Spell(NamedTuple):
    """The time in which an edge is present. `edge` is its addition, and either bound may be infinite."""

    start: float
    end: float
    edge: Update


def timeline(spells: Sequence[Spell], options: ReadOptions, beginning: float) -> Iterator[Update]:
    """The updates in time order. An edge stays while any of its spells lasts, with their lightest weight.

    A spell without a start begins at `beginning`.
    """
    events = [(spell.start, False, spell.edge) for spell in spells]
    events += [(spell.end, True, spell.edge) for spell in spells if spell.end < math.inf]
    # Starts come first, so that an edge outlives the end of one spell at the start of the next.
    events.sort(key=lambda event: event[:2])
    lightest = max if options.weighting and options.weighting.reciprocal else min
    present: dict[tuple[Label, Label], Counter[float]] = defaultdict(Counter)
    for time, ends, edge in events:
        u, v, time, weight = edge.source, edge.target, max(time, beginning), edge.weight or 0.0
        weights = present[(v, u) if not options.directed and (v, u) in present else (u, v)]
        before = lightest(weights, default=None)
        weights[weight] += -1 if ends else 1
        if not weights[weight]:
            del weights[weight]
        # An edge that grows heavier leaves first, or an initial graph would keep the lighter weight.
        leaves = ends and lightest(weights, default=None) != before
        if leaves:
            yield Update(Op.REMOVE, u, v, time)
        if weights and (leaves or not ends):
            yield Update(Op.ADD, u, v, time, lightest(weights) or None)
