"""Girvan-Newman communities, on scores that are kept current instead of recomputed."""

import bisect
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

from streambc.engine.communities.splitting import NumberedGraph, splits
from streambc.engine.inputs import initial_updates, is_networkx
from streambc.graph.options import Options, whole_number
from streambc.graph.updates import Op

Communities = tuple[set[Any], ...]


def girvan_newman(
    G: Any,
    most_valuable_edge: Callable[[Any], Any] | None = None,
    *,
    partitions: int | None = None,
    method: str | None = None,
) -> Iterator[Communities]:
    """Remove the edge with the highest betweenness again and again; yield the communities at each split.

    It stands in for `networkx.community.girvan_newman`. Direction, weights and self loops are
    ignored, and the sets come in the order of their first vertices.

    >>> next(girvan_newman([(0, 1), (1, 2), (2, 3)]))
    ({0, 1}, {2, 3})

    G                   a NetworkX graph of any kind, or edges. It is not changed.
    most_valuable_edge  given a NetworkX graph, returns the edge to remove. With it, NetworkX does the work.
    partitions          how many threads share the sources. None uses as many cores as pay off.
    method              "pairs" (the default) or "dependency".

    Scores within 1e-9 of the highest, relatively, are tied, and the first such edge in `G.edges`
    goes. So neither `partitions` nor `method` changes the result.
    """
    options = Options.resolve(None, "", method=method)
    if partitions is not None:
        partitions = whole_number("partitions", partitions, 1)
    if not is_networkx(G):
        G = _from_edges(G)
    if most_valuable_edge is not None and G.number_of_edges():
        from networkx.algorithms.community import girvan_newman as with_own_choice

        return with_own_choice(G, most_valuable_edge)
    return _levels(G, options, partitions)


def _from_edges(edges: Any) -> Any:
    import networkx

    graph = networkx.Graph()
    rows = list(edges) if isinstance(edges, Iterator) else edges
    updates = [update for update in initial_updates(rows, stored=False) if update.op is Op.ADD]
    for (_, u, v, _), row in zip(updates, rows, strict=True):
        # A chooser of the most valuable edge may want the attributes.
        has_attributes = isinstance(row, tuple | list) and len(row) == 3 and isinstance(row[2], dict)
        graph.add_edges_from([(u, v, row[2] if has_attributes else {})])
    return graph


def _levels(given: Any, options: Options, partitions: int | None) -> Iterator[Communities]:
    edges = given.edges(keys=True) if given.is_multigraph() else ((u, v, None) for u, v in given.edges())
    graph = NumberedGraph.from_edges(given.nodes, edges)
    labels, components = graph.labels, graph.components()
    firsts = [int(component[0]) for component in components]
    communities = [{labels[x] for x in component.tolist()} for component in components]
    if given.number_of_edges() == 0:
        yield tuple(communities)
    with closing(splits(graph, options, partitions)) as each_split:
        for split in each_split:
            parted = {labels[x] for x in split.parted.tolist()}
            communities[bisect.bisect_left(firsts, int(split.kept[0]))] -= parted
            place = bisect.bisect_left(firsts, int(split.parted[0]))
            firsts.insert(place, int(split.parted[0]))
            communities.insert(place, parted)
            yield tuple(map(set.copy, communities))  # the caller may change them
