"""One seeded schedule: topologies, their services and a clock, with every commit checked as it lands."""

import json
import random
import shutil
from collections import Counter
from dataclasses import replace

from streambc.clock import Clock
from streambc.graph.options import Options
from streambc.sinks.reader import open_scores
from streambc.storm.protocol.ports import Record
from streambc.storm.settings import Settings
from tests.demands import demand_of, with_demand
from tests.storm.protocol.changes import MemoryLog, differences, holds
from tests.storm.protocol.services import MemoryMirror, MemoryPublisher, MemoryStore, MemoryTopic, Unreliable
from tests.storm.protocol.topology import Crash, Topology

TIMEOUT = 5
TUPLE_FAULTS = ("loss", "duplication", "reordering", "lost acks")
EVENTS = ("kill", "clean restart", "zombie", "stall", "lost BD", "database away", "broker away", "rescale")
EVENTS += ("memory changes", "BD overflows")
AMPLE_MEMORY = 1 << 40
_STEP = 0.5


def _with_method(options, method):
    if options.sample_pairs:
        return options
    is_refused = method == "dependency" and (options.demand or not options.counts_hops_without_limit)
    return replace(options, method="pairs" if is_refused else method)


class Lines:
    """A stream of these lines, whose scores are not checked."""

    initial = ()

    def __init__(self, lines, **options):
        self.records = [Record(offset, line.encode(), 0.0) for offset, line in enumerate(lines)]
        self.options, self.end = Options(**options), len(lines)

    def initial_updates(self):
        return []

    def check(self, snapshot):
        pass

    def bad_places(self, snapshot):
        return set()


