"""Notices about scores: that listed labels are absent, or that their cutoff is out of date."""

from collections.abc import Iterator, Sequence

from streambc.display import counted, printable
from streambc.graph.demand import ROLES
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.updates import Label
from streambc.spelling import option

_NAMES_SHOWN, _LONGEST_NAME = 3, 60


def absent_notices(options: Options, graph: GraphSnapshot | LabelledGraph) -> Iterator[str]:
    """A line for each list that has labels which are not in the graph."""
    if not (absent := set(options.demand.absent(graph.sample)) if options.demand else None):
        return
    for role in ROLES:
        listed = getattr(options, role) or ()
        if missing := [label for label, _ in listed if label in absent]:
            names = ", ".join(map(_shown, missing[:_NAMES_SHOWN])) + ", ..." * (len(missing) > _NAMES_SHOWN)
            verb = "is" if len(missing) == 1 else "are"
            has_none = not any(weight and label not in absent for label, weight in listed)
            yield (
                f"{len(missing):,} of {counted(len(listed), role[:-1])} {verb} not in the graph, and will "
                f"count on arrival: {names}{'. Until then every score is 0' * has_none}"
            ) + _hint(missing, graph)


def _shown(label: Label) -> str:
    text = printable(repr(label))
    return text if len(text) <= _LONGEST_NAME else text[:_LONGEST_NAME] + "..."


def _hint(missing: Sequence[Label], graph: GraphSnapshot | LabelledGraph) -> str:
    """Names a vertex that differs from a missing label only in type, in case, or by a `.0`."""

    def loosely(label: Label) -> str:
        return str(label).casefold().removesuffix(".0")

    wanted = {loosely(label): label for label in missing}
    vertex = next((x for x in graph.labels if x is not None and loosely(x) in wanted), None)
    if vertex is None:
        return ""
    label = wanted[loosely(vertex)]
    why = ""
    if isinstance(label, str) != isinstance(vertex, str):
        why = ": a number is not its text, and labels from files are text"
    elif isinstance(label, str) and label.casefold() != str(vertex).casefold():
        why = f": {option('labels', 'numbers')} reads both as whole numbers"
    return f". The graph has {_shown(vertex)}, which is not {_shown(label)}{why}"


def cutoff_notices(options: Options) -> Iterator[str]:
    if options.rounds_cutoff_up:
        yield (
            f"an earlier version stored these scores, and rounded their cutoff {options.cutoff:g} up: they "
            "are recomputed when they are next opened for writing"
        )
