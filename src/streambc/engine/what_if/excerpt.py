"""The steps that a batch would make, found by applying it to a small excerpt of the graph.

The excerpt is a LabelledGraph of its own, so the rules of weights, windows and samples are not repeated here.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streambc.graph.demand import Demand
from streambc.graph.labelled import LabelledGraph
from streambc.graph.ledger.entries import Entries
from streambc.graph.ledger.journal import Segment
from streambc.graph.ledger.ledger import Ledger
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.steps import ADD_EDGE, NONE, REMOVE_EDGE, with_sample_steps
from streambc.graph.time.stream_clock import StreamClock
from streambc.graph.time.window import Window
from streambc.graph.updates import Label, Op, Update, epoch_seconds


class Outcome(NamedTuple):
    """What a batch would do to a graph, in the graph's own numbers.

    New vertices and edges take the numbers after the graph's highest, never one that is freed. So a number
    means the same thing before and after.
    """

    steps: np.ndarray
    new_labels: list[Label]
    new_ends: np.ndarray
    gone_vertices: np.ndarray
    gone_edges: np.ndarray
    sample: np.ndarray
    counts: dict[str, int]  # of this batch alone


def _named(graph: LabelledGraph, updates: Sequence[Update]) -> tuple[set[int], set[int], set[int]]:
    """The vertices and edges that updates name, and the vertices that they remove."""
    vertices, edges, removed = set(), set(), set()
    holders = [graph.ledger.holder_of(update.key) for update in updates] if graph.ledger else []
    for op, u, v, *_ in [*updates, *(Update(Op.REMOVE, *entries.ends) for entries in holders if entries)]:
        number = graph.vertex_number(u)
        vertices |= {number, graph.vertex_number(v)}
        edges.add(graph.edge_number(u, v))
        if op is Op.REMOVE_VERTEX and number is not None:
            removed.add(number)
            edges |= graph.edges_at(u)
    return {x for x in vertices if x is not None}, {e for e in edges if e is not None}, removed


def _may_expire(
    graph: LabelledGraph, whole: GraphSnapshot, window: Window, updates: Sequence[Update]
) -> tuple[set[int], set[int]]:
    """At least the vertices and edges that would leave the window, or lose events to it."""
    clock = window.clock
    times = [update.time for update in updates if update.time is not None]
    times = [epoch_seconds(time) for time in times] if window.span.in_seconds else times
    # Until its clock is confirmed, a window may give every element a new time.
    is_known = clock.confirmed and not graph.ledger
    horizon = window.horizon_at(max(*times, clock.jump or -np.inf)) if is_known else np.inf
    vertices, edges = whole.vertex_numbers(), whole.edge_numbers()
    return (
        set(vertices[~(whole.vertex_seen[vertices] > horizon)].tolist()),
        set(edges[~(whole.edge_seen[edges] > horizon)].tolist()),
    )


def _events(ledger: Ledger, updates: Sequence[Update]) -> list[Segment]:
    """The events of every edge that updates without times can touch. They are all given one time."""
    named: list[Entries | None] = []
    for op, u, v, _, _, key in updates:
        named += (
            ledger.edges_at(u) if op is Op.REMOVE_VERTEX else [ledger.entries_of(u, v), ledger.holder_of(key)]
        )
    segments = ledger.segments(filter(None, dict.fromkeys(named)))
    return [replace(each, block=replace(each.block, times=np.zeros(len(each.block)))) for each in segments]


def _excerpt(graph: LabelledGraph, updates: Sequence[Update]) -> tuple[LabelledGraph, np.ndarray, np.ndarray]:
    """All of the graph that the updates can touch, and the graph's numbers for its vertices and edges."""
    options, places, whole, clock = graph.options, graph.sample, None, StreamClock()
    if options.demand and not options.is_sampled:  # its lists can be as long as the graph
        options, places = replace(options, sources=None, targets=None), places[:0]
    vertices, edges, leaving = _named(graph, updates)
    if graph.window and any(update.time is not None for update in updates):
        whole, clock = graph.snapshot(), graph.window.clock
        old_vertices, old_edges = _may_expire(graph, whole, graph.window, updates)
        leaving |= old_vertices
        edges |= old_edges  # no edge was seen later than its endpoints, so these include theirs
        vertices |= old_vertices
        if jump := clock.jump_ends:
            jump_vertices, jump_edges, _ = _named(graph, [Update(Op.ADD, jump[0], jump[-1])])
            vertices, edges = vertices | jump_vertices, edges | jump_edges
    sample = places[places != NONE].tolist()
    if leaving.isdisjoint(sample):
        vertices.update(sample)
    else:  # any vertex may take the free place
        vertices.update(graph.vertex_numbers().tolist())
    kept_edges = np.array(sorted(edges), np.int64)
    kept = np.union1d(np.fromiter(vertices, np.int64), graph.ends[kept_edges])
    labels = graph.labels[kept].tolist()
    part = GraphSnapshot(
        labels,
        whole.vertex_seen[kept] if whole else np.full(len(kept), np.nan),
        np.searchsorted(kept, graph.ends[kept_edges]).astype(np.int32),
        whole.edge_seen[kept_edges] if whole else np.full(len(kept_edges), np.nan),
        np.where(places == NONE, NONE, np.searchsorted(kept, places)).astype(np.int32),
        clock.to_json({label: x for x, label in enumerate(labels)}) if whole else {},
        dict.fromkeys(graph.counts, 0),
        graph.weights[kept_edges] if options.is_weighted else np.empty(0),
        whole.journal if whole else _events(graph.ledger, updates) if graph.ledger else (),
        graph.erased,
    )
    if options.window and not whole:
        options = replace(options, window=None, step=None)
    return LabelledGraph(options, part), kept, kept_edges


