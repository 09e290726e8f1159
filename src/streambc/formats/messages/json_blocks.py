"""Decoding many JSON records at once, into a block of columns. MessageParser reads those that are odd."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from itertools import repeat
from operator import attrgetter, itemgetter, sub
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streambc.errors import InputError
from streambc.formats.messages.field_paths import Fields
from streambc.formats.messages.framing import is_text
from streambc.formats.messages.json_shapes import KeyPath, RecordShape, ShapeFinder, Slot, Use
from streambc.formats.messages.record_filter import RecordFilter, Verdict
from streambc.formats.values.parsing import parse_label, parse_time, parse_weight
from streambc.graph.blocks import ADD, OPS, REMOVE, Block
from streambc.graph.ledger.keys import key_text
from streambc.graph.steps import NONE
from streambc.graph.updates import Label, Update
from streambc.graph.weights import Weighting

_LABELS_KEPT, _DECODERS_KEPT, _SHAPES_KEPT = 1 << 16, 8, 64
_SAMPLES_AT_ONCE = 6
# Finding shapes may take this many parses at a stretch, and one for so many records in the long run.
_PARSES_AT_ONCE, _RECORDS_PER_PARSE = 2000, 10
_MINUS_ZERO = re.compile(rb"-0[\s,}]")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class DecodedRecords(NamedTuple):
    """A row for each record. `ignored` has its unused keys, as a tuple.

    A row that `is_odd` holds nothing, nor does one that `is_filtered`.
    """

    block: Block
    ignored: np.ndarray
    is_odd: np.ndarray
    is_filtered: np.ndarray


class _Places(dict[str | int, int]):
    """The place in `labels` of each label as it is written, or NONE if the parser must judge it."""

    def __init__(self) -> None:
        self.labels: list[Label] = []
        self._of_label: dict[Label, int] = {None: NONE}

    def __missing__(self, written: str | int) -> int:
        try:
            label = parse_label(str(written))
        except InputError:
            return NONE
        if label.startswith("__"):  # as is a connector's placeholder for a value that it left out
            return NONE
        self[written] = place = self.place(label)
        return place

    def place(self, label: Label) -> int:
        if (place := self._of_label.setdefault(label, len(self.labels))) == len(self.labels):
            self.labels.append(label)
        return place


class _SlotDecoder:
    """Decodes the records that have exactly these keys, each once, with values of the right types."""

    def __init__(self, slots: frozenset[Slot], converts_times: bool) -> None:
        self.slots, self._converts_times = slots, converts_times
        self.shapes: dict[object, RecordShape | None] = {}  # by the values that decide
        self.getters: dict[Slot, Callable[[Any], Any]] = {}
        self._keys = 0
        self._decode: Callable[[bytes], Any] = msgspec.json.Decoder(self._struct((), "")).decode
        self.roles = {slot.use: slot for slot in slots}
        by_place = {place: self.getters[slot] for slot in slots for place in slot.key_places}
        self.key_getters = [by_place[place] for place in sorted(by_place)]

    def _struct(self, above: KeyPath, prefix: str) -> type:
        depth = len(above)
        below = {slot.path[depth]: slot for slot in self.slots if slot.path[:depth] == above}
        fields = []
        for number, (key, slot) in enumerate(sorted(below.items())):
            name = f"key{number}"
            if len(slot.path) > depth + 1:
                fields.append((name, self._struct((*above, key), f"{prefix}{name}.")))
            else:
                fields.append((name, self._type(slot)))
                self.getters[slot] = attrgetter(prefix + name)
        self._keys += len(fields)
        names = dict(zip((name for name, _ in fields), sorted(below), strict=True))
        return msgspec.defstruct("Row", fields, rename=names, forbid_unknown_fields=True, gc=False)

    def _type(self, slot: Slot) -> Any:
        """A float would lose how it was written, so it is no label, nor a time that needs its text."""
        if slot.use in (Use.SOURCE, Use.TARGET, Use.KEY) or (slot.use is Use.TIME and self._converts_times):
            return str | int
        if slot.use is Use.NULL:
            return None
        if slot.use is Use.NOTHING_IF_SCALAR:
            return str | float | bool | None
        if slot.use is Use.NOTHING or (slot.use is Use.DECIDES and slot.type is not str):
            return msgspec.Raw
        return slot.type

    def decode(self, records: Sequence[bytes]) -> tuple[list[Any], np.ndarray]:
        """The rows of those that fit, and the places of those among the records."""
        rows: list[Any] = []
        misfits: list[int] = []
        decoding = map(self._decode, records)
        while len(rows) + len(misfits) < len(records):
            try:
                rows.extend(decoding)  # which keeps the rows before a misfit, and goes on after it
            except (ValueError, RecursionError):
                misfits.append(len(rows) + len(misfits))
        places = np.arange(len(records))
        if misfits:
            places = np.delete(places, misfits)
            records = _picked(records, places)
        if rows and (sound := self._sound(records, rows)) is not None:
            return _picked(rows, sound), places[sound]
        return rows, places

    def _sound(self, records: Sequence[bytes], rows: list[Any]) -> np.ndarray | None:
        """Checks what msgspec lets pass: repeated keys, and bad UTF-8 in what it skips. None if all pass."""
        text = b" ".join(records)
        are_text = is_text(records, text)
        if are_text and np.count_nonzero(_key_ends(text)) == self._keys * len(rows):
            return None
        keys = _keys_in_each(records)
        for slot, getter in self.getters.items():
            if slot.type is object:
                keys -= _keys_in_each(list(map(getter, rows)))
        is_sound = keys == self._keys
        if not are_text:
            is_sound &= [is_text([record]) for record in records]
        return None if is_sound.all() else np.flatnonzero(is_sound)

    def deciding_values(self, rows: list[Any]) -> list[Any]:
        columns = [
            map(getter, rows) if slot.type is str else map(bytes, map(getter, rows))
            for slot, getter in self.getters.items()
            if slot.use is Use.DECIDES
        ]
        return list(columns[0] if len(columns) == 1 else zip(*columns, strict=True))


def _picked(items: Sequence[Any], places: np.ndarray) -> list[Any]:
    return list(map(items.__getitem__, places.tolist()))


def _key_or_none(*written: str | int) -> str | None:
    """None if the parser must judge it: for an empty part or a connector's placeholder."""
    parts = [str(each).strip() for each in written]
    try:
        is_plain = all(parts) and not any(part.startswith("__") for part in parts)
        return key_text(parts) if is_plain else None
    except InputError:
        return None


