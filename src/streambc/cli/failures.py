"""The form of `streambc what-if` that tries failures one at a time, and ranks them by their harm."""

import argparse
import csv
from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from streambc.cli.arguments import positive, read_options
from streambc.cli.asking import (
    asking,
    fine_figure,
    listed_vertices,
    path_text,
    present,
    print_parts,
    ranking_text,
    shows_tables,
    write_table,
)
from streambc.cli.report import outputs
from streambc.errors import InputError
from streambc.formats.output.progress import notice
from streambc.formats.values.parsing import parse_label
from streambc.graph.options import Options
from streambc.graph.updates import Label, Op
from streambc.graph.weights import IGNORED_WEIGHTS
from streambc.spelling import as_flag, spelled

if TYPE_CHECKING:
    from streambc.api.decisions import Decisions

HARM_FIELDS = ("pairs_cut", "added_distance")
_CHOOSING = ("top_edges", "top_vertices", "each_edge", "each_vertex", "each")
_NEEDS = {
    "both_ways": ("top_edges", "each_edge", "each"),
    "name": ("each_edge",),
    "group_by_name": ("name",),
    "rank_by": _CHOOSING,
}


class _Harmful(NamedTuple):
    """A row of the ranking. A group of edges has a name, and no labels."""

    labels: tuple[Label, ...]
    name: str
    harm: list[float]


def add_failure_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "failures (each is tried alone, and they are ranked by harm)"
    ).add_argument
    add("--top-edges", type=positive, metavar="K", help="the K highest edges, of those listed if any are")
    add("--top-vertices", type=positive, metavar="K", help="the K highest vertices, likewise")
    add("--each-edge", metavar="FILE", help="the edges of this graph file or table")
    add("--each-vertex", metavar="FILE", help="the labels in this file, one in each row")
    add("--each", action="store_true", help="the edges and vertices of --remove and --remove-vertex")
    add("--both-ways", action="store_true", help="an edge fails with its reverse, as in a two-way street")
    add(
        "--name",
        metavar="COLUMN",
        help="show this column or attribute of --each-edge, such as a street's name",
    )
    add("--group-by-name", action="store_true", help="all edges of one name fail together")
    add(
        "--rank-by",
        choices=[field.replace("_", "-") for field in HARM_FIELDS],
        help="the other figure breaks ties (default: pairs-cut)",
    )


def asks_for_ranking(args: argparse.Namespace) -> bool:
    """Also refuses the flags that would have no effect."""
    for name, needed in _NEEDS.items():
        if getattr(args, name) and not any(getattr(args, each) for each in needed):
            flags = " or ".join(as_flag(each, None) for each in needed)
            raise InputError(f"{as_flag(name, None)} has no effect without {flags}")
    chosen = next((as_flag(name, None) for name in _CHOOSING if getattr(args, name)), None)
    if chosen is None:
        return False
    allowed = ("--remove", "--remove-vertex") * args.each
    others = [flag for _, flag, _ in args.asked if flag not in allowed]
    others += [as_flag(name, None) for name in ("normalized", "harm") if getattr(args, name)]
    if others or args.updates is not None:
        raise InputError(
            f"{chosen} ranks single failures by their harm, so it cannot be used with "
            f"{others[0] if others else 'a file of updates'}. To rank a list, give --each-edge FILE, "
            "--each-vertex FILE, or --each with --remove and --remove-vertex"
        )
    if args.each and not args.asked:
        raise InputError("--each needs something to try: give --remove or --remove-vertex")
    if args.edges and not (args.top_edges or args.each_edge or _flagged(args, Op.REMOVE)):
        raise InputError(
            "--edges writes failures of edges, so it needs --top-edges, --each-edge or --each with --remove"
        )
    if args.vertices and not (args.top_vertices or args.each_vertex or _flagged(args, Op.REMOVE_VERTEX)):
        raise InputError(
            "--vertices writes failures of vertices, so it needs --top-vertices, --each-vertex or "
            "--each with --remove-vertex"
        )
    return True


def _flagged(args: argparse.Namespace, op: Op) -> list[list[str]]:
    return [list(map(parse_label, values)) for each, _, values in args.asked if each is op]


