"""Making an engine's graph equal to a snapshot. docs/guides/snapshots.md gives the rules."""

import os
from dataclasses import replace
from typing import Any

from streambc.embedded.counts import snapshot_notices
from streambc.embedded.engine import Engine
from streambc.embedded.marks import Fingerprint, Mark, input_name, stored_marks, with_mark
from streambc.graph.difference import Difference
from streambc.inputs.reader import Reader
from streambc.inputs.snapshots import compare_snapshot


def sync(engine: Engine, reader: Reader, graph: Any, force: bool = False) -> Difference:
    """Apply the difference to `graph`, which is anything that `reader.graph` reads, as one batch, and commit.

    The position stays, since callers resume their streams from it. A file is marked as applied, so that a
    run that finds more lines in it takes only those. No input before it is the state's latest any more.
    """
    marks, seen = stored_marks(engine.bookmarks), Fingerprint(bool(engine.options.window))
    if engine.directory:
        watch = reader.watch
        reader = replace(reader, watch=lambda parts: map(seen.add, watch(parts)))
    comparison = compare_snapshot(engine.labelled, reader, graph, force)
    count, digest, times = seen.prefix
    name, position = (input_name(os.fsdecode(graph)), engine.position) if count else ("", -1)
    mark = Mark(name, count, digest, seen.trail, 0, 0, True, position, times, where=engine.options.where)
    updates, difference = comparison.updates(), comparison.difference
    if reader.notice:
        for text in snapshot_notices(comparison.wanted):
            reader.notice(text)
    del comparison  # a second graph, whose memory the kernels may need
    engine.apply([updates], bookmarks=engine.bookmarks | with_mark(marks, mark), in_stream=False)
    engine.commit()
    return difference
