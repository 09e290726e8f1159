"""The `fields` setting: where a producer's own JSON keeps the parts of an update."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Any

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.messages.column_types import unwrapped
from streambc.graph.options import Options
from streambc.spelling import option

FIELDS_HELP = (
    "where JSON records keep each part, as in source=PATH,target=PATH; also time, op, weight and key, and "
    "any may be left out. A PATH is keys joined by dots, with * for each item of a list. For a renamed key, "
    "'source=OLD|NEW' takes the first that has a value (but 'key=OLD||NEW', as key=A|B has two parts). "
    "add=WORD, remove=WORD and skip=WORD say what the operation's values mean, and ignore=PATH leaves a key "
    "out"
)
ENDS = ("source", "target")
VALUES = (*ENDS, "time", "weight")  # a filter or a key may name these parts, whichever keys hold them
_PATHS = ("source", "target", "time", "op", "weight")
_WORDS = ("add", "remove", "skip")
_ONE_PATH = re.compile(r"[^|\s][^|]*")
_SINGLE_BAR = re.compile(r"(?<!\|)\|(?!\|)")


class _Presence(IntEnum):
    """What a record has at a path. Of several paths, the first with the most counts."""

    NOTHING = 0
    KEY = 1  # which holds null, a list or an object
    VALUE = 2


@dataclass(frozen=True)
class Fields:
    """The path of each part of an update in a JSON record, and the producer's words for its operations.

    A path is keys joined by dots, and None stands for the usual names. A `*` in place of a key stands for
    each item of a list. A part may have several paths, joined by bars: see `alternatives`.

    `add`, `remove` and `skip` hold words in lower case. `ignore` holds the paths of keys that must not be
    read, whatever they are called. `key` holds the parts of an edge's key, and `tested` the paths that the
    filter reads, which only `selecting` sets.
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
        for items in ([*self.paths().values(), *self.ignore], [*self.add, *self.remove, *self.skip]):
            if twice := [item for item in items if items.count(item) > 1]:
                raise InputError(f"{option('fields')} gives {quoted(twice[0])} two meanings")
        for role, path in self.paths().items():
            is_one_path = _list_of(path) and self._fits_the_endpoints(role, path)
            if not (is_one_path or all(self._fits_the_endpoints(role, each) for each in _split(path))):
                raise InputError(
                    f"{option('fields')} cannot tell which items of {quoted(f'{role}={path}')} belong to "
                    "which edge: every * must be in one list of endpoints, as in source=from,target=to.*.id,"
                    "weight=to.*.km"
                )

    def _fits_the_endpoints(self, role: str, path: str) -> bool:
        """Whether each `*` in one of a part's paths can be in the list whose items are the edges."""
        own = _list_of(path)
        if not own:
            return True
        lists = [_list_of(each) for end in ENDS if end != role for each in self.paths_of(end) or [""]]
        return any(other.startswith(own) or (role in ENDS and own.startswith(other)) for other in lists)

    @cached_property
    def has_lists(self) -> bool:
        """Whether a record may have a list whose items are one edge each."""
        return any(_list_of(path) for end in ENDS for path in self.paths_of(end))

    @cached_property
    def interchangeable(self) -> frozenset[str]:
        """Each spelling of each path of the parts that have several."""
        several = (part for part in (*self.paths().values(), *self.key) if "|" in part)
        return frozenset(each for part in several for path in alternatives(part) for each in spellings(path))

    @classmethod
    def parse(cls, value: object) -> "Fields":
        """Read the text of the flag, or the setting, which is that text or a JSON object."""
        if isinstance(value, Fields):
            return value
        parts: dict[str, object] = {}
        lists: dict[str, dict[str, None]] = {}
        for name, item in _items(value):
            if name not in (*_PATHS, *_WORDS, "ignore", "key") or not (
                isinstance(item, str)
                and item.strip()
                and (name != "key" or all(map(str.strip, item.split("||"))))
            ):
                raise InputError(
                    f"{option('fields')} cannot take {quoted(f'{name}={item}')}: it takes source, target, "
                    "time, op, weight, key and ignore with a path each, and add, remove and skip with words, "
                    "as in source=user.id,target=friend.id,op=event,add=follow,remove=unfollow"
                )
            if name in parts:
                raise InputError(
                    f"{option('fields')} names {name} twice: join its paths, as in {name}=old|new"
                )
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

    def paths_of(self, role: str) -> tuple[str, ...]:
        """The `alternatives` of a part, or none if it has its usual names."""
        return alternatives(part) if (part := getattr(self, role)) else ()

    def without(self, role: str) -> "Fields":
        """These fields for a row whose change event has this part outside it. Its other paths stay unread."""
        paths = self.paths_of(role)
        others = [path for path in paths[1:] if path not in (*self.ignore, *self.paths().values())]
        parts: dict[str, Any] = {role: None, "ignore": (*self.ignore, *others)}
        return replace(self, **parts)

    def without_prefix(self, prefix: re.Pattern[str]) -> "Fields":
        """These fields for an object inside the record, whether or not a path was written from there."""

        def within(part: str) -> str:
            return _ONE_PATH.sub(lambda path: prefix.sub("", path[0]), part)

        parts: dict[str, Any] = {role: within(part) for role, part in self.paths().items()}
        parts["ignore"] = tuple({prefix.sub("", path): None for path in self.ignore})
        parts["tested"] = tuple(prefix.sub("", path) for path in self.tested)
        return replace(self, **parts, key=tuple(map(within, self.key)))

    def to_text(self) -> str:
        """As the flag is written. Raises InputError for a path or a word that only an object can hold."""
        text = ",".join(f"{name}={item}" for name, item in _items(self.to_json()))
        if any("," in str(item) for _, item in _items(self.to_json())) or Fields.parse(text or None) != self:
            raise InputError(
                f"the fields {quoted(text, 200)} have a comma or a bar that would be read as a separator: "
                "give a part's paths as a list, and no name with a comma"
            )
        return text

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
    names = tuple(part.partition("||")[0].strip() for part in key)
    return {**asked, "edge_key": names} if key else dict(asked)