def _listed_edges(decisions: "Decisions", args: argparse.Namespace) -> dict[tuple[Label, ...], list[str]]:
    """The edges of --each-edge that the graph has, each with its names: parallel edges may have several."""
    from streambc.embedded.folded_labels import as_remembered
    from streambc.formats.text.input_text import is_live
    from streambc.inputs.reader import Reader

    path, options = args.each_edge, Options(directed=decisions.snapshot.options.directed)
    if args.name and is_live(path):
        raise InputError("--name reads the input of --each-edge twice, so that must be a file and not a pipe")
    read, label = as_remembered(read_options(args), decisions.snapshot.bookmarks), decisions.label
    edges = ((label(u), label(v)) for _, u, v, *_ in Reader(options, read, _notice_of_list).graph(path))
    edges = (edge for edge in edges if edge[1] not in (None, edge[0]))
    names: dict[tuple[Label, ...], list[str]] = {edge: [] for edge in present(decisions, path, edges)}
    if args.name:
        # The name is read as the first part of a key. Only edges without a name can be bad lines by now.
        options = replace(options, edge_key=f"{args.name},source,target")
        with spelled(lambda name, value: "--name" if name == "edge_key" else as_flag(name, value)):
            named = Reader(options, replace(read, skip_bad_lines=True), lambda text: None).graph(path)
        for _, u, v, _, _, key in named:
            if key and (edge := (label(u), label(v))) in names:
                names[edge].append(next(csv.reader([key]))[0])
    return names


def _notice_of_list(text: str) -> None:
    if IGNORED_WEIGHTS not in text:  # those of the stored graph do
        notice(text)


def _ranked_edges(decisions: "Decisions", args: argparse.Namespace, by: str) -> list[_Harmful]:
    names = _listed_edges(decisions, args) if args.each_edge else {}
    edges = [*names, *(tuple(map(decisions.label, ends)) for ends in _flagged(args, Op.REMOVE))]
    if not (edges or args.top_edges):
        return []
    chosen: Any = edges or args.top_edges
    is_joint = args.both_ways or not decisions.snapshot.options.directed
    if args.group_by_name:
        chosen = defaultdict(list)
        for edge in edges:  # one without a name fails alone, under its labels
            alone: list[Any] = [edge[::-1] if is_joint and edge[::-1] in chosen else edge]
            for name in names.get(edge) or alone:
                chosen[name].append(edge)

    def name_of(edge: tuple[Label, ...]) -> str:
        return " / ".join(dict.fromkeys(names.get(edge, []) + names.get(edge[::-1], []) * is_joint))

    return [
        _Harmful((), edge, harm) if isinstance(edge, str) else _Harmful(edge, name_of(edge), harm)
        for edge, *harm in decisions.worst_failures(chosen, None, args.both_ways, by, args.top_edges)
    ]


def _ranked_vertices(decisions: "Decisions", args: argparse.Namespace, by: str) -> list[_Harmful]:
    labels = listed_vertices(decisions, args.each_vertex, read_options(args)) if args.each_vertex else []
    labels += [decisions.label(text) for (text,) in _flagged(args, Op.REMOVE_VERTEX)]
    if not (labels or args.top_vertices):
        return []
    rows = decisions.worst_failures(None, labels or args.top_vertices, False, by, args.top_vertices)
    return [_Harmful((label,), "", harm) for label, *harm in rows]


def rank_failures(args: argparse.Namespace) -> None:
    by = (args.rank_by or HARM_FIELDS[0]).replace("-", "_")
    with asking(args) as decisions:
        rankings = _ranked_vertices(decisions, args, by), _ranked_edges(decisions, args, by)
    for path, of_edges in outputs(args):
        labels, named = ["source", "target"] if of_edges else ["vertex"], of_edges and bool(args.name)
        rows = ((*(ends or ("", "")), *[name] * named, *harm) for ends, name, harm in rankings[of_edges])
        write_table(path, decisions, [*labels, *["name"] * named, *HARM_FIELDS], rows, of_estimates=False)
    if shows_tables(args, args.vertices, args.edges):
        directed = decisions.snapshot.options.directed and not args.both_ways
        kinds = zip(("vertex", "name" if args.group_by_name else "edge"), rankings, strict=True)
        print_parts(_table(kind, rows[: args.top], directed) for kind, rows in kinds if rows)


def _table(kind: str, rows: list[_Harmful], directed: bool) -> str:
    def cells(labels: tuple[Label, ...], name: str, harm: list[float]) -> list[str]:
        text = "  ".join(path_text(part, directed) for part in (labels, [name] * bool(name)) if part)
        return [text, *(fine_figure(each) for each in harm)]

    return ranking_text([kind, "pairs cut", "added distance"], [cells(*row) for row in rows])