def _numbers(known: dict[int, int | None], size: int, first_new: int) -> np.ndarray:
    """For each number of the excerpt, the graph's. The extra entry at the end makes NONE map to itself."""
    numbers, new = np.full(size + 1, NONE), itertools.count(first_new)
    numbers[list(known)] = [next(new) if number is None else number for number in known.values()]
    return numbers


def _renumber(steps: np.ndarray, kind: int, vertex: np.ndarray, edge: np.ndarray) -> None:
    chosen = steps[:, 0] == kind
    steps[chosen, 1:3], steps[chosen, 3] = vertex[steps[chosen, 1:3]], edge[steps[chosen, 3]]


def _listed_after(graph: LabelledGraph, demand: Demand, gone: np.ndarray, new: list[Label]) -> np.ndarray:
    """The places of the demand, once the vertices `gone` have left and the labels `new` have come."""
    places = graph.sample.copy()
    for label, number in [
        *((label, NONE) for label in graph.labels[gone]),
        *zip(new, itertools.count(graph.vertex_bound)),
    ]:
        if label in demand.place_of:
            places[demand.place_of[label]] = number
    return places


def outcome_of(graph: LabelledGraph, updates: Sequence[Update]) -> Outcome:
    """What applying these updates would do. The graph is only read."""
    part, vertex_before, edge_before = _excerpt(graph, updates)
    steps = part.apply(updates)
    steps = steps[steps[:, 0] <= REMOVE_EDGE]
    labels, ends = part.labels.tolist(), part.ends.tolist()
    known_vertices = {x: graph.vertex_number(labels[x]) for x in part.vertex_numbers().tolist()}
    known_edges = {
        e: graph.edge_number(labels[ends[e][0]], labels[ends[e][1]]) for e in part.edge_numbers().tolist()
    }
    vertex = _numbers(known_vertices, len(labels), graph.vertex_bound)
    edge = _numbers(known_edges, len(ends), len(graph.ends))
    _renumber(steps, REMOVE_EDGE, vertex_before, edge_before)
    _renumber(steps, ADD_EDGE, vertex, edge)
    new_labels = [labels[x] for x, number in known_vertices.items() if number is None]
    gone, sample = np.setdiff1d(vertex_before, vertex, assume_unique=True), vertex[part.sample]
    if (demand := graph.options.demand) and not part.options.demand:
        sample = _listed_after(graph, demand, gone, new_labels)
    return Outcome(
        # The excerpt's own steps miss a sampled vertex that takes another's number.
        with_sample_steps(steps, graph.sample, sample, bool(demand)),
        new_labels,
        vertex[part.ends[edge[:-1] >= len(graph.ends)]],
        gone,
        np.setdiff1d(edge_before, edge, assume_unique=True),
        sample,
        part.counts,
    )
