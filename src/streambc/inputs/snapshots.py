"""Reading a snapshot, an input that is the whole graph, and refusing one that may be only a part of it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from streambc.display import counted, printable, quoted
from streambc.errors import InputError
from streambc.formats.options import NoEdgesError, ReadPass
from streambc.graph.difference import Comparison, Difference, Ends
from streambc.graph.labelled import LabelledGraph
from streambc.inputs.reader import Reader, log
from streambc.spelling import option

_EXAMPLES = 3
_CLOSING_MARKS = ("}", "]", ">")  # of JSON, GML and XML, whose readers know a whole record from a half


@dataclass(frozen=True)
class _NotingReader(Reader):
    """A reader that keeps its passes, which know of skipped lines and of how a file ends."""

    passes: list[ReadPass] = field(default_factory=list)

    def new_pass(self, name: str, by_time: bool = False) -> ReadPass:
        self.passes.append(super().new_pass(name, by_time))
        return self.passes[-1]


def compare_snapshot(present: LabelledGraph, reader: Reader, source: Any, force: bool) -> Comparison:
    """Read a snapshot and compare it. With `force`, what would be a refusal is a notice."""
    reader, stamp, doubts = _NotingReader(**vars(reader)), _stamp(source), []
    try:
        graph = reader.graph(source)
    except NoEdgesError as error:
        graph, doubts = (), [str(error)]
    comparison, reading = Comparison(present, graph), reader.passes[-1] if reader.passes else None
    name = reading.name if reading else "the graph"
    if _stamp(source) != stamp:
        raise InputError(
            f"{name} changed while it was read: try again once it is written. Nothing was changed"
        )
    if not doubts:
        doubts = [f"{name}: {doubt}" for doubt in _doubts(comparison, reading)]
    if doubts and not force and (_takes_away(comparison) or not graph):
        raise InputError(
            f"{doubts[0]}. Nothing was changed; if this is the whole graph, pass {option('force', True)}"
        )
    for doubt in doubts:
        (reader.notice or log.warning)(doubt)
    return comparison


def _stamp(source: Any) -> tuple[int, int] | None:
    """What changes while a file is being written."""
    is_file = isinstance(source, str | os.PathLike) and source != "-" and os.path.isfile(source)
    return ((status := os.stat(source)).st_size, status.st_mtime_ns) if is_file else None


def _events(graph: LabelledGraph) -> int:
    return sum(entries.count for entries in graph.ledger.edges()) if graph.ledger else graph.edge_count


def _takes_away(comparison: Comparison) -> bool:
    only_adds = all(name.startswith("added") for name in comparison.difference.headings())
    return not only_adds or _events(comparison.wanted) < _events(comparison.present)


def _doubts(comparison: Comparison, reading: ReadPass | None) -> Iterator[str]:
    """The signs that a snapshot is not the whole graph, the most telling first."""
    present, wanted, difference = comparison.present, comparison.wanted, comparison.difference
    going = f"{len(difference.removed_edges):,} of the {counted(present.edge_count, 'edge')}"
    gone = {str(label): label for label in difference.removed_vertices}
    if twin := next(([gone[str(x)], x] for x in difference.added_vertices if str(x) in gone), None):
        old, new = (printable(repr(label)) for label in twin)
        yield (
            f"its vertex {new} would replace the vertex {old}, a label of another type: labels read from a "
            "file are text, so give them the same type in Python"
        )
    if reading and reading.open_line and not (reading.open_line[1].strip() or "}").endswith(_CLOSING_MARKS):
        yield (
            f"it may be cut off, since its last line, {quoted(reading.open_line[1].strip())}, has no line "
            "end (add one if the line is whole)"
        )
    if reading and reading.skipped and _takes_away(comparison):
        yield f"the edges of {counted(reading.skipped, f'skipped {reading.unit}')} count as gone"
    before, after = _events(present), _events(wanted)
    if not after and (before or wanted.vertex_count < present.vertex_count):
        yield f"it has no edges{' in the window' * bool(wanted.counts['late'])}, so {going} would go"
    elif 2 * len(difference.removed_edges) > present.edge_count:
        examples = _examples(difference.removed_edges, present.options.directed)
        yield f"it would remove more than half of the graph, {going}: {examples}"
    elif 2 * after < before:
        what = "keys" if present.options.edge_key else "events"
        yield f"it has fewer than half of the graph's {what}, {after:,} in place of {before:,}"


def _examples(items: list[Any] | dict[Any, Any], directed: bool, kind: str = "edges") -> str:
    def edge(ends: Ends) -> str:
        return f"{quoted(ends[0])} {'->' if directed else '--'} {quoted(ends[1])}"

    def shown(item: Any) -> str:
        if kind == "reweighted_edges":
            return "{} from {:.10g} to {:.10g}".format(edge(item), *items[item])
        if kind == "moved_keys":
            return "{} from {} to {}".format(quoted(item), *map(edge, items[item]))
        return edge(item) if kind.endswith("edges") else quoted(item)

    more = f" and {len(items) - _EXAMPLES:,} more" * (len(items) > _EXAMPLES)
    return ", ".join(map(shown, islice(items, _EXAMPLES))) + more


def report_lines(difference: Difference, directed: bool) -> list[str]:
    """What came and went, with a few examples of each."""
    headings = difference.headings().items()
    lines = [f"{words}: {_examples(getattr(difference, kind), directed, kind)}" for kind, words in headings]
    return lines or [str(difference)]
