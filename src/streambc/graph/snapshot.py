"""A graph with its labels and window, as plain data: what checkpoints and sinks store."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, count
from typing import Any, NamedTuple, Self

import numpy as np

from streambc.graph.erased import ErasedLabels
from streambc.graph.ledger.journal import JournalPart
from streambc.graph.options import Options
from streambc.graph.sample import new_sample
from streambc.graph.steps import NONE, Structure, empty_structure
from streambc.graph.updates import Label

COUNTS = {
    "added": "edges added",
    "removed": "edges removed",
    "expired": "edges that left the window",
    "repeated": "additions of something already present",
    "absent": "removals of something absent",
    "self_loops": "self loops",
    "late": "additions older than the window",
    "future": "updates with a time far ahead of the stream",
}
WEIGHT_COUNTS = {
    "reweighted": "changes of an edge's weight",
    "rounded": "weights that the resolution changed by more than a millionth",
}
LEDGER_COUNTS = {
    "too_few": "additions after which an edge still had too few events to exist",
    "keys_removed": "keys removed",
    "keys_moved": "keys that moved to other endpoints",
}
ERASED_COUNTS = {"erased": "additions that named an erased label"}


@dataclass
class GraphSnapshot:
    """Vertices and edges by number. An unused vertex has the label None, an unused edge the ends NONE.

    The `seen` arrays hold when each was last seen, or NaN without a window or before any time.
    `clock` is the stream's time (see Timeline), and `counts` has the keys of COUNTS; both are JSON.
    A weighted graph has those of WEIGHT_COUNTS too, and `weights` by edge, with NaN for an unused one.
    A graph with a ledger has those of LEDGER_COUNTS, and the ledger's `journal`.
    One with `erased` labels, which no addition can bring back, has those of ERASED_COUNTS.
    """

    labels: list[Label]
    vertex_seen: np.ndarray
    ends: np.ndarray
    edge_seen: np.ndarray
    sample: np.ndarray
    clock: dict[str, Any] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(COUNTS, 0))
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))
    journal: Sequence[JournalPart] = ()
    erased: ErasedLabels = field(default_factory=ErasedLabels)

    @classmethod
    def empty(cls, options: Options) -> Self:
        ends, sample, _ = empty_structure(options.places)
        names = [*COUNTS, *[*WEIGHT_COUNTS] * options.is_weighted, *[*LEDGER_COUNTS] * options.has_ledger]
        counts = dict.fromkeys(names, 0)
        return cls([], np.empty(0), ends, np.empty(0), sample, counts=counts)

    def refitted(self, options: Options) -> Self:
        """This graph with the sample that another demand gives it. All totals must then be recomputed."""
        if options.samples == len(self.sample):  # which takes no demand, and whose places depend on history
            return self
        places, labels = empty_structure(options.drawn_places).sample, self.labels
        if (sample := new_sample(options)) and labels:
            places = sample.follow(places, np.fromiter(labels, object, len(labels)), [])
        number = {label: x for x, label in enumerate(labels)}
        listed = [number.get(label, NONE) for label in options.demand.labels] if options.demand else []
        return replace(self, sample=np.concatenate([places, np.array(listed, np.int32)]))

    def structure(self, options: Options) -> Structure:
        weighting = options.weighting
        return Structure(self.ends, self.sample, weighting.lengths(self.weights) if weighting else None)

    def vertex_numbers(self) -> np.ndarray:
        return np.flatnonzero(np.array([label is not None for label in self.labels], bool))

    def edge_numbers(self) -> np.ndarray:
        return np.flatnonzero(self.ends[:, 0] != NONE)

    def numbers_of_vertices(self, labels: Sequence[Label]) -> np.ndarray:
        """The numbers of vertices that are present. It reads every label, so ask for many at once."""
        found = list(compress(count(), map(set(labels).__contains__, self.labels)))
        number = {self.labels[x]: x for x in found}
        return np.array([number[label] for label in labels], np.int64)

    def numbers_of_edges(self, edges: Sequence[tuple[Label, Label]]) -> np.ndarray:
        """The same for edges, each with its ends in their stored order."""
        wanted = self.numbers_of_vertices([label for edge in edges for label in edge]).reshape(-1, 2)
        found = np.flatnonzero(np.isin(self.ends[:, 0], wanted[:, 0]))
        found = found[np.isin(self.ends[found, 1], wanted[:, 1])]
        number = dict(zip(map(tuple, self.ends[found].tolist()), found.tolist(), strict=True))
        return np.array([number[u, v] for u, v in wanted.tolist()], np.int64)


class GraphChanges(NamedTuple):
    """What a batch overwrote in a GraphSnapshot, in columns: numbers of rows, then their new values."""

    vertices: np.ndarray
    labels: list[Label]
    vertex_seen: np.ndarray
    edges: np.ndarray
    ends: np.ndarray
    edge_seen: np.ndarray
    weights: np.ndarray  # empty unless the graph is weighted
    places: np.ndarray  # in the sample
    sample: np.ndarray
    clock: dict[str, Any]
    counts: dict[str, int]
    journal: np.ndarray  # bytes to add to it
    restarts_journal: bool  # they replace all that it held
