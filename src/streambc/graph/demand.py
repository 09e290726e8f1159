"""Demand: how much traffic starts and ends at each vertex. docs/guides/demand.md gives the rules.

A pair (s, t) counts sources[s] * targets[t] times. Each listed label has a place in the graph's sample, which
holds its vertex while it is present. So demand is stored, sent and undone as a sample is.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from streambc.display import counted
from streambc.errors import InputError
from streambc.graph.updates import Label

if TYPE_CHECKING:
    import numpy as np

ALL = "all"  # in place of a list: every vertex, with the weight 1
# A total's rounding error is kept as a float32, which must hold it for any product of two weights.
LEAST_WEIGHT, GREATEST_WEIGHT = 1e-10, 1e15

ROLES = ("sources", "targets")


class Listed(tuple[tuple[Label, float], ...]):
    """The checked rows of one role: each label once with its weight, in the order of their `repr`."""

    _demand: "Demand | None" = None  # Options are often copied, and the copies then share one Demand

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'label')}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Listed, (tuple(self),)

    def __deepcopy__(self, memo: object) -> "Listed":
        return self


def checked_weight(weight: object) -> float:
    """The weight of a source or a target. The error names no label and no place."""
    if type(weight) is float and LEAST_WEIGHT <= weight <= GREATEST_WEIGHT:  # lists may be long
        return weight
    if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
        raise InputError(f"the weight {weight!r} is not a finite number of at least 0")
    if weight and not LEAST_WEIGHT <= float(weight) <= GREATEST_WEIGHT:
        raise InputError(
            f"the weight {float(weight):g} is neither 0 nor between {LEAST_WEIGHT:g} and "
            f"{GREATEST_WEIGHT:g}: multiply all the weights by one factor"
        )
    return float(weight)


def checked_listed(name: str, rows: Any) -> Listed | None:
    """Rows of a label and its weight, as Options holds them: sorted, and each label once with its sum."""
    if isinstance(rows, Listed):
        return rows
    if rows is None or (isinstance(rows, str) and rows == ALL):
        return None
    weights: dict[Label, list[float]] = {}
    label = None
    try:
        for label, weight in rows:
            weights.setdefault(_plain(label), []).append(checked_weight(weight))
        listed = [
            (label := each, checked_weight(math.fsum(weights[each]))) for each in sorted(weights, key=repr)
        ]
    except InputError as error:
        raise InputError(f"{name}, at the label {label!r}: {error}") from None
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {ALL!r}, or rows of a label and a weight") from None
    if not any(weight for _, weight in listed):
        raise InputError(f"{name} has no label with a weight above 0, so every score would be 0")
    return Listed(listed)


def _plain(label: Any) -> Label:
    """A label as a state gives it back, so that its place is the same before and after it is stored."""
    if type(label) is str or type(label) is int:
        return label
    if isinstance(label, list | tuple):
        return tuple(map(_plain, label))
    if label is None or label != label:
        raise InputError("that cannot be a label")
    plain: Label = label.item() if type(label).__module__ == "numpy" else label
    return plain


class VertexDemand(NamedTuple):
    """The weight of each vertex as a source and as a target: two float64 arrays."""

    sources: "np.ndarray"
    targets: "np.ndarray"


class DemandSums(NamedTuple):
    """Sums over the vertices that are present. `pairs` is that of sources[s] * targets[t], for s != t."""

    sources: float
    targets: float
    pairs: float


class Demand:
    """The listed `labels` in the order of their places, which are the last of the sample, with their weights.

    A vertex that is not listed has the weights `unlisted`: 1 in a role that has no list, and else 0.
    """

    def __init__(self, sources: Listed | None, targets: Listed | None) -> None:
        self.sources, self.targets = sources, targets
        self._last_sums: tuple[np.ndarray, int, DemandSums] | None = None
        self._lists = dict(sources or ()), dict(targets or ())
        self.labels = list(self._lists[0] | self._lists[1])
        self.unlisted = float(sources is None), float(targets is None)

    @classmethod
    def of(cls, sources: Listed | None, targets: Listed | None) -> "Demand | None":
        """None if neither role has a list."""
        if (holder := sources or targets) is None:
            return None
        known = holder._demand
        if known is None or known.sources is not sources or known.targets is not targets:
            holder._demand = known = cls(sources, targets)
        return known

    def __str__(self) -> str:
        lists = zip(ROLES, (self.sources, self.targets), strict=True)
        return " and ".join(
            counted(len(rows), "weighted " * any(weight != 1 for _, weight in rows) + role[:-1])
            for role, rows in lists
            if rows
        )

    def as_json(self) -> bytes:
        """As a state stores the lists."""
        lists = {"sources": self.sources, "targets": self.targets}
        return json.dumps(lists, default=repr, separators=(",", ":")).encode()

    @cached_property
    def digest(self) -> str:
        """Names both lists, with their weights."""
        return hashlib.sha256(self.as_json()).hexdigest()

    def weights_as(self, role: str) -> Mapping[Label, float] | None:
        """The weights of the sources or the targets, or None if that role has no list."""
        return self._lists[ROLES.index(role)] or None

    @cached_property
    def place_of(self) -> dict[Label, int]:
        """Each label's index in `labels`."""
        return {label: place for place, label in enumerate(self.labels)}

    @cached_property
    def listed(self) -> VertexDemand:
        """The weights of `labels`."""
        import numpy as np  # late, so that `streambc --help` does not wait for it

        roles = zip(self._lists, self.unlisted, strict=True)
        return VertexDemand(*(np.array([own.get(x, other) for x in self.labels]) for own, other in roles))

    @cached_property
    def least_pair(self) -> float:
        """The least weight above 0 that a pair can have."""
        return math.prod(min(filter(None, each.values()), default=1.0) for each in self._lists)

    def vertices_in(self, sample: "np.ndarray") -> "np.ndarray":
        """The vertex of each of `labels`, or NONE while it is absent, from a graph's whole sample."""
        return sample[len(sample) - len(self.labels) :]

    def absent(self, sample: "np.ndarray") -> list[Label]:
        """Those of `labels` that are not in the graph."""
        return [self.labels[place] for place in (self.vertices_in(sample) < 0).nonzero()[0].tolist()]

    def by_vertex(self, sample: "np.ndarray", size: int) -> VertexDemand:
        """The weights of the vertices numbered below `size`."""
        import numpy as np

        vertices, weights = self.vertices_in(sample), [np.full(size, each) for each in self.unlisted]
        for by_vertex, listed in zip(weights, self.listed, strict=True):
            by_vertex[vertices[vertices >= 0]] = listed[vertices >= 0]
        return VertexDemand(*weights)

    def sums(self, sample: "np.ndarray", vertices: int) -> DemandSums:
        """For a graph with this sample and this many vertices."""
        is_present, last = self.vertices_in(sample) >= 0, self._last_sums
        if not (last and last[1] == vertices and (last[0] == is_present).all()):
            self._last_sums = last = is_present, vertices, self._sums(is_present, vertices)
        return last[2]

    def _sums(self, is_present: "np.ndarray", vertices: int) -> DemandSums:
        sources, targets = (each[is_present] for each in self.listed)
        more_sources, more_targets = (each * (vertices - len(sources)) for each in self.unlisted)
        # Each pair of listed vertices is met from its later one, since subtracting would lose small weights.
        among_listed = sources[1:] @ targets.cumsum()[:-1] + targets[1:] @ sources.cumsum()[:-1]
        return DemandSums(
            float(sources.sum() + more_sources),
            float(targets.sum() + more_targets),
            float(among_listed + sources.sum() * more_targets + more_sources * targets.sum()),
        )
