"""The file that `run --series` writes: it grows point by point, in step with the state's commits."""

import contextlib
import json
import os
import sys
import zlib
from collections.abc import Iterator
from datetime import datetime
from importlib import import_module
from itertools import repeat
from pathlib import Path
from typing import Any, BinaryIO, Self

from streambc.display import counted, printable
from streambc.embedded.engine import Engine
from streambc.errors import StateError
from streambc.formats.output.files import COMPRESSORS, spreadsheet_cell, writing
from streambc.formats.output.progress import notice
from streambc.formats.output.scores import DELIMITERS, INTERVAL_FIELDS, Sampling, VertexScores, output_format
from streambc.graph.time.spans import Span
from streambc.history.points import shown_time_of
from streambc.store.files import sync_directory
from streambc.store.snapshot import Snapshot

BOOKMARK = "series"
_CHECKED_TAIL = 4096  # bytes, by which a file is recognised under any name


def describe_points(count: int, period: Span) -> str:
    reason = "" if count or period.calendar else ", since the updates passed the end of no period"
    return f"took {counted(count, 'point')}, every {period}{reason}"


def note_skipped_series(engine: Engine) -> None:
    if mark := engine.bookmarks.get(BOOKMARK):
        notice(f"without --series, {mark['path']} gets no points for the updates of this run")


