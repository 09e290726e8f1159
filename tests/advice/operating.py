"""Advice in the refusals to rebuild a topology's scores, which runs on the model of Storm."""

import time

from streambc.sinks.sql import SqlStore
from tests.advice.following import Call, Case, prints
from tests.storm.protocol.calls import NOW, Calls, dated
from tests.storm.protocol.world import World

REBUILD = "rebuild --sink sqlite:///scores.db"
DONE = prints("rebuilt at position 120")


def _run(folder, stream, first=0, **settings):
    """Start a topology on the sink, and stop it once it has nothing to do. Returns its last scores."""
    world = World(stream, store=SqlStore(folder.path / "scores.db"), **settings)
    world.topic.start = first
    try:
        world.run_to(stream.end)
        world.run_until(lambda: not world.store.rules().rebuild)
        world.run_for(3)
        return world.snapshots[-1]
    finally:
        world.topology.stop()
        world.store.close()


def topology(edit=lambda minute, call: call, **later):
    """It has read two hours of calls. While a command waits, it runs again with the `later` settings."""

    def prepare(folder):
        _run(folder, stream := Calls(120, edit, partitions=1))
        folder.patch.setattr(time, "sleep", lambda seconds: _run(folder, stream, **later))

    return prepare


def _renamed(minute, call):
    return call if minute < 100 else {"new": call["caller"], "callee": call["callee"], "at": call["at"]}


def _as_old(minute, call):
    return {"old" if key == "caller" else key: value for key, value in _renamed(minute, call).items()}


def _has_scores(_, scores):
    assert scores.position == 120 and scores.vertex_scores()


_STARTING = {"start": lambda folder, **settings: _run(folder, Calls(120), **settings)}

# fmt: off
CASES = [
    Case(f"{REBUILD} --columns 1,2", "only for a state", {}, {"not --columns": DONE}, before=[topology()]),
    Case(f"{REBUILD} --exclude 5-9", "takes offsets", {}, {"--exclude <0:5-9>": prints("0:5-9 left out")},
         before=[topology()]),
    Case(f"{REBUILD} --window 3h", "another rebuild", {}, {"--cancel": prints("cancelled")},
         before=[topology(), f"{REBUILD} --window 2h --no-wait"]),
    Case(f"{REBUILD} --window 2h --fields source=new", "would be dead letters", {},
         {"--fields 'source=old|new'": DONE, "--force": DONE}, before=[topology(_as_old)]),
    Case(f"{REBUILD} --window 2h", "Kafka has deleted", {}, {"--exclude 0:0-29": DONE},
         before=[topology(first=30)]),
    Case(f"{REBUILD} --window 2h", "does not say what", {}, {"--exclude 0:0-29": DONE},
         before=[topology(skip_to=30)], aside="--skip-to"),
]
CASES += [
    Call(f"start(folder, skip_to=«{dated(NOW + 999)!r}»)", "lies in the future",
         {repr(dated(NOW - 999)): _has_scores}, names=_STARTING),
]
# fmt: on
