"""A vertex's score by pairs of its neighbours: docs/internals/decisions.md#pairs-of-neighbours."""

from collections.abc import Iterator

import numpy as np

from streambc.engine.decisions.fixed_graph import BACKWARD, FORWARD, FixedGraph, ensure_answerable, part_of
from streambc.engine.progress import ProgressCallback
from streambc.kernels.decisions.turns import Junction, Neighbours, TurnScratch, add_turns, mark_beyond
from streambc.kernels.jit import by_cell_type
from streambc.kernels.weighted.graph import UNREACHABLE
from streambc.scores.ranking import TIE_TOLERANCE, Labels, label_order, ranked

TABLE_CELLS = 1 << 21  # a hub's table is filled a band of rows at a time
_CELLS_BETWEEN_REPORTS = 1 << 18
_PAIR_BYTES = 300  # of a pair in the answer
_add_turns = by_cell_type(add_turns)


def strongest_pairs(
    fixed: FixedGraph, labels: Labels, x: int, count: int | None, on_progress: ProgressCallback
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of two neighbours of x, and the part of its score that each has. Highest first, ties by label."""
    before, after = (_neighbours(fixed, labels, x, side) for side in (BACKWARD, FORWARD))
    # A pair's key is its place in a table with the rows `before` and the columns `after`.
    keys, parts = [np.empty(0, np.int64)], [np.empty(0)]
    for more_keys, more_parts in _cells(fixed, x, before, after, on_progress):
        keys, parts = [*keys, more_keys], [*parts, more_parts]
        if count is not None:
            keys, parts = ([each] for each in _highest(np.concatenate(keys), np.concatenate(parts), count))
        ensure_answerable(_PAIR_BYTES * sum(map(len, keys)))
    all_keys, all_parts = np.concatenate(keys), np.concatenate(parts)
    order = ranked(all_parts, all_keys.item, count)
    rows, columns = np.divmod(all_keys[order], max(1, len(after.vertex)))
    return np.column_stack([before.vertex[rows], after.vertex[columns]]), all_parts[order]


def _neighbours(fixed: FixedGraph, labels: Labels, x: int, side: int) -> Neighbours:
    """Those that a search on this side goes to from x, in the order of their labels."""
    lists = fixed.sides[side].outgoing
    places = sorted(
        range(lists.first[x], lists.end[x]), key=lambda at: label_order(labels[lists.neighbour[at]])
    )
    return Neighbours(lists.neighbour[places], fixed.lengths[lists.edge[places]])


def _highest(keys: np.ndarray, parts: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Those that may be among the first `count`. A hub can have millions of ties, so most of them must go."""
    if not 0 < count < len(parts):
        return keys[:count], parts[:count]
    last = np.sort(parts)[-count]
    is_higher = parts > last * (1 + TIE_TOLERANCE)
    tied = np.flatnonzero(~is_higher & (parts >= last * (1 - TIE_TOLERANCE)))
    kept = np.append(np.flatnonzero(is_higher), tied[np.argsort(keys[tied], kind="stable")[:count]])
    return keys[kept], parts[kept]


def _cells(
    fixed: FixedGraph, x: int, before: Neighbours, after: Neighbours, on_progress: ProgressCallback
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The keys of the pairs that have a part of the score, and those parts, some at a time."""
    if not (len(before.vertex) and len(after.vertex)):
        return
    directed, found = fixed.options.directed, [fixed.search(graph, x) for graph in fixed.sides]
    ends = [(found[1 - side].distance < UNREACHABLE) & (fixed.demand[side] > 0) for side in (0, 1)]
    side = int(np.argmin([np.count_nonzero(each) for each in ends]))
    entries, exits = (before, after) if side == FORWARD else (after, before)
    # Without direction only the cells above the diagonal count, and the last row has none.
    rows, columns = len(entries.vertex) - (not directed), len(exits.vertex)
    band, to_x = max(1, TABLE_CELLS // columns), found[1 - side]
    starts = range(0, rows, band)
    both_ways = not directed and len(starts) * ends[side].sum() < np.logical_or(*ends).sum() / 2
    weights = fixed.pair_weights(side, both_orders=not both_ways)
    ensure_answerable(8 * (fixed.threads + 1) * min(band, rows) * columns)
    scratches = [
        TurnScratch(fixed.new_searcher(), *map(np.zeros, (fixed.size, len(entries.vertex), columns)))
        for _ in range(fixed.threads)
    ]
    for first in starts:
        report = part_of(on_progress, first / rows, min(band, rows - first) / rows)
        vertices, lengths = (each[first : None if both_ways else min(first + band, rows)] for each in entries)
        is_source = np.zeros(fixed.size, np.bool_)
        is_source[vertices[to_x.distance[vertices] == lengths]] = True
        mark_beyond(fixed.sides[1 - side], to_x, is_source)
        sources = np.flatnonzero(is_source & weights.root.any(axis=1))
        tables = np.zeros((len(scratches), min(band, rows - first), columns))
        junction = Junction(x, found[side].distance, entries, exits, first, bool(both_ways))
        shared = fixed.sides[side], junction, weights
        fixed.sweep(
            _add_turns, sources, [(*shared, *own) for own in zip(tables, scratches, strict=True)], report
        )
        step = max(1, _CELLS_BETWEEN_REPORTS // columns)
        for start in range(0, tables.shape[1], step):
            report(1.0)
            table = tables[:, start : start + step].sum(axis=0)
            row, column = np.nonzero(table if directed else np.triu(table, first + start + 1))
            parts, row = table[row, column], row + first + start
            is_turned = directed and side == BACKWARD
            yield column * len(after.vertex) + row if is_turned else row * columns + column, parts
