"""The `fields` setting: where a producer's own JSON keeps the parts of an update."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from streambc.display import quoted
from streambc.errors import InputError
from streambc.graph.options import Options
from streambc.spelling import option

FIELDS_HELP = (
    "where JSON records keep each part: source=PATH,target=PATH[,time=PATH][,op=PATH][,weight=PATH]"
    "[,key=PATH], a PATH being keys joined by dots, with * for each item of a list; add=WORD, remove=WORD "
    "and skip=WORD say what the operation's values mean, and ignore=PATH leaves a key out"
)
ENDS = ("source", "target")
VALUES = (*ENDS, "time", "weight")  # a filter or a key may name these parts, whichever keys hold them
_PATHS = ("source", "target", "time", "op", "weight")
_WORDS = ("add", "remove", "skip")


@dataclass(frozen=True)
class Fields:
    """The path of each part of an update in a JSON record, and the producer's words for its operations.

    A path is keys joined by dots, and None stands for the usual names. A `*` in place of a key stands for
    each item of a list. `add`, `remove` and `skip` hold words in lower case. `ignore` holds the paths of keys
    that must not be read, whatever they are called. `key` holds those of the parts of an edge's key, and
    `tested` those that the filter reads, which only `selecting` sets.
    """

    source: str | None = None
    target: str | None = None
    time: str | None = None
    op: str | None = None
    weight: str | None = None
    add: tuple[str, ...] = ()
    remove: tuple[str, ...] = ()
    skip: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    key: tuple[str, ...] = ()
    tested: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if (self.source is None) != (self.target is None):
            raise InputError(f"{option('fields')} must name both source and target, or neither")
        for items in ([*self.paths().values(), *self.ignore], [*self.add, *self.remove, *self.skip]):
            if twice := [item for item in items if items.count(item) > 1]:
                raise InputError(f"{option('fields')} gives {quoted(twice[0])} two meanings")
        for role, path in self.paths().items():
            if not f"{spellings(self.each or '')[-1]}.".startswith(_to_last_star(spellings(path)[-1])):
                raise InputError(
                    f"{option('fields')} cannot tell which items of {quoted(f'{role}={path}')} belong to "
                    "which edge: every * must be in one list of endpoints, as in source=from,target=to.*.id,"
                    "weight=to.*.km"
                )

    @cached_property
    def each(self) -> str | None:
        """The path, up to its last `*`, of the list whose items are one edge each."""
        lists = (_to_last_star(path or "")[:-1] for path in (self.source, self.target))
        return max(lists, key=lambda path: len(spellings(path)[-1])) or None

    @classmethod
    def parse(cls, value: object) -> "Fields":
        """Read the text of the flag, or the setting, which is that text or a JSON object."""
        if isinstance(value, Fields):
            return value
        parts: dict[str, object] = {}
        lists: dict[str, dict[str, None]] = {}
        for name, item in _items(value):
            if name not in (*_PATHS, *_WORDS, "ignore", "key") or not (
                isinstance(item, str) and item.strip()
            ):
                raise InputError(
                    f"{option('fields')} cannot take {quoted(f'{name}={item}')}: it takes source, target, "
                    "time, op, weight, key and ignore with a path each, and add, remove and skip with words, "
                    "as in source=user.id,target=friend.id,op=event,add=follow,remove=unfollow"
                )
            if name in parts:
                raise InputError(f"{option('fields')} names {name} twice")
            if name in _PATHS:
                parts[name] = item.strip()
            else:
                lists.setdefault(name, {})[item.strip().lower() if name in _WORDS else item.strip()] = None
        return cls(**parts, **{name: tuple(items) for name, items in lists.items()})  # type: ignore[arg-type]

    def selecting(self, key_names: Sequence[str], tested: Sequence[str]) -> "Fields":
        """These fields for a graph that has this `edge_key`, read through a filter on these paths."""
        if self.key and not key_names:
            raise InputError(
                f"{option('fields')} names a key, and keys count only in a graph that was made with "
                f"{option('edge_key')}"
            )
        return replace(self, key=self.key or tuple(key_names), tested=tuple(tested))

    def paths(self) -> dict[str, str]:
        """The path of each part that has one."""
        return {role: path for role in _PATHS if (path := getattr(self, role)) is not None}

    def to_json(self) -> dict[str, str | list[str]]:
        given = ((name, part) for name, part in asdict(self).items() if part)
        return {name: part if isinstance(part, str) else list(part) for name, part in given}


def joined_fields(earlier: str, later: str) -> str:
    """Two values of `--fields` as one. A later path replaces an earlier one, and words add up."""
    added = list(_items(later))
    replaced = {name for name, _ in added} & {*_PATHS, "key"}
    kept = (f"{name}={item}" for name, item in _items(earlier) if name not in replaced)
    return ",".join([*kept, later])


def with_key_of_fields(
    asked: Mapping[str, Any], fields: object, stored: Options | None = None
) -> dict[str, Any]:
    """The options as asked, with `edge_key` turned on if only `key=PATH` in `fields` names one."""
    is_named = asked.get("edge_key") is not None or (stored is not None and stored.edge_key is not None)
    key = () if is_named else Fields.parse(fields).key
    return {**asked, "edge_key": key} if key else dict(asked)


def parents(path: str) -> list[str]:
    return [path[:end] for end, character in enumerate(path) if character == "."]


def value_at(value: object, path: str) -> Any:
    """What nested objects hold at a path, or None."""
    for key in path.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value


def spellings(path: str) -> list[str]:
    """A path may begin above the wrappers that are taken off a record, or below them."""
    inner = path.removeprefix("payload.")
    return [path, inner, inner.removeprefix("after.").removeprefix("before.")]


def spread(record: dict[str, Any], fields: Fields) -> list[dict[str, Any]]:
    """The record once for each of its edges, with that edge's item under the key `*` in place of the list.

    A list that is null has no items, and any other value is a list of one.
    """
    if fields.each is None:
        return [record]
    paths = [path.split(".") for path in spellings(fields.each)]
    return _spread(record, next((keys for keys in paths if keys[0] in record), []))


def _spread(value: Any, keys: list[str]) -> list[Any]:
    if not keys:
        return [value]
    key, below = keys[0], keys[1:]
    if isinstance(value, dict) and key in value:
        return [value | {key: inner} for inner in _spread(value[key], below)]
    if key == "*":
        items = value if isinstance(value, list) else [] if value is None else [value]
        return [{key: inner} for item in items for inner in _spread(item, below)]
    if isinstance(value, list):
        return _spread({str(index): item for index, item in enumerate(value)}, keys)
    return [value]


def _to_last_star(path: str) -> str:
    """The path up to its last `*`, with a closing dot, or nothing."""
    above, star, _ = f"{path}.".rpartition(".*.")
    return above + star


def as_word(value: object) -> object:
    """JSON's constants and whole numbers as the text that spells them."""
    return "null" if value is None else str(value).lower() if isinstance(value, int) else value


def _items(value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, str):
        for name, _, text in (part.partition("=") for part in value.split(",")):
            name = name.strip().lower()
            yield from ((name, item) for item in ([text] if name in _PATHS else text.split("|")))
    elif isinstance(value, Mapping):
        for name, given in value.items():
            if given is not None:
                items = given if isinstance(given, list | tuple) else [given]
                yield from ((name, as_word(item) if name in _WORDS else item) for item in items)
    elif value is not None:
        raise InputError('fields must be an object such as {"source": "user.id", "target": "friend.id"}')
