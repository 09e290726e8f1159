"""Girvan-Newman communities, on scores that are kept current instead of recomputed."""

import bisect
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from streambc.engine.communities.splitting import SplitGraph, splits
from streambc.errors import InputError
from streambc.formats.messages.field_paths import with_key_of_fields
from streambc.formats.options import ReadOptions
from streambc.graph.options import Options, whole_number
from streambc.inputs.graphs import is_networkx
from streambc.inputs.reader import Reader

Communities = tuple[set[Any], ...]


def girvan_newman(
    G: Any,
    most_valuable_edge: Callable[[Any], Any] | None = None,
    *,
    partitions: int | None = None,
    method: str | None = None,
    weight: str | None = None,
    reciprocal: bool = False,
    resolution: float | None = None,
    min_weight: float | None = None,
    default_weight: float | None = None,
    repeats: str | None = None,
    min_repeats: int | None = None,
    edge_key: str | Sequence[str] | None = None,
    where: str | Sequence[str] | None = None,
    read: Mapping[str, Any] | None = None,
) -> Iterator[Communities]:
    """Find communities by removing the edge with the highest betweenness, again and again.

    This is the method of Girvan and Newman [1]_, and stands in for `networkx.community.girvan_newman`.
    Scores are updated after each removal instead of recomputed.

    Parameters
    ----------
    G : graph, DataFrame, sparse matrix, path or iterable of edges
        As in `Betweenness`. It is not changed. Direction and self loops are ignored.
    most_valuable_edge : function, optional
        Given a NetworkX graph, returns the edge to remove. With it, NetworkX does all the work.
    partitions : int, optional
        How many threads share the work. By default as many cores as pay off.
    method : {"auto", "pairs", "on-demand", "dependency"}, optional
        How scores are kept current, as in `Betweenness`. The default, "auto", takes "pairs" where that fits
        in memory, and else "on-demand".
    weight : str, optional
        The edge attribute that holds lengths. By default every edge is one hop.
    reciprocal, resolution, min_weight, default_weight : optional
        How weights become lengths, as in `Betweenness`.
    repeats, min_repeats, edge_key, where : optional
        Which of the given edges count, and how parallel ones make one edge, as in `Betweenness`.
    read : dict, optional
        How a file or a DataFrame is read, as in `Betweenness`.

    Returns
    -------
    iterator of tuples of sets
        The communities after each split, in the order of their first vertices. It works only as far as it
        is asked.

    Notes
    -----
    Scores within 1e-9 of the highest, relatively, are tied, and the first such edge in `G.edges` is
    removed. So neither `partitions` nor `method` changes the result.

    References
    ----------
    .. [1] Michelle Girvan and Mark Newman: Community structure in social and biological networks.
       Proceedings of the National Academy of Sciences 99(12):7821-7826, 2002.

    Examples
    --------
    >>> levels = girvan_newman([(0, 1), (1, 2), (2, 3)])
    >>> next(levels)
    ({0, 1}, {2, 3})
    >>> next(levels)
    ({0}, {1}, {2, 3})
    """
    weights = {"resolution": resolution, "min_weight": min_weight, "default_weight": default_weight}
    rules: dict[str, Any] = {
        "weight": weight,
        "repeats": repeats,
        "min_repeats": min_repeats,
        "edge_key": edge_key,
        "where": where,
    }
    rules = with_key_of_fields(rules, ReadOptions.of(read).fields)
    options = Options.resolve({"method": method, "reciprocal": reciprocal, **weights, **rules})
    asked = [name for name, value in rules.items() if value is not None]
    if asked and most_valuable_edge is not None:
        raise InputError(f"most_valuable_edge chooses the edges itself, so {asked[0]} would have no effect")
    if partitions is not None:
        partitions = whole_number("partitions", partitions, 1)
    if is_networkx(G) and not asked and not read:  # parallel edges then count, as they do in NetworkX
        edges = G.edges(keys=True) if G.is_multigraph() else ((u, v, None) for u, v in G.edges())
        graph, has_edges = SplitGraph.from_edges(G.nodes, edges), bool(G.number_of_edges())
    else:
        G = list(G) if isinstance(G, Iterator) else G
        reader = Reader(options, replace(ReadOptions.of(read), directed=None))
        graph = SplitGraph.from_updates(reader.graph(G), options)
        has_edges = bool(len(graph.ends))
    if most_valuable_edge is not None and has_edges:
        from networkx.algorithms.community import girvan_newman as with_own_choice

        return with_own_choice(G if is_networkx(G) else _as_networkx(graph, G), most_valuable_edge)
    return _levels(graph, not has_edges, options.as_final_graph, partitions)


def _as_networkx(graph: SplitGraph, source: Any) -> Any:
    """With the attributes of edges that were given as (u, v, attributes), which a chooser may want."""
    import networkx

    copy = networkx.empty_graph(graph.labels)
    copy.add_edges_from((graph.labels[u], graph.labels[v]) for u, v in graph.ends.tolist())
    rows = source if isinstance(source, Collection) and not hasattr(source, "shape") else ()
    copy.add_edges_from(row for row in rows if isinstance(row, tuple | list) and isinstance(row[-1], dict))
    return copy


def _levels(
    graph: SplitGraph, has_no_edges: bool, options: Options, partitions: int | None
) -> Iterator[Communities]:
    labels, components = graph.labels, graph.components()
    firsts = [int(component[0]) for component in components]
    communities = [{labels[x] for x in component.tolist()} for component in components]
    if has_no_edges:
        yield tuple(communities)
    with closing(splits(graph, options, partitions)) as each_split:
        for split in each_split:
            parted = {labels[x] for x in split.parted.tolist()}
            communities[bisect.bisect_left(firsts, int(split.kept[0]))] -= parted
            place = bisect.bisect_left(firsts, int(split.parted[0]))
            firsts.insert(place, int(split.parted[0]))
            communities.insert(place, parted)
            yield tuple(map(set.copy, communities))  # the caller may change them