class World:
    def __init__(self, stream, seed=0, store=None, bd_root=None, method="auto", **settings):
        self.stream, self.rng, self.bd_root = stream, random.Random(seed), bd_root
        self.store = store or MemoryStore()
        self.topic, self.dead_letters, self.top = (
            MemoryTopic(stream, self.rng),
            MemoryPublisher(),
            MemoryPublisher(),
        )
        self.changes = MemoryLog(random.Random(seed), self._check_sent)
        self.mirror, self.mirrored = MemoryMirror(self._check_mirrored), None
        self.now = self.database_back = self.broker_back = 0.0
        self.clock = Clock(lambda: self.now, lambda: 1.7e9 + self.now, lambda seconds: None)
        self.rates, self.job_seconds = {}, {}
        self.commit_cost = 0  # seconds of the write budget, on top of what the store says
        self.free_memory, self.bd_overflows = AMPLE_MEMORY, False
        self.seen, self.jobs = Counter(), Counter()
        self.snapshots, self.epochs, self._revision = [], set(), None
        defaults = {"message_timeout": TIMEOUT, "top_k": 3, "batch_limit": 4}
        defaults |= getattr(stream, "settings", {})
        self.settings = Settings(
            sink="sqlite:////unused",
            bd_directory="/unused",
            options=_with_method(stream.options, method),
            initial_graph="/unused" if stream.initial else None,
            **defaults | settings,
        )
        self.topologies = []
        self.submit()

    @property
    def topology(self):
        return self.topologies[-1]

    def task(self, kind, index=0):
        return next(task for task in reversed(self.topology.tasks) if task.role == (kind, index))

    def submit(self, method=None, demand=None, **settings):
        if demand:
            options = with_demand(_with_method(self.settings.options, "auto"), demand)
            self.settings, method = (
                replace(self.settings, options=options),
                method or self.settings.options.method,
            )
        if method:
            settings["options"] = _with_method(self.settings.options, method)
        self.settings = replace(self.settings, **settings)
        self.topologies.append(Topology(self, self.settings))

    def reach_store(self):
        store = Unreliable(
            self.store, lambda: self.now < self.database_back, self.rng, self._after_store_call
        )
        commit = store.commit
        store.commit = lambda what: commit(what) + self.commit_cost
        return store

    def reach_broker(self, service):
        return Unreliable(service, lambda: self.now < self.broker_back, self.rng)

    def happens(self, fault, times=1):
        happens = fault in self.rates and self.rng.random() < times * self.rates[fault]
        self.seen[fault] += happens
        return happens

    def _after_store_call(self, name):
        if name in ("commit", "open_epoch"):
            self.check_store()

    def _check_mirrored(self, offsets):
        """Lag tools must never be told of more than is committed."""
        self.mirrored = offsets
        assert sum(offsets) <= max(self.store.metadata().position, self.topic.start)

    def _check_sent(self, body):
        """A score in the topic of changes is one that was committed, at the position that it names."""
        at_position = (each for each in reversed(self.snapshots) if each.position == body["position"])
        assert any(holds(snapshot, body) for snapshot in at_position), body

    def changes_are_level(self):
        return not differences(self.changes.applied(), self.snapshots[-1], self.settings.changes_threshold)

    def _lettered(self):
        letters = (json.loads(letter.value) for letter in self.dead_letters.messages)
        return {(letter["partition"], letter["offset"]) for letter in letters}

    def check_store(self):
        metadata = self.store.metadata()
        if metadata is None:
            return
        self.epochs.add(metadata.epoch)
        if metadata.revision != self._revision:
            self._revision, snapshot = metadata.revision, self.store.load().snapshot
            assert not self.snapshots or snapshot.position >= self.snapshots[-1].position
            self.stream.check(snapshot)
            assert self._lettered() >= self.stream.bad_places(snapshot)
            self.seen["several partitions"] += "offsets" in snapshot.bookmarks.get("topic", {})
            if "jump" in snapshot.bookmarks.get("topic", {}):
                self.seen["unconfirmed jumps"] += 1
                self.seen["jumps among counted events"] += snapshot.options.combines_repeats
            if self.snapshots and self.snapshots[-1].health.method != snapshot.health.method:
                self.seen[f"switches to {snapshot.health.method}"] += 1
            if self.snapshots and snapshot.options.needs_recompute(self.snapshots[-1].options):
                self.seen["refits"] += 1
            self.snapshots.append(snapshot)

    def step(self, moves=10_000):
        """Let tasks run in a random order until all wait, or for so many moves; then let time pass."""
        for topology in list(self.topologies):
            if topology.dies_at is not None and topology.dies_at <= self.now:
                topology.stop()
            else:
                topology.keep_time()
        while moves > 0:
            tasks, before = [task for topology in self.topologies for task in topology.tasks], moves
            self.rng.shuffle(tasks)
            for task in tasks:
                try:
                    moves -= task.run()
                except Crash:
                    task.topology.restart(task)
                    self.check_store()
            if moves == before:
                break
        self.now += _STEP

    def run_for(self, seconds):
        for _ in range(int(seconds / _STEP)):
            self.step()

    def run_until(self, condition, seconds=600):
        deadline = self.now + seconds
        while not condition():
            assert self.now < deadline, f"no progress: {self.store.metadata()}"
            self.step()

    def run_to(self, position):
        self.topic.end = position
        self.run_until(lambda: self.snapshots and self.snapshots[-1].position == position)

    def run_to_its_demand(self):
        """Until the newest topology is the only one, and the scores are under its demand."""
        asked = demand_of(self.settings.options)
        self.run_until(lambda: len(self.topologies) == 1 and demand_of(self.snapshots[-1].options) == asked)

    def finish(self):
        """With no more faults, all of the stream must be committed and announced."""
        self.rates = {}
        self.run_to(self.stream.end)
        if getattr(self.stream, "demands", ()):
            self.run_to_its_demand()
        last = self.store.load().leaders["sequence"]
        self.run_until(lambda: any(json.loads(each.value)["sequence"] == last for each in self.top.messages))
        self.check_announcements()
        if self.settings.changes_topic:
            self.changes.land_late_records()
            self.run_until(self.changes_are_level)
            self.seen += self.changes.seen
        self.check_history()
        assert self._lettered() == self.stream.bad_places(self.snapshots[-1])
        for topology in list(self.topologies):
            topology.stop()

    def check_history(self):
        if not self.settings.every:
            return
        if isinstance(self.store, MemoryStore):
            points = self.store.points
        else:
            with open_scores(
                sink=self.store.name if "://" in self.store.name else f"sqlite:///{self.store.name}"
            ) as scores:
                points = [scores.history.at(each.time) for each in scores.history.summaries()]
        self.stream.check_points(points, self.snapshots)
        self.seen["points"] += len(points)

    def check_announcements(self):
        """A consumer that drops repeated sequences must be led from each committed top-k to the next."""
        texts = {}
        for message in self.top.messages:
            assert texts.setdefault(json.loads(message.value)["sequence"], message) == message
        assert list(texts) == list(range(1, len(texts) + 1))
        snapshots, leaders = iter(self.snapshots), set()
        name = tuple if self.stream.options.directed else frozenset
        for body in (json.loads(message.value) for message in texts.values()):
            if body["type"] == "top":
                snapshot, count = next(snapshots), self.settings.top_k
                vertices, edges = snapshot.top_vertices(count), snapshot.top_edges(count)
                assert body["position"] == snapshot.position, "a commit's top-k is lost"
                assert [(entry["vertex"], entry["betweenness"]) for entry in body["vertices"]] == vertices
                if snapshot.is_estimate:
                    shown = [(entry["low"], entry["high"]) for entry in body["vertices"]]
                    assert shown == snapshot.top_vertex_intervals(vertices)
                assert leaders == {x for x, _ in vertices} | {name(ends) for ends, _ in edges}
            else:
                who = body["vertex"] if body["kind"] == "vertex" else name((body["source"], body["target"]))
                assert (who in leaders) == (body["type"] == "leave")
                leaders ^= {who}
        assert next(snapshots, None) is None

    def upset(self, event):
        rng, topology = self.rng, self.topology
        if not topology.tasks:
            return
        task, seconds = rng.choice(topology.tasks), rng.choice([0.5, 1, 2, 2.5 * TIMEOUT])
        self.seen[event] += 1
        if event in ("kill", "clean restart"):
            topology.restart(task, rng.choice([0, 1]), cleanly=event == "clean restart")
        elif event == "zombie":
            topology.restart(task, lingers=seconds)
        elif event == "stall":
            task.busy_until = max(task.busy_until, self.now + seconds)
        elif event == "lost BD":
            for task in [task for task in topology.tasks if task.role == ("partition", 0)]:
                directory = task.logic._partition._bd.directory
                topology.restart(task, cleanly=True)
                if directory:
                    shutil.rmtree(directory)
        elif event == "database away":
            self.database_back = self.now + seconds
        elif event == "broker away":
            self.broker_back = self.now + seconds
        elif event == "memory changes":
            self.free_memory = 1 if self.free_memory > 1 else AMPLE_MEMORY
        elif event == "BD overflows":
            self.bd_overflows = True
        elif event == "rescale":
            topology.dies_at = self.now + rng.choice([0, seconds])
            self.submit(**drawn_shape(rng), **drawn_changes(rng, 0.7 if self.settings.changes_topic else 0.3))
        elif event == "other demand":
            topology.dies_at = self.now + rng.choice([0, seconds])
            # Another watch list would be committed with the first batch, were it not for the refit.
            more = rng.choice([{}, drawn_shape(rng), {"watch": (rng.choice("0123"),)}])
            self.submit(demand=rng.choice(self.stream.demands), **more)


