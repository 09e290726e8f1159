"""Finding out what each key of a JSON record does, by giving the parser altered copies of the record."""

import csv
import json
import zlib
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import msgspec

from streambc.errors import InputError
from streambc.formats.messages.field_paths import Fields, spellings
from streambc.formats.messages.json_objects import is_on_the_way
from streambc.formats.messages.parser import MessageParser, Parsed
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting

KeyPath = tuple[str, ...]

_MEMBERS = msgspec.json.Decoder(dict[str, msgspec.Raw])
_MOST_KEYS, _DEEPEST, _LONGEST_SAMPLE = 100, 6, 1 << 14
_LABELS = b"7654321", b'"a label"'
_TIMES = b"19000", b"1700000000123", b'"2024-01-31T09:30:00Z"'
# The parser refuses a key that is given twice with different values, if it reads that key at all.
_SCALARS = (b'"a"', b'"b"'), (b"7",), (b'"delete"',), (b"true",), (b"null",)
_KEY_PARTS, _KEY_PROBE = (b'"a"', b"7", b'"delete"', b'"add"', b'"true"', b'"false"'), "918273645"
_CONTAINERS = (b'{"op":"remove"}',), (b"[7]",)


class Use(Enum):
    """What the parser does with the value of a key."""

    SOURCE = auto()
    TARGET = auto()
    TIME = auto()
    WEIGHT = auto()
    KEY = auto()  # a part of the edge's key, and nothing else
    NOTHING = auto()
    NOTHING_IF_SCALAR = auto()  # it would look into an object or an array
    NULL = auto()  # one of a part's several paths, which is passed over only while it holds null
    DECIDES = auto()  # anything else: what is found holds only for records with the very same value


class Slot(NamedTuple):
    """A key of a record, its use, and the type of its value: str, float, or object for any other.

    `key_places` are the places that the value has among the parts of the edge's key.
    """

    path: KeyPath
    use: Use
    type: type
    key_places: tuple[int, ...] = ()


class RecordShape(NamedTuple):
    """How the parser reads all records that have these keys, and the same values in those that decide.

    `weight` is that of a record whose own weight is not among the slots.
    """

    slots: frozenset[Slot]
    op: Op
    weight: float | None
    ignored: tuple[str, ...]


def _fingerprint(time: str) -> float:
    """Stands in for reading a time, so that an update shows which text it has its time from."""
    return float(zlib.crc32(time.encode(errors="replace")))


def _members(text: bytes) -> dict[str, bytes]:
    return {key: bytes(value) for key, value in _MEMBERS.decode(text).items()}


def _altered(text: bytes, path: KeyPath, values: tuple[bytes, ...]) -> bytes:
    """The object with the key at `path` given once for each of these values."""
    members = _members(text)
    first, inner = path[0], members.pop(path[0])
    given = [_altered(inner, path[1:], values)] if path[1:] else values
    pairs = [*members.items(), *((first, value) for value in given)]
    return b"{%b}" % b",".join(b"%b:%b" % (json.dumps(key).encode(), value) for key, value in pairs)


def _type_of(value: bytes) -> type:
    return str if value.startswith(b'"') else float if value[:1] in b"-0123456789" else object


def _is_change_event(members: dict[str, bytes]) -> bool:
    """A connector's keys make the parser read a value by its size or by its column's type."""
    is_flattened = any(key.startswith("__") for key in members)
    return is_flattened or "schema" in members or members.keys() >= {"database", "table"}


