"""The real spout and bolts on a model of Storm: its groupings, tuple trees, timeouts and rules."""

from collections import defaultdict, deque
from dataclasses import dataclass

from streambc.errors import CapacityError
from streambc.storm.aggregator import AggregatorLogic
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.partition import PartitionLogic
from streambc.storm.protocol import wire
from streambc.storm.sink import SinkLogic
from streambc.storm.spout import SpoutLogic

SPOUT, SINK = ("spout", 0), ("sink", 0)


class Crash(BaseException):
    """Ends the task that is running, as kill -9 would."""


@dataclass(eq=False)
class Tree:
    spout: "Task"
    tuple_id: str
    deadline: float
    unacked: int = 0


@dataclass(eq=False)
class Tuple:
    values: list
    trees: set
    settled: bool = False


class Task:
    """One process. What it says takes effect when the job that it is on ends."""

    def __init__(self, topology, role):
        self.topology, self.world, self.role = topology, topology.world, role
        self.busy_until, self.next_tick, self.dies_at = 0.0, 0.0, None
        self.said, self.verdicts, self.held = [], deque(), set()
        self.logic = self._open(topology.world, topology.settings, *role)

    def _open(self, world, settings, kind, index):
        if kind == "spout":
            reader = TopicReader(
                settings,
                world.reach_broker(world.topic),
                world.reach_broker(world.dead_letters),
                world.clock,
            )
            return SpoutLogic(
                settings,
                world.reach_store(),
                reader,
                lambda settings: world.stream.initial_updates(),
                self.start_tree,
                world.clock,
                world.mirror,
            )
        if kind == "sink":
            top, changes = world.reach_broker(world.top), world.reach_broker(world.changes)
            changes = changes if settings.changes_topic else None
            return SinkLogic(settings, world.reach_store(), top, self, world.clock, changes)
        if kind == "aggregator":
            bolt = AggregatorLogic(settings, world.reach_store(), self, world.clock)
            self._slow_down(bolt, "_merge")
            return bolt
        bolt = PartitionLogic(settings, index, world.bd_root, world.reach_store(), self, world.clock)
        self._slow_down(bolt._partition, "_build")
        self._limit_memory(bolt, index)
        return bolt

    def _limit_memory(self, bolt, index):
        """While `world.bd_overflows`, the first partition's BD runs out of room in the middle of a batch."""
        partition, advance = bolt._partition, bolt._partition.advance
        bolt._measure_memory = lambda: self.world.free_memory

        def advance_or_overflow(steps):
            if (
                self.world.bd_overflows
                and index == 0
                and len(steps)
                and partition.method == "pairs"
                and bolt._may_fall_back
            ):
                advance(steps[: len(steps) // 2])
                self.world.seen["fallbacks"] += 1
                raise CapacityError("the cells cannot widen")
            advance(steps)

        partition.advance = advance_or_overflow

    def _slow_down(self, owner, name):
        job = getattr(owner, name)

        def slow_job(*arguments, **more):
            self.world.jobs[self.role[0]] += 1
            self.busy_until = max(self.busy_until, self.world.now) + self.world.job_seconds.get(
                self.role[0], 0
            )
            return job(*arguments, **more)

        setattr(owner, name, slow_job)

    def start_tree(self, stream, values, tuple_id):
        timeout = self.topology.settings.message_timeout
        tree = Tree(self, tuple_id, self.world.now + timeout * self.world.rng.uniform(1, 2))
        self.topology.trees[tree] = None
        self.topology.route(self, stream, values, {tree})

    def emit(self, values, stream, anchors):
        assert anchors and not any(anchor.settled for anchor in anchors)
        trees = set().union(*(anchor.trees for anchor in anchors))
        self.said.append(lambda: self.topology.route(self, stream, values, trees))

    def ack(self, handle):
        self._settle(handle, "ack")

    def fail(self, handle):
        self._settle(handle, "fail")

    def _settle(self, handle, verdict):
        assert not handle.settled, "Storm kills a worker that acks or fails a tuple twice"
        handle.settled = True
        self.held.remove(handle)
        self.said.append(lambda: self.topology.settle(handle, verdict))

    def run(self):
        """Do one thing. False if there was nothing to do."""
        if self.world.now < self.busy_until:
            return False
        if self.said:
            said, self.said = self.said, []
            for effect in said:
                effect()
            return True
        return self._run_spout() if self.role == SPOUT else self._run_bolt()

    def _run_spout(self):
        if self.verdicts:
            verdict, tuple_id = self.verdicts.popleft()
            getattr(self.logic, verdict)(tuple_id)
            return True
        trees = self.topology.trees
        before = len(trees)
        if sum(tree.spout is self for tree in trees) < wire.spout_pending(self.topology.settings.max_pending):
            self.logic.next_tuple()
        return len(trees) > before

    def _run_bolt(self):
        if self.world.now >= self.next_tick:
            self.next_tick = self.world.now + 1
            self.logic.tick()
            return True
        links = [link for link in self.topology.links[self.role].values() if link]
        if not links:
            return False
        handle = self.world.rng.choice(links).popleft()
        self.held.add(handle)
        self.logic.process(handle.values, handle)
        if not any(links):
            self.logic.idle()
        return True

    def end(self, cleanly=False):
        self.topology.tasks.remove(self)
        if cleanly:
            self.logic.close()
        elif self.role[0] == "partition":
            self.logic._partition.close()  # as the kernel would: locks go, and nothing is sealed


class Topology:
    def __init__(self, world, settings):
        self.world, self.settings, self.dies_at = world, settings, None
        self.partitions = [("partition", index) for index in range(settings.partitions)]
        self.aggregators = [("aggregator", index) for index in range(settings.aggregators)]
        self.links = defaultdict(lambda: defaultdict(deque))
        self.trees = {}
        self.tasks = []
        self.starts = dict.fromkeys([SPOUT, *self.partitions, *self.aggregators, SINK], world.now)

    def route(self, sender, stream, values, trees):
        assert all(type(value) in (int, str) for value in values)
        piece = wire.Piece(*values)
        assert len(piece.payload) <= wire.PIECE_LENGTH
        receivers = {
            wire.STEPS: self.partitions + self.aggregators,
            wire.DELTAS: [self.aggregators[(31 + piece.shard) % len(self.aggregators)]],
        }.get(stream, [SINK])
        for receiver in receivers:
            link = self.links[receiver][sender.role]
            copies = 0 if self.world.happens("loss") else 2 if self.world.happens("duplication") else 1
            for tree in trees:
                tree.unacked += max(1, copies)
            for _ in range(copies):
                jumps = link and self.world.happens("reordering", 10)
                link.insert(self.world.rng.randrange(len(link)) if jumps else len(link), Tuple(values, trees))

    def settle(self, handle, verdict):
        if self.world.happens("lost acks"):
            return
        for tree in sorted(handle.trees, key=lambda tree: tree.tuple_id):
            tree.unacked -= 1
            if verdict == "fail" or not tree.unacked:
                self._finish(tree, verdict)

    def _finish(self, tree, verdict):
        if tree in self.trees:
            del self.trees[tree]
            tree.spout.verdicts.append((verdict, tree.tuple_id))

    def keep_time(self):
        now = self.world.now
        for tree in [tree for tree in self.trees if tree.deadline <= now]:
            self.world.seen["timeouts"] += 1
            self._finish(tree, "fail")
        for task in [task for task in self.tasks if task.dies_at is not None and task.dies_at <= now]:
            task.end()
        for role in [role for role, start in self.starts.items() if start <= now]:
            del self.starts[role]
            self.tasks.append(Task(self, role))

    def restart(self, task, after=0.0, cleanly=False, lingers=0.0):
        """A task that lingers competes with its successor for their tuples."""
        if task.dies_at is None:
            self.starts[task.role] = self.world.now + after
        if lingers:
            task.dies_at = self.world.now + lingers
        else:
            task.end(cleanly)
            self.links[task.role].clear()

    def stop(self, cleanly=False):
        self.world.topologies.remove(self)
        for task in list(self.tasks):
            task.end(cleanly)
