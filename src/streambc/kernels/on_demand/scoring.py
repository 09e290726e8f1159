"""Scoring an edge's affected pairs with no stored rows: pick 64 sources, search their rows, score, repeat."""

from typing import Any, NamedTuple

import numpy as np

from streambc.kernels.adjacency import Adjacency
from streambc.kernels.distances import BFS_LANES, DistanceRow
from streambc.kernels.jit import by_class, kernel, signed, subkernel
from streambc.kernels.on_demand.layers import Layers, read_lane, search_layers, set_root
from streambc.kernels.on_demand.rows import SearchedRows, search_rows
from streambc.kernels.pairs.scoring import (
    PairOwnership,
    credit_new_paths,
    inherit_bound,
    list_targets,
    score_bridge_pairs,
    score_root_pairs,
    score_row,
    shallowest_target,
    takes_root,
)
from streambc.kernels.pairs.scratch import Scratch
from streambc.kernels.pairs.sides import TO_SCORE, Side, is_bridge, members, radius
from streambc.kernels.search import Credit

FINISHED, UNFINISHED, TOO_MANY_PATHS = range(3)  # how a call of `score_on_demand` ended
_TURN, _NEXT_MEMBER, _SHALLOWEST, _HORIZON = range(4)


class Cursor(NamedTuple):
    """How far the scoring of an edge has come. Zero `place` before each edge.

    `sources` are those being searched, and shallowest[i] is the least depth of a target of sources[i].
    """

    place: np.ndarray
    sources: np.ndarray
    shallowest: np.ndarray


def new_cursor() -> Cursor:
    return Cursor(np.zeros(4, np.int64), np.zeros(BFS_LANES, np.uint32), np.zeros(BFS_LANES, np.int64))


def _search_by_layers(
    layers: Layers, forward: Adjacency, ends: np.ndarray, own: Side, other: Side, cursor: Cursor, count: int
) -> None:
    if not cursor.place[_HORIZON]:
        set_root(layers, ends, own.near)
        cursor.place[_HORIZON] = 1
    search_layers(layers, own.near, cursor.sources[:count])


def _search_by_bfs(
    rows: SearchedRows,
    forward: Adjacency,
    ends: np.ndarray,
    own: Side,
    other: Side,
    cursor: Cursor,
    count: int,
) -> None:
    if not cursor.place[_HORIZON]:
        # No old path to a target is longer than the one through our root.
        for target in members(other):
            cursor.place[_HORIZON] = max(cursor.place[_HORIZON], other.far.depth[target])
    search_rows(rows, forward, own.near.depth, cursor.sources[:count], cursor.place[_HORIZON])


def _start_in_layers(layers: Layers, lane: int, depth: int) -> int:
    read_lane(layers, lane, depth)
    return 0


def _start_in_rows(rows: SearchedRows, lane: int, depth: int) -> int:
    return lane * rows.stride


search_sources = by_class({Layers: _search_by_layers, SearchedRows: _search_by_bfs})
row_start = by_class({Layers: _start_in_layers, SearchedRows: _start_in_rows})  # in `cells`


@subkernel
def owns(ownership: PairOwnership, source: int) -> bool:
    return bool(ownership.row_index[source] >= 0 and source % ownership.partitions == ownership.partition)