@lru_cache(maxsize=256)
def alternatives(part: str) -> tuple[str, ...]:
    """The paths at which to look for a part, in order: for `a|b` they are `a|b`, `a` and `b`.

    The whole text comes first, since a key's own name may have a bar in it.
    """
    return tuple(dict.fromkeys([part, *_split(part)]))


def _split(part: str) -> list[str]:
    """Where two bars join the paths, a single one is part of a name."""
    return [path for each in part.split("||" if "||" in part else "|") if (path := each.strip())]


def path_in(record: object, part: str) -> str:
    """The first of a part's paths at which the record has a value, or else the first that it has at all."""
    return max(alternatives(part), key=lambda path: _presence(record, path)) if "|" in part else part


def path_outside_rows(
    part: str | None, is_outside: Callable[[str], bool], event: object, rows: Sequence[object]
) -> str | None:
    """The path that counts for a part of a change event, if it leads to the event's own key, not a row's."""
    paths = alternatives(part) if part else ()
    if not (outside := list(filter(is_outside, paths))):
        return None

    def presence(path: str) -> _Presence:
        holders = [event] if path in outside else rows
        return max((_presence(holder, path) for holder in holders), default=_Presence.NOTHING)

    path = max(paths, key=presence) if len(paths) > 1 else paths[0]
    return path if path in outside else None


def _presence(record: object, path: str) -> _Presence:
    return max(_presence_below(record, each.split(".")) for each in set(spellings(path)))


def _presence_below(value: object, keys: list[str]) -> _Presence:
    if not keys:
        value = unwrapped(value) if isinstance(value, dict) else value
        return _Presence.KEY if value is None or isinstance(value, dict | list) else _Presence.VALUE
    if keys[0] == "*" and not (isinstance(value, dict) and "*" in value):
        if value is None:
            return _Presence.KEY
        items = value if isinstance(value, list) else [value]
        return max((_presence_below(item, keys[1:]) for item in items), default=_Presence.VALUE)
    if isinstance(value, list):
        value = {str(index): item for index, item in enumerate(value)}
    found = _Presence.NOTHING
    for length in range(1, len(keys) + 1):  # a key's own name may have dots in it
        if isinstance(value, dict) and (key := ".".join(keys[:length])) in value:
            found = max(found, _presence_below(value[key], keys[length:]))
    return found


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
    if not fields.has_lists:
        return [record]
    longest = max((path_in(record, end) for end in (fields.source, fields.target) if end), key=_depth_of_list)
    paths = [path.split(".") for path in spellings(_to_last_star(longest)[:-1]) if path]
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


def _list_of(path: str) -> str:
    """As `_to_last_star`, and the same however the path is spelled."""
    return _to_last_star(spellings(path)[-1])


def _depth_of_list(path: str) -> int:
    return len(_list_of(path))


def as_word(value: object) -> object:
    """JSON's constants and whole numbers as the text that spells them."""
    return "null" if value is None else str(value).lower() if isinstance(value, int) else value


def _joined(paths: object, bars: str) -> object:
    """A list of paths as one text. Anything else stays as it is."""
    if isinstance(paths, list | tuple) and all(isinstance(path, str) and path.strip() for path in paths):
        return bars.join(path.strip() for path in paths)
    return paths


def _items(value: object) -> Iterator[tuple[str, object]]:
    """A pair for each word, each ignored path, each part of the key, and each other part with its paths."""
    if isinstance(value, str):
        for name, _, text in (part.partition("=") for part in value.split(",")):
            name = name.strip().lower()
            texts = (
                [text] if name in _PATHS else _SINGLE_BAR.split(text) if name == "key" else text.split("|")
            )
            yield from ((name, item) for item in texts)
    elif isinstance(value, Mapping):
        for name, given in value.items():
            items = given if isinstance(given, list | tuple) else [] if given is None else [given]
            if name in _PATHS and len(items) > 1:
                yield name, _joined(items, "||" if any("|" in str(item) for item in items) else "|")
            elif name == "key":
                yield from ((name, _joined(item, "||")) for item in items)
            else:
                yield from ((name, as_word(item) if name in _WORDS else item) for item in items)
    elif value is not None:
        raise InputError('fields must be an object such as {"source": "user.id", "target": "friend.id"}')
