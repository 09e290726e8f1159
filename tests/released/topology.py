"""The topology's own spout and bolts on a real SQL sink, with Storm and Kafka simulated.

The other files here use only public names. This one follows the private ones when they change.
"""

import contextlib
import json

from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.sinks.sql import SqlStore
from tests.storm.protocol.streams import Record
from tests.storm.protocol.world import World


class _Stream:
    """What a World reads: records at consecutive offsets. The caller checks the scores."""

    def __init__(self, values, options, initial):
        self.records = [Record(offset, value, 0.0) for offset, value in enumerate(values)]
        self.options, self.initial, self.end = Options(**options), initial, len(values)

    def initial_updates(self):
        return [Update(Op.ADD, u, v) for u, v in self.initial]

    def check(self, snapshot):
        pass

    def bad_places(self, snapshot):
        return set()


def run_topology(url, values, options=None, initial=(), **settings):
    """Bring the sink at `url` to the end of a topic that holds `values`.

    Returns the top-k messages and the dead letters that this run sent, each as (key, JSON).
    """
    with contextlib.closing(SqlStore(url)) as store:
        world = World(_Stream(values, options or {}, initial), store=store, **{"batch_limit": 20} | settings)
        world.run_to(len(values))
        world.run_for(5)  # for the last top-k messages
        world.topology.stop()
    return [
        [(message.key, json.loads(message.value)) for message in topic.messages]
        for topic in (world.top, world.dead_letters)
    ]
