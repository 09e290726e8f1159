"""What `run`, `scores` and `what-if` put out: tables of leaders, and files of scores."""

import argparse
import io
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from streambc.cli.arguments import asked_options, non_negative
from streambc.display import counted, printable, text_table
from streambc.errors import InputError
from streambc.formats.output.files import check_outputs
from streambc.formats.output.progress import notice
from streambc.formats.output.scores import (
    GRAPH_FORMATS,
    TABLE_FORMATS,
    Sampling,
    ScoredGraph,
    output_format,
    require_keys,
    write_scores,
)
from streambc.graph.updates import Label

if TYPE_CHECKING:
    from streambc.store.snapshot import Snapshot

_WIDEST_LABEL = 48
_UNCERTAIN = "~"
_INTERVAL_HEADINGS = ("95% low", "95% high")


class RankedRow(NamedTuple):
    """A vertex or an edge in a printed table."""

    labels: Sequence[Label]
    figures: Sequence[str]
    has_uncertain_rank: bool = False


# The headings of a table's figures, and its rows.
Ranked = tuple[Sequence[str], Sequence[RankedRow]]


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output (OUT is a path, or - for standard output)")
    group.add_argument("--top", type=non_negative, default=10, metavar="K", help="rows to show (default: 10)")
    group.add_argument("--normalized", action="store_true", help="scale scores to 0..1, as NetworkX does")
    group.add_argument("--vertices", metavar="OUT", help="write every vertex's score")
    group.add_argument("--edges", metavar="OUT", help="write every edge's score")
    group.add_argument(
        "--keys", action="store_true", help="write each key of --edge-key, with its share of the edge's score"
    )
    group.add_argument(
        "--output-format",
        choices=TABLE_FORMATS + GRAPH_FORMATS,
        metavar="F",
        help="csv, tsv, jsonl, parquet; graphml or gexf for the whole graph (default: by suffix, else csv)",
    )


def check_score_outputs(args: argparse.Namespace, *inputs: str | None, other: str | None = None) -> None:
    """`other` is one more file that the command writes."""
    formats = {output_format(path, args.output_format) for path, _ in outputs(args)}
    if args.keys and not (args.edges or formats & set(GRAPH_FORMATS)):
        raise InputError("--keys says how edges are written, so it needs --edges")
    if args.keys and "edge_key" in args and not args.state:  # otherwise it may be stored
        require_keys(asked_options(args)["edge_key"])
    check_outputs([args.vertices, args.edges, other], inputs)


def describe(snapshot: "Snapshot") -> str:
    options = snapshot.options
    combined = f"the {options.repeats} of " if options.combines_repeats and options.weight else ""
    parts = [
        counted(len(snapshot.vertex_numbers), "vertex", "vertices"),
        counted(len(snapshot.edge_numbers), "directed edge" if options.directed else "edge"),
        *([f"window {options.window}"] if options.window else []),
        *([f"step {options.step}"] if options.step else []),
        *([f"time zone {options.timezone}"] if options.timezone else []),
        *(f"where {printable(condition)}" for condition in options.where),
        *([f"keyed by {printable(options.edge_key)}"] if options.edge_key else []),
        *([f"at least {options.min_repeats:,} repeats"] if options.min_repeats > 1 else []),
        *([f"weighted by {combined}{printable(options.weighting)}"] if options.weighting else []),
        *([f"cutoff {options.cutoff:g}"] if options.cutoff else []),
        *([str(options.demand)] if options.demand else []),
        f"position {snapshot.position:,}",
    ]
    return ", ".join(parts)


def stored_scores(args: argparse.Namespace) -> "Snapshot":
    """The last commit in --state or --sink, of which the user is told."""
    from streambc.sinks.reader import open_scores

    with open_scores(state=args.state, sink=args.sink) as reader:
        snapshot = reader.read()
    notice(describe(snapshot))
    give_notices(snapshot)
    return snapshot


def give_notices(snapshot: "Snapshot") -> None:
    """Tell the user of listed labels that are absent, and of scores that are out of date."""
    from streambc.scores.notices import absent_notices, cutoff_notices

    for text in (*absent_notices(snapshot.options, snapshot.graph), *cutoff_notices(snapshot.options)):
        notice(text)
    if snapshot.health.rebuild:
        notice(
            "a rebuild is under way: these are the scores of the old rules, at the position where it began"
        )


def estimate_warning(snapshot: "Snapshot") -> str:
    return f"scores are estimates from {Sampling.of(snapshot.options)}"


def scored_graph(
    snapshot: "Snapshot", vertices: int | None, edges: int | None, normalized: bool
) -> ScoredGraph:
    """This many of the leading vertices and edges, or all of them for None."""
    options, is_estimate = snapshot.options, snapshot.is_estimate
    top_vertices = [] if vertices == 0 else snapshot.top_vertices(vertices, normalized)
    top_edges = [] if edges == 0 else snapshot.top_edges(edges, normalized)
    return ScoredGraph(
        top_vertices,
        top_edges,
        options.directed,
        Sampling.of(options) if is_estimate else None,
        options.cutoff,
        options.weighting,
        _edge_weights(snapshot) if top_edges else {},
        snapshot.top_vertex_intervals(top_vertices, normalized) if is_estimate and top_vertices else (),
        snapshot.top_edge_intervals(top_edges, normalized) if is_estimate and top_edges else (),
        demand=str(options.demand) if options.demand else None,
    )


