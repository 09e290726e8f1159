"""Samples of the vertices, however those come and go: uniform, or by demand.

A sample depends on the seed and today's labels alone, not on history, batching or restarts. Stored scores
rest on how it follows from them, so that must never change.
"""

import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from streambc.graph.demand import ROLES, Demand
from streambc.graph.options import Options
from streambc.graph.steps import NONE, padded
from streambc.graph.updates import Label

_ABSENT = np.iinfo(np.int64).max  # as a hash
_DRAWS_AT_ONCE = 1 << 15


class Sample(ABC):
    """Fills the places of a sample from seeded hashes of the labels, which it works out when first needed."""

    def __init__(self, seed: int | str) -> None:
        self._seed, self._is_new = seed, True
        self._hash = np.empty(0, np.int64)  # by vertex

    def follow(self, places: np.ndarray, labels: np.ndarray, changed: list[int]) -> np.ndarray:
        """The places, now that the vertices `changed` have other labels, or None. `places` is only read."""
        vertices = np.arange(len(labels)) if self._is_new else np.unique(changed)
        if len(labels) > len(self._hash):
            self._hash = padded(self._hash, len(labels) + len(labels) // 8, _ABSENT)
        self._hash[vertices], self._is_new = self._hashes(labels[vertices].tolist()), False
        return self._fill(places, labels, vertices)

    def _hashes(self, labels: Iterable[Label]) -> np.ndarray:
        def hash_of(label: Label) -> int:
            text = f"{self._seed}:{label}".encode(errors="surrogatepass")
            return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest()) >> 2

        return np.fromiter((_ABSENT if label is None else hash_of(label) for label in labels), np.int64)

    @abstractmethod
    def _fill(self, places: np.ndarray, labels: np.ndarray, changed: np.ndarray) -> np.ndarray:
        """As `follow`, once the hashes are up to date."""


class SourceSample(Sample):
    """The sampled sources: the vertices with the smallest hashes."""

    _largest = _ABSENT  # no vertex with a greater hash can join

    def _fill(self, places: np.ndarray, labels: np.ndarray, changed: np.ndarray) -> np.ndarray:
        if self._hash[changed].min(initial=_ABSENT) > self._largest and not np.isin(changed, places).any():
            return places
        chosen, self._largest = np.flatnonzero(self._hash != _ABSENT), _ABSENT
        if len(chosen) >= len(places):
            chosen = chosen[np.argpartition(self._hash[chosen], len(places) - 1)[: len(places)]]
            self._largest = int(self._hash[chosen].max())
        kept, joining = np.isin(places, chosen), np.setdiff1d(chosen, places)
        places = np.where(kept, places, NONE)
        places[np.flatnonzero(~kept)[: len(joining)]] = joining
        return places


