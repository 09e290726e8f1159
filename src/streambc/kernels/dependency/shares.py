"""Take back the old shares of a row's arcs and pay out the new: in the sub-DAG, then up its ancestors.

Every amount tallied is a stored dependency, a share worked out from stored values, or a difference
of two such. So a score is the sum of what the rows hold now, whatever they held before.
This follows Kourtellis et al., "Scalable Online Betweenness Centrality in Evolving Graphs" (2015).
"""

from typing import NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.dependency.rows import DependencyRow, flow_into, note_predecessors
from streambc.kernels.dependency.scratch import NOBODY, OUTSIDE, Ascent, Descent
from streambc.kernels.jit import kernel, signed, unsigned, view
from streambc.kernels.search import Arcs, Credit

_MANTISSA_BITS = 52
_RENEWAL_ODDS = 61  # a prime, so that no steady drift steps over its multiples


class Account(NamedTuple):
    """The credits in which changes are tallied, each times `multiplier`."""

    gained: Credit
    lost: Credit
    multiplier: float


@view
def defer(row: DependencyRow, x: int, change: float, ascent: Ascent) -> None:
    """Note a change to an ancestor's dependency. The source has none."""
    level = row.depth[x]
    if level != 0:
        ascent.change[x] += change
        if not ascent.waiting[x]:
            ascent.waiting[x], ascent.next[x] = 1, ascent.first[level]
            ascent.first[level] = x


@kernel
def withdraw(
    row: DependencyRow, members: np.ndarray, span: range, descent: Descent, ascent: Ascent, account: Account
) -> None:
    """Take back the shares of the old arcs in `span`, and leave the members with no paths."""
    arcs, lost = descent.arcs, account.lost
    for arc in span:
        tail = arcs.tail[unsigned(arc)]
        share = row.paths[tail] * flow_into(row, arcs.head[unsigned(arc)])
        lost.edge[arcs.edge[unsigned(arc)]] += account.multiplier * share
        if descent.level[tail] == OUTSIDE:
            defer(row, tail, -share, ascent)
    for y in members:
        lost.vertex[y] += account.multiplier * row.dependency[y]
        row.paths[y] = row.dependency[y] = 0.0


@kernel
def deposit(
    row: DependencyRow, members: np.ndarray, span: range, descent: Descent, ascent: Ascent, account: Account
) -> None:
    """Sum the members' dependencies from nothing, over the new arcs that `span` lists deepest first."""
    arcs, gained = descent.arcs, account.gained
    for arc in span:
        tail = arcs.tail[unsigned(arc)]
        share = row.paths[tail] * flow_into(row, arcs.head[unsigned(arc)])
        gained.edge[arcs.edge[unsigned(arc)]] += account.multiplier * share
        if descent.level[tail] == OUTSIDE:
            defer(row, tail, share, ascent)
        else:
            row.dependency[tail] += share
    for y in members:
        gained.vertex[y] += account.multiplier * row.dependency[y]


@kernel
def needs_renewal(old: float, new: float) -> bool:
    """Whether a dependency must be summed afresh, which costs a read of all its successors' cells.

    Adding a change keeps the rounding errors of earlier values. Those stay a few ulps as long as no
    earlier value had a higher exponent, and they are wiped now and then, when the digits say so.
    """
    old_bits, new_bits = np.float64(old).view(np.int64), np.float64(new).view(np.int64)
    return bool(new_bits >> _MANTISSA_BITS < old_bits >> _MANTISSA_BITS or new_bits % _RENEWAL_ODDS == 0)


@kernel
def sum_successors(forward: Adjacency, row: DependencyRow, x: int) -> float:
    """x's dependency, summed afresh from the vertices one level below it."""
    below, flow = signed(row.depth[x]) + 1, 0.0
    if below != row.unreachable:
        for y in forward.neighbour[forward.first[x] : forward.end[x]]:
            if row.depth[y] == below:
                flow += flow_into(row, y)
    return float(row.paths[x] * flow)


@view
def tally_change(gained: np.ndarray, lost: np.ndarray, element: int, change: float) -> None:
    gained[element] += max(change, 0.0)
    lost[element] += max(-change, 0.0)


@kernel
def settle_level(forward: Adjacency, row: DependencyRow, level: int, ascent: Ascent, account: Account) -> int:
    """Apply the changes that wait at a level; list in `ascent.changed` where they came to anything."""
    count, waiting = 0, signed(ascent.first[level])
    ascent.first[level] = NOBODY
    while waiting != NOBODY:
        x = unsigned(waiting)
        old = row.dependency[x]
        new = old + ascent.change[x]
        if new != old:
            if needs_renewal(old, new):
                new = sum_successors(forward, row, waiting)
            ascent.old_flow[x] = flow_into(row, x)
            row.dependency[x] = new
            tally_change(account.gained.vertex, account.lost.vertex, x, account.multiplier * (new - old))
            ascent.changed[unsigned(count)] = x
            count += 1
        ascent.change[x], ascent.waiting[x], waiting = 0.0, 0, signed(ascent.next[x])
    return count


@kernel
def ascend(
    adjacency: tuple[Adjacency, Adjacency],
    row: DependencyRow,
    deepest: int,
    arcs: Arcs,
    ascent: Ascent,
    account: Account,
) -> None:
    """Carry the waiting changes up to the source. Ancestors keep their levels, paths and arcs."""
    for level in range(deepest, 0, -1):
        if ascent.first[level] == NOBODY:
            continue
        changed = ascent.changed[: settle_level(adjacency[0], row, level, ascent, account)]
        for arc in range(unsigned(note_predecessors(adjacency, row, changed, NOBODY, arcs, 0))):
            tail, head = arcs.tail[arc], arcs.head[arc]
            change = row.paths[tail] * flow_into(row, head) - row.paths[tail] * ascent.old_flow[head]
            tally_change(account.gained.edge, account.lost.edge, arcs.edge[arc], account.multiplier * change)
            defer(row, tail, change, ascent)
