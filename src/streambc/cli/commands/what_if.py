"""`streambc what-if`: how stored scores would change under some updates, and the harm. Nothing is changed."""

import argparse
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from streambc.cli.arguments import add_input_arguments, read_options
from streambc.cli.asking import (
    add_asking_arguments,
    add_table_arguments,
    asking,
    check_tables,
    fine_figure,
    shows_tables,
    write_table,
)
from streambc.cli.failures import HARM_FIELDS, add_failure_arguments, asks_for_ranking, rank_failures
from streambc.cli.parallelism import check_threads
from streambc.cli.report import (
    Ranked,
    RankedRow,
    estimate_warning,
    figure,
    outputs,
    print_leaders,
)
from streambc.display import printable
from streambc.errors import InputError
from streambc.formats.output.progress import notice
from streambc.formats.values.parsing import parse_label
from streambc.graph.snapshot import COUNTS, LEDGER_COUNTS
from streambc.graph.updates import Op, Update

if TYPE_CHECKING:
    from streambc.api.decisions import Decisions
    from streambc.engine.decisions.questions import Harm
    from streambc.engine.what_if.changes import Changed, ScoreChanges
    from streambc.store.snapshot import Snapshot

_FIGURES = ("before", "after", "change")
_WORTH_TELLING = ("absent", "repeated", "self_loops", "late", "future", "expired", "too_few")


class _InOrder(argparse.Action):
    """Collects the updates of several flags in the order in which they were given."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        namespace.asked = [*namespace.asked, (self.const, self.option_strings[0], values)]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("updates", nargs="?", metavar="UPDATES", help="a file, or - for standard input")
    add_asking_arguments(parser)
    group = parser.add_argument_group("updates (each may be repeated; they follow those of UPDATES)")
    for flag, op, count, names, summary in (
        ("--add", Op.ADD, "+", ("U V", "W"), "build this edge, with the weight W if the graph is weighted"),
        ("--remove", Op.REMOVE, 2, ("U", "V"), "let this edge fail"),
        ("--remove-key", Op.REMOVE, 1, "KEY", "let this one of parallel edges fail, under --edge-key"),
        ("--remove-vertex", Op.REMOVE_VERTEX, 1, "V", "let this vertex fail"),
    ):
        group.add_argument(
            flag,
            action=_InOrder,
            dest="asked",
            default=[],
            const=op,
            nargs=count,
            metavar=names,
            help=summary,
        )
    add_failure_arguments(parser)
    add_table_arguments(
        parser,
        vertices="write every vertex whose score would change, or that was tried",
        edges="write every such edge",
        harm="write the pairs that the updates would cut off, and the distance that they would add",
    )
    add_input_arguments(parser)


def _flag_update(op: Op, values: list[str], decisions: "Decisions") -> Update:
    from streambc.inputs.values import UpdateChecker

    options = decisions.snapshot.options
    if op is Op.REMOVE and len(values) == 1:
        if options.edge_key is None:
            raise InputError("the stored graph was made without --edge-key: give --remove U V")
        return UpdateChecker(False, options).edge(op, None, None, key=values[0])
    u, *v = map(parse_label, values[:2])
    if op is not Op.ADD:
        return Update(op, u, v[0] if v else None)
    if len(values) not in (2, 3):
        raise InputError("give U V, or U V W if the graph is weighted")
    return decisions.addition(u, v[0], values[2] if len(values) == 3 else None, ("U V", "U V W"))


def _asked_updates(args: argparse.Namespace, decisions: "Decisions") -> Iterator[Update]:
    from streambc.embedded.folded_labels import as_remembered
    from streambc.inputs.reader import Reader

    if args.updates is not None:
        read = as_remembered(read_options(args), decisions.snapshot.bookmarks)
        reader = Reader(decisions.snapshot.options, read, notice, needs_times=False)
        yield from reader.stream(args.updates)
    for op, flag, values in args.asked:
        try:
            yield _flag_update(op, values, decisions)
        except InputError as error:
            raise InputError(f"{flag} {printable(' '.join(values))}: {error}") from None


def _rows(column: "Changed", count: int | None = None) -> list[tuple[Any, ...]]:
    labels, before, after = column.ranked(count)
    return list(
        zip(*labels.tolist(), before.tolist(), after.tolist(), (after - before).tolist(), strict=True)
    )


def _table(column: "Changed", args: argparse.Namespace, snapshot: "Snapshot") -> Ranked:
    show = partial(fine_figure if snapshot.options.demand else figure, normalized=args.normalized)
    return ["estimated " * snapshot.is_estimate + heading for heading in _FIGURES], [
        RankedRow(ends, [show(old), show(new), show(gain, sign="+")])
        for *ends, old, new, gain in _rows(column, args.top)
    ]


def _shows_tables(args: argparse.Namespace) -> bool:
    return shows_tables(args, args.vertices, args.edges, args.harm)


def _report(
    changes: "ScoreChanges", harm: "Harm | None", decisions: "Decisions", args: argparse.Namespace
) -> None:
    snapshot = decisions.snapshot
    write_table(args.harm, decisions, HARM_FIELDS, [harm or ()], of_estimates=False)
    for path, of_edges in outputs(args):
        header = [*(["source", "target"] if of_edges else ["vertex"]), *_FIGURES]
        write_table(path, decisions, header, _rows(changes.columns[of_edges]))
    if _shows_tables(args):
        vertices, edges = (_table(column, args, snapshot) for column in changes.columns)
        print_leaders(vertices, edges, snapshot.options.directed)
        has_changes = any(len(column.before) for column in changes.columns)
        if not has_changes:
            print(f"no {'estimate' if snapshot.is_estimate else 'score'} would change")
        if harm and (has_changes or any(harm)):
            print("\nharm: {} pairs cut, {} added distance".format(*(fine_figure(each) for each in harm)))


def execute(args: argparse.Namespace) -> int:
    check_threads(args.partitions)
    check_tables([args.vertices, args.edges, args.harm], args.updates, args.each_edge, args.each_vertex)
    if asks_for_ranking(args):
        rank_failures(args)
        return 0
    if args.updates is None and not args.asked:
        raise InputError(
            "nothing to try: give --add, --remove, --remove-key, --remove-vertex or a file of updates, or "
            "rank failures with --top-edges K"
        )
    with asking(args) as decisions:
        changes = decisions.what_if(_asked_updates(args, decisions), args.normalized)
        # The harm is exact, which on a graph that needs a sample can take far longer than the estimates.
        wants_harm = args.harm or (_shows_tables(args) and not decisions.snapshot.is_estimate)
        harm = decisions.harm_of(changes) if wants_harm else None
    for name in _WORTH_TELLING:
        if changes.counts.get(name):
            notice(f"{(COUNTS | LEDGER_COUNTS)[name]}: {changes.counts[name]:,}")
    if decisions.snapshot.is_estimate:
        notice(estimate_warning(decisions.snapshot))
        if harm is None and _shows_tables(args):
            notice("--harm OUT gives the harm too, which is exact and can take as long as exact scores")
    _report(changes, harm, decisions, args)
    return 0