def _key_ends(text: bytes) -> np.ndarray:
    """Marks each quote or space before a colon: one for each key, and perhaps some inside strings."""
    codes = np.frombuffer(text, np.uint8)
    marks: np.ndarray = codes[1:] == ord(":")
    marks &= codes[:-1] <= ord('"')
    return marks


def _keys_in_each(texts: Sequence[bytes]) -> np.ndarray:
    stops = np.cumsum(np.fromiter(map(len, texts), np.int64, len(texts)))
    return np.diff(np.searchsorted(np.flatnonzero(_key_ends(b"".join(texts))), stops), prepend=0)


def _each_read(values: list[Any], read: Callable[[str], float]) -> np.ndarray:
    """Reads each distinct value once. NaN for one that is refused."""
    found = dict.fromkeys(values, math.nan)
    for value in found:
        try:
            found[value] = read(str(value))
        except InputError:
            continue
    return np.fromiter(map(found.__getitem__, values), np.float64, len(values))


def _iso_times(texts: list[str], needs_zone: bool) -> np.ndarray | None:
    """`parse_time` for a column. None unless all are in ISO 8601, and all have a zone or none needs one."""
    try:
        if set(map(itemgetter(4), texts)) == {"-"} and "".join(texts).isascii():
            moments = list(map(datetime.fromisoformat, texts))
            epoch = _EPOCH if moments[0].tzinfo or needs_zone else _EPOCH.replace(tzinfo=None)
            spans = map(sub, moments, repeat(epoch))
            return np.fromiter(map(timedelta.total_seconds, spans), np.float64, len(texts))
    except (ValueError, TypeError, IndexError):
        pass
    return None