def _edge_weights(snapshot: "Snapshot") -> dict[tuple[Label, Label], float]:
    if snapshot.options.weighting is None:
        return {}
    edges = zip(*snapshot.edge_labels(), strict=True)
    return dict(zip(edges, snapshot.graph.weights[snapshot.edge_numbers].tolist(), strict=True))


def _by_key(graph: ScoredGraph, snapshot: "Snapshot", normalized: bool) -> ScoredGraph:
    """The graph with an edge for each key."""
    from streambc.formats.output.shares import KeyShares
    from streambc.graph.labelled import LabelledGraph
    from streambc.scores.intervals import as_rows
    from streambc.scores.ranking import edge_order, labelled_edges, ranked

    shares, labels = KeyShares.of(LabelledGraph(snapshot.options, snapshot.graph)), snapshot.graph.labels
    ends, scores = snapshot.graph.ends[shares.edges], snapshot.edge_values(normalized, shares.edges)
    edges = [(*edge, key) for edge, key in zip(labelled_edges(labels, ends), shares.keys, strict=True)]
    scores = scores / shares.divisors
    order = ranked(scores, lambda row: (edge_order(labels, ends[row], graph.directed), row))
    low, high = (each / shares.divisors for each in snapshot.edge_intervals(normalized, shares.edges))
    return replace(
        graph,
        edges=list(zip((edges[row] for row in order), scores[order].tolist(), strict=True)),
        weights=dict(zip(edges, shares.weights.tolist(), strict=True)),
        edge_intervals=as_rows((low[order], high[order])),
        has_keys=True,
    )


def _short_label(label: object) -> str:
    text = printable(label)
    return text if len(text) <= _WIDEST_LABEL else text[: _WIDEST_LABEL - 3] + "..."


def outputs(args: argparse.Namespace) -> list[tuple[str, bool]]:
    """Each path to write, and whether it is for edges.

    Files come first: they must not be lost to a reader that closes standard output early.
    """
    asked = [(path, of_edges) for path, of_edges in ((args.vertices, False), (args.edges, True)) if path]
    return sorted(asked, key=lambda output: output[0] == "-")


def shows_leaders(args: argparse.Namespace) -> bool:
    return bool(args.top) and not {"-", "/dev/stdout"} & {args.vertices, args.edges}


def print_leaders(vertices: Ranked, edges: Ranked, directed: bool) -> None:
    """Print those of the two tables that have any row below their headings."""
    link, tables = " -> " if directed else " -- ", []
    for kind, (headings, rows) in ("vertex", vertices), ("edge", edges):
        cells = [
            [_UNCERTAIN * is_uncertain + str(rank), link.join(map(_short_label, labels)), *figures]
            for rank, (labels, figures, is_uncertain) in enumerate(rows, 1)
        ]
        if cells:
            tables.append(text_table([["rank", kind, *headings], *cells], left=1))
    if any(row.has_uncertain_rank for _, rows in (vertices, edges) for row in rows):
        tables.append(
            f"{_UNCERTAIN} the rank is uncertain: this interval overlaps that of a neighbouring rank"
        )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if tables:
        print("\n\n".join(tables))


def figure(score: float, normalized: bool, sign: str = "") -> str:
    return f"{score:{sign},.{6 if normalized else 2}f}"


def _table(graph: ScoredGraph, of_edges: bool, count: int, normalized: bool) -> Ranked:
    from streambc.scores.intervals import uncertain_order  # late, so that --help does not wait for numpy

    measure = "estimated " * bool(graph.sampling) + "normalized " * normalized + "betweenness"
    of_weights = [graph.weighting.meaning] if of_edges and graph.weighting else []
    uncertain = uncertain_order(graph.edge_intervals if of_edges else graph.vertex_intervals)
    # Weights that are shares of a whole make every score small.
    is_small = bool(graph.demand) and 0 < max((row[1] for row in graph.rows(of_edges)), default=0) < 1
    rows = []
    for place, (labels, score, interval) in enumerate(graph.rows(of_edges)):
        figures = [figure(each, normalized or is_small) for each in (score, *interval)]
        weight = [f"{graph.weights[labels]:g}"] if of_weights else []
        rows.append(RankedRow(labels, figures + weight, bool(interval) and uncertain[place]))
    return [measure, *_INTERVAL_HEADINGS * bool(graph.sampling), *of_weights], rows[:count]


def _print_scores(snapshot: "Snapshot", count: int, normalized: bool) -> None:
    # The last row that is shown may overlap the first that is not.
    graph = scored_graph(snapshot, count + 1, count + 1, normalized)
    vertices, edges = (_table(graph, of_edges, count, normalized) for of_edges in (False, True))
    print_leaders(vertices, edges, graph.directed)


def report(snapshot: "Snapshot", args: argparse.Namespace) -> None:
    if args.keys:
        require_keys(snapshot.options.edge_key)
    if snapshot.is_estimate:
        notice(estimate_warning(snapshot))
    for path, of_edges in outputs(args):
        format = output_format(path, args.output_format)
        vertices, edges = (None, None) if format in GRAPH_FORMATS else (0, None) if of_edges else (None, 0)
        by_key = args.keys and edges is None
        graph = scored_graph(snapshot, vertices, 0 if by_key else edges, args.normalized)
        write_scores(path, format, _by_key(graph, snapshot, args.normalized) if by_key else graph, of_edges)
    if shows_leaders(args):
        _print_scores(snapshot, args.top, args.normalized)
