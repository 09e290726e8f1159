"""Turns the graphs and batches that Python callers pass into checked updates.

pandas, scipy and igraph are never imported here: whoever passes one of their objects has imported them.
"""

import os
import sys
from collections.abc import Iterable
from typing import Any

from streambc.errors import InputError
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.inputs.frames import file_updates, frame_updates
from streambc.inputs.graphs import igraph_updates, networkx_updates, sparse_updates
from streambc.inputs.tuples import batch_updates, edge_updates
from streambc.inputs.values import UpdateChecker

_PLAIN = Options()


def _is_instance(value: Any, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_networkx(graph: Any) -> bool:
    """Whether this is a NetworkX graph, or acts as one."""
    return hasattr(graph, "is_directed") and hasattr(graph, "nodes") and hasattr(graph, "edges")


def declared_direction(graph: Any) -> bool | None:
    """Whether a NetworkX or igraph graph is directed. None for any other input."""
    return bool(graph.is_directed()) if is_networkx(graph) or _is_instance(graph, "igraph", "Graph") else None


def initial_updates(graph: Any, stored: bool, options: Options = _PLAIN) -> list[Update]:
    """The updates that build a graph, with every parallel edge. With `stored`, labels must be storable."""
    checker, directed = UpdateChecker(stored, options), declared_direction(graph)
    if directed is not None:
        updates = (networkx_updates if is_networkx(graph) else igraph_updates)(graph, checker)
        if options.directed and not directed:
            updates += [Update(op, v, u, *rest) for op, u, v, *rest in updates if op is Op.ADD]
        return checker.in_time_order(updates)
    if _is_instance(graph, "pandas", "DataFrame"):
        return frame_updates(graph, checker)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph):
        return sparse_updates(graph, checker)
    if isinstance(graph, str | os.PathLike):
        return file_updates(graph, checker)
    if isinstance(graph, bytes) or not isinstance(graph, Iterable):
        raise InputError(
            f"expected edges, a graph of NetworkX or igraph, a DataFrame, a sparse matrix or a path, "
            f"not {graph!r}"
        )
    return edge_updates(graph, checker)


def checked_batch(batch: Any, stored: bool, options: Options = _PLAIN) -> list[Update]:
    """All the updates of a batch, checked before any is applied."""
    try:
        return list(checked_stream(batch, UpdateChecker(stored, options)))
    except InputError as error:
        raise InputError(f"{error}. None of it was applied") from None


def checked_stream(batch: Any, checker: UpdateChecker) -> Iterable[Update]:
    """The updates in a DataFrame, a file or an iterable of tuples. Tuples are read as they are needed."""
    if _is_instance(batch, "pandas", "DataFrame"):
        return frame_updates(batch, checker)
    if isinstance(batch, str | os.PathLike):
        return file_updates(batch, checker)
    if not isinstance(batch, Iterable):
        raise InputError(f"expected updates as tuples, a DataFrame or a path, not {batch!r}")
    return batch_updates(batch, checker)
