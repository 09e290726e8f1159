"""Writing the distances that a new edge shortens into the stored rows of one side, a cache line at a time.

The edge shortens a member's distance to a target only if it shortens its parent's. So each member looks only
at the lines in which its parent's row changed.
"""

from typing import NamedTuple

import numpy as np

from streambc.graph.steps import NONE
from streambc.kernels.jit import signed, subkernel, unsigned
from streambc.kernels.jit.intrinsics import prefetch_in_bulk
from streambc.kernels.lines import LINE, lower_line
from streambc.kernels.weighted.choosing import Ownership, own_row
from streambc.kernels.weighted.graph import UNREACHABLE
from streambc.kernels.weighted.rows import TiledRows, cell_at
from streambc.kernels.weighted.sides import SideTree

_ROW, _OFFSET, _ABOVE, _CHANGED = range(4)  # the columns of Shortening.turns
_AHEAD = 8  # lines are prefetched for the row that comes this many turns later


class Shortening(NamedTuple):
    """The rows to shorten, and the lines that hold the targets.

    `distance` is by column: from the edge to a target, and UNREACHABLE in the rest of its line. `lines` has
    each line's first column, and place[column // 8] is where it was listed.
    `turns` lists our members depth first from 1: the row, the distance over the edge, the turn of the nearest
    ancestor, and how many lines changed. Those are the first of `lines` until the subtree is done.
    Turn 0 has all lines. turn_of[i] is the turn of member i or else of its nearest ancestor.
    """

    distance: np.ndarray
    lines: np.ndarray
    place: np.ndarray
    turns: np.ndarray
    turn_of: np.ndarray
    size: np.ndarray


def new_shortening(vertices: int) -> Shortening:
    lines, place = np.zeros((2, vertices // LINE), np.uint32)
    turns = np.zeros((vertices + 1, 4), np.int64), np.zeros(vertices, np.uint32), np.zeros(1, np.int64)
    return Shortening(np.zeros(vertices, np.int64), lines, place, *turns)


@subkernel
def list_lines(targets: SideTree, rows: TiledRows, work: Shortening) -> None:
    count = 0
    for x in targets.members[: targets.size[0]]:
        column = unsigned(rows.column[x])
        line = column // unsigned(LINE)
        first, at = line * unsigned(LINE), work.place[line]
        if at >= count or work.lines[at] != first:
            work.place[line], work.lines[unsigned(count)] = count, first
            for cell in range(unsigned(LINE)):
                work.distance[first + cell] = UNREACHABLE
            count += 1
        work.distance[column] = targets.near.distance[x]
    work.turns[0, _CHANGED] = count


@subkernel
def list_turns(side: SideTree, owns: Ownership, length: int, work: Shortening) -> None:
    count, turns = 1, work.turns
    for member in side.preorder[: side.size[0]]:
        x, turn = side.members[member], signed(work.turn_of[side.parent[member]]) if member else 0
        row, at = own_row(owns, x), unsigned(count)
        if row != NONE:
            turns[at, _ROW], turns[at, _OFFSET], turns[at, _ABOVE] = row, side.near.distance[x] + length, turn
            turn, count = count, count + 1
        work.turn_of[member] = turn
    work.size[0] = count


@subkernel
def shorten_rows(rows: TiledRows, cutoff: int, done: int, budget: int, work: Shortening) -> int:
    """Take the turns after the first `done`, until `budget` lines are read. Returns the turns done."""
    turns, lines, last = work.turns, work.lines, work.size[0] - 1
    while done < last and budget > 0:
        done += 1
        turn, changed = unsigned(done), unsigned(0)
        row, offset, coming = (
            turns[turn, _ROW],
            turns[turn, _OFFSET],
            turns[unsigned(min(done + _AHEAD, last)), _ROW],
        )
        candidates = turns[unsigned(turns[turn, _ABOVE]), _CHANGED]
        for at in range(unsigned(candidates)):
            column = lines[at]
            prefetch_in_bulk(rows.cells, cell_at(rows, coming, column))
            is_shorter = lower_line(
                rows.cells, cell_at(rows, row, column), work.distance, column, offset, cutoff
            )
            lines[at], lines[changed] = lines[changed], column
            changed += unsigned(is_shorter)
        turns[turn, _CHANGED], budget = changed, budget - candidates
    return done
