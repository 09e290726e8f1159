"""Edge keys, which tell parallel edges apart. A key is text, whatever it was made from."""

from collections.abc import Iterable
from numbers import Integral

from streambc.display import quoted
from streambc.errors import InputError
from streambc.graph.updates import Label, Op, Update
from streambc.spelling import option

LONGEST_KEY = 1000  # characters


def key_names(edge_key: object) -> tuple[str, ...]:
    """The columns, paths or attributes that make up a key, from the option `edge_key`."""
    given = edge_key if isinstance(edge_key, list | tuple) else [edge_key]
    are_names = all(isinstance(each, str | Integral) and not isinstance(each, bool) for each in given)
    names = tuple(name.strip() for each in given for name in str(each).split(","))
    if not (are_names and names and all(names)):
        raise InputError(
            f"edge_key must name a column, a path or an attribute, or several with commas between, not "
            f"{edge_key!r}"
        )
    return names


def key_text(parts: Iterable[str]) -> str:
    """The key with these parts: the one as it is, or several as a row of CSV. Some may be empty, not all."""
    parts = list(parts)
    if not any(parts):
        raise InputError(f"the edge has no key, which {option('edge_key')} asks of each")
    key = parts[0] if len(parts) == 1 else ",".join(map(_as_cell, parts))
    if len(key) > LONGEST_KEY:
        raise InputError(f"the key has {len(key):,} characters, and the most is {LONGEST_KEY:,}")
    if "\0" in key:
        raise InputError("the key holds a NUL character")
    return key


def _as_cell(part: str) -> str:
    return '"{}"'.format(part.replace('"', '""')) if "," in part or '"' in part else part


def check_one_edge_a_key(graph: Iterable[Update], directed: bool) -> None:
    """Refuse a graph that ends with one key on two edges. In a stream, the second would replace the first."""
    holders: dict[str, list[tuple[Label, Label]]] = {}
    for op, u, v, _, _, key in graph:
        if key:
            others = [
                ends for ends in holders.get(key, ()) if ends != (u, v) and (directed or ends != (v, u))
            ]
            holders[key] = [*others[-1:], (u, v)] if op is Op.ADD else [] if u is None else others
    for key, edges in holders.items():
        if len(edges) > 1:
            both = " and ".join(f"({quoted(u)}, {quoted(v)})" for u, v in edges)
            raise InputError(
                f"the edges {both} both have the key {quoted(key)}, and a key names one edge: add source and "
                f"target to {option('edge_key')}, with commas between"
            )


def provisional_key(*marks: object) -> str:
    """A key for an event whose time is in doubt, so that it counts once when it is applied again.

    No key of a user's has a NUL in it.
    """
    return "".join(f"\0{mark}" for mark in marks)


def is_provisional(key: str) -> bool:
    return key.startswith("\0")
