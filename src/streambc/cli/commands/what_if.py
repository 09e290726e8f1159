"""`streambc what-if`: how stored scores would change under some updates. Nothing stored is changed."""

import argparse
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from streambc.cli.arguments import add_input_arguments, add_state_arguments, positive, read_options
from streambc.cli.parallelism import check_threads
from streambc.cli.report import (
    Ranked,
    RankedRow,
    add_output_arguments,
    check_score_outputs,
    estimate_warning,
    figure,
    outputs,
    print_leaders,
    scored_graph,
    shows_leaders,
    stored_scores,
)
from streambc.cli.startup import computing
from streambc.display import printable
from streambc.errors import InputError
from streambc.formats.output.files import write_csv
from streambc.formats.output.progress import notice
from streambc.formats.output.scores import DELIMITERS, output_format
from streambc.formats.values.parsing import parse_label, parse_weight
from streambc.graph.ledger.keys import provisional_key
from streambc.graph.options import COUNT, Options
from streambc.graph.snapshot import COUNTS, LEDGER_COUNTS
from streambc.graph.updates import Label, Op, Update

if TYPE_CHECKING:
    from streambc.engine.what_if.changes import Changed, ScoreChanges
    from streambc.store.snapshot import Snapshot

_FIGURES = ("before", "after", "change")
_WORTH_TELLING = ("absent", "repeated", "self_loops", "late", "future", "expired", "too_few")


class _InOrder(argparse.Action):
    """Collects the updates of several flags in the order in which they were given."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        namespace.asked = [*namespace.asked, (self.const, option_string, values)]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("updates", nargs="?", metavar="UPDATES", help="a file, or - for standard input")
    add_state_arguments(parser)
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
    parser.add_argument("-p", "--partitions", type=positive, metavar="N", help="default: one for each core")
    add_output_arguments(parser, of_changes=True)
    add_input_arguments(parser)


def _flag_update(op: Op, values: list[str], options: Options, number: int) -> Update:
    """An added edge is one more event, and under `edge_key` has a key of its own."""
    from streambc.inputs.values import UpdateChecker

    if op is Op.REMOVE and len(values) == 1:
        if options.edge_key is None:
            raise InputError("the stored graph was made without --edge-key: give --remove U V")
        return UpdateChecker(False, options).edge(op, None, None, key=values[0])
    weighting, weight = options.input_weighting, None
    if op is Op.ADD and len(values) != (3 if weighting else 2):
        kind = f"weighted by {weighting}: give U V W" if weighting else "unweighted: give U V"
        kind = "weighted by counting: give U V" if options.repeats == COUNT else kind
        raise InputError(f"the stored graph is {kind}")
    if op is Op.ADD and weighting:
        weight = parse_weight(values[2], weighting)
    u, *v = map(parse_label, values[:2])
    key = provisional_key("what-if", number) if op is Op.ADD and options.edge_key else None
    return Update(op, u, v[0] if v else None, None, weight, key)


def _asked_updates(args: argparse.Namespace, options: Options) -> Iterator[Update]:
    from streambc.inputs.reader import Reader

    if args.updates is not None:
        yield from Reader(options, read_options(args), notice, needs_times=False).stream(args.updates)
    for number, (op, flag, values) in enumerate(args.asked):
        try:
            yield _flag_update(op, values, options, number)
        except InputError as error:
            raise InputError(f"{flag} {printable(' '.join(values))}: {error}") from None


def _with_stored_labels(updates: Iterator[Update], labels: list[Label]) -> list[Update]:
    """The command reads text, but a state made from Python may have numbers for labels."""
    stored: dict[Label, Label] = {str(label): label for label in labels if label is not None}
    stored |= {label: label for label in labels if isinstance(label, str)}
    return [
        each._replace(
            source=stored.get(each.source, each.source), target=stored.get(each.target, each.target)
        )
        for each in updates
    ]


def _rows(column: "Changed", count: int | None = None) -> list[tuple[Any, ...]]:
    labels, before, after = column.ranked(count)
    return list(
        zip(*labels.tolist(), before.tolist(), after.tolist(), (after - before).tolist(), strict=True)
    )


def _table(column: "Changed", args: argparse.Namespace, is_estimate: bool) -> Ranked:
    show = partial(figure, normalized=args.normalized)
    return ["estimated " * is_estimate + heading for heading in _FIGURES], [
        RankedRow(ends, [show(old), show(new), show(gain, sign="+")])
        for *ends, old, new, gain in _rows(column, args.top)
    ]


def _report(changes: "ScoreChanges", snapshot: "Snapshot", args: argparse.Namespace) -> None:
    marks = scored_graph(snapshot, 0, 0, args.normalized).marks
    for path, of_edges in outputs(args):
        header = [*(["source", "target"] if of_edges else ["vertex"]), *_FIGURES, *marks]
        rows = ((*row, *marks.values()) for row in _rows(changes.columns[of_edges]))
        write_csv(path, header, rows, DELIMITERS[output_format(path)])
    if shows_leaders(args):
        vertices, edges = (_table(column, args, snapshot.is_estimate) for column in changes.columns)
        print_leaders(vertices, edges, snapshot.options.directed)
        if not any(len(column.before) for column in changes.columns):
            print(f"no {'estimate' if snapshot.is_estimate else 'score'} would change")


def _check(args: argparse.Namespace) -> None:
    if args.updates is None and not args.asked:
        raise InputError(
            "nothing to try: give --add, --remove, --remove-key, --remove-vertex or a file of updates"
        )
    check_score_outputs(args, args.updates)
    for path, _ in outputs(args):
        if output_format(path) not in DELIMITERS:
            raise InputError(f"cannot write {printable(path)}: changes are written as .csv or .tsv")


def execute(args: argparse.Namespace) -> int:
    check_threads(args.partitions)
    _check(args)
    snapshot = stored_scores(args)
    updates = _with_stored_labels(_asked_updates(args, snapshot.options), snapshot.graph.labels)
    with computing():
        from streambc.engine.what_if.shadow import Shadow
        from streambc.graph.labelled import LabelledGraph
        from streambc.store.limits import usable_cores

        graph = LabelledGraph(snapshot.options, snapshot.graph)
        shadow = Shadow(snapshot.options, args.partitions or usable_cores())
        changes = shadow.what_if(graph, snapshot.totals, None, updates, args.normalized)
    for name in _WORTH_TELLING:
        if changes.counts.get(name):
            notice(f"{(COUNTS | LEDGER_COUNTS)[name]}: {changes.counts[name]:,}")
    if snapshot.is_estimate:
        notice(estimate_warning(snapshot))
    _report(changes, snapshot, args)
    return 0
