import contextlib

import numpy as np

from streambc.engine.embedded import Engine
from streambc.graph.updates import Op, Update
from streambc.sinks.pending import PendingCommit
from streambc.sinks.ports import Commit
from streambc.sinks.sql import SqlStore


class Writer:
    """Commits to a store, batch by batch, what an embedded engine computes."""

    def __init__(self, url, **options):
        self.store, self.engine = SqlStore(url), Engine(partitions=1, **options)
        self.epoch, self.batch = self.store.open_epoch(self.engine.options, "writer", 1), 0
        self._pending = PendingCommit(self.store.load().snapshot)

    def prepare(self, edges, op=Op.ADD, messages=None):
        self.engine.apply([Update(op, *edge) for edge in edges])
        pending, now = self._pending, self.engine.snapshot()
        pending.overwrite_graph(self.engine.labelled.changes())
        pending.overwrite_totals(np.arange(len(now.totals)), now.totals, now.error)
        pending.position = now.position
        return Commit(
            self.epoch, self.batch, self.batch + 1, pending.snapshot(), pending.change({}, messages or {})
        )

    def commit(self, *what, **more):
        self.store.commit(self.prepare(*what, **more))
        self._pending.mark_stored()
        self.batch += 1

    def query(self, statement):
        with self.store._database.transaction(write=True) as connection:
            result = connection.exec_driver_sql(statement)
            return result.all() if result.returns_rows else None

    def close(self):
        self.store.close()
        self.engine.close()


def writing(url, **options):
    return contextlib.closing(Writer(url, **options))


def path_edges(start, stop):
    return [(str(x), str(x + 1)) for x in range(start, stop)]
