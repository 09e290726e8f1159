"""`streambc suggest`: the new edges that would raise a vertex's score most. Nothing stored is changed."""

import argparse

from streambc.cli.asking import (
    add_asking_arguments,
    add_table_arguments,
    asking,
    check_tables,
    fine_figure,
    listed_vertices,
    path_text,
    print_parts,
    ranking_text,
    shows_tables,
    write_table,
)
from streambc.cli.parallelism import check_threads
from streambc.formats.values.parsing import parse_label


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("label", metavar="LABEL", help="the vertex to raise")
    add_asking_arguments(parser)
    group = parser.add_argument_group("the new edge")
    group.add_argument("--weight", metavar="W", help="its weight, which a weighted graph needs")
    group.add_argument("--incoming", action="store_true", help="it leads to the vertex, in a directed graph")
    group.add_argument(
        "--candidates",
        metavar="FILE",
        help="the labels to try as its other end, one in each row (default: all)",
    )
    add_table_arguments(parser, edges="write every candidate edge with its gain")


def execute(args: argparse.Namespace) -> int:
    check_threads(args.partitions)
    check_tables([args.edges], args.candidates)
    with asking(args) as decisions:
        label, count = decisions.label(parse_label(args.label)), None if args.edges else args.top
        candidates = listed_vertices(decisions, args.candidates) if args.candidates else None
        gains = decisions.best_edges(label, count, args.normalized, args.weight, candidates, args.incoming)
    edges = [((other, label) if args.incoming else (label, other), gain) for other, gain in gains]
    write_table(args.edges, decisions, ["source", "target", "gain"], ((*ends, gain) for ends, gain in edges))
    if shows_tables(args, args.edges):
        directed = decisions.snapshot.options.directed
        rows = [
            [path_text(ends, directed), fine_figure(gain, args.normalized, "+")]
            for ends, gain in edges[: args.top]
        ]
        print_parts([ranking_text(["new edge", "gain"], rows) if rows else "there is no new edge to try"])
    return 0