class SeriesFile:
    """Appends each point of an engine to a file, and keeps the file's length in the engine's bookmarks.

    The file is flushed before each commit. So after a crash it holds at least the committed points, and the
    next run cuts off the rest. A pipe cannot be cut, and gets those points again. The point of a period that
    is still open lies beyond that length, so the next point replaces it.
    """

    def __init__(self, path: str, engine: Engine, normalized: bool) -> None:
        self._path, self._engine, self._normalized = path, engine, normalized
        self._delimiter = DELIMITERS.get(output_format(path))
        compressor = COMPRESSORS.get(Path(path).suffix.lower())
        self._compressor = import_module(compressor) if compressor else None
        self._compress = self._compressor.compress if self._compressor else bytes
        self._sampling = Sampling.of(engine.options) if engine.options.is_sampled else None
        self._has_intervals = self._sampling is not None
        self._kind = {"every": str(engine.labelled.timeline.period), "normalized": normalized}
        self._is_file = path != "-" and (os.path.isfile(path) or not os.path.exists(path))
        self._length, self._tail, self._is_started = 0, b"", False
        self._file: BinaryIO | None = None
        with writing(self._path):
            if self._is_file and (mark := engine.bookmarks.get(BOOKMARK)):
                self._resume(mark)
        engine.on_point, engine.before_commit = self._write_point, self._sync

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with writing(self._path):
            try:
                if failure is None and (self._engine.position or self._length) and not self._is_up_to_date():
                    self._start()  # a series without points is still a table
            finally:
                if self._file and self._path != "-":
                    self._file.close()

    def _is_up_to_date(self) -> bool:
        """Whether the file ends in the point of the open period, and no update has come since."""
        ending = self._engine.bookmarks.get(BOOKMARK, {}).get("open")
        return os.path.isfile(self._path) and ending == self._ending(os.path.getsize(self._path))

    def _ending(self, length: int) -> list[Any]:
        return [os.path.realpath(self._path), length, self._engine.position]

    def _resume(self, mark: dict[str, Any]) -> None:
        tail = b""
        with contextlib.suppress(FileNotFoundError), open(self._path, "rb") as file:
            file.seek(max(0, mark["length"] - _CHECKED_TAIL))
            tail = file.read(min(mark["length"], _CHECKED_TAIL))
        has_same_name = os.path.realpath(self._path) == mark["path"]
        if zlib.crc32(tail) == mark["checksum"] and (tail or has_same_name):
            if self._kind != (kind := {name: mark[name] for name in self._kind}):
                raise StateError(
                    f"{printable(self._path)} is a series with --every {kind['every']}, and "
                    f"{'with' if kind['normalized'] else 'without'} --normalized: keep those, "
                    "or name a new file"
                )
            self._length, self._tail = mark["length"], tail
            if self._length:
                self._follow_first_line()
        elif has_same_name and os.path.exists(self._path) and os.path.getsize(self._path):
            raise StateError(
                f"{printable(self._path)} has changed since this state wrote to it: put it back, or move it "
                "away to have the series go on in a new file"
            )
        else:
            notice(f"{self._path} begins where the state is: earlier points went to {mark['path']}")

    def _follow_first_line(self) -> None:
        """Go on as the file began. Earlier releases wrote estimates without intervals, and .tab as CSV."""
        with (self._compressor.open if self._compressor else open)(self._path, "rb") as file:
            first = file.readline().decode(errors="replace")
        if first.startswith("time,"):
            self._delimiter = ","
        names = json.loads(first) if first.startswith("{") else first.replace(",", " ").split()
        if self._has_intervals and INTERVAL_FIELDS[0] not in names:
            self._has_intervals = False
            notice(f"{self._path} began without low and high, and goes on so: a new file would have them")

    @property
    def _columns(self) -> list[str]:
        estimate = [self._sampling.field] if self._sampling else []
        return ["time", "vertex", "betweenness", *estimate, *INTERVAL_FIELDS * self._has_intervals]

    def _start(self) -> None:
        """Open the file, as late as can be, so that a run which is refused leaves it alone."""
        if self._is_started:
            return
        if self._path == "-":
            self._file = sys.stdout.buffer
        else:
            self._file = open(self._path, "ab", buffering=0)  # noqa: SIM115
        if self._is_file:
            self._file.truncate(self._length)
            sync_directory(Path(os.path.realpath(self._path)).parent)
        if self._delimiter and not self._length:
            self._append(self._delimiter.join(self._columns) + "\n")
        self._is_started = True

    def _write_point(self, snapshot: Snapshot, is_open: bool) -> None:
        with writing(self._path):
            self._start()
            before = self._length, self._tail
            self._append("".join(self._lines(snapshot)))
        if self._is_file:
            length, tail = before if is_open else (self._length, self._tail)
            place = {"path": os.path.realpath(self._path), "length": length, "checksum": zlib.crc32(tail)}
            mark = self._kind | place | ({"open": self._ending(self._length)} if is_open else {})
            self._engine.bookmarks = {**self._engine.bookmarks, BOOKMARK: mark}

    def _lines(self, snapshot: Snapshot) -> Iterator[str]:
        time = shown_time_of(snapshot)
        if isinstance(time, datetime):
            when: object = time.isoformat().replace("+00:00", "Z")
        else:
            when = int(time) if time.is_integer() else time
        scores, between = snapshot.top_vertices(None, self._normalized), self._delimiter
        rows = zip(scores, self._after_scores(snapshot, scores), strict=False)
        if between is None:
            columns = self._columns
            objects = (dict(zip(columns, (when, *row, *rest), strict=True)) for row, rest in rows)
            return (json.dumps(each) + "\n" for each in objects)
        start = f"{when}{between}"
        return (
            f"{start}{spreadsheet_cell(label)}{between}{score!r}"
            f"{between + between.join(map(spreadsheet_cell, rest)) if rest else ''}\n"
            for (label, score), rest in rows
        )

    def _after_scores(self, snapshot: Snapshot, scores: VertexScores) -> Iterator[tuple[float | None, ...]]:
        """For each score, the values of the columns after it."""
        if self._sampling is None:
            return repeat(())
        size = self._sampling.size if snapshot.is_estimate else None
        if not self._has_intervals:
            return repeat((size,))
        return ((size, *interval) for interval in snapshot.top_vertex_intervals(scores, self._normalized))

    def _append(self, text: str) -> None:
        """Compressed files may be joined, so each point is compressed by itself."""
        assert self._file is not None
        content = self._compress(text.encode(errors="backslashreplace")) if text else b""
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]
        self._file.flush()
        self._length, self._tail = self._length + len(content), (self._tail + content)[-_CHECKED_TAIL:]

    def _sync(self) -> None:
        with writing(self._path):
            if self._file and self._is_file:
                os.fsync(self._file.fileno())
