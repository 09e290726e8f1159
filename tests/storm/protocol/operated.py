"""Schedules in which an operator rebuilds, erases and changes the watch list, amid the usual faults."""

import copy
import functools
import json
import random
from dataclasses import replace

from streambc.formats.exclusions import Exclusions
from streambc.history.rule_changes import rule_changes
from streambc.sinks.erasure import erase_from_sink
from streambc.sinks.orders import cancel_rebuild, change_watch, order_rebuild
from streambc.sinks.reader import open_scores
from tests.oracles import WindowedGraph
from tests.storm.protocol.streams import WINDOW, Stream
from tests.storm.protocol.world import EVENTS, TUPLE_FAULTS, World, drawn_changes, drawn_shape

OPERATIONS = ("rebuild", "rebuild", "rebuild", "cancel", "erase", "watch")


def _unrefused(method):
    """A rebuild may bring a cutoff, which the method dependency refuses."""
    return "pairs" if method == "dependency" else method


class RuledStream(Stream):
    """A stream as it reads under other options, without some offsets, and with labels erased at some."""

    @classmethod
    def of(cls, stream, options, excluded, erased_at):
        ruled = copy.copy(stream)
        ruled.__class__, ruled.options, ruled._erased_at = cls, options, erased_at
        ranges = Exclusions(excluded, in_seconds=False)
        ruled._left_out = {
            offset
            for offset, (_, time, _) in stream.updates.items()
            if ranges.has_offset(*stream._place(offset)) or (time is not None and ranges.has_time(time))
        }
        ruled.expected = functools.cache(ruled._expected)
        return ruled

    def graph_at(self, position, jump=None, until=None):
        oracle = WindowedGraph(**self.options.as_dict() | {"where": None})

        def erase_before(offset):
            for label in (label for label, at in self._erased_at.items() if at <= offset):
                oracle.apply(("erase", label))

        erase_before(-1)
        for u, v in self.initial:
            oracle.apply(("+", u, v), 0, weight=self._unit * 2, id=u + v)
        for offset, (update, time, attributes) in self.updates.items():
            if offset < position and offset not in self._left_out:
                erase_before(offset)
                oracle.apply(update, None if time == jump else time, **attributes)
        erase_before(position)
        oracle.move_to(until)
        return oracle.graph


