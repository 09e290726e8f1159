"""Turning the input topic's records into updates."""

import math
from array import array
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from streambc.errors import InputError
from streambc.formats.exclusions import Exclusions
from streambc.formats.messages.field_paths import Fields
from streambc.formats.messages.json_blocks import BlockDecoder
from streambc.formats.messages.parser import MessageParser
from streambc.formats.messages.record_filter import RecordFilter
from streambc.formats.values.parsing import EARLIEST_CLOCK_READING, calendar_time, parse_time
from streambc.formats.values.times import TimeReader
from streambc.formats.where import Filter
from streambc.graph.blocks import OPS, REMOVE, Block, Part, in_epoch_seconds
from streambc.graph.steps import NONE
from streambc.graph.updates import Update, epoch_seconds
from streambc.store.health import LETTERS_KEPT, TEXT_KEPT, count_keys
from streambc.storm.input.compaction import key_names_edge
from streambc.storm.kafka.registry import record_decoder
from streambc.storm.protocol.ports import Record, RecordColumns
from streambc.storm.settings import Settings

FEW_RECORDS = 64  # a fetch of fewer is parsed one by one


def quoted_bytes(data: bytes | None, length: int) -> str:
    return (data or b"")[:length].decode(errors="backslashreplace")


class ParsedRecord(NamedTuple):
    """A record with its updates, or with the `reason` why it is a dead letter.

    `time` is that of its updates, in the stream's unit. `ignored` are its unused keys. `order` is its place
    in a database's log.
    """

    record: Record
    read_at: float
    updates: tuple[Update, ...] = ()
    time: float | None = None
    ignored: tuple[str, ...] = ()
    warning: str | None = None
    reason: str | None = None
    order: tuple[int, ...] | None = None
    is_filtered: bool = False


class Ordinary(NamedTuple):
    """Records by column, of which each holds one update, and has no warning and no place in a log.

    `times` are in the stream's unit, with NaN for none. `sizes` are in bytes.
    """

    block: Block
    times: np.ndarray
    published_at: np.ndarray
    sizes: np.ndarray
    ignored: np.ndarray

    @classmethod
    def joined(cls, pieces: Sequence["Ordinary"]) -> "Ordinary":
        blocks, *columns = zip(*pieces, strict=True)
        return cls(Block.joined(blocks), *map(np.concatenate, columns))

    def rows(self, which: slice | np.ndarray) -> "Ordinary":
        return Ordinary(self.block[which], *(column[which] for column in self[1:]))


@dataclass
class Stretch:
    """Ordinary records that follow each other in a partition: the rows from `start` to `stop` of one fetch.

    If they are from `streambc publish`, all are of one run, and `numbers` has their numbers in it.
    """

    records: RecordColumns
    columns: Ordinary
    numbers: np.ndarray | None
    read_at: float
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def __iter__(self) -> Iterator[ParsedRecord]:
        return map(self.parsed, range(self.start, self.stop))

    def leading(self, column: np.ndarray, count: int) -> np.ndarray:
        return column[self.start : min(self.stop, self.start + count)]

    def parsed(self, row: int) -> ParsedRecord:
        block, times, _, _, ignored = self.columns
        op, source, target, stated, weight = (column.item(row) for column in block.columns)
        u, v = (None if end == NONE else block.labels[end] for end in (source, target))
        key = None if block.keys is None else block.keys[row]
        update = Update(OPS[op], u, v, _or_none(stated), _or_none(weight), key)
        return ParsedRecord(
            self.records[row], self.read_at, (update,), _or_none(times.item(row)), ignored[row]
        )


class ParsedFetch(NamedTuple):
    """The records of one fetch. Of those that are `filtered` out, only the offsets are kept."""

    items: Sequence[ParsedRecord | Stretch]
    filtered: Sequence[int]


def as_parts(updates: Sequence[Update]) -> list[Part]:
    return [updates] if isinstance(updates, Block) else list(updates)


def _or_none(number: float) -> float | None:
    return None if math.isnan(number) else number


