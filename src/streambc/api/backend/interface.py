"""What NetworkX calls for ``backend="streambc"``: four functions, with its defaults and conventions.

NotImplementedError declines a call. NetworkX then does the work itself, unless this backend was named.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import networkx
import numpy as np

from streambc.api.backend.numbered import NumberedEdges

_WORTH_STARTING = 100_000  # vertices times edges; NetworkX is done with less before our kernels have loaded
_SAMPLE_SCALING_SINCE = (3, 6)


def convert_from_nx(graph: Any, *_: Any, **__: Any) -> Any:
    """The graph itself: there is no copy that could go stale."""
    return graph


def convert_to_nx(result: Any, *_: Any, **__: Any) -> Any:
    return result


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """NetworkX asks this when the backend is on its list of priorities, and not when a call names it."""
    graph = args[0] if args else kwargs["G"]
    return len(graph) * graph.number_of_edges() >= _WORTH_STARTING or "the graph is small"


def _numbered(graph: Any, weight: Any) -> NumberedEdges:
    # Finding the graph in its cache of conversions, NetworkX would warn of a stale copy.
    (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("streambc", None)
    return NumberedEdges(graph, weight)


def _sample(vertices: int, k: int | None, seed: Any) -> list[int] | None:
    """The sources that NetworkX would draw."""
    if k is None:
        return None
    if tuple(map(int, networkx.__version__.split(".")[:2])) < _SAMPLE_SCALING_SINCE:
        raise NotImplementedError("NetworkX before 3.6 scales the scores of a sample in another way")
    return list(networkx.utils.create_py_random_state(seed).sample(range(vertices), k))


def _scale(ends: int, sources: int, normalized: bool, directed: bool) -> float:
    """The factor for a sum over ordered pairs from `sources` of the `ends` vertices that may end a path."""
    if ends < 2:
        return 1.0
    return 1 / (sources * (ends - 1)) if normalized else ends / (sources * (1 if directed else 2))


def betweenness_centrality(
    G: Any,
    k: int | None = None,
    normalized: bool = True,
    weight: Any = None,
    endpoints: bool = False,
    seed: Any = None,
) -> dict[Any, float]:
    """As `networkx.betweenness_centrality`."""
    graph, n = _numbered(G, weight), len(G)
    sample = _sample(n, None if k == n else k, seed)
    ends = n if endpoints else n - 1
    scale = np.full(n, _scale(ends, ends if sample is None else len(sample), normalized, graph.directed))
    if sample is not None and not endpoints and ends >= 2:
        # A source has only the other sources to be scored by.
        others = len(sample) - 1
        scale[sample] = _scale(ends, others, normalized, graph.directed) if others else math.nan
    through, along = graph.path_shares(sample)
    if endpoints:  # a path through a vertex takes two of its edges, and a path that it ends takes one
        through = np.bincount(graph.ends.ravel(), along.repeat(2), n) - through
    return dict(zip(G, (through * scale).tolist(), strict=True))


def edge_betweenness_centrality(
    G: Any, k: int | None = None, normalized: bool = True, weight: Any = None, seed: Any = None
) -> dict[Any, float]:
    """As `networkx.edge_betweenness_centrality`."""
    graph, n = _numbered(G, weight), len(G)
    sample = _sample(n, k, seed)
    scale = _scale(n, n if sample is None else len(sample), normalized, graph.directed)
    _, along = graph.path_shares(sample)
    return dict(zip(G.edges, graph.shared_out(along * scale).tolist(), strict=True))


def _subsets(G: Any, sources: Any, targets: Any) -> tuple[list[int], list[int]]:
    """By number. As in NetworkX, a source counts as often as it is listed, and must be in the graph."""
    if isinstance(targets, Iterator):
        raise NotImplementedError("the targets are an iterator, which NetworkX uses up on the first source")
    number = {vertex: index for index, vertex in enumerate(G)}
    return [number[source] for source in sources], [number[x] for x in set(targets) if x in number]


@cache
def _splits_evenly() -> bool:
    """Whether NetworkX's edge scores of a subset split evenly at a vertex that is no target, as 3.6's do."""
    graph = networkx.DiGraph(["sa", "sb", "sc", "ad", "bd", "ce", "dx", "ex", "xt"])
    function = networkx.edge_betweenness_centrality_subset
    return bool(getattr(function, "orig_func", function)(graph, "s", "t")["e", "x"] == 0.5)


def betweenness_centrality_subset(
    G: Any, sources: Any, targets: Any, normalized: bool = False, weight: Any = None
) -> dict[Any, float]:
    """As `networkx.betweenness_centrality_subset`."""
    graph, ends = _numbered(G, weight), len(G) - 1
    through, _ = graph.subset_shares(*_subsets(G, sources, targets))
    return dict(zip(G, (through * _scale(ends, ends, normalized, graph.directed)).tolist(), strict=True))


def edge_betweenness_centrality_subset(
    G: Any, sources: Any, targets: Any, normalized: bool = False, weight: Any = None
) -> dict[Any, float]:
    """As `networkx.edge_betweenness_centrality_subset`."""
    graph, n = _numbered(G, weight), len(G)
    _, along = graph.subset_shares(*_subsets(G, sources, targets), _splits_evenly())
    scores = graph.shared_out(along * _scale(n, n, normalized, graph.directed))
    return dict(zip(G.edges, scores.tolist(), strict=True))
