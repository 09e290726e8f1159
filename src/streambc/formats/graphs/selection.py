"""What `where` and `edge_key` take from the attributes of edges, in graph files and in Python's graphs."""

from collections.abc import Mapping, Sequence
from typing import Any

from streambc.display import quoted
from streambc.formats.options import ReadPass
from streambc.formats.values.names import plain
from streambc.graph.ledger.keys import key_text
from streambc.spelling import option

_ENDS = ("source", "target")
# The attributes that hold a multigraph's key in our own GEXF, and in NetworkX's files.
_STAND_INS = {"key": ("edge_key", "networkx_key", "id")}
_NAMES_SHOWN = 20

Cells = Sequence[str | None]


def keys_on_two_arcs() -> str:
    return (
        f"under {option('directed', True)} an undirected edge is two arcs, and a key of "
        f"{option('edge_key')} names only one edge: drop one of the two options, or give a directed graph"
    )


class AskedAttributes:
    """Finds the attributes that the conditions and the key name. It is false if they name none.

    `source` and `target` stand for the endpoints on an edge that has no attributes of those names.
    """

    def __init__(self, reading: ReadPass, key_names: Sequence[str] = ()) -> None:
        self._reading, self._conditions = reading, len(reading.conditions)
        self.names = [*(condition.name for condition in reading.conditions), *key_names]
        self._found = set(_ENDS)
        self._has_edges = False
        self._others: dict[Any, None] = {}

    def __bool__(self) -> bool:
        return bool(self.names)

    def pick(self, attributes: Mapping[Any, Any]) -> list[Any]:
        """One edge's value for each of `names`, or None. Letter case and punctuation may differ."""
        if len(self._others) <= _NAMES_SHOWN:
            self._others.update(dict.fromkeys(attributes))
        self._has_edges, values = True, []
        for name in self.names:
            if (found := name if name in attributes else _alike(name, attributes)) is not None:
                self._found.add(name)
            values.append(None if found is None else attributes[found])
        return values

    def keeps(self, cells: Cells, source: str | None, target: str | None, may_lack: bool = False) -> bool:
        """Whether the edge with these picked cells is read. If not, it is counted."""
        return self._reading.keeps(self._with_ends(cells, source, target)[: self._conditions], may_lack)

    def key(self, cells: Cells, source: str, target: str) -> str | None:
        """The key of the edge with these picked cells, or None if keys are not asked for."""
        named = list(zip(self.names, cells, strict=True))[self._conditions :]
        if not named or source == target:
            return None
        own = [(cell or "").strip() for name, cell in named if name not in _ENDS]
        parts = self._with_ends(cells, source, target)[self._conditions :] if any(own) or not own else ()
        return key_text((part or "").strip() for part in parts)

    def _with_ends(self, cells: Cells, source: str | None, target: str | None) -> Cells:
        ends = dict(zip(_ENDS, (source, target), strict=True))
        return [
            ends.get(name) if cell is None else cell for name, cell in zip(self.names, cells, strict=True)
        ]

    @property
    def unknown(self) -> str | None:
        """What to say if one of the names is that of no attribute, on the edges so far."""
        for place, name in enumerate(self.names):
            if self._has_edges and name not in self._found:
                asker = option("where" if place < self._conditions else "edge_key")
                shown = ", ".join(map(quoted, list(self._others)[:_NAMES_SHOWN]))
                shown += ", ..." * (len(self._others) > _NAMES_SHOWN)
                return (
                    f"no edge has the attribute {quoted(name)}, which {asker} names: the edges have "
                    f"{shown or 'no attributes'}"
                )
        return None


def _alike(name: str, attributes: Mapping[Any, Any]) -> Any:
    if name in _ENDS:
        return None
    alike = (each for each in attributes if plain(str(each)) == plain(name) != "")
    return next(alike, None) or next((each for each in _STAND_INS.get(name, ()) if each in attributes), None)