@subkernel
def pick_sources(own: Side, other: Side, ownership: PairOwnership, scratch: Scratch, cursor: Cursor) -> int:
    """List the next sources, by depth, that may have a target to score; return how many (step 2).

    Another partition's source is listed too if it has many children, whose bounds it will tighten.
    """
    place, listed, count = cursor.place, members(own), 0
    while count < BFS_LANES and place[_NEXT_MEMBER] < len(listed):
        source = signed(listed[place[_NEXT_MEMBER]])
        place[_SHALLOWEST] = shallowest_target(
            own, other, source, ownership, place[_TURN], place[_SHALLOWEST]
        )
        if place[_SHALLOWEST] > radius(other):
            break
        place[_NEXT_MEMBER] += 1
        if inherit_bound(own, other, source, scratch) < place[_SHALLOWEST]:
            continue
        if own.tree.multiplicity[source] == 0 or (ownership.once and own.near.depth[source] == 0):
            continue
        children = signed(own.tree.start[source, TO_SCORE[1]]) - signed(own.tree.start[source, TO_SCORE[0]])
        if owns(ownership, source) or (ownership.once and children >= 2 * ownership.partitions):
            cursor.sources[count], cursor.shallowest[count] = source, place[_SHALLOWEST]
            count += 1
    return count


@subkernel
def score_sources(
    adjacency: tuple[Adjacency, Adjacency],
    own: Side,
    other: Side,
    passed: np.ndarray,
    count: int,
    searched: Any,
    ownership: PairOwnership,
    scratch: Scratch,
    cursor: Cursor,
    loss: Credit,
) -> bool:
    """Score the `count` sources picked from the members `passed` (step 4). False on too many paths."""
    lane, countable = 0, True
    for source in passed:
        bound = inherit_bound(own, other, source, scratch)  # again: the parent may have just been scored
        if lane == count or cursor.sources[lane] != source:
            continue
        shallowest, lane = cursor.shallowest[lane], lane + 1
        if bound >= shallowest:
            cells = searched.cells[row_start(searched, lane - 1, signed(own.near.depth[source])) :]
            row = DistanceRow(cells, scratch.row_tile_start, searched.unreachable)
            first, stop = list_targets(own, other, source, row, shallowest, scratch)
            if first < stop and owns(ownership, signed(source)):
                targets = scratch.affected[first:stop]
                countable &= score_row(
                    adjacency, own, other, signed(source), targets, row, ownership, scratch, loss
                )
    return countable


@kernel
def score_on_demand(
    adjacency: tuple[Adjacency, Adjacency],
    ends: np.ndarray,
    sides: tuple[Side, Side],
    edge: int,
    searched: Any,
    most_searches: int,
    ownership: PairOwnership,
    scratch: Scratch,
    cursor: Cursor,
    new_paths: Credit,
    old_paths: Credit,
) -> int:
    """Credit the shares that move from `old_paths` to `new_paths` when the edge is there.

    Steps 2 to 5 in docs/on-demand.md. `ends` is (m, 2), by edge number, and `searched` is Layers or
    SearchedRows. After `most_searches` it returns UNFINISHED, and the same call goes on from there.
    """
    place, bridge = cursor.place, is_bridge(sides[0], ownership.directed)
    turns = 2 if ownership.once or not ownership.directed else 1
    while place[_TURN] < turns:
        turn = place[_TURN]
        own, other = sides[turn], sides[1 - turn]
        if not place[_SHALLOWEST]:
            place[_SHALLOWEST] = 1
            if takes_root(ownership, edge, turn):
                if not bridge:
                    score_root_pairs(own, other, ownership, turn, scratch, old_paths)
                elif turn == 0 or not ownership.once:
                    score_bridge_pairs(own, other, ownership)
        start = place[_NEXT_MEMBER]
        count = 0 if bridge else pick_sources(own, other, ownership, scratch, cursor)
        if count == 0:
            place[:] = 0
            place[_TURN] = turn + 1
            continue
        # A target of a directed edge finds its sources against the arcs.
        along, passed = (adjacency[turn], adjacency[1 - turn]), members(own)[start : place[_NEXT_MEMBER]]
        search_sources(searched, along[0], ends, own, other, cursor, count)
        if not score_sources(
            along, own, other, passed, count, searched, ownership, scratch, cursor, old_paths
        ):
            return TOO_MANY_PATHS
        most_searches -= 1
        if most_searches == 0:
            return UNFINISHED
    credit_new_paths(sides, edge, scratch, new_paths)
    return FINISHED
