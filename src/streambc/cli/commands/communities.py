"""streambc communities: Girvan-Newman communities of a graph in a file."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from streambc.cli.arguments import (
    add_edge_arguments,
    add_input_arguments,
    add_weight_arguments,
    asked_options,
    positive,
    read_options,
)
from streambc.cli.parallelism import check_threads
from streambc.cli.startup import computing
from streambc.display import counted
from streambc.errors import InputError
from streambc.formats.output.files import check_outputs, write_csv
from streambc.formats.output.progress import Progress, notice
from streambc.formats.output.scores import DELIMITERS, output_format, require_format
from streambc.graph.demand import ROLES
from streambc.graph.options import METHODS, Options

if TYPE_CHECKING:
    from streambc.engine.communities.dendrogram import Dendrogram
    from streambc.engine.communities.splitting import SplitGraph

_DENDROGRAM_HEADER = (
    "community",
    "parent",
    "vertex",
    "size",
    "modularity",
    "source",
    "target",
    "betweenness",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a graph or a stream of updates; - for standard input")
    parser.add_argument(
        "-k", "--count", type=positive, metavar="K", help="find K communities (default: the best modularity)"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help="write each vertex's community here, as CSV (default: standard output)",
    )
    parser.add_argument("--dendrogram", metavar="OUT", help="write every split here, as CSV")
    parser.add_argument(
        "-p", "--partitions", type=positive, metavar="N", help="threads (default: as many as pay off)"
    )
    parser.add_argument("--method", choices=METHODS, help="how scores are kept current (default: auto)")
    parser.add_argument("--no-progress", action="store_true", help="show no progress line")
    for role in ROLES:  # only to be refused with a reason
        parser.add_argument(f"--{role}", help=argparse.SUPPRESS)
    add_weight_arguments(parser)
    add_edge_arguments(parser)
    add_input_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    for role in ROLES:
        if getattr(args, role) is not None:
            raise InputError(
                f"communities cannot be used with --{role}: it splits a graph by the paths between all its "
                "vertices, and under a demand most edges may carry none"
            )
    output = args.output or (None if args.dendrogram == "-" else "-")
    _check_outputs(args.file, [path for path in (output, args.dendrogram) if path])
    check_threads(args.partitions)
    options = Options.resolve(asked_options(args))
    # Imported late, so that --help and a refusal do not wait for numba.
    from streambc.engine.communities.dendrogram import Dendrogram
    from streambc.engine.communities.splitting import SplitGraph, splits
    from streambc.inputs.reader import Reader

    with computing(), Progress(not args.no_progress) as progress:
        progress.begin("reading")
        reader = Reader(options, replace(read_options(args), directed=None), notice)
        graph = SplitGraph.from_updates(reader.graph(args.file), options)
        tree = Dendrogram(graph)
        _check_count(args.count, tree.components, len(graph.labels))
        progress.begin("removing edges")
        with closing(
            splits(graph, options.as_final_graph, args.partitions, progress.fraction_done)
        ) as each_split:
            while _wants_more(tree, args) and (split := next(each_split, None)):
                tree.add(split)
    count = args.count or tree.best_count
    if args.dendrogram:
        _write(args.dendrogram, _DENDROGRAM_HEADER, _dendrogram_rows(tree, graph))
    if output:
        members = zip(graph.labels, (tree.membership(count) + 1).tolist(), strict=True)
        _write(output, ("vertex", "community"), sorted(members, key=lambda member: member[1]))
    notice(
        f"{counted(len(graph.labels), 'vertex', 'vertices')}, {counted(len(graph.ends), 'edge')}: "
        f"{counted(count, 'community', 'communities')} with modularity {tree.modularity(count):.4f}"
        f"{'' if args.count else ', the best of all levels'}"
    )
    return 0


def _check_outputs(source: str, outputs: list[str]) -> None:
    if outputs == ["-", "-"]:
        raise InputError("--output and --dendrogram name the same place: give each its own")
    for path in outputs:
        require_format(path, DELIMITERS, "communities are written as .csv or .tsv")
    check_outputs(outputs, [source])


def _check_count(count: int | None, components: int, vertices: int) -> None:
    if count is not None and count > vertices:
        raise InputError(
            f"--count {count} is too many: the graph has {counted(vertices, 'vertex', 'vertices')}"
        )
    if count is not None and count < components:
        raise InputError(
            f"--count {count} is too few: the graph has {components:,} components before any edge is removed"
        )


def _wants_more(tree: "Dendrogram", args: argparse.Namespace) -> bool:
    """The graph is split no further than the outputs need."""
    return bool(args.dendrogram) or (tree.count < args.count if args.count else tree.may_improve)


def _dendrogram_rows(tree: "Dendrogram", graph: "SplitGraph") -> Iterator[tuple[object, ...]]:
    for count, (first_vertex, size, parent, edge, score) in enumerate(tree.branches, 1):
        vertex, modularity = graph.labels[first_vertex], tree.modularity(max(count, tree.components))
        if count <= tree.components:
            yield count, None, vertex, size, modularity, None, None, None
        else:
            source, target = (graph.labels[x] for x in graph.ends[edge])
            yield count, parent + 1, vertex, size, modularity, source, target, score


def _write(path: str, header: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> None:
    write_csv(path, header, rows, DELIMITERS[output_format(path)])
