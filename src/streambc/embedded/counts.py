"""What a user is told of the updates that a run has counted."""

from collections.abc import Iterator, Mapping

from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.snapshot import COUNTS, ERASED_COUNTS, LEDGER_COUNTS, WEIGHT_COUNTS
from streambc.graph.weights import repeats_advice
from streambc.spelling import option


def snapshot_notices(wanted: LabelledGraph) -> Iterator[str]:
    """The notices of the graph that a snapshot builds. Its rows may well repeat an edge."""
    notices = count_notices(wanted.options, wanted.counts | {"repeated": 0})
    return (f"within the snapshot, {text}" for text in notices)


def count_notices(options: Options, counts: Mapping[str, int]) -> Iterator[str]:
    """A line for each kind of update that may be a surprise."""
    shown = {
        name: f"{words}: {counts[name]:,}"
        for name, words in (COUNTS | WEIGHT_COUNTS | LEDGER_COUNTS | ERASED_COUNTS).items()
        if counts.get(name)
    }
    without_effect = [*["repeated"] * (not options.has_ledger), "absent", "self_loops", "late", "erased"]
    if ignored := [shown[name] for name in without_effect if name in shown]:
        yield f"changed no score: {'; '.join(ignored)}"
    yield from (shown[name] for name in ("future", "expired", "too_few", "keys_removed") if name in shown)
    if "keys_moved" in shown:
        yield (
            f"{shown['keys_moved']} (a key names one edge at a time; if it is unique only between two "
            f"vertices, add their columns to {option('edge_key')})"
        )
    if "reweighted" in shown:
        yield shown["reweighted"] + f" ({repeats_advice()})" * (options.repeats is None)
    if "rounded" in shown:
        yield (
            f"{shown['rounded']}. To round less, start again with a {option('resolution')} below "
            f"{options.resolution:g}"
        )