class BlockDecoder:
    """Decodes the records of one stream as MessageParser would, except for those that it marks as odd.

    `read_time` may be given times in any order. With `per_second`, it must read a number as so many parts
    of a second. With `reads_iso`, it must read ISO 8601 as that says, and in `timezone` where it has no zone.
    Blocks share one list of labels, which grows, until a new one is begun.
    """

    def __init__(
        self,
        fields: Fields | None = None,
        weighting: Weighting | None = None,
        read_time: Callable[[str], float] = parse_time,
        per_second: int | None = 1,
        where: RecordFilter | None = None,
        timezone: str | None = None,
        reads_iso: bool = True,
    ) -> None:
        self._finder = ShapeFinder(fields or Fields(), weighting)
        self._where, self._has_keys, self._has_zone = where, bool(fields and fields.key), bool(timezone)
        self._weighting, self._read_time, self._per_second = weighting, read_time, per_second
        self._reads_iso = reads_iso
        self._decoders: list[_SlotDecoder] = []
        self._places, self._parses_allowed = _Places(), _PARSES_AT_ONCE

    def decode(self, records: Sequence[bytes]) -> DecodedRecords:
        count = len(records)
        if max(len(self._places), len(self._places.labels)) > _LABELS_KEPT:
            self._places = _Places()
        earned = self._parses_allowed + math.ceil(count / _RECORDS_PER_PARSE)
        self._parses_allowed = min(earned, self._finder.parses + _PARSES_AT_ONCE)
        ends, numbers = np.full((2, count), NONE, np.int32), np.full((2, count), math.nan)
        ops, keys = np.zeros(count, np.uint8), np.empty(count, object) if self._has_keys else None
        block = Block(self._places.labels, ops, ends[0], ends[1], numbers[0], numbers[1], keys)
        decoded = DecodedRecords(block, np.empty(count, object), np.ones(count, bool), np.zeros(count, bool))
        if self._where is None:
            self._fill_all(decoded, records, np.arange(count))
            return decoded
        verdicts = np.frombuffer(bytes(self._where.sift(records)), np.uint8)
        lacks, fails = verdicts == Verdict.LACKS, verdicts == Verdict.FAILS
        self._fill_all(decoded, records, np.flatnonzero(lacks | (verdicts == Verdict.HOLDS)))
        decoded.is_filtered[:] = fails | (lacks & ~decoded.is_odd & (ops == ADD))
        decoded.is_odd[fails] = False
        return decoded

    def _fill_all(self, decoded: DecodedRecords, records: Sequence[bytes], left: np.ndarray) -> None:
        taken: dict[_SlotDecoder, int] = {}
        for decoder in self._decoders:
            before, left = len(left), self._fill(decoded, decoder, records, left)
            taken[decoder] = before - len(left)
        for sample in range(_SAMPLES_AT_ONCE):
            if len(left) and (
                new := self._new_decoder(records[left[len(left) * sample // _SAMPLES_AT_ONCE]])
            ):
                before, left = len(left), self._fill(decoded, new, records, left)
                taken[new] = before - len(left)
                self._decoders.append(new)
        self._decoders = sorted(taken, key=taken.__getitem__, reverse=True)[:_DECODERS_KEPT]

    def put(self, block: Block, rows: list[int], updates: Iterable[Update]) -> None:
        """Write updates into rows of the latest block."""
        given = Block.of(updates)
        places = np.array([*map(self._places.place, given.labels), NONE], np.int32)
        block.sources[rows], block.targets[rows] = places[given.sources], places[given.targets]
        block.ops[rows], block.times[rows], block.weights[rows] = given.ops, given.times, given.weights
        if block.keys is not None:
            block.keys[rows] = given.keys

    @property
    def _may_parse(self) -> bool:
        return self._finder.parses < self._parses_allowed

    def _new_decoder(self, record: bytes) -> _SlotDecoder | None:
        shape = self._finder.shape_of(record) if self._may_parse else None
        if shape is None or any(shape.slots == decoder.slots for decoder in self._decoders):
            return None
        try:
            return _SlotDecoder(shape.slots, self._per_second is None)
        except ValueError:  # msgspec takes no key that needs escaping
            return None

    def _fill(
        self, decoded: DecodedRecords, decoder: _SlotDecoder, records: Sequence[bytes], left: np.ndarray
    ) -> np.ndarray:
        """Decode those of the records at `left` that fit. Returns the places of those that do not."""
        if not len(left):
            return left
        rows, fitting = decoder.decode(records if len(left) == len(records) else _picked(records, left))
        if not rows:
            return left
        places = left[fitting]
        shapes, numbers = self._shapes(decoder, rows, lambda row: records[places[row]])
        has_shape = np.array([shape is not None for shape in shapes])[numbers]
        ops = np.array([OPS.index(shape.op) if shape else 0 for shape in shapes], np.uint8)[numbers]
        ignored = np.fromiter((shape and shape.ignored for shape in shapes), object, len(shapes))[numbers]
        sources, targets = (self._ends(decoder, use, rows) for use in (Use.SOURCE, Use.TARGET))
        # A connector's delete has the same filler for both endpoints, where it knows neither.
        is_odd = ~has_shape | (sources == NONE) | (targets == NONE) | ((ops == REMOVE) & (sources == targets))
        if (zero := self._places.get(0)) is not None or self._has_keys:
            may_have_zero = (sources == zero) | (targets == zero)
            for getter in decoder.key_getters:
                may_have_zero |= [part == 0 for part in map(getter, rows)]
            for row in np.flatnonzero(may_have_zero).tolist():
                is_odd[row] |= _MINUS_ZERO.search(records[places[row]]) is not None
        at, block = slice(None) if len(places) == len(records) else places, decoded.block
        if block.keys is not None:
            block.keys[at] = keys = self._keys(decoder, rows)
            is_odd |= bool(decoder.key_getters) & ~keys.astype(bool)
        block.times[at] = math.nan
        if slot := decoder.roles.get(Use.TIME):
            block.times[at] = times = self._times(slot, list(map(decoder.getters[slot], rows)))
            is_odd |= np.isnan(times)
        if slot := decoder.roles.get(Use.WEIGHT):
            block.weights[at] = weights = self._weights(slot, list(map(decoder.getters[slot], rows)))
            is_odd |= np.isnan(weights)
        else:
            block.weights[at] = np.array([shape and shape.weight for shape in shapes], np.float64)[numbers]
        block.ops[at], block.sources[at], block.targets[at] = ops, sources, targets
        decoded.ignored[at], decoded.is_odd[at] = ignored, is_odd
        return np.delete(left, fitting[has_shape])

    def _shapes(
        self, decoder: _SlotDecoder, rows: list[Any], record_of: Callable[[int], bytes]
    ) -> tuple[list[RecordShape | None], np.ndarray]:
        """The shapes among these rows, and the number of each row's. None is one with other slots."""
        values, known = decoder.deciding_values(rows), decoder.shapes
        distinct = list(dict.fromkeys(values)) or [()]
        if len(known) > _SHAPES_KEPT:
            known.clear()
        for value in distinct[:_SHAPES_KEPT]:
            if value not in known and self._may_parse:
                shape = self._finder.shape_of(record_of(values.index(value) if values else 0))
                if shape:  # without one, the sample may have a fault of its own, so another is tried later
                    known[value] = shape if shape.slots == decoder.slots else None
        if len(distinct) == 1:
            return [known.get(distinct[0])], np.zeros(len(rows), np.intp)
        number = dict(zip(distinct, range(len(distinct)), strict=True))
        return list(map(known.get, distinct)), np.fromiter(
            map(number.__getitem__, values), np.intp, len(rows)
        )

    def _ends(self, decoder: _SlotDecoder, use: Use, rows: list[Any]) -> np.ndarray:
        written, places = map(decoder.getters[decoder.roles[use]], rows), self._places
        return np.frombuffer(array("i", [places[label] for label in written]), np.int32)  # beats np.fromiter

    def _keys(self, decoder: _SlotDecoder, rows: list[Any]) -> np.ndarray:
        keys = np.empty(len(rows), object)
        if decoder.key_getters:
            keys[:] = list(map(_key_or_none, *(map(getter, rows) for getter in decoder.key_getters)))
        return keys

    def _times(self, slot: Slot, written: list[Any]) -> np.ndarray:
        if self._per_second and slot.type is float:
            return np.fromiter(written, np.float64, len(written)) / self._per_second
        times = _iso_times(written, self._has_zone) if self._reads_iso else None
        return _each_read(written, self._read_time) if times is None else times

    def _weights(self, slot: Slot, written: list[Any]) -> np.ndarray:
        weighting = self._weighting
        assert weighting is not None

        def read(text: str) -> float:
            return parse_weight(text, weighting)

        if slot.type is float:
            # The weights that count as they are written have no gap among them.
            extremes = [min(written), max(written)]
            if _each_read(extremes, read).tolist() == extremes:
                return np.fromiter(written, np.float64, len(written))
        return _each_read(written, read)
