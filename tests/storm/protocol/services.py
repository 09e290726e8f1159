"""Stand-ins for the broker and the database, for schedules too many to run against real ones."""

import copy
import math
import pickle
from dataclasses import replace

from streambc.errors import StateError
from streambc.graph.steps import NONE, padded
from streambc.sinks.ports import CommitMetadata, FencedError, OutageError, Stored
from streambc.sinks.rules import Rules
from streambc.store.health import Health
from streambc.store.snapshot import Snapshot
from streambc.storm.protocol.ports import Fetch, Topic


def cloned(value):
    return pickle.loads(pickle.dumps(value))


class MemoryStore:
    """Like the SQL store, it takes from a commit only the rows that the commit names."""

    name = "memory"

    def __init__(self):
        self._snapshot, self._refusal = None, None
        self._epoch, self._batch, self._owner, self._revision = 0, 0, "", None
        self._leaders, self._outbox, self._bd_memory = {}, {}, None
        self.points, self._journal, self._rules = [], b"", Rules()

    def metadata(self):
        if (now := self._snapshot) is None:
            return None
        health = copy.copy(now.health)
        health.problem = self._refusal or health.problem
        return CommitMetadata(
            self._epoch,
            self._batch,
            self._owner,
            self._revision,
            now.options,
            now.position,
            now.bookmarks,
            health,
            self._bd_memory,
            self._rules,
        )

    def load(self, with_journal=True):
        if self._snapshot:
            self._snapshot.graph.journal = (self._journal,) if with_journal and self._journal else ()
        return self._snapshot and cloned(Stored(self.metadata(), self._snapshot, self._leaders, self._outbox))

    def open_epoch(self, options, owner, at_least, rules=None):
        if rules:
            if rules[0] != self._rules:
                raise FencedError
            self._rules = rules[1]
        if self._revision is None:
            health = self._snapshot.health if self._snapshot else Health()
            self._snapshot = replace(Snapshot.empty(options), health=health)
        elif not self.metadata().needs_refit(options):
            self._snapshot.options = options
        self._epoch, self._batch, self._owner = max(self._epoch + 1, at_least), 0, owner
        return self._epoch

    def commit(self, commit):
        self._fence(commit)
        self._batch, self._snapshot.health = commit.stop, cloned(commit.snapshot.health)
        self._bd_memory = commit.bd_memory
        self.points += cloned(commit.points)
        self._refusal = None if commit.unstuck else self._refusal
        self._outbox = {number: each for number, each in self._outbox.items() if number > commit.published}
        if commit.change:
            self._overwrite(self._snapshot, commit.snapshot, commit.change)
            self._revision, self._leaders = f"{commit.epoch}-{commit.stop}", commit.change.leaders
            self._outbox |= commit.change.messages
        return 0.0

    def refuse(self, problem):
        self._refusal = problem

    def close(self):
        pass

    def _fence(self, commit):
        if (self._epoch, self._batch) != (commit.epoch, commit.first):
            raise FencedError

    def _overwrite(self, old, new, change):
        if change.is_refit:
            old.options, old.graph.sample = new.options, old.graph.sample[:0]
        for name, numbers, blank in [
            ("vertex_seen", change.vertices, math.nan),
            ("ends", change.edges, NONE),
            ("edge_seen", change.edges, math.nan),
            ("sample", change.places, NONE),
            ("totals", change.elements, 0),
            ("error", change.elements, 0),
        ]:
            target, source = (old, new) if name in ("totals", "error") else (old.graph, new.graph)
            rows = padded(getattr(target, name), len(getattr(source, name)), blank)
            rows[numbers] = getattr(source, name)[numbers]
            setattr(target, name, rows)
        self._journal = (b"" if change.restarts_journal else self._journal) + change.journal
        if new.options.is_weighted:
            old.graph.weights = padded(old.graph.weights, len(new.graph.weights), math.nan)
            old.graph.weights[change.edges] = new.graph.weights[change.edges]
        old.graph.labels += [None] * (len(new.graph.labels) - len(old.graph.labels))
        for x in change.vertices:
            old.graph.labels[x] = new.graph.labels[x]
        assert change.size == (len(new.vertex_numbers), len(new.edge_numbers))
        old.graph.clock, old.graph.counts = new.graph.clock, new.graph.counts
        old.position, old.bookmarks = new.position, new.bookmarks
        old.watch, old.keeps_history = new.watch, new.keeps_history


class MemoryTopic:
    """A stand-in for KafkaSource that shows the stream's offsets from `start` up to `end`.

    A stream with `slots` is spread over partitions: slots[offset] is the partition that has that offset.
    Such a topic gains a partition with its first record, and a read brings a few records of some partitions.
    """

    def __init__(self, stream, rng=None):
        self.records, self.start, self.end = stream.records, 0, 0
        self.topic, self._slots, self._rng = Topic("first", 1), getattr(stream, "slots", None), rng

    def describe(self):
        if not self._slots:
            return self.topic
        return self.topic._replace(partitions=1 + max(self._slots[: self.end], default=0))

    def first_offsets(self, partitions):
        return [self._offset_in(partition, self.start) for partition in range(partitions)]

    def stable_ends(self, partitions):
        return [self._offset_in(partition, self.end) for partition in range(partitions)]

    ends = stable_ends

    def offsets_at(self, time, partitions):
        firsts, ends = self.first_offsets(partitions), self.ends(partitions)
        return [
            next((x.offset for x in self._held_by(at) if x.published_at >= time and x.offset >= first), end)
            for at, (first, end) in enumerate(zip(firsts, ends, strict=True))
        ]

    def read(self, offsets, wanted, limit, wait):
        return {partition: self._read(partition, offsets[partition], limit) for partition in sorted(wanted)}

    def reread(self, offsets):
        return {
            partition: next((each for each in self._held_by(partition) if each.offset == offset), None)
            for partition, offset in offsets.items()
            if offset >= self._offset_in(partition, self.start)
        }

    def close(self):
        pass

    def _offset_in(self, partition, offset):
        return self._slots[:offset].count(partition) if self._slots else offset

    def _held_by(self, partition):
        shown = [record for record in self.records if record.offset < self.end]
        if not self._slots:
            return shown
        ours = (record for record in shown if self._slots[record.offset] == partition)
        return [record._replace(offset=self._offset_in(partition, record.offset)) for record in ours]

    def _read(self, partition, offset, limit):
        if offset < self._offset_in(partition, self.start):
            raise StateError("offsets were deleted")
        limit = self._rng.choice([0, 1, 3, limit, limit]) if self._slots else limit
        found = [record for record in self._held_by(partition) if record.offset >= offset]
        end = self._offset_in(partition, self.end)
        return Fetch(found[:limit], found[limit].offset if len(found) > limit else max(offset, end), end)


class MemoryMirror:
    problem = None

    def __init__(self, check):
        self.note = check

    def close(self):
        pass


class MemoryPublisher:
    def __init__(self):
        self.messages = []

    def publish(self, messages):
        self.messages += messages

    def close(self):
        pass


class Unreliable:
    """Passes calls on, except while `is_away()`: then a call fails, and at times has taken effect."""

    def __init__(self, service, is_away, rng, after_call=lambda name: None):
        self._service, self._is_away, self._rng, self._after_call = service, is_away, rng, after_call
        self.name = "the service"

    def close(self):
        pass

    def __getattr__(self, name):
        def call(*arguments, **named):
            away = self._is_away()
            if not away or self._rng.random() < 0.3:
                result = getattr(self._service, name)(*arguments, **named)
                self._after_call(name)
            if away:
                raise OutageError("the service is away")
            return result

        return call
