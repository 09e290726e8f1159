"""Finding the parts of one update in a JSON object, by their usual names or by the paths in `fields`."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.messages.column_types import as_iso, guessed_date, may_be_decimal, unwrapped
from streambc.formats.messages.field_paths import (
    ENDS,
    VALUES,
    Fields,
    alternatives,
    as_word,
    parents,
    spellings,
)
from streambc.formats.messages.framing import REPEATED, object_of
from streambc.formats.messages.operations import VERTEX_OPS, Decision, KeyKind, decide, kind_of_key, says_skip
from streambc.formats.messages.record_filter import FILTERED_MARK
from streambc.formats.messages.update_lines import edge_weight
from streambc.formats.values.names import other_ends, plain, roles_by_name
from streambc.formats.values.parsing import parse_label
from streambc.graph.ledger.keys import key_text
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting
from streambc.spelling import option

_ABOUT_THE_RECORD = ("meta", "metadata", "header", "headers")
_USUAL_ROLES = ("source", "target", "vertex", "time")
_CONNECTOR_TIMES = ("__source_ts_ms", "__ts_ms")
_UNAVAILABLE = "__debezium_unavailable_value"


class _Keys(NamedTuple):
    """Which keys of an object play which role. `twins` are other spellings of a role's key.

    `named` has the key for each path of the filter that the object has, and `of_edge_key` that of each part
    of the edge's key. `rivals` are the keys that could be an endpoint which `fields` leaves open, if there
    are several. `shared` is a key to which the paths of two roles lead.
    """

    roles: dict[str, str]
    twins: list[tuple[str, str]]
    operations: list[tuple[str, KeyKind]]
    spare: tuple[str, ...]
    named: dict[str, str]
    of_edge_key: tuple[str | None, ...]
    rivals: list[str]
    shared: str | None


def shared_parent(source: str, target: str) -> str:
    """The path of the innermost object that holds both endpoints, with its closing dot."""
    shared = [f"{parent}." for parent in parents(source) if target.startswith(f"{parent}.")]
    return shared[-1] if shared else ""


@lru_cache(maxsize=16)
def _paths_to_open(fields: Fields, weight: str | None) -> frozenset[str]:
    paths = [*fields.paths().values(), *fields.ignore, *fields.key, *fields.tested, weight or ""]
    paths += fields.interchangeable
    return frozenset(parent for path in paths for each in spellings(path) for parent in parents(each))


@lru_cache(maxsize=256)
def _may_hold_the_operation(key: str) -> bool:
    return len(key) < 40 and (plain(key) in _ABOUT_THE_RECORD or kind_of_key(key) is KeyKind.ACTION)


def _leaves(value: Any, opened: frozenset[str], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        path = f"{above}{key}"
        if (isinstance(inner, dict | list) and path in opened) or (
            isinstance(inner, dict) and not above and _may_hold_the_operation(path)
        ):
            yield from _leaves(inner, opened, f"{path}.")
        else:
            yield path, unwrapped(inner) if isinstance(inner, dict) else inner


def _usual_roles(keys: list[str], scope: str) -> dict[str, str]:
    """The roles that the keys directly below `scope` have by their names."""
    names = [key[len(scope) :] for key in keys if key.startswith(scope)]
    names = [name for name in names if "." not in name or "." not in scope]
    roles = {role: names[index] for role, index in roles_by_name(names).items()}
    for name in names:
        if plain(name) in ("source", "target", "vertex"):
            roles.setdefault(plain(name), name)
    return {role: scope + name for role, name in roles.items() if role in _USUAL_ROLES}


def _weight_key(keys: list[str], scope: str, name: str) -> str | None:
    by_plain_name = {plain(key): key for key in reversed(keys)}
    for wanted in (*spellings(name), scope + name, "weight", scope + "weight"):
        if key := wanted if wanted in keys else by_plain_name.get(plain(wanted)):
            return key
    return None


def _operation_keys(keys: list[str], roles: Mapping[str, str], scope: str) -> list[tuple[str, KeyKind]]:
    """The keys that could name the operation: in the objects around the edge, not in an endpoint."""
    found = [(roles["op"], KeyKind.OPERATION)] if "op" in roles else []
    for key in keys:
        parent, dot, name = key.rpartition(".")
        if (kind := kind_of_key(name)) and (
            scope.startswith(parent + dot) or _may_hold_the_operation(parent)
        ):
            is_second = kind is KeyKind.OPERATION and ("op" in roles or parent)
            found.append((key, KeyKind.ACTION if is_second else kind))
    return found


def _key_of(part: str, keys: Collection[str], nulls: Collection[str]) -> str | None:
    """The first of a part's keys that is not null, or else the first that is there."""
    found = [key for path in alternatives(part) for key in spellings(path) if key in keys]
    if not found or found[0] in spellings(part):
        return found[0] if found else None
    return next((key for key in found if key not in nulls), found[0])


