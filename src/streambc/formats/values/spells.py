"""Edges that are present from a start to an end, as a stream of additions and removals."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.graph.updates import Label, Op, Update
from streambc.spelling import option

ALWAYS = (-math.inf, math.inf)

_Event = tuple[bool, Update, float]  # whether a spell ends or starts, its edge, and when


class Spell(NamedTuple):
    """The time in which an edge is present. `edge` is its addition, and either bound may be infinite."""

    start: float
    end: float
    edge: Update


def timeline(spells: Sequence[Spell], options: ReadOptions, beginning: float) -> Iterator[Update]:
    """The updates in time order. An edge stays while any of its spells lasts, with their lightest weight.

    A spell without a start begins at `beginning`. Where edges have keys, the spells are those of the keys.
    """
    events = [(spell.start, False, spell.edge) for spell in spells]
    events += [(spell.end, True, spell.edge) for spell in spells if spell.end < math.inf]
    if options.has_ledger and not options.key_names and len(events) > len(spells):
        raise InputError(
            f"edges with end times cannot be counted by {option('repeats')} or {option('min_repeats')} "
            f"unless {option('edge_key')} tells which of parallel edges ends: name their ids with it, or for "
            f"a table pass {option('columns', 'time=COLUMN')} to count every row and ignore the ends"
        )
    # Starts come first, so that an edge outlives the end of one spell at the start of the next.
    events.sort(key=lambda event: event[:2])
    in_order = ((ends, edge, max(time, beginning)) for time, ends, edge in events)
    return _each_by_itself(in_order) if options.has_ledger else _merged(in_order, options)


def _each_by_itself(events: Iterable[_Event]) -> Iterator[Update]:
    """Of a key's spells that overlap, the latest to start counts."""
    present: dict[str, list[Update]] = defaultdict(list)
    for ends, edge, time in events:
        spells = [] if edge.key is None else present[edge.key]
        if not ends:
            spells.append(edge)
            yield edge._replace(time=time)
        elif spells:
            latest = spells[-1]
            del spells[next(place for place, each in enumerate(spells) if each is edge)]
            if not spells:
                yield Update(Op.REMOVE, edge.source, edge.target, time, None, edge.key)
            elif latest is edge:
                yield spells[-1]._replace(time=time)


def _merged(events: Iterable[_Event], options: ReadOptions) -> Iterator[Update]:
    lightest = max if options.weighting and options.weighting.reciprocal else min
    present: dict[tuple[Label, Label], Counter[float]] = defaultdict(Counter)
    for ends, edge, time in events:
        u, v, weight = edge.source, edge.target, edge.weight or 0.0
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
