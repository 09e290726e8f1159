"""Reading updates from the input topic, and refusing a topic that is unfit to go on with."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

from streambc.clock import Clock
from streambc.errors import StateError
from streambc.formats.exclusions import OffsetRange
from streambc.formats.values.parsing import parse_time
from streambc.sinks.ports import OutageError
from streambc.spelling import option
from streambc.store.health import Health
from streambc.storm.input.compaction import TombstoneWatch
from streambc.storm.input.dead_letters import DeadLetters
from streambc.storm.input.merge import GRACE, Merge
from streambc.storm.input.partition_queue import PartitionQueue, record_mark
from streambc.storm.input.records import ParsedFetch, ParsedRecord, RecordBatch, RecordParser, Stretch
from streambc.storm.input.time_guard import TimeGuard
from streambc.storm.input.topic_ends import TopicEnds
from streambc.storm.input.topic_prefix import TopicPrefix
from streambc.storm.kafka.publisher import KafkaPublisher
from streambc.storm.protocol.ports import Fetch, Topic, TopicSource
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)

_RETRY_INTERVAL = 1.0
_OUT_OF_SIGHT = 3.0  # seconds between two checks, in which a broker could have restarted with a shorter log
# A fetch takes about as many records as can be parsed in that many seconds.
_SMALLEST_FETCH, _LARGEST_FETCH, _PARSING_SECONDS = 2000, 50_000, 0.5
_LOW_BYTES = 1 << 19  # a partition with fewer waiting is fetched along with one that has run short
FEW_MERGED = 32  # for fewer records, arrays are slower than taking them one by one
_FETCHES_AT_ONCE = 4
_NO_WAIT = 1e-6  # seconds
_OF_THE_RULES = ("offsets", "jump", "matched")  # the entries of the bookmark that a rebuild makes anew


class TopicReader:
    """Reads the input topic from the stored offsets, and hands out its updates in one order.

    `position` is the sum of the partitions' next offsets. `bookmark` has those, and names the topic that
    they count in: any other is refused. An outage is not raised: it shows in `problem`.

    `skipped` has the ranges of offsets that the sink has passed without reading them, and `began_at` counts
    those that Kafka had deleted when it began.
    """

    def __init__(
        self, settings: Settings, source: TopicSource, dead_letters: KafkaPublisher, clock: Clock
    ) -> None:
        self._name, self.source, self._clock = settings.topic, source, clock
        self._publisher, self._dead_letters = dead_letters, DeadLetters(settings.topic, dead_letters)
        self.problem: str | None = None
        self._retry_at, self._fetch_limit = 0.0, _SMALLEST_FETCH
        self._reach, self._one_by_one = _LARGEST_FETCH, 0
        self._take_settings(settings)
        self._load(0, {}, Health())

    @property
    def offsets(self) -> list[int]:
        return [queue.offset for queue in self._queues]

    @property
    def position(self) -> int:
        return sum(self.offsets)

    @property
    def lag(self) -> int | None:
        ends = [queue.stable_end if queue.end is None else queue.end for queue in self._queues]
        if self._is_away or None in ends:
            return None
        # The end that comes with a fetch may be old, since the client fetches ahead.
        known = zip(self._queues, ends, chain(self.topic_ends.latest, repeat(0)), strict=False)
        return sum(max(end or 0, noted, each.fetched) - each.offset for each, end, noted in known)

    @property
    def bookmark(self) -> dict[str, Any]:
        """Empty entries are left out, so a sink that d829e5b wrote keeps its bookmark until it moves."""
        last = [queue.last_taken for queue in self._queues]
        more = {
            "offsets": len(self._queues) > 1 and self.offsets,
            "last": any(last) and last,
            "runs": dict(self._merge.runs),
            "jump": self._guard.to_json(),
            "began_at": self.began_at,
            "skipped": list(self.skipped),
            "skipped_to": self._skipped_to,
            "read_until": self._tombstones.to_json(self._clock.date()),
            "matched": self._has_matched and list(self._settings.options.where),
        }
        return self._identity | {key: value for key, value in more.items() if value}

    @property
    def held_up(self) -> str | None:
        for queue in self._queues:
            if self._is_stalled(queue) and not queue.has_unread:
                others = ", and the other partitions wait for them" * (len(self._queues) > 1)
                return (
                    f"an open transaction at offset {queue.fetched:,} of partition {queue.number} of the "
                    f"topic {self._name} hides the records from there on{others}: its producer must commit "
                    "or abort"
                )
        return self._merge.awaited

    @property
    def warnings(self) -> list[str]:
        warnings = [*self._warnings, self._guard.warning(self._has_updates), self._doubt_about_filter()]
        if self.began_at and not (
            self._settings.initial_graph or self._settings.options.window or self._skipped_to
        ):
            warnings.append(
                f"the first {self.began_at:,} offsets of the topic {self._name} were deleted before this "
                "sink began, and it has no initial graph in their place"
            )
        return [warning for warning in warnings if warning]

    @property
    def _has_matched(self) -> bool:
        """Whether a record has passed the filter, and each of its paths has been seen."""
        records = self._parser.where
        return records is not None and records.where.has_matched and not records.unseen

    def _doubt_about_filter(self) -> str | None:
        if (records := self._parser.where) is None:
            return None
        if records.where.has_matched:
            return records.describe_unseen()
        return records.where.no_match(self._filtered, "record") if self._filtered else None

    def use(self, settings: Settings) -> None:
        """Read under these settings from the next `start_at` on."""
        if settings != self._settings:
            self._take_settings(settings)
            self._dead_letters.forget()

    def rereader(self, settings: Settings, starts: Sequence[int], stops: Sequence[int]) -> "TopicReader":
        """A reader of these offsets alone. It shares our connections, and needs no closing."""
        at_once = replace(settings, idle_timeout=_NO_WAIT)  # no more is to come, so nobody is waited for
        reader = TopicReader(at_once, TopicPrefix(self.source, stops), self._publisher, self._clock)
        reader._load(sum(starts), self._identity | {"offsets": starts, "read_until": math.inf}, Health())
        return reader

    def take_over(self, rereader: "TopicReader", health: Health) -> None:
        """Go on from where that one has ended."""
        ours, theirs = self.bookmark, rereader.bookmark
        bookmark = {key: value for key, value in ours.items() if key not in _OF_THE_RULES}
        self._load(
            rereader.position, bookmark | {key: theirs[key] for key in _OF_THE_RULES if key in theirs}, health
        )

    def start_at(self, position: int, bookmark: dict[str, Any], health: Health) -> None:
        """Go back, or forward, to a commit. Raises StateError if that was in another topic."""
        if bookmark.get("name", self._name) != self._name:
            raise StateError(
                f"the sink holds the scores of the topic {bookmark['name']}, not {self._name}: "
                "set the topic back, or start a new sink"
            )
        self._load(position, bookmark, health)
        try:
            if self.problem is None:
                self.check_topic()
        except OutageError as outage:
            self._note(outage)

    def follow(self, newest: float | None) -> None:
        """Take up the time that the stream has reached."""
        if newest is not None:
            self._guard.newest = newest
            for queue in self._queues:
                queue.time = newest

    def resume_jump(self, jump: dict[str, Any] | None) -> None:
        """Before any record is taken, take up the unconfirmed jump of another reader's bookmark."""
        self._guard = TimeGuard(self._settings, jump)

    def read_into(self, records: RecordBatch, limit: int, wait: float, period_end: float = math.inf) -> bool:
        """Add up to `limit` records. False if the position did not move.

        A record that takes the stream past `period_end` gets a batch to itself.
        """
        if self._clock.now() < self._retry_at:
            self._clock.sleep(wait)
            return False
        start = self.position
        try:
            for _ in range(_FETCHES_AT_ONCE):
                if self._next_queue() or not self._fetch(wait):
                    break
        except OutageError as outage:
            self._note(outage)
        self._take(records, limit, period_end)
        return self.position != start

    def close(self) -> None:
        self.source.close()
        self._dead_letters.close()

    def _take_settings(self, settings: Settings) -> None:
        self._settings, self._parser = settings, RecordParser(settings)
        self._jump_wait = settings.idle_timeout if settings.history_settings.period else 0.0
        self._warnings: dict[str, None] = {}
        self._filtered = 0  # under these settings, by this process

    def _load(self, position: int, bookmark: dict[str, Any], health: Health) -> None:
        settings = self._settings
        self._identity = {key: bookmark[key] for key in ("name", "id") if key in bookmark}
        self._merge = Merge(settings, self._clock, bookmark.get("runs", {}))
        self._guard = TimeGuard(settings, bookmark.get("jump"))
        self.skipped: list[str] = list(bookmark.get("skipped", ()))
        self._skipped_to: str | None = bookmark.get("skipped_to")
        self._queues, last = self._merge.queues, dict(enumerate(bookmark.get("last", ())))
        for number, offset in enumerate(bookmark.get("offsets", [position])):
            self._add_queue(offset, last.get(number))
        if self._parser.where and bookmark.get("matched") == list(settings.options.where):
            self._parser.where.note_filtered_before()
        self.began_at: int = bookmark.get("began_at", 0)
        self._is_new, self._has_updates, self._is_away = not (position or bookmark), health.updates > 0, False
        read_until = bookmark.get("read_until", health.committed_at) if position else math.inf
        self._tombstones = TombstoneWatch(self._name, read_until)
        self._checked_at, self.topic_ends = -math.inf, TopicEnds()

    def _add_queue(self, offset: int, last: list[int] | None = None) -> None:
        number = len(self._queues)
        if (skip_to := self._settings.skipped_offsets.get(number, 0)) > offset:
            self._note_skipped(OffsetRange(number, offset, skip_to - 1))
            offset, last = skip_to, None
        self._queues.append(PartitionQueue(number, offset, last))

    def _note_skipped(self, offsets: OffsetRange) -> None:
        log.warning("skip_to leaves out offsets %d to %d of partition %d", *offsets[1:], offsets.partition)
        self.skipped.append(str(offsets))

    def _skip_to_date(self, date: str) -> None:
        """Only once: later on, it would also pass over records that retention has deleted unread."""
        if (time := parse_time(date, self._settings.options.timezone)) > self._clock.date():
            raise StateError(f"{option('skip_to', date)} lies in the future: give a time that has passed")
        for queue, offset in zip(self._queues, self.source.offsets_at(time, len(self._queues)), strict=True):
            if offset > queue.fetched:
                self._note_skipped(OffsetRange(queue.number, queue.fetched, offset - 1))
                queue.fetched = offset
        self._skipped_to = date

    def _note(self, outage: OutageError) -> None:
        log.warning("%s", outage)
        self.problem, self._is_away = str(outage), True
        self._checked_at, self._retry_at = -math.inf, self._clock.now() + _RETRY_INTERVAL

    def _warn(self, warning: str) -> None:
        if warning not in self._warnings:
            log.warning("%s", warning)
            self._warnings[warning] = None

    def _is_stalled(self, queue: PartitionQueue) -> bool:
        since = queue.stalled_since
        return since is not None and self._clock.now() - since >= self._settings.idle_timeout

    def _next_queue(self) -> PartitionQueue | None:
        """As the merge says, except that a jump in time waits for the record that can confirm it."""
        queue = self._merge.next_queue()
        if (
            queue is None
            or not (head := queue.head)
            or head.time is None
            or not self._guard.is_jump(head.time)
        ):
            return queue
        is_last = sum(len(each.times) for each in self._queues) < 2
        is_new = self._clock.now() < head.read_at + self._jump_wait
        return None if queue.is_short and (queue.has_unread or (is_last and is_new)) else queue

    def _take(self, records: RecordBatch, limit: int, period_end: float) -> None:
        merge, guard, filtered = self._merge, self._guard, records.filtered
        while limit and not records.is_closed and (queue := self._next_queue()):
            self._one_by_one -= 1
            if (
                self._one_by_one < 0
                and queue.stretch
                and (count := self._take_many(records, queue, limit, period_end))
            ):
                limit -= count
                continue
            if queue.head and (time := queue.head.time) is not None:
                records.is_closed = time > period_end or (guard.jump is not None and guard.jump > period_end)
                if records.is_closed and len(records):
                    break
            # A point may part a record's updates, and a restart then reads it again: see Batcher.
            may_be_parted = records.is_closed or queue.is_untouched
            parsed, limit = merge.take(queue), limit - 1
            if may_be_parted and len(parsed.updates) > 1:
                parsed = guard.repeatable(queue.number, parsed)
            updates = guard.admit(queue.number, parsed, merge.next_time)
            records.add(queue.number, parsed, updates, self._clock.date)
            if parsed.warning:
                self._warn(parsed.warning)
        records.outliers, guard.outliers = records.outliers + guard.outliers, 0
        records.untimed += guard.take_untimed()
        records.filtered += sum(queue.take_filtered() for queue in self._queues)
        self._filtered += records.filtered - filtered

    def _take_many(self, records: RecordBatch, first: PartitionQueue, limit: int, period_end: float) -> int:
        """Where odd records keep cutting this short, it looks less far ahead, and is tried less often."""
        taken = self._merge.take_many(
            first, min(limit, self._reach), lambda times: self._guard.admit_many(times, period_end)
        )
        count = len(taken.block) if taken else 0
        if taken:
            self._guard.note_many(taken)
            records.add_many(taken, self._clock.date)
        if count < limit:
            self._reach = max(8 * count, self._reach // 2, 8 * FEW_MERGED)
            self._one_by_one = FEW_MERGED if count < FEW_MERGED else 0
        return count

    def _fetch(self, wait: float) -> bool:
        """Fetch for the partitions that are short of records. False if none is left to take."""
        clock, queues = self._clock, self._queues
        if is_due := self.topic_ends.is_due(clock.now(), self.position):
            date = clock.date()
            self.check_topic()  # first, so that the ends include those of a new partition
            self.topic_ends.note(date, self.source.ends(len(queues)), clock.now(), self.position)
        fetches = self._read(min(wait, GRACE) if any(queue.head for queue in queues) else wait)
        if moved := any(fetch.offset != queues[number].fetched for number, fetch in fetches.items()):
            # After the read, so that no record of another topic or another log can slip through.
            self.check_topic(has_new_leader=self._has_new_leader(fetches))
        started = clock.now()
        for number, fetch in fetches.items():
            queues[number].extend(fetch, self._parse(number, fetch), clock.now())
        if count := sum(len(fetch.records) for fetch in fetches.values()):
            fitting = count * _PARSING_SECONDS / max(clock.now() - started, 1e-6)
            self._fetch_limit = int(min(max(fitting, _SMALLEST_FETCH), _LARGEST_FETCH))
        has_records = any(queue.head for queue in queues)
        if len(queues) == 1 and queues[0].end == queues[0].fetched:
            queues[0].stable_end = queues[0].end
        elif (has_records and not self._next_queue()) or (is_due and any(map(self._is_stalled, queues))):
            self._ask_for_ends()
        self._is_away = False
        # Not on an empty answer, before the same trouble comes up again.
        if moved or self.lag == 0 or self.held_up:
            self.problem = None
        return has_records

    def _ask_for_ends(self) -> None:
        queues, asked_at = self._queues, self._clock.now()
        ends = self.source.ends(len(queues))
        is_all_fetched = all(queue.fetched >= end for queue, end in zip(queues, ends, strict=True))
        stable_ends = ends if is_all_fetched else self.source.stable_ends(len(queues))
        for queue, end, stable_end in zip(queues, ends, stable_ends, strict=True):
            queue.note_ends(end, stable_end, asked_at)

    def _read(self, wait: float) -> dict[int, Fetch]:
        queues, limit = self._queues, self._fetch_limit
        low = (queue for queue in queues if queue.count < limit // len(queues) and queue.size < _LOW_BYTES)
        wanted = {queue.number for queue in queues if queue.is_short}
        wanted |= {queue.number for queue in low if queue.fetched < (queue.end or 0)}
        try:
            return self.source.read([queue.fetched for queue in queues], wanted, limit, wait)
        except OutageError:
            raise
        except StateError:
            self.check_topic()  # which may know the deeper cause
            raise

    def _has_new_leader(self, fetches: dict[int, Fetch]) -> bool:
        return any(
            fetch.records and self._queues[number].leader_epoch not in (None, fetch.records[0].epoch)
            for number, fetch in fetches.items()
        )

    def _parse(self, partition: int, fetch: Fetch) -> ParsedFetch:
        """Dead letters go out first: no commit can then pass a bad record that has none."""
        items, filtered = self._parser.parse(partition, fetch.records, self._clock.now())
        what = option("edge_key") if self._settings.options.edge_key else "both endpoints"
        each_parsed = (each for item in items for each in (item if isinstance(item, Stretch) else [item]))
        for parsed in each_parsed if self._is_compacted else ():
            if not self._parser.is_keyed_by_edge(parsed.record.key, parsed.updates):
                raise StateError(
                    f"the topic {self._name} is compacted, and the key at offset {parsed.record.offset:,} of "
                    f"partition {partition} does not name that record's one edge, so compaction can lose "
                    f"updates: set the topic's cleanup.policy to delete, or key it by {what}, or set "
                    "allow_compaction"
                )
        self._dead_letters.send(partition, [item for item in items if isinstance(item, ParsedRecord)])
        return ParsedFetch(items, filtered)

    def check_topic(self, has_new_leader: bool = False) -> None:
        """Raises StateError if it is unfit to go on with, and OutageError if Kafka does not say."""
        topic, identity = self.source.describe(), self._identity.get("id")
        if identity not in (None, topic.identity) and (self.position or topic.partitions < len(self._queues)):
            raise StateError(
                f"the topic {self._name} is not the one whose first {self.position:,} offsets the sink "
                "holds: it was made again, or is on another cluster. Start a new sink"
            )
        if identity != topic.identity:
            self._dead_letters.forget()
        self._cover(topic.partitions)
        self._identity = {"name": self._name, "id": topic.identity}
        self._is_compacted = bool(topic.compacted) and not self._settings.allow_compaction
        if self._is_compacted and self._settings.options.counts_events:
            raise StateError(
                f"the topic {self._name} is compacted, so it loses the repeats of an edge that "
                f"{option('repeats')} and {option('min_repeats')} count: set the topic's cleanup.policy to "
                f"delete, or count its keys with {option('edge_key')}, or set allow_compaction"
            )
        kept, date = topic.tombstone_seconds if self._is_compacted else math.inf, self._clock.date()
        self._tombstones.check(kept, self.offsets, lambda: self.source.stable_ends(topic.partitions), date)
        if topic.compacted is None and not self._settings.allow_compaction:
            self._warn(
                f"whether the topic {self._name} is compacted is unknown: grant DESCRIBE_CONFIGS on it"
            )
        if has_new_leader or self._clock.now() - self._checked_at > _OUT_OF_SIGHT:
            _check_not_truncated(self._name, topic, self._queues, self.source)
        self._checked_at = self._clock.now()

    def _cover(self, partitions: int) -> None:
        """Have a queue for each partition. A new sink begins with the oldest records that Kafka has."""
        if partitions < len(self._queues):  # a broker may hear of new ones later than another
            raise OutageError(
                f"the topic {self._name} has had {len(self._queues)} partitions, but shows {partitions}"
            )
        if (highest := max(self._settings.skipped_offsets, default=0)) >= partitions:
            raise StateError(f"skip_to names partition {highest}, which the topic {self._name} does not have")
        while len(self._queues) < partitions:
            self._add_queue(0)
        if self._is_new:
            for queue, first in zip(self._queues, self.source.first_offsets(partitions), strict=True):
                if first > queue.fetched:
                    self.skipped.append(str(OffsetRange(queue.number, queue.fetched, first - 1)))
                    self.began_at, queue.fetched = self.began_at + first - queue.fetched, first
            self._is_new = False
        if isinstance(date := self._settings.skip_to, str) and date != self._skipped_to:
            self._skip_to_date(date)


def _check_not_truncated(
    name: str, topic: Topic, queues: Sequence[PartitionQueue], source: TopicSource
) -> None:
    """Read each partition's latest record again. If the log was cut and has grown since, it is another."""
    known = {queue.number: last for queue in queues if (last := queue.last_fetched)}
    found = source.reread({number: last[0] for number, last in known.items()}) if known else {}
    for number, record in found.items():
        if (record_mark(record) != known[number]) if record else topic.compacted is False:
            raise StateError(
                f"partition {number} of the topic {name} no longer holds the record that was read at offset "
                f"{known[number][0]:,}: Kafka's log was truncated, so the scores may reflect records that "
                "are gone, and would miss those that took their place. Start a new sink"
            )
