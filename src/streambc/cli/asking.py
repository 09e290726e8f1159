"""What `what-if`, `suggest` and `explain` share: the scores to ask about, lists of labels, and tables."""

import argparse
import contextlib
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from streambc.cli.arguments import add_state_arguments, non_negative, positive
from streambc.cli.report import _short_label, describe, figure, give_notices, scored_graph
from streambc.cli.startup import computing
from streambc.display import counted, printable, quoted, text_table
from streambc.errors import InputError
from streambc.formats.options import ReadOptions, ReadPass
from streambc.formats.output.files import check_outputs, write_csv
from streambc.formats.output.progress import Progress, notice
from streambc.formats.output.scores import DELIMITERS, output_format, require_format
from streambc.graph.updates import Label

if TYPE_CHECKING:
    from streambc.api.decisions import Decisions
    from streambc.engine.progress import ProgressCallback


def add_asking_arguments(parser: argparse.ArgumentParser) -> None:
    add_state_arguments(parser)
    parser.add_argument("-p", "--partitions", type=positive, metavar="N", help="default: one for each core")
    parser.add_argument("--no-progress", action="store_true", help="show no progress line")


def add_table_arguments(parser: argparse.ArgumentParser, **outputs: str) -> None:
    """`outputs` has the help of each flag that names a file to write."""
    group = parser.add_argument_group("output (OUT is a .csv or .tsv path, or - for standard output)")
    group.add_argument("--top", type=non_negative, default=10, metavar="K", help="rows to show (default: 10)")
    group.add_argument("--normalized", action="store_true", help="scale scores to 0..1, as NetworkX does")
    for name, summary in outputs.items():
        group.add_argument(f"--{name}", metavar="OUT", help=summary)


def check_tables(outputs: Sequence[str | None], *inputs: str | None) -> None:
    for path in filter(None, outputs):
        require_format(path, DELIMITERS, "this is written as .csv or .tsv")
    check_outputs(outputs, inputs)


def shows_tables(args: argparse.Namespace, *outputs: str | None) -> bool:
    return bool(args.top) and not {"-", "/dev/stdout"} & set(outputs)


@contextlib.contextmanager
def asking(args: argparse.Namespace) -> Iterator["Decisions"]:
    """Questions about the last commit in --state or --sink. Print the answers after the block."""
    from streambc.sinks.reader import open_scores

    with open_scores(state=args.state, sink=args.sink) as reader:
        notice(describe(snapshot := reader.read()))
        give_notices(snapshot)
        with computing(), Progress(not args.no_progress) as progress:
            from streambc.api.decisions import Decisions
            from streambc.store.limits import usable_cores

            def begin(job: str) -> "ProgressCallback":
                progress.begin(job)
                return progress.fraction_done

            yield Decisions(snapshot, args.partitions or usable_cores(), reader.history, begin)


def _name_of(path: str) -> str:
    return "standard input" if path == "-" else printable(path)


def listed_vertices(decisions: "Decisions", path: str, read: ReadOptions | None = None) -> list[Label]:
    """The vertices in a file of labels, which is read as one of sources is. Weights play no part."""
    from streambc.inputs.demand_file import read_demand_file

    reading = ReadPass(_name_of(path), read or ReadOptions(), notice)
    labels = [(decisions.label(text),) for text, _ in read_demand_file(path, reading)]
    return [label for (label,) in present(decisions, path, labels)]


def present(
    decisions: "Decisions", path: str, listed: Iterable[tuple[Label, ...]]
) -> list[tuple[Label, ...]]:
    """Those of a file's vertices or edges that the graph has, once each. The user is told of the rest."""
    name, found, absent = _name_of(path), [], []
    for labels in dict.fromkeys(listed):
        try:
            decisions.number(*labels)
            found.append(labels)
        except InputError:
            absent.append(labels)
    example = " to ".join(map(quoted, absent[0])) if absent else ""
    if not found:
        raise InputError(
            f"{name}: it lists nothing that the graph has" + f", such as {example}" * bool(absent)
        )
    if absent:
        rows = counted(len(absent), *(("edge",) if len(absent[0]) == 2 else ("vertex", "vertices")))
        notice(f"{name}: left out {rows} that the graph does not have, such as {example}")
    return found


def fine_figure(value: float, normalized: bool = False, sign: str = "") -> str:
    """As `figure`, with more decimals where a small demand or a short length would show as 0.00."""
    return figure(value, normalized or 5e-7 < abs(value) < 0.01, sign)


def path_text(labels: Sequence[Label], directed: bool) -> str:
    """A vertex, an edge or a longer path, as a table shows it."""
    return (" -> " if directed else " -- ").join(map(_short_label, labels))


def ranking_text(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table that numbers its rows. Their first cell is text, and the others are figures."""
    return text_table([["rank", *headings], *([str(rank), *row] for rank, row in enumerate(rows, 1))], left=1)


def print_parts(parts: Iterable[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print("\n\n".join(parts))


def write_table(
    path: str | None,
    decisions: "Decisions",
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    of_estimates: bool = True,
) -> None:
    """Write the rows, if there is a path, with the columns that mark a file of scores."""
    if path is None:
        return
    graph = scored_graph(decisions.snapshot, 0, 0, False)
    marks = (graph if of_estimates else replace(graph, sampling=None)).marks
    write_csv(
        path, [*header, *marks], ((*row, *marks.values()) for row in rows), DELIMITERS[output_format(path)]
    )
