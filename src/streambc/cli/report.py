"""What `run` and `scores` put out: the table of leaders, and files of scores."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from streambc.cli.arguments import non_negative, notice
from streambc.errors import InputError
from streambc.formats.tables import check_writable
from streambc.formats.text import counted, display_width, printable
from streambc.formats.writing import GRAPH_FORMATS, TABLE_FORMATS, ScoredGraph, output_format, write_scores

if TYPE_CHECKING:
    from streambc.store.snapshot import Snapshot

_WIDEST_LABEL = 48


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output (OUT is a path, or - for standard output)")
    group.add_argument("--top", type=non_negative, default=10, metavar="K", help="rows to show (default: 10)")
    group.add_argument("--normalized", action="store_true", help="scale scores to 0..1, as NetworkX does")
    group.add_argument("--vertices", metavar="OUT", help="write every vertex's score")
    group.add_argument("--edges", metavar="OUT", help="write every edge's score")
    group.add_argument(
        "--output-format",
        choices=TABLE_FORMATS + GRAPH_FORMATS,
        metavar="F",
        help="csv, tsv, jsonl, or graphml or gexf for the whole graph (default: by suffix, else csv)",
    )


def check_outputs(args: argparse.Namespace, inputs: Sequence[str | None] = ()) -> None:
    in_use = {os.path.realpath(path) for path in inputs if path and os.path.isfile(path)}
    for path in (args.vertices, args.edges):
        if path is None or path == "-":
            continue
        output_format(path, args.output_format)
        check_writable(path)
        if os.path.realpath(path) in in_use:
            raise InputError(f"will not write {printable(path)}: it is already an input or the other output")
        if os.path.isfile(path) or not os.path.exists(path):
            in_use.add(os.path.realpath(path))


def describe(snapshot: "Snapshot") -> str:
    options = snapshot.options
    parts = [
        counted(len(snapshot.vertex_numbers), "vertex", "vertices"),
        counted(len(snapshot.edge_numbers), "directed edge" if options.directed else "edge"),
        *([f"window {options.window}"] if options.window else []),
        f"position {snapshot.position:,}",
    ]
    return ", ".join(parts)


def estimate_warning(snapshot: "Snapshot") -> str:
    return f"scores are estimates from {snapshot.options.samples:,} sampled sources"


def _short(label: object) -> str:
    text = printable(label)
    return text if len(text) <= _WIDEST_LABEL else text[: _WIDEST_LABEL - 3] + "..."


def _table(kind: str, measure: str, rows: Sequence[tuple[str, float]], decimals: int) -> str:
    cells = [("rank", kind, measure)]
    cells += [(str(rank), name, f"{score:,.{decimals}f}") for rank, (name, score) in enumerate(rows, 1)]
    ranks, names, scores = (max(map(display_width, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        f"{rank:>{ranks}}  {name}{' ' * (names - display_width(name))}  {score:>{scores}}"
        for rank, name, score in cells
    )


def _print_leaders(snapshot: "Snapshot", count: int, normalized: bool) -> None:
    measure = "estimated " * snapshot.is_estimate + "normalized " * normalized + "betweenness"
    link = " -> " if snapshot.options.directed else " -- "
    vertices = [(_short(vertex), score) for vertex, score in snapshot.top_vertices(count, normalized)]
    edges = [(link.join(map(_short, edge)), score) for edge, score in snapshot.top_edges(count, normalized)]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    tables = {"vertex": vertices, "edge": edges}
    texts = [_table(kind, measure, rows, 6 if normalized else 2) for kind, rows in tables.items() if rows]
    if texts:
        print("\n\n".join(texts))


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
        )
        write_scores(path, format, graph, of_edges)
    if args.top and not {"-", "/dev/stdout"} & {args.vertices, args.edges}:
        _print_leaders(snapshot, args.top, args.normalized)
