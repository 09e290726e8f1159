"""Repairing a state or a sink: its totals, or its history. The graph and the position stay."""

from contextlib import closing
from pathlib import Path

import numpy as np

from streambc.errors import StateError
from streambc.history.file import HistoryFile
from streambc.history.recorder import Recorder
from streambc.history.salvage import Salvage
from streambc.sinks.ports import ChangedRows, Commit, FencedError
from streambc.sinks.reader import ScoreReader, sink_of
from streambc.store.checkpoint import read_checkpoint
from streambc.store.snapshot import Snapshot
from streambc.store.state import StateDirectory

_MOVED_ON = "the scores were updated meanwhile, so nothing was repaired: stop their writer, and try again"


def store_repaired(state: str | None, sink: str | None, revision: str | None, repaired: Snapshot) -> None:
    """`repaired` has the graph of `revision`. Raises StateError unless that is still the stored one."""
    if (location := sink_of(state, sink)) is None:
        with StateDirectory(directory := Path(str(state))):
            if ScoreReader(directory).revision() != revision:
                raise StateError(_MOVED_ON)
            Recorder(directory, repaired, enabled=False).commit(repaired, is_point=False)
        return
    from streambc.sinks.sql import SqlStore

    with closing(SqlStore(location)) as store:
        if (metadata := store.metadata()) is None or metadata.revision != revision:
            raise StateError(_MOVED_ON)
        # A topology that is running loses its epoch, and then starts again from the repaired totals.
        epoch = store.open_epoch(metadata.options, metadata.owner, at_least=0)
        if (stored := store.load(with_journal=False)) is None or stored.metadata.revision != revision:
            raise StateError(_MOVED_ON)
        differs = (repaired.totals != stored.snapshot.totals) | (repaired.error != stored.snapshot.error)
        change = ChangedRows([], [], [], np.flatnonzero(differs), stored.leaders, {})
        try:
            store.commit(Commit(epoch, 0, 1, repaired, change, bd_memory=metadata.bd_memory))
        except FencedError:
            raise StateError(_MOVED_ON) from None


def repair_history(state: str | None, sink: str | None) -> Salvage:
    """Leave only the points that are sound."""
    if (location := sink_of(state, sink)) is None:
        with StateDirectory(directory := Path(str(state))):
            return HistoryFile(directory).repair(read_checkpoint(directory))
    from streambc.sinks.sql import SqlStore

    with closing(SqlStore(location)) as store:
        return store.repair_history()
