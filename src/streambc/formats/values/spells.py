"""Edges that are present from a start to an end, as a stream of additions and removals."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.formats.values.labels import joins_labels, settled_update
from streambc.graph.updates import Label, Op, Update
from streambc.spelling import option

ALWAYS = (-math.inf, math.inf)
_BRACKETS = r"[\[(]([^\[\]()]*+)[\])]"
_INTERVALS = re.compile(rf"<?(?:\s*+{_BRACKETS}\s*+[;,]?)++>?|<empty>")
_UNBOUNDED = ("", "inf", "infinity")

_Event = tuple[bool, Update, float]  # whether a spell ends or starts, its edge, and when


class Spell(NamedTuple):
    """The time in which an edge is present. `edge` is its addition, and either bound may be infinite."""

    start: float
    end: float
    edge: Update


def are_intervals(text: str) -> bool:
    """Whether a cell is written as Gephi's `<[2001, 2003]; [2005, Infinity]>`, or as SQL's `[2001,2003)`."""
    return _INTERVALS.fullmatch(text) is not None


def times_between_brackets(text: str) -> list[list[str]]:
    """The times in each pair of brackets. One that sets no bound is empty."""
    groups = ([time.strip(" \"'") for time in each.split(",")] for each in re.findall(_BRACKETS, text))
    return [["" if time.lower().lstrip("+-") in _UNBOUNDED else time for time in each] for each in groups]


def read_intervals(
    text: str, are_moments: bool, read_time: Callable[[str], float]
) -> list[tuple[float, float]]:
    """The starts and ends in a cell. With `are_moments` it lists times at which the edge is added."""
    groups = times_between_brackets(text)
    bounds = [[time, ""] for times in groups for time in times] if are_moments else groups
    if (text and not are_intervals(text)) or any(len(each) != 2 for each in bounds):
        raise InputError(f"the times {quoted(text)} are not intervals such as <[2001, 2003]; [2005, 2009]>")
    spans = [(read_time(a) if a else -math.inf, read_time(b) if b else math.inf) for a, b in bounds]
    if any(end < start for start, end in spans):
        raise InputError("the edge ends before it starts")
    return spans or [ALWAYS]


def timeline(
    spells: Sequence[Spell], options: ReadOptions, beginning: float | None = None
) -> Iterator[Update]:
    """The updates in time order. An edge stays while any of its spells lasts, with their lightest weight.

    A spell without a start begins at `beginning`, by default the earliest time of all. Where edges have keys,
    the spells are those of the keys.
    """
    if beginning is None:
        beginning = min((time for spell in spells for time in spell[:2] if math.isfinite(time)), default=0.0)
    if joins_labels(options):  # now, since the spells of two spellings are those of one edge
        spells = [spell._replace(edge=settled_update(spell.edge, options)) for spell in spells]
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
    started: dict[str, list[Update]] = defaultdict(list)  # of which the last has not ended
    lasting: Counter[int] = Counter()  # by the edge's identity, since two rows may be equal
    for ends, edge, time in events:
        spells = [] if edge.key is None else started[edge.key]
        lasting[id(edge)] += -1 if ends else 1
        if not ends:
            spells.append(edge)
            yield edge._replace(time=time)
        elif spells:
            latest = spells[-1]
            while spells and not lasting[id(spells[-1])]:
                spells.pop()
            if not spells:
                yield Update(Op.REMOVE, edge.source, edge.target, time, None, edge.key)
            elif latest is edge:
                yield spells[-1]._replace(time=time)


def _merged(events: Iterable[_Event], options: ReadOptions) -> Iterator[Update]:
    sign = -1 if options.weighting and options.weighting.reciprocal else 1  # so that the lightest is least
    heaps: dict[tuple[Label, Label], list[float]] = defaultdict(list)  # of which the least has not ended
    lasting: Counter[tuple[tuple[Label, Label], float]] = Counter()
    for ends, edge, time in events:
        u, v, weight = edge.source, edge.target, sign * (edge.weight or 0.0)
        pair = (v, u) if not options.directed and (v, u) in heaps else (u, v)
        weights, before = heaps[pair], heaps[pair][:1]
        lasting[pair, weight] += -1 if ends else 1
        if not ends:
            heappush(weights, weight)
        while weights and not lasting[pair, weights[0]]:
            heappop(weights)
        # An edge that grows heavier leaves first, or an initial graph would keep the lighter weight.
        leaves = ends and weights[:1] != before
        if leaves:
            yield Update(Op.REMOVE, u, v, time)
        if weights and (leaves or not ends):
            yield Update(Op.ADD, u, v, time, sign * weights[0] or None)