class OperatedWorld(World):
    """Its store is a real one at `url`. Each commit is checked under the rules that were asked for."""

    def __init__(self, stream, seed, url, **more):
        self.url, self._written, self._rebuilds = url, stream, 0
        self._options, self._excluded, self._erased_at, self._ordered = stream.options, [], {}, None
        self.watch, self._points = (), set()
        super().__init__(stream, seed, **more | {"method": _unrefused(more["method"])})

    def submit(self, method=None, **settings):
        super().submit(_unrefused(method), **settings)

    def check_store(self):
        metadata = self.store.metadata()
        if metadata and len(rule_changes(metadata.bookmarks)) > self._rebuilds:
            self._rebuilds += 1
            self.seen["rebuilds"] += 1
            (self._options, self._excluded), self._ordered = self._ordered, None
            self._erased_at = dict.fromkeys(self._erased_at, -1)
            self._follow_rules()
        if metadata:
            assert (metadata.health.rebuild is None) == (self._ordered is None), metadata.rules.outcome
            asked = replace(self._options, method=metadata.options.method)
            assert asked == metadata.options, "options that nobody gave"
        super().check_store()

    def _follow_rules(self):
        self.stream = RuledStream.of(self._written, self._options, self._excluded, self._erased_at)

    def operate(self, operation):
        if self.snapshots:
            getattr(self, f"_{operation}")()

    def _rebuild(self):
        if not self._ordered:
            self.rebuild(self._drawn_options(), self._drawn_ranges())

    def rebuild(self, options, excluded):
        changes = self._options.changes_for(options)
        order_rebuild(self.store, json.loads(json.dumps(changes)), excluded, force=True)
        self._ordered = replace(self._options, **changes), excluded

    def _drawn_options(self):
        rng, options = self.rng, self._options
        choices = [{}, {"directed": not options.directed}, {"cutoff": rng.choice([None, 2, 4])}]
        if self._written.options.window:
            choices += [{"window": rng.choice([str(WINDOW), "14", "20"])}] * 3
        if not self._written.options.has_ledger:
            choices += [{"min_repeats": 3 - options.min_repeats}]
        if not (options.sample_pairs or options.is_weighted or options.cutoff):
            choices += [{"samples": None if options.samples else 3}]
        choice = rng.choice(choices)
        return {} if options.samples and "cutoff" in choice else choice

    def _drawn_ranges(self):
        """Of records that are applied. Where times go astray, a gap could make one of them look right."""
        rng, stream = self.rng, self._written
        applied = [offset for offset in stream.updates if offset < stream._prefix(self.snapshots[-1]) - 4]
        if not applied or (stream.options.has_ledger and stream.options.window) or rng.random() < 0.4:
            return rng.choice([[], self._excluded, self._excluded])
        self.seen["exclusions"] += 1
        partition, offset = stream._place(first := rng.choice(applied))
        by_time = stream.options.window and first > 0 and rng.random() < 0.5
        return [*self._excluded, f"{first}..{first + 2}" if by_time else f"{partition}:{offset}-{offset}"]

    def _cancel(self):
        if self._ordered:
            cancel_rebuild(self.store)
            self._ordered = None
            self.seen["cancelled rebuilds"] += 1

    def _erase(self):
        label = self.rng.choice("0123x")
        erase_from_sink(self.store, label, purges=False)
        self._erased_at = {label: self._written._prefix(self.snapshots[-1])} | self._erased_at
        self.watch = tuple(each for each in self.watch if each != label)
        self._revision = self.store.metadata().revision  # until its next commit, it has the stand-in
        self._follow_rules()
        self.seen["erasures"] += 1

    def _watch(self):
        if (label := self.rng.choice("0123")) not in self._erased_at:
            is_watched = label in self.watch
            self.watch = tuple(change_watch(None, self.url, [label] * (not is_watched), [label] * is_watched))
            self.seen["watch lists"] += 1

    def finish(self):
        self.rates = {}
        self.run_until(lambda: self._is_settled() and len(self.topologies) == 1)
        super().finish()

    def _is_settled(self):
        stored = self.store.load()
        has_stand_in = any(map(stored.snapshot.graph.erased.is_stand_in, stored.snapshot.graph.labels))
        return not (self._ordered or has_stand_in) and stored.snapshot.watch == self.watch

    def note_points(self):
        """At periods, no point is ever replaced."""
        with open_scores(sink=self.url) as scores:
            points = {(each.time, each.position) for each in scores.history.summaries()}
        assert points >= self._points or not self.settings.every, "a point of history is lost"
        self._points = points

    def check_history(self):
        self.note_points()
        with open_scores(sink=self.url) as scores, scores._reading_history() as reading:
            for number, _ in reading.table.summaries() if reading.table else ():
                point = reading.table.point(number)
                labels = {each.label for each in point.vertices} | {
                    x for each in point.edges for x in each[:2]
                }
                assert labels.isdisjoint(self._erased_at) and not any("erased" in x for x in labels)

    def check_announcements(self):
        """An erasure renames a leader, and another direction renames the edges."""
        if not self._erased_at and not any("directed" in each.changed for each in self._changes()):
            super().check_announcements()
        sequences = {json.loads(message.value)["sequence"] for message in self.top.messages}
        assert sequences == set(range(1, len(sequences) + 1))

    def _changes(self):
        return rule_changes(self.snapshots[-1].bookmarks)


def run_operated_schedule(stream, seed, url, **services):
    rng = random.Random(seed)
    world = OperatedWorld(stream, seed, url, **services, **drawn_shape(rng), **drawn_changes(rng, 0.3))
    world.run_to(0)
    world.rates = {fault: rng.choice([0.01, 0.05]) for fault in TUPLE_FAULTS if rng.random() < 0.3}
    events = rng.sample(EVENTS, rng.randrange(1, 4))
    while world.topic.end < stream.end:
        world.topic.end = min(stream.end, world.topic.end + rng.randrange(9))
        for _ in range(rng.randrange(1, 4)):
            world.step(moves=rng.choice([40, 200, 1000]))
        if rng.random() < 0.6:
            world.note_points()
            world.operate(rng.choice(OPERATIONS))
        for _ in range(rng.randrange(8)):  # so that faults meet each stage of the operation
            world.step(moves=rng.choice([5, 15, 40, 200]))
            if rng.random() < 0.25:
                world.seen["faults during a rebuild"] += bool(world._ordered)
                world.upset(rng.choice(events))
    world.finish()
    return world
