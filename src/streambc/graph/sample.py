"""A uniform sample of the vertices, however they come and go."""

import hashlib

import numpy as np

from streambc.graph.steps import ADD_SOURCE, NONE, REMOVE_SOURCE, Step, padded
from streambc.graph.updates import Label

_ABSENT = np.iinfo(np.int64).max


class Sample:
    """The sampled sources: the vertices whose labels have the smallest seeded hashes.

    So the sample depends on the seed and today's vertices alone, not on history, batching or restarts.
    """

    def __init__(self, places: np.ndarray, seed: int, labels: list[Label]) -> None:
        self.places = places.copy()
        self._seed = seed
        self._rank = np.full(len(labels), _ABSENT, np.int64)
        self._cutoff = _ABSENT
        for vertex, label in enumerate(labels):
            self.relabel(vertex, label)
        self._stale = True

    def relabel(self, vertex: int, label: Label) -> None:
        """Note that this number now stands for `label`, or for nothing."""
        if vertex >= len(self._rank):
            self._rank = padded(self._rank, 2 * vertex + 64, _ABSENT)
        rank = _ABSENT
        if label is not None:
            text = f"{self._seed}:{label}".encode(errors="surrogatepass")
            rank = int.from_bytes(hashlib.blake2b(text, digest_size=8).digest()) >> 2
        if min(rank, self._rank[vertex]) <= self._cutoff:
            self._stale = True
        self._rank[vertex] = rank

    def settle(self) -> tuple[list[Step], list[Step]]:
        """The steps that drop sources, and those that take on new ones."""
        if not self._stale:
            return [], []
        self._stale = False
        chosen = np.flatnonzero(self._rank != _ABSENT)
        size = len(self.places)
        self._cutoff = _ABSENT
        if len(chosen) >= size:
            chosen = chosen[np.argpartition(self._rank[chosen], size - 1)[:size]]
            self._cutoff = int(self._rank[chosen].max())
        kept = np.isin(self.places, chosen)
        leaving = np.flatnonzero(~kept & (self.places != NONE))
        joining = np.setdiff1d(chosen, self.places)
        vacant = np.flatnonzero(~kept)[: len(joining)]
        dropped = self._steps(REMOVE_SOURCE, leaving)
        self.places = np.where(kept, self.places, NONE)
        self.places[vacant] = joining
        return dropped, self._steps(ADD_SOURCE, vacant)

    def _steps(self, kind: int, places: np.ndarray) -> list[Step]:
        pairs = zip(self.places[places].tolist(), places.tolist(), strict=True)
        return [(kind, vertex, vertex, place) for vertex, place in pairs]