@dataclass
class RecordBatch:
    """The records taken for one batch: their updates, and what is counted of them. `size` is in bytes.

    `published_at` is of each record that was neither rejected nor filtered out. The batch `is_closed` at the
    end of a period of history, and then takes no more.
    """

    parts: list[Part] = field(default_factory=list)
    published_at: array = field(default_factory=lambda: array("d"))
    rejected: int = 0
    filtered: int = 0
    outliers: int = 0
    untimed: int = 0
    size: int = 0
    is_closed: bool = False
    ignored_keys: dict[str, int] = field(default_factory=dict)
    dead_letters: deque[dict[str, Any]] = field(default_factory=lambda: deque(maxlen=LETTERS_KEPT))

    def __len__(self) -> int:
        return len(self.published_at) + self.rejected

    def updates(self) -> Sequence[Update]:
        """All parts as one Block, or as a list if none is a Block."""
        if not any(isinstance(part, Block) for part in self.parts):
            return self.parts  # type: ignore[return-value]
        # Blocks that share their labels are joined first, which takes no look at any label.
        alike: dict[int, list[Any]] = {}
        places: dict[int, list[np.ndarray]] = {}
        count = 0
        for kind, group in groupby(
            self.parts, lambda part: id(part.labels) if isinstance(part, Block) else 0
        ):
            parts = list(group)
            start, count = count, count + (sum(map(len, parts)) if kind else len(parts))
            alike.setdefault(kind, []).extend(parts)
            places.setdefault(kind, []).append(np.arange(start, count))
        whole = Block.joined(
            [Block.joined(parts) if kind else Block.of(parts) for kind, parts in alike.items()]
        )
        rows = np.empty(count, np.intp)
        rows[np.concatenate([each for group in places.values() for each in group])] = np.arange(count)
        return whole[rows]

    def add_many(self, records: Ordinary, date: Callable[[], float]) -> None:
        self.size += int(records.sizes.sum())
        self.parts.append(records.block)
        self.published_at.frombytes(
            np.where(records.published_at > 0, records.published_at, date()).tobytes()
        )
        ignored = records.ignored.tolist()
        is_uniform = ignored.count(ignored[0]) == len(ignored)
        for keys, count in ({ignored[0]: len(ignored)} if is_uniform else Counter(ignored)).items():
            count_keys(self.ignored_keys, ((key, count) for key in keys))

    def add(
        self, partition: int, parsed: ParsedRecord, updates: Iterable[Update], date: Callable[[], float]
    ) -> None:
        record = parsed.record
        self.size += len(record.value or b"")
        self.parts += updates
        if parsed.ignored:
            count_keys(self.ignored_keys, ((key, 1) for key in parsed.ignored))
        if parsed.is_filtered:
            self.filtered += 1
            return
        if parsed.reason is None:
            self.published_at.append(record.published_at if record.published_at > 0 else date())
            return
        self.rejected += 1
        place = {"time": date(), "partition": partition, "offset": record.offset}
        texts = {"reason": parsed.reason[:TEXT_KEPT], "message": quoted_bytes(record.value, TEXT_KEPT)}
        self.dead_letters.append(place | texts)


