"""The graphs of other libraries: NetworkX, igraph, and scipy's sparse matrices."""

import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from streambc.errors import InputError
from streambc.formats.graphs.selection import keys_on_two_arcs
from streambc.graph.updates import Op, Update
from streambc.inputs.filters import EdgeFilter
from streambc.inputs.mistakes import warn
from streambc.inputs.values import UpdateChecker
from streambc.spelling import option

_Edges = Iterable[tuple[Any, Any, Mapping[Any, Any]]]


def is_instance(value: Any, module: str, name: str) -> bool:
    """pandas, scipy and igraph are never imported here: whoever passes one of their objects has done that."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_networkx(graph: Any) -> bool:
    """Whether this is a NetworkX graph, or acts as one."""
    return hasattr(graph, "is_directed") and hasattr(graph, "nodes") and hasattr(graph, "edges")


def declared_direction(graph: Any) -> bool | None:
    """Whether a NetworkX or igraph graph is directed. None for any other input."""
    return bool(graph.is_directed()) if is_networkx(graph) or is_instance(graph, "igraph", "Graph") else None


def networkx_edges(graph: Any, checker: UpdateChecker) -> _Edges:
    """A NetworkX graph's edges. A multigraph's own key joins the attributes if it may be the one meant."""
    if not (checker.key_names and graph.is_multigraph()):
        return graph.edges(data=True)
    # Keys that NetworkX chose are numbers, and must not stand in for a misspelled attribute.
    return (
        (u, v, {"key": key, **data} if "key" in checker.key_names or isinstance(key, str) else data)
        for u, v, key, data in graph.edges(keys=True, data=True)
    )


def graph_updates(graph: Any, checker: UpdateChecker) -> list[Update] | None:
    """The additions that build another library's graph, with every parallel edge. None for other inputs."""
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph):
        return _sparse_updates(graph, checker)
    if (directed := declared_direction(graph)) is None:
        return None
    as_two_arcs = checker.options.directed and not directed
    if as_two_arcs and checker.key_names:
        raise InputError(keys_on_two_arcs())
    if is_networkx(graph):
        updates = _updates(graph.nodes, networkx_edges(graph, checker), checker)
    else:
        updates = _igraph_updates(graph, checker)
    if as_two_arcs:
        updates += [
            each._replace(source=each.target, target=each.source) for each in updates if each.op is Op.ADD
        ]
    return updates


def _updates(vertices: Iterable[Any], edges: _Edges, checker: UpdateChecker) -> list[Update]:
    updates, timed, where = [], checker.span is not None, EdgeFilter.of(checker.options)
    for index, vertex in enumerate(vertices):
        try:
            updates.append(checker.vertex(Op.ADD_VERTEX, vertex))
        except InputError as error:
            raise InputError(f"vertex {index} of the graph: {error}") from None
    for index, (u, v, attributes) in enumerate(edges):
        try:
            if where is None or where.keeps(u, v, attributes):
                updates.append(checker.edge_with(Op.ADD, u, v, attributes, timed))
        except InputError as error:
            raise InputError(f"edge {index} of the graph, {(u, v)!r}: {error}") from None
    if where:
        where.finish_graph()
    return updates


def _igraph_updates(graph: Any, checker: UpdateChecker) -> list[Update]:
    """The additions that build an igraph graph. Labels are its vertices' names, or else their indices."""
    labels = graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount())
    wants_all, wanted = checker.options.where or checker.key_names, ("time", checker.options.weight)
    columns = {name: graph.es[name] for name in graph.es.attributes() if wants_all or name in wanted}
    edges = (
        (labels[u], labels[v], {name: column[index] for name, column in columns.items()})
        for index, (u, v) in enumerate(graph.get_edgelist())
    )
    updates = _updates(labels, edges, checker)
    for name, count in Counter(labels).most_common(1):
        if count > 1:
            raise InputError(
                f"{count} vertices of the igraph graph have the name {name!r}: give each a name of its own, "
                'or delete the attribute "name" to label them by index'
            )
    return updates


def _sparse_updates(matrix: Any, checker: UpdateChecker) -> list[Update]:
    """The additions that build the graph of an adjacency matrix: an edge for each entry that is not zero."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"an adjacency matrix is square, and this one has the shape {matrix.shape}: for a two-mode "
            "matrix B, pass scipy.sparse.bmat([[None, B], [B.T, None]])"
        )
    if checker.options.where or checker.key_names:
        raise InputError(f"a matrix has no attributes for {option('where')} or {option('edge_key')} to name")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if entries.dtype.kind == "f" and not checker.weighting and np.isnan(entries.data).any():
        at = np.isnan(entries.data).argmax()
        raise InputError(f"entry ({entries.row[at]}, {entries.col[at]}) of the matrix is NaN: make it 0 or 1")
    both_triangles = (entries.row < entries.col).any() and (entries.row > entries.col).any()
    if not checker.options.directed and both_triangles and (entries != entries.T).nnz:
        warn("the matrix is not symmetric, but is read as undirected: pass directed=True to keep directions")
    weights = entries.data.astype(np.uint8) if entries.dtype.kind == "b" else entries.data
    attributes = ({checker.options.weight: weight} for weight in weights)
    edges = zip(entries.row.tolist(), entries.col.tolist(), attributes, strict=True)
    return _updates(range(matrix.shape[0]), edges, checker)