def drawn_shape(rng):
    return {
        "partitions": rng.choice([1, 2, 2, 3]),
        "aggregators": rng.choice([1, 1, 2, 3]),
        "batch_limit": rng.choice([2, 5, 50]),
        "max_pending": rng.choice([1, 2, 4]),
        "method": rng.choice(["auto", "auto", "auto", "pairs", "on-demand", "dependency"]),
        "replay": rng.random() < 0.4,
    }


def drawn_changes(rng, chance):
    if rng.random() < chance:
        return {"changes_topic": "edges.changes", "changes_threshold": rng.choice([0, 0, 0.75])}
    return {"changes_topic": None, "changes_threshold": 0}


def run_schedule(stream, seed, **services):
    """Publish the stream bit by bit under a seeded mix of faults, then let the topology finish."""
    rng = random.Random(seed)
    world = World(stream, seed, **services, **drawn_shape(rng), **drawn_changes(rng, 0.3))
    world.changes.is_unruly = True
    world.commit_cost = rng.choice([0, 0, 0, 5])
    if rng.random() < 0.8:
        world.step()
    world.rates = {fault: rng.choice([0.01, 0.05]) for fault in TUPLE_FAULTS if rng.random() < 0.4}
    events = rng.sample(EVENTS, rng.randrange(1, 4))
    if rng.random() < 0.1:
        world.job_seconds = {rng.choice(["partition", "aggregator"]): 2.5 * TIMEOUT}
    while world.topic.end < stream.end:
        world.topic.end = min(stream.end, world.topic.end + rng.randrange(9))
        world.step(moves=rng.choice([5, 15, 40, 200]))
        if rng.random() < 0.5:
            world.upset(rng.choice(events))
        if stream.demands and rng.random() < 0.3:
            world.upset("other demand")
            for _ in range(rng.randrange(4)):  # so that faults meet the refit itself
                world.step(moves=rng.choice([5, 15, 40]))
                world.upset(rng.choice(events))
    world.finish()
    return world
