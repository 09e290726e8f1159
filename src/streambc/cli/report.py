"""What `run`, `scores` and `what-if` put out: tables of leaders, and files of scores."""

import argparse
import io
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from streambc.cli.arguments import non_negative
from streambc.display import counted, printable, text_table
from streambc.formats.output.files import check_outputs
from streambc.formats.output.progress import notice
from streambc.formats.output.scores import (
    GRAPH_FORMATS,
    TABLE_FORMATS,
    Sampling,
    ScoredGraph,
    output_format,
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


def add_output_arguments(parser: argparse.ArgumentParser, of_changes: bool = False) -> None:
    kind, whose = (
        ("a .csv or .tsv path", " whose score would change") if of_changes else ("a path", "'s score")
    )
    group = parser.add_argument_group(f"output (OUT is {kind}, or - for standard output)")
    group.add_argument("--top", type=non_negative, default=10, metavar="K", help="rows to show (default: 10)")
    group.add_argument("--normalized", action="store_true", help="scale scores to 0..1, as NetworkX does")
    group.add_argument("--vertices", metavar="OUT", help=f"write every vertex{whose}")
    group.add_argument("--edges", metavar="OUT", help=f"write every edge{whose}")
    if of_changes:
        parser.set_defaults(output_format=None)
        return
    group.add_argument(
        "--output-format",
        choices=TABLE_FORMATS + GRAPH_FORMATS,
        metavar="F",
        help="csv, tsv, jsonl, parquet; graphml or gexf for the whole graph (default: by suffix, else csv)",
    )


def check_score_outputs(args: argparse.Namespace, *inputs: str | None, series: str | None = None) -> None:
    for path, _ in outputs(args):
        output_format(path, args.output_format)
    check_outputs([args.vertices, args.edges, series], inputs)


def describe(snapshot: "Snapshot") -> str:
    options = snapshot.options
    parts = [
        counted(len(snapshot.vertex_numbers), "vertex", "vertices"),
        counted(len(snapshot.edge_numbers), "directed edge" if options.directed else "edge"),
        *([f"window {options.window}"] if options.window else []),
        *([f"weighted by {printable(options.weighting)}"] if options.weighting else []),
        *([f"cutoff {options.cutoff:g}"] if options.cutoff else []),
        f"position {snapshot.position:,}",
    ]
    return ", ".join(parts)


def stored_scores(args: argparse.Namespace) -> "Snapshot":
    """The last commit in --state or --sink, of which the user is told."""
    from streambc.sinks.reader import open_scores

    with open_scores(state=args.state, sink=args.sink) as reader:
        snapshot = reader.read()
    notice(describe(snapshot))
    return snapshot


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
    )


def _edge_weights(snapshot: "Snapshot") -> dict[tuple[Label, Label], float]:
    if snapshot.options.weighting is None:
        return {}
    edges = zip(*snapshot.edge_labels(), strict=True)
    return dict(zip(edges, snapshot.graph.weights[snapshot.edge_numbers].tolist(), strict=True))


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
    rows = []
    for place, (labels, score, interval) in enumerate(graph.rows(of_edges)):
        figures = [figure(each, normalized) for each in (score, *interval)]
        weight = [f"{graph.weights[labels[0], labels[-1]]:g}"] if of_weights else []
        rows.append(RankedRow(labels, figures + weight, bool(interval) and uncertain[place]))
    return [measure, *_INTERVAL_HEADINGS * bool(graph.sampling), *of_weights], rows[:count]


def _print_scores(snapshot: "Snapshot", count: int, normalized: bool) -> None:
    # The last row that is shown may overlap the first that is not.
    graph = scored_graph(snapshot, count + 1, count + 1, normalized)
    vertices, edges = (_table(graph, of_edges, count, normalized) for of_edges in (False, True))
    print_leaders(vertices, edges, graph.directed)


def report(snapshot: "Snapshot", args: argparse.Namespace) -> None:
    if snapshot.is_estimate:
        notice(estimate_warning(snapshot))
    for path, of_edges in outputs(args):
        format = output_format(path, args.output_format)
        vertices, edges = (None, None) if format in GRAPH_FORMATS else (0, None) if of_edges else (None, 0)
        write_scores(path, format, scored_graph(snapshot, vertices, edges, args.normalized), of_edges)
    if shows_leaders(args):
        _print_scores(snapshot, args.top, args.normalized)