def _usual_other_ends(keys: list[str], role: str, named: str) -> list[str]:
    """The keys that could be the endpoint `role` by their names, in the objects around the `named` one."""
    names = {key: key.rpartition(".")[2] for key in keys}
    near = [key for key, name in names.items() if named.startswith(key.removesuffix(name))]
    found = other_ends(role, named.removesuffix(".*").rpartition(".")[2], [names[key] for key in near])
    return [key for key in near if names[key] in found]


def is_on_the_way(key: str, paths: Collection[str]) -> bool:
    """Whether one of the paths leads to the key, through it, or through the list that it is an item of."""
    parent, dot, _ = key.rpartition(".")
    return any(f"{path}.".startswith((f"{key}.", f"{parent}{dot}*.")) for path in paths)


@lru_cache(maxsize=64)
def _find_keys(keys: tuple[str, ...], nulls: tuple[str, ...], fields: Fields, weight: str | None) -> _Keys:
    """The records of a stream mostly share their keys. Nothing here depends on the keys' order.

    `nulls` are those of the `interchangeable` keys that hold null.
    """
    given = fields.paths()
    roles = {role: _key_of(part, keys, nulls) or part for role, part in given.items()}
    shared = next((key for key in roles.values() if list(roles.values()).count(key) > 1), None)
    of_edge_key = [_key_of(part, keys, nulls) for part in fields.key]
    # The other paths of a part mean nothing, unless its bars have turned out to be in a key's own name.
    others = {
        key
        for part in given.values()
        if not any(key in keys for key in spellings(part))
        for path in alternatives(part)
        for key in spellings(path)
    }
    left_out = {each for path in fields.ignore for each in spellings(path)}
    taken = {*roles.values(), *others, *left_out, "streambc", FILTERED_MARK}
    below_left_out = tuple(f"{path}." for path in left_out)
    free = [key for key in keys if key not in taken and not key.startswith(below_left_out)]
    free.sort(key=lambda key: (key.startswith("_"), key))
    rivals: list[str] = []
    for role, named_role in ENDS, ENDS[::-1]:
        if named_role in given and role not in given:
            found = _usual_other_ends(free, role, roles[named_role])
            roles |= {role: found[0]} if found else {}
            rivals = found if len(found) > 1 else []
    free = [key for key in free if key not in roles.values()]
    scope = shared_parent(roles.get("source", ""), roles.get("target", ""))
    if weight and "weight" not in roles and (key := _weight_key(free, scope, weight)):
        roles["weight"] = key
        free.remove(key)
    roles = _usual_roles(free, "") | _usual_roles(free, scope) | roles
    if times := [key for key in _CONNECTOR_TIMES if key in free]:
        roles.setdefault("time", times[0])
    spare = [key for key in free if key not in roles.values()]
    first = {plain(key): key for role, key in roles.items() if role not in given and key in keys}
    twins = [(first[plain(key)], key) for key in spare if plain(key) in first and not key.startswith("_")]
    if not weight and "weight" in roles and roles["weight"] in keys:
        spare.append(roles["weight"])
    of_role = {role: roles[role] for role in VALUES if roles.get(role) in keys}

    def named_by(name: str, key: str | None) -> str | None:
        """A filter or a key may name a part, unless the object has a key of that name."""
        return of_role.get(name, key) if key is None or key in nulls else key

    named = of_role | {
        path: key
        for path in fields.tested
        if (key := named_by(path, next((each for each in spellings(path) if each in keys), None)))
    }
    of_edge_key = list(map(named_by, fields.key, of_edge_key))
    used = {*of_edge_key, *(named.get(path) for path in fields.tested)}
    unused = tuple(key for key in spare if key not in used and not is_on_the_way(key, fields.interchangeable))
    operations = _operation_keys(spare, roles, scope)
    return _Keys(roles, twins, operations, unused, named, tuple(of_edge_key), rivals, shared)