class RecordParser:
    """Reads records as the settings say: their fields, weights and keys, their times, and the filter.

    A record in an excluded range is filtered out. Its time is its own or, if it has none, Kafka's timestamp.
    """

    def __init__(self, settings: Settings) -> None:
        options, span = settings.options, settings.time_span
        weighting, zone = options.input_weighting, options.timezone
        self._in_seconds, self._is_calendar = span is None or span.in_seconds, bool(span and span.calendar)
        where = Filter(options.where, TimeReader(None, False, zone, span.calendar if span else None))
        self.where = RecordFilter(where, trusts_standard_form=True) if where else None
        fields = (settings.fields or Fields()).selecting(
            options.key_names, self.where.paths if self.where else ()
        )
        read_time = partial(calendar_time if self._is_calendar else parse_time, timezone=zone)
        self._parser = MessageParser(
            fields, weighting, read_time, not self._in_seconds, self.where, zone, options.counts_events
        )
        self._decoder = BlockDecoder(fields, weighting, read_time, 1, self.where, zone)
        self._registry = record_decoder(settings.schema_registry, assumes_utc=zone is None)
        self._directed, self._takes_timestamps = options.directed, settings.record_timestamps
        self._excluded = Exclusions(settings.excluded, self._in_seconds)

    def parse(self, partition: int, fetched: Sequence[Record], read_at: float) -> ParsedFetch:
        """Read one fetch of a partition. Raises OutageError while a schema registry is away.

        A numbered record stays even if it is filtered out, since the merge waits for each number.
        """
        if not fetched:
            return ParsedFetch([], [])
        records = RecordColumns.of(fetched)
        values = list(map(self._as_json, records.values)) if self._registry else records.values
        runs = {sequence and sequence[0] for sequence in records.sequences} if any(records.sequences) else ()
        if len(records) < FEW_RECORDS or len(runs) > 1:
            each = [self._one(record, value, read_at) for record, value in zip(fetched, values, strict=True)]
            each = [self._unless_excluded(partition, one) for one in each] if self._excluded else each
            gone = {one.record.offset: None for one in each if one.is_filtered and not one.record.sequence}
            return ParsedFetch([one for one in each if one.record.offset not in gone], list(gone))
        columns, odd, is_filtered = self._columns(records, values, read_at)
        if self._excluded:
            self._exclude(partition, records, columns, odd, is_filtered)
        filtered = np.flatnonzero(is_filtered).tolist()
        if runs:
            odd |= {row: ParsedRecord(records[row], read_at, is_filtered=True) for row in filtered}
            filtered = []
        elif filtered:
            filtered, kept = [records.offsets[row] for row in filtered], np.flatnonzero(~is_filtered)
            odd = {int(kept.searchsorted(row)): parsed for row, parsed in odd.items()}
            records, columns = records.rows(kept.tolist()), columns.rows(kept)
        numbers = np.array([each[1] for each in records.sequences if each]) if runs else None
        items: list[ParsedRecord | Stretch] = []
        start = 0
        for row in [*sorted(odd), len(records)]:
            if start < row:
                items.append(Stretch(records, columns, numbers, read_at, start, row))
            if row in odd:
                items.append(odd[row])
            start = row + 1
        return ParsedFetch(items, filtered)

    def is_keyed_by_edge(self, key: bytes | None, updates: Iterable[Update]) -> bool:
        named = self._parser.key(self._key(key))
        return all(key_names_edge(named, update, self._directed) for update in updates)

    def _unless_excluded(self, partition: int, parsed: ParsedRecord) -> ParsedRecord:
        record, excluded = parsed.record, self._excluded
        time = record.published_at if parsed.time is None else parsed.time
        is_excluded = excluded.has_offset(partition, record.offset) or excluded.has_time(time)
        return ParsedRecord(record, parsed.read_at, is_filtered=True) if is_excluded else parsed

    def _exclude(
        self,
        partition: int,
        records: RecordColumns,
        columns: Ordinary,
        odd: dict[int, ParsedRecord],
        is_filtered: np.ndarray,
    ) -> None:
        """The same for what `_columns` gives."""
        times = np.where(np.isnan(columns.times), columns.published_at, columns.times)
        for row, parsed in odd.items():
            times[row] = parsed.record.published_at if parsed.time is None else parsed.time
        is_filtered |= self._excluded.has_offset(partition, np.array(records.offsets))
        is_filtered |= self._excluded.has_time(times)
        for row in [row for row in odd if is_filtered[row]]:
            del odd[row]

    def _columns(
        self, records: RecordColumns, values: Sequence[bytes | InputError | None], read_at: float
    ) -> tuple[Ordinary, dict[int, ParsedRecord], np.ndarray]:
        """A row for each record, by their rows those that are not ordinary, and which are filtered out."""
        texts = [value if type(value) is bytes else b"" for value in values]
        block, ignored, is_odd, is_filtered = self._decoder.decode(texts)
        if self._is_calendar:  # a small number may be a year or a month
            is_odd |= (np.abs(block.times) < EARLIEST_CLOCK_READING) & ~is_filtered
        odd: dict[int, ParsedRecord] = {}
        single: dict[int, Update] = {}
        for row in np.flatnonzero(is_odd | (block.ops == REMOVE)).tolist():
            if not is_odd[row]:
                self._parser.remember_delete(
                    self._key(records.keys[row]), None if block.keys is None else block.keys[row]
                )
                continue
            parsed = self._one(records[row], values[row], read_at)
            if parsed.is_filtered:
                is_filtered[row] = True
            elif len(parsed.updates) == 1 and parsed.warning is None and parsed.order is None:
                single[row], ignored[row] = parsed.updates[0], parsed.ignored
            else:
                odd[row] = parsed
        if single:
            self._decoder.put(block, list(single), single.values())
        published_at = np.fromiter(records.published_at, np.float64, len(records))
        if self._takes_timestamps:
            block = replace(block, times=np.where(published_at > 0, published_at, math.nan))
        times = in_epoch_seconds(block.times) if self._in_seconds else block.times
        written = [value or b"" for value in records.values] if self._registry else texts
        sizes = np.fromiter(map(len, written), np.int64, len(records))
        return Ordinary(block, times, published_at, sizes, ignored), odd, is_filtered

    def _one(self, record: Record, value: bytes | InputError | None, read_at: float) -> ParsedRecord:
        if isinstance(value, InputError):
            return ParsedRecord(record, read_at, reason=str(value))
        try:
            parsed = self._parser.parse(value, self._key(record.key))
        except InputError as error:
            return ParsedRecord(record, read_at, reason=str(error))
        updates = parsed.updates
        if self._takes_timestamps:
            stamp = record.published_at if record.published_at > 0 else None
            updates = tuple(update._replace(time=stamp) for update in updates)
        time = updates[-1].time if updates else None
        if time is not None and self._in_seconds:
            time = epoch_seconds(time)
        return ParsedRecord(
            record,
            read_at,
            updates,
            time,
            parsed.ignored,
            parsed.warning,
            None,
            parsed.order,
            parsed.is_filtered,
        )

    def _as_json(self, value: bytes | None) -> bytes | InputError | None:
        try:
            return self._registry.decode(value) if self._registry and value else value
        except InputError as error:
            return error

    def _key(self, key: bytes | None) -> bytes | None:
        return self._registry.decode_key(key) if self._registry and key else key