class PairSample(Sample):
    """The ends of the sampled pairs, each drawn from all vertices, independently of the others.

    A vertex's hash seeds a Poisson process of claims, each on a random place, and a place goes to its
    earliest claim. So a new vertex takes one place in n, and no other place changes hands. This is the
    scheme of Ertl, "ProbMinHash" (2020). With `weights`, those are the rates of the processes, so that a
    vertex takes places in proportion to its weight, and one that has none takes none.
    """

    def __init__(self, seed: int | str, places: int, weights: Mapping[Label, float] | None = None) -> None:
        super().__init__(seed)
        self._weights, self._rate = weights, np.empty(0)  # by label, and by vertex
        self._claimed_at = np.full(places, np.inf)
        self._label_types: set[type] = set()
        self._namesakes: list[int] = []

    def _hashes(self, labels: Iterable[Label]) -> np.ndarray:
        weights = self._weights
        return super()._hashes((x if weights.get(x) else None for x in labels) if weights else labels)

    def _fill(self, places: np.ndarray, labels: np.ndarray, changed: np.ndarray) -> np.ndarray:
        if len(self._rate) < len(self._hash):
            self._rate = padded(self._rate, len(self._hash), 1.0)
        if self._weights:
            self._rate[changed] = [self._weights.get(label, 0.0) for label in labels[changed].tolist()]
        is_changed = np.zeros(len(labels) + 1, bool)  # the last entry is that of NONE
        is_changed[changed] = is_changed[self._tell_namesakes_apart(labels, changed)] = is_changed[NONE] = (
            True
        )
        is_open, is_present = is_changed[places], self._hash[: len(labels)] != _ABSENT
        places = np.where(is_open, NONE, places)
        self._claimed_at[is_open] = np.inf
        if is_open.any():
            self._claim(places, np.flatnonzero(is_present & ~is_changed[:-1]), np.flatnonzero(is_open))
        self._claim(places, np.flatnonzero(is_present & is_changed[:-1]), slice(None))
        return places

    def _tell_namesakes_apart(self, labels: np.ndarray, changed: np.ndarray) -> list[int]:
        """Give labels that read alike, as 1 and "1" do, hashes of their own. Returns those it touched."""
        self._label_types |= {type(label) for label in labels[changed].tolist() if label is not None}
        if self._label_types in ({str}, {int}, {tuple}):
            return []
        before, seen = self._namesakes, Counter[int]()
        self._hash[before] = self._hashes(labels[before].tolist())
        rising = np.sort(self._hash[self._hash != _ABSENT])
        self._namesakes = np.flatnonzero(np.isin(self._hash, rising[1:][np.diff(rising) == 0])).tolist()
        for x in sorted(self._namesakes, key=lambda x: repr(labels[x])):
            seen[shared := self._hash.item(x)] += 1
            self._hash[x] = shared + seen[shared]
        return before + self._namesakes

    def _claim(self, places: np.ndarray, vertices: np.ndarray, contested: np.ndarray | slice) -> None:
        """Make the claims of these vertices, until none can come early enough for a `contested` place."""
        times, drawn, latest = np.zeros(len(vertices)), 0, self._claimed_at[contested].max()
        while len(vertices):
            # About a claim for each place between two looks at them all, or as many as can still win.
            rates = self._rate[vertices]
            count = int(min(latest * rates.max(), len(places) / len(vertices), _DRAWS_AT_ONCE)) + 1
            rows = _DRAWS_AT_ONCE // count + 1
            for some in (slice(start, start + rows) for start in range(0, len(vertices), rows)):
                words = _random_words(self._hash[vertices[some]], drawn, count)
                waits = -np.log(((words >> 32) + 0.5) / 2**32)
                waits[:, 0] += times[some]
                claims = waits.cumsum(axis=1)
                times[some], claims = claims[:, -1], (claims / rates[some, np.newaxis]).ravel()
                place = ((words.ravel() & 0xFFFFFFFF) * len(places) >> 32).view(np.int64)
                self._take_earliest(places, place, claims, vertices[some].repeat(count))
            drawn, latest = drawn + count, self._claimed_at[contested].max()
            may_win = times / rates <= latest
            vertices, times = vertices[may_win], times[may_win]

    def _take_earliest(
        self, places: np.ndarray, place: np.ndarray, claims: np.ndarray, vertices: np.ndarray
    ) -> None:
        early = np.flatnonzero(claims < self._claimed_at[place])
        np.minimum.at(self._claimed_at, place[early], claims[early])
        won = early[claims[early] == self._claimed_at[place[early]]]
        places[place[won]] = vertices[won]


class PairsByDemand:
    """Sampled pairs whose first ends are drawn by the sources' weights, and second ends by the targets'.

    While no vertex can have one of the roles, each pair has the other end twice, and so credits nothing.
    """

    def __init__(self, seed: int, pairs: int, demand: Demand) -> None:
        self._samples = [PairSample(f"{role} {seed}", pairs, demand.weights_as(role)) for role in ROLES]
        self._ends = [np.full(pairs, NONE, np.int32) for _ in ROLES]

    def follow(self, places: np.ndarray, labels: np.ndarray, changed: list[int]) -> np.ndarray:
        """As `Sample.follow`."""
        roles = zip(self._samples, self._ends, strict=True)
        first, second = self._ends = [sample.follow(ends, labels, changed) for sample, ends in roles]
        return np.column_stack(
            [second if first[0] == NONE else first, first if second[0] == NONE else second]
        ).ravel()


def _random_words(hashes: np.ndarray, first: int, count: int) -> np.ndarray:
    """For each hash, `count` words of the SplitMix64 sequence that it seeds, from number `first` on."""
    steps = np.arange(first + 1, first + count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    words: np.ndarray = hashes.view(np.uint64)[:, np.newaxis] + steps
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        words ^= words >> shift
        words *= np.uint64(factor)
    return words


def new_sample(options: Options) -> Sample | PairsByDemand | None:
    if options.sample_pairs and options.demand:
        return PairsByDemand(options.seed, options.sample_pairs, options.demand)
    if options.sample_pairs:
        return PairSample(options.seed, options.drawn_places)
    return SourceSample(options.seed) if options.samples else None
