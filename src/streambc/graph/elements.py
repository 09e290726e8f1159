"""Elements: one numbering for vertices and edges, so that one array holds the totals of both.

Vertex x is element 2x and edge e is element 2e + 1, which lets either kind grow without moving the
other. Checkpoints, the SQL sink and the wire all store this numbering.

Sampled pairs need two *moments* of each: the sum of its credits, and the sum of their squares. Vertex or edge
i then keeps them as if they were those of the vertices or edges 2i and 2i + 1.
"""

from typing import TypeVar

import numpy as np

Numbers = TypeVar("Numbers", int, np.ndarray)

VERTEX, EDGE = 0, 1  # the kinds of element; that of vertex or edge i is KINDS * i + kind
KINDS = 2
SUM, SQUARES = 0, 1  # the moments


def element_of(numbers: Numbers, kind: int, moments: int = 1, moment: int = SUM) -> Numbers:
    """The element that holds this moment of a vertex or an edge."""
    return KINDS * moments * numbers + (KINDS * moment + kind)


def element_sql(number: str, kind: int, moments: int = 1, moment: int = SUM) -> str:
    """The SQL expression for the element of the vertex or edge whose number is in the column `number`."""
    first = element_of(0, kind, moments, moment)
    return f"({KINDS * moments} * {number}{f' + {first}' if first else ''})"


def element_count(vertices: int, edges: int, moments: int = 1) -> int:
    """The length of an array that has an entry for this many vertices and edges."""
    return KINDS * moments * max(vertices, edges)


def numbers_of(elements: np.ndarray, kind: int, moments: int = 1) -> np.ndarray:
    """The vertex or edge numbers of those `elements` that hold a sum of this kind."""
    return elements[elements % (KINDS * moments) == kind] // (KINDS * moments)


def entries_of(by_element: np.ndarray, kind: int, moments: int = 1) -> np.ndarray:
    """A view of the sums in an array indexed by element, indexed by vertex or by edge."""
    return by_element[kind :: KINDS * moments]


def interleave(by_vertex: np.ndarray, by_edge: np.ndarray) -> np.ndarray:
    """One array indexed by element, with zeros where either input has no entry."""
    by_element = np.zeros(element_count(len(by_vertex), len(by_edge)))
    entries_of(by_element, VERTEX)[: len(by_vertex)] = by_vertex
    entries_of(by_element, EDGE)[: len(by_edge)] = by_edge
    return by_element


def shard_of(elements: np.ndarray, shards: int) -> np.ndarray:
    """Which of `shards` aggregators keeps each element."""
    return elements // KINDS % shards
