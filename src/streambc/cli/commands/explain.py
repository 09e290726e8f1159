"""`streambc explain`: why a vertex has its stored score."""

import argparse
from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING, Any

from streambc.cli.asking import (
    add_asking_arguments,
    add_table_arguments,
    asking,
    check_tables,
    fine_figure,
    path_text,
    print_parts,
    ranking_text,
    shows_tables,
    write_table,
)
from streambc.cli.parallelism import check_threads
from streambc.cli.report import estimate_warning
from streambc.display import printable
from streambc.formats.output.progress import notice
from streambc.formats.values.parsing import parse_label

if TYPE_CHECKING:
    from streambc.api.explanation import Explanation


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("label", metavar="LABEL", help="the vertex to explain")
    add_asking_arguments(parser)
    parser.add_argument(
        "--since",
        metavar="TIME",
        help="the moment of history to compare with: a time, or a span such as 1h back from the latest "
        "update (default: the first)",
    )
    add_table_arguments(
        parser, edges="write all its edges with their scores", pairs="write all pairs of its neighbours"
    )


def _parts(why: "Explanation", args: argparse.Namespace, directed: bool) -> Iterator[str]:
    def show(score: float | None) -> str:
        return "-" if score is None else fine_figure(score, args.normalized)

    def table(headings: list[str], rows: list[tuple[Any, ...]]) -> list[str]:
        cells = [[path_text(labels, directed), *rest] for labels, *rest in rows[: args.top]]
        return [ranking_text(headings, cells)] if cells else []

    low, high = why.interval
    interval = f" (estimated, {show(low)} to {show(high)})" * (low < high)
    yield f"{printable(why.label)}: betweenness {show(why.score)}{interval}, rank {why.rank:,}"
    yield from table(["its edge", "betweenness"], [(ends, show(score)) for ends, score in why.edges])
    yield from table(
        ["paths through it", "betweenness"], [((a, why.label, b), show(part)) for (a, b), part in why.pairs]
    )
    if before := why.before:
        time = (
            before.time.isoformat(" ", "seconds")
            if isinstance(before.time, datetime)
            else f"{before.time:.15g}"
        )
        if before.rank:
            standing = f"betweenness {show(before.score)}, rank {before.rank:,}"
        else:
            standing = "not known" if before.score is None else "not in the graph"
        yield f"at {time}, position {before.position:,}: {standing}"
        rows = [(ends, kind, show(old), show(new)) for ends, kind, old, new in before.edges]
        yield from table(["its edge", "since then", "before", "after"], rows)
    if why.note:
        yield printable(why.note)


def execute(args: argparse.Namespace) -> int:
    check_threads(args.partitions)
    check_tables([args.edges, args.pairs])
    with asking(args) as decisions:
        label, count = (
            decisions.label(parse_label(args.label)),
            None if args.edges or args.pairs else args.top,
        )
        why = decisions.explain(label, count, args.normalized, args.since)
    if decisions.snapshot.is_estimate:
        notice(estimate_warning(decisions.snapshot))
    for path, rows in (args.edges, why.edges), (args.pairs, why.pairs):
        write_table(path, decisions, ["source", "target", "betweenness"], ((*ends, x) for ends, x in rows))
    if shows_tables(args, args.edges, args.pairs):
        print_parts(_parts(why, args, decisions.snapshot.options.directed))
    return 0
