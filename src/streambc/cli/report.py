"""What `run` and `scores` put out: the table of leaders, and files of scores."""

import argparse
import io
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from streambc.cli.arguments import non_negative
from streambc.display import counted, display_width, printable
from streambc.formats.output.files import check_outputs
from streambc.formats.output.progress import notice
from streambc.formats.output.scores import (
    GRAPH_FORMATS,
    TABLE_FORMATS,
    ScoredGraph,
    output_format,
    write_scores,
)
from streambc.graph.updates import Label

if TYPE_CHECKING:
    from streambc.store.snapshot import Snapshot

_WIDEST_LABEL = 48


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
    for path in filter(None, (args.vertices, args.edges)):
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
    return f"scores are estimates from {snapshot.options.samples:,} sampled sources"


def _edge_weights(snapshot: "Snapshot") -> dict[tuple[Label, Label], float]:
    if snapshot.options.weighting is None:
        return {}
    edges = zip(*snapshot.edge_labels(), strict=True)
    return dict(zip(edges, snapshot.graph.weights[snapshot.edge_numbers].tolist(), strict=True))


def short_label(label: object) -> str:
    text = printable(label)
    return text if len(text) <= _WIDEST_LABEL else text[: _WIDEST_LABEL - 3] + "..."


def _text_table(cells: Sequence[Sequence[str]]) -> str:
    """Rows of a rank, a name and numbers, under their headings."""
    widths = [max(map(display_width, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell + " " * (width - display_width(cell)) if place == 1 else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in cells
    )


def print_tables(*tables: Sequence[Sequence[str]]) -> None:
    """Those that have rows below their headings."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if texts := [_text_table(cells) for cells in tables if len(cells) > 1]:
        print("\n\n".join(texts))


def _print_leaders(snapshot: "Snapshot", count: int, normalized: bool) -> None:
    options, decimals = snapshot.options, 6 if normalized else 2
    measure = "estimated " * snapshot.is_estimate + "normalized " * normalized + "betweenness"
    link, weights = " -> " if options.directed else " -- ", _edge_weights(snapshot)
    vertices, edges = [["rank", "vertex", measure]], [["rank", "edge", measure]]
    edges[0] += ["strength" if options.reciprocal else "length"] * bool(weights)
    for rank, (vertex, score) in enumerate(snapshot.top_vertices(count, normalized), 1):
        vertices.append([str(rank), short_label(vertex), f"{score:,.{decimals}f}"])
    for rank, (edge, score) in enumerate(snapshot.top_edges(count, normalized), 1):
        weight = [f"{weights[edge]:g}"] if weights else []
        edges.append([str(rank), link.join(map(short_label, edge)), f"{score:,.{decimals}f}", *weight])
    print_tables(vertices, edges)


def report(snapshot: "Snapshot", args: argparse.Namespace) -> None:
    if snapshot.is_estimate:
        notice(estimate_warning(snapshot))
    outputs = [(path, of_edges) for path, of_edges in ((args.vertices, False), (args.edges, True)) if path]
    # Files first: they must not be lost to a reader that closes standard output early.
    for path, of_edges in sorted(outputs, key=lambda output: output[0] == "-"):
        format = output_format(path, args.output_format)
        both = format in GRAPH_FORMATS
        graph = ScoredGraph(
            snapshot.top_vertices(None, args.normalized) if both or not of_edges else [],
            snapshot.top_edges(None, args.normalized) if both or of_edges else [],
            snapshot.options.directed,
            snapshot.options.samples if snapshot.is_estimate else None,
            snapshot.options.cutoff,
            snapshot.options.weighting,
            _edge_weights(snapshot) if both or of_edges else {},
        )
        write_scores(path, format, graph, of_edges)
    if args.top and not {"-", "/dev/stdout"} & {args.vertices, args.edges}:
        _print_leaders(snapshot, args.top, args.normalized)