class JsonObject:
    """A JSON object that stands for one edge or one vertex: a whole record, a table's row, or a key.

    `is_untyped` says that it is a row from Debezium without a schema, which may hold dates and decimals.
    """

    def __init__(
        self,
        value: dict[str, Any],
        fields: Fields,
        weighting: Weighting | None = None,
        is_untyped: bool = False,
    ) -> None:
        self._fields, self._weighting, self._is_untyped = fields, weighting, is_untyped
        weight = weighting.name if weighting else None
        if any(isinstance(inner, dict | list) for inner in value.values()):
            value = object_of(list(_leaves(value, _paths_to_open(fields, weight))))
        self._values = value
        several = fields.interchangeable
        nulls = tuple(key for key in value if value[key] is None and key in several) if several else ()
        self._keys = _find_keys(tuple(value), nulls, fields, weight)

    def key(self, role: str) -> str:
        return self._keys.roles.get(role, role)

    def has(self, role: str) -> bool:
        """Whether the role's key is there, even with null."""
        return self._keys.roles.get(role) in self._values

    def decision(self) -> Decision:
        values = self._values
        if self._is_untyped:
            flags = [key for key, kind in self._keys.operations if kind is KeyKind.FLAG]
            for key in flags:
                if isinstance(text := values[key], str) and text.endswith("="):
                    self._refuse_decimal(key, text)
            values = values | {key: guessed_date(key, values[key]) for key in flags}
        return decide(values, self._keys.operations, self._fields)

    def is_skipped(self) -> bool:
        return says_skip(self._values, self._keys.operations, self._fields)

    def ignored(self, decision: Decision) -> tuple[str, ...]:
        return tuple(key for key in self._keys.spare if key not in decision.keys)

    def text(self, role: str) -> str | None:
        key = self._keys.roles.get(role)
        value = None if key is None else self._values.get(key)
        if key in self._keys.rivals or (key == self._keys.shared and key in self._values):
            raise self._unclear(role)
        for first, twin in self._keys.twins:
            if first == key and self._values[twin] != value:
                raise InputError(f"the keys {quoted(first)} and {quoted(twin)} disagree")
        if value is None or isinstance(value, str):
            return value
        if role == "weight" and value != value:
            return None
        raise _no_text(str(key), value, "fields")

    def _unclear(self, role: str) -> InputError:
        if self.key(role) not in self._keys.rivals:
            return InputError(f"{option('fields')} gives {quoted(self.key(role))} two meanings")
        rivals = " or ".join(map(quoted, self._keys.rivals[:5]))
        return InputError(f"the {role} may be {rivals}: say which with {option('fields', f'{role}=PATH')}")

    def cells(self) -> list[str | None]:
        """The text at each path that the filter reads. A date that a connector encoded is in ISO 8601."""
        cells = []
        for path in self._fields.tested:
            cell = self._cell(path, self._keys.named.get(path), "where")
            cells.append(as_iso(guessed_date(path, cell) if self._is_untyped else cell))
        return cells

    def key_parts(self) -> list[str]:
        parts = zip(self._fields.key, self._keys.of_edge_key, strict=True)
        return [(self._cell(path, key, "edge_key") or "").strip() for path, key in parts]

    def edge_key(self) -> str | None:
        """The key of its edge, if keys are asked for and it has more of one than the endpoints."""
        paths, parts = self._fields.key, self.key_parts()
        if not any([part for path, part in zip(paths, parts, strict=True) if path not in ENDS] or parts):
            return None
        if None in self._keys.of_edge_key:
            raise self._lacks_key(paths[self._keys.of_edge_key.index(None)])
        return key_text(parts)

    def other_values(self, besides: Collection[str] = ()) -> list[Any]:
        """The values of the row's columns other than the endpoints, the edge's key, and these."""
        known = {*besides, *self._keys.of_edge_key, *map(self._keys.named.get, ENDS)}
        return [value for key, value in self._values.items() if key not in known and not key.startswith("__")]

    def _cell(self, path: str, key: str | None, asker: str) -> str | None:
        value = None if key is None else self._values[key]
        if value == _UNAVAILABLE:
            raise _left_out(path)
        if value is None or isinstance(value, str | bool):
            return value if value is None or isinstance(value, str) else str(as_word(value))
        raise _no_text(path, value, asker)

    def _lacks_key(self, path: str) -> InputError:
        is_null = self._keys.of_edge_key[self._fields.key.index(path)] is not None
        among = "" if is_null else f" among the keys {quoted(', '.join(self._values), 200)}"
        cause = f"{quoted(path)} is missing{among}, and each edge needs its {option('edge_key')}"
        if not is_null and len(set(self._fields.key).difference(ENDS)) > 1:
            cause += ". The key has several parts; two names of one part are joined by ||"
        return InputError(cause)

    def time_text(self) -> str | None:
        text = self.text("time")
        return guessed_date(self.key("time"), text) if self._is_untyped else text

    def ends(self) -> tuple[str, str] | None:
        """The endpoints, if the object names both."""
        texts = self.text("source"), self.text("target")
        if not all(text and text.strip() and text != _UNAVAILABLE for text in texts):
            return None
        return self._label("source"), self._label("target")

    def lost_an_end(self) -> bool:
        return self.has("source") and self.has("target") and not self.ends()

    def adds_an_edge(self) -> bool:
        return self.decision().op is Op.ADD and ("vertex" not in self._keys.roles or self.has("source"))

    def update(self, op: Op, read_time: Callable[[str], float]) -> Update:
        written, roles = self.time_text(), self._keys.roles
        try:
            time = None if written is None else read_time(written)
        except InputError:
            self._refuse_decimal(self.key("time"), written)
            raise
        if op in (Op.ADD, Op.REMOVE) and ("vertex" not in roles or self.has("source")):
            key = self.edge_key() if self._fields.key else None
            if key and op is Op.REMOVE and not self.ends():
                return Update(op, None, None, time, None, key)
            source, target = self._label("source"), self._label("target")
            if self._fields.key and not key and op is Op.ADD and source != target:
                raise self._lacks_key(next(path for path in self._fields.key if path not in ENDS))
            if self._weighting is None or op is Op.REMOVE:
                return Update(op, source, target, time, None, key)
            written = self.text("weight")
            try:
                weight = edge_weight(written, self._weighting, source == target)
            except InputError:
                self._refuse_decimal(self.key("weight"), written)
                raise
            return Update(op, source, target, time, weight, key)
        if self.text("target") is not None:
            raise InputError(f"{VERTEX_OPS[op]} takes one 'vertex', and no 'target'")
        role = "source" if "source" in roles and "vertex" not in roles else "vertex"
        return Update(VERTEX_OPS[op], self._label(role), None, time)

    def _refuse_decimal(self, key: str, text: str | None) -> None:
        if self._is_untyped and text and may_be_decimal(text):
            raise InputError(
                f"{quoted(text)} under {quoted(key)} may be a NUMERIC column in base64, which cannot be read "
                "without its scale: set the connector's decimal.handling.mode to string or double, or have "
                "the events carry their schema"
            ) from None

    def _label(self, role: str) -> str:
        text = self.text(role)
        if text is None:
            keys = quoted(", ".join(self._values), 200)
            among = "" if self.has(role) else f" among the keys {keys} ({option('fields')} names others)"
            raise InputError(f"{quoted(self.key(role))} is missing{among}")
        if text == _UNAVAILABLE:
            raise _left_out(self.key(role))
        return parse_label(text, role)


def _left_out(key: str) -> InputError:
    return InputError(f"Debezium left {quoted(key)} out: set REPLICA IDENTITY FULL")


def _no_text(key: str, value: object, asker: str) -> InputError:
    if value is REPEATED:
        return InputError(f"the key {quoted(key)} is given twice, with different values")
    advice = f": name a key inside it with {option(asker)}" if isinstance(value, dict | list) else ""
    return InputError(f"{quoted(key)} must be a string or a finite number{advice}")