class ShapeFinder:
    """Finds the shapes of records that add or remove one edge. `parses` counts the work that it has done.

    It applies no filter.
    """

    def __init__(self, fields: Fields, weighting: Weighting | None) -> None:
        self._parser, self._left_out = MessageParser(fields, weighting, self._read_time), fields.ignore
        self._tested = {each for path in fields.tested for each in spellings(path)}
        self._has_keys = bool(fields.key)
        self._interchangeable = fields.interchangeable
        paths = (*fields.paths().values(), *fields.key, *fields.tested, *fields.interchangeable)
        self._has_wildcard = any("*" in path.split(".") for path in paths)
        self.parses = 0

    def shape_of(self, record: bytes) -> RecordShape | None:
        if self._has_wildcard or len(record) > _LONGEST_SAMPLE or not record.lstrip().startswith(b"{"):
            return None
        self._has_read_time, self._key_length = False, 1
        parsed = self._parse(record)
        if parsed is None or len(parsed.updates) != 1 or parsed != Parsed(parsed.updates, parsed.ignored):
            return None
        self._record, self._parsed, [update] = record, parsed, parsed.updates
        if self._has_read_time and update.time is None:
            return None  # it was only checked, and no fingerprint is refused
        try:
            if update.op not in (Op.ADD, Op.REMOVE) or _is_change_event(_members(record)):
                return None
            slots = frozenset(self._slots(record, ()))
        except (ValueError, RecursionError, csv.Error):  # JSON that only Python reads, such as NaN
            return None
        uses = [slot.use for slot in slots]
        counts = [uses.count(use) for use in (Use.SOURCE, Use.TARGET, Use.TIME)]
        if counts != [1, 1, update.time is not None]:
            return None
        places = sorted(place for slot in slots for place in slot.key_places)
        keeps_text = all(slot.type is str for slot in slots if slot.key_places)
        if places != list(range(self._key_length if update.key else 0)) or not keeps_text:
            return None
        return RecordShape(slots, update.op, None if Use.WEIGHT in uses else update.weight, parsed.ignored)

    def _slots(self, text: bytes, above: KeyPath) -> Iterator[Slot]:
        if len(members := _members(text)) > _MOST_KEYS:
            return
        for key, value in members.items():
            path = (*above, key)
            places = self._key_places(path) if self._has_keys and _type_of(value) is not object else ()
            use = None if places else self._use_if_passed_over(path, value)
            use = use or self._use_if_unread(path, bool(places)) or self._role(path, value)
            if use is None and value.startswith(b"{") and len(path) < _DEEPEST:
                inner = list(self._slots(value, path))
                if any(slot.use is not Use.DECIDES for slot in inner):
                    yield from inner
                    continue
            kind = _type_of(value)
            if use in (Use.SOURCE, Use.TARGET, Use.KEY, Use.NOTHING_IF_SCALAR, Use.NULL):
                kind = str  # any will do, so they need not tell shapes apart
            yield Slot(path, use or Use.DECIDES, kind, places)

    def _key_places(self, path: KeyPath) -> tuple[int, ...]:
        parsed = self._parse(_altered(self._record, path, (_KEY_PROBE.encode(),)))
        key = parsed.updates[0].key if parsed and parsed.updates else None
        if key is None or key == self._parsed.updates[0].key:
            return ()
        parts = next(csv.reader([key]))
        self._key_length = len(parts)
        return tuple(place for place, part in enumerate(parts) if part == _KEY_PROBE)

    def _use_if_passed_over(self, path: KeyPath, value: bytes) -> Use | None:
        """For one of a part's several paths, where another of them counts."""
        if value.startswith((b"{", b"[")) or not is_on_the_way(".".join(path), self._interchangeable):
            return None
        if all(self._gives(self._parsed.updates[0], path, *values) for values in _SCALARS):
            return Use.NOTHING_IF_SCALAR
        return Use.NULL if value == b"null" else None

    def _use_if_unread(self, path: KeyPath, is_in_key: bool) -> Use | None:
        name, [update] = ".".join(path), self._parsed.updates
        if is_in_key:
            return Use.KEY if all(self._gives(update, path, probe) for probe in _KEY_PARTS) else None
        is_left_out = any(f"{name}.".startswith(f"{each}.") for each in self._left_out)
        if not (name in self._parsed.ignored or name in self._tested or is_left_out):
            return None
        if not all(self._gives(update, path, *values) for values in _SCALARS):
            return None
        takes_any = all(self._gives(update, path, *values) for values in _CONTAINERS)
        return Use.NOTHING if takes_any else Use.NOTHING_IF_SCALAR

    def _role(self, path: KeyPath, value: bytes) -> Use | None:
        if _type_of(value) is object:
            return None
        [update] = self._parsed.updates
        labels = {probe: probe.strip(b'"').decode() for probe in _LABELS}
        times = {probe: _fingerprint(probe.strip(b'"').decode()) for probe in _TIMES}
        expected = {
            Use.SOURCE: {probe: update._replace(source=label) for probe, label in labels.items()},
            Use.TARGET: {probe: update._replace(target=label) for probe, label in labels.items()},
            Use.TIME: {probe: update._replace(time=time) for probe, time in times.items()},
        }
        if update.weight is not None:
            weights = 1.5 * update.weight, 2 * update.weight
            expected[Use.WEIGHT] = {repr(each).encode(): update._replace(weight=each) for each in weights}
        for use, outcomes in expected.items():
            if all(self._gives(outcome, path, probe) for probe, outcome in outcomes.items()):
                return use
        return None

    def _gives(self, update: Update, path: KeyPath, *values: bytes) -> bool:
        """Whether the altered record gives this update, with whichever key."""
        parsed = self._parse(_altered(self._record, path, values))
        if parsed and parsed.updates and parsed.updates[0].key:
            update = update._replace(key=parsed.updates[0].key)
        return parsed == self._parsed._replace(updates=(update,))

    def _read_time(self, text: str) -> float:
        self._has_read_time = True
        return _fingerprint(text)

    def _parse(self, record: bytes) -> Parsed | None:
        self.parses += 1
        try:
            return self._parser.parse(record)
        except InputError:
            return None
