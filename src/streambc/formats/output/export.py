"""An export: all of a graph that a new state needs to go on from it. docs/guides/backup.md has the format.

Updates could not say all of it: an edge may have too few events to exist, a vertex outlives its edges, and a
sum of weights may be more exact than a float.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from streambc.display import printable
from streambc.errors import InputError
from streambc.formats.output.files import open_output
from streambc.formats.text.unpacking import compression_of, unpacked
from streambc.graph.blocks import Block
from streambc.graph.erased import ErasedLabels
from streambc.graph.labelled import LabelledGraph
from streambc.graph.ledger.journal import Segment, segments_of
from streambc.graph.ledger.keys import is_provisional
from streambc.graph.options import Options, in_force
from streambc.graph.snapshot import GraphSnapshot
from streambc.graph.updates import Op, Update, as_label
from streambc.spelling import option
from streambc.store.files import check_version
from streambc.store.snapshot import Snapshot

VERSION = 1
OPENING = '{"streambc_export":'  # of the first line

# The options that decide what is kept of the updates. Any other may differ from an export's.
_SHAPING = (
    "directed", "window", "step", "timezone", "repeats", "weight", "reciprocal", "resolution", "min_repeats",
    "edge_key",
)  # fmt: skip
_OF_HISTORY = ("point", "silent", "every", "timezone")  # keys of a clock
_CHUNK = 1 << 16

_encoded = json.JSONEncoder(separators=(",", ":"), default=int).encode  # the default takes numpy's integers


class UnfitExportError(InputError):
    """An export was made under options that differ from those asked for."""


@dataclass(kw_only=True)
class Export(GraphSnapshot):
    """A graph with no unused numbers and no sample, and how and from where it was read.

    `topic` is a topology's bookmark, with the next `offsets`, or empty. `folded` is whether labels were.
    `digest` is the checksum of the file that it was first written to, by which its copies are known.
    """

    options: Options
    topic: dict[str, Any]
    folded: bool
    digest: str = ""

    @classmethod
    def of(cls, snapshot: Snapshot, folded: bool = False) -> Self:
        labelled = LabelledGraph(snapshot.options, snapshot.graph)
        labelled.apply([Update(Op.REMOVE_VERTEX, each) for each in labelled.stand_ins()])
        graph, ledger = labelled.snapshot(), labelled.ledger
        vertices, edges = graph.vertex_numbers(), graph.edge_numbers()
        clock = {key: value for key, value in graph.clock.items() if key not in _OF_HISTORY}
        if clock:
            clock["leap_ends"] = np.searchsorted(vertices, clock["leap_ends"]).tolist()
        topic = snapshot.bookmarks.get("topic", {})
        # A bookmark leaves these to its sink.
        implied = {"offsets": [snapshot.position], "read_until": snapshot.health.committed_at}
        return cls(
            labels=[graph.labels[x] for x in vertices.tolist()],
            vertex_seen=graph.vertex_seen[vertices],
            ends=np.searchsorted(vertices, graph.ends[edges]).astype(np.int32),
            edge_seen=graph.edge_seen[edges],
            sample=np.empty(0, np.int32),
            clock=clock,
            counts=graph.counts,
            weights=graph.weights[edges] if snapshot.options.is_weighted else np.empty(0),
            journal=list(ledger.segments(ledger.edges())) if ledger else [],
            erased=graph.erased,
            options=snapshot.options,
            topic=topic and implied | topic,
            folded=folded,
        )

    def require_fit(self, name: str, options: Options, folded: bool) -> None:
        """Refuse options under which the same updates would have made another graph."""
        ours, theirs = _shape(options, folded), _shape(self.options, self.folded)
        differing = [each for each in ours if ours[each] != theirs[each]]
        wanted = [option(each, theirs[each]) for each in differing if theirs[each]]
        unwanted = [option(each) for each in differing if not theirs[each]]
        if differing:
            ways = [*[f"give {', '.join(wanted)}"] * bool(wanted), *(f"drop {each}" for each in unwanted)]
            raise UnfitExportError(
                f"{name} is the export of a graph with other options: {', and '.join(ways)}"
            )

    def require_text_labels(self, name: str) -> None:
        """A topology's labels are text, so its records could name no other vertex."""
        for label in chain(self.labels, *(segment.block.labels for segment in segments_of(self.journal))):
            if not isinstance(label, str):
                raise InputError(f"{name} has the label {label!r:.80}, and a topology's labels are text")

    def apart_from_topic(self) -> Self:
        """This graph for another topic, whose records must not be taken for those of its own.

        Provisional keys are made from offsets, so they get names that no offset makes.
        """

        def renamed(key: str | None) -> str | None:
            return f"{key}\0" if key and is_provisional(key) else key

        def rekeyed(segment: Segment) -> Segment:
            keys = segment.block.keys
            keys = None if keys is None else np.array(list(map(renamed, keys.tolist())), object)
            return Segment(replace(segment.block, keys=keys), segment.counts)

        clock = {name: renamed(each) if name == "leap_key" else each for name, each in self.clock.items()}
        if jump := self.topic.get("jump"):
            updates = jump["updates"] and [[*update, renamed(key)] for *update, key in jump["updates"]]
            jump = jump | {"updates": updates}
        journal = list(map(rekeyed, segments_of(self.journal)))
        return replace(self, clock=clock, journal=journal, topic={"jump": jump} if jump else {})


def _shape(options: Options, folded: bool) -> dict[str, Any]:
    """The shaping options, each false where it is as by default."""
    shape = {name: getattr(options, name) for name in _SHAPING} | {"labels": folded and "folded"}
    shape["repeats"] = options.combines_repeats and options.repeats
    shape["min_repeats"] = options.min_repeats > 1 and options.min_repeats
    return shape


def write_export(path: str | Path, export: Export) -> None:
    header = {
        "streambc_export": VERSION,
        "options": export.options.as_dict(),
        "folded": export.folded,
        "topic": export.topic,
        "clock": export.clock,
        "counts": export.counts,
        "erased": export.erased.to_json(),
        "origin": export.digest or None,
    }
    digest = hashlib.sha256()
    with open_output(path) as file:
        for row in chain([header], _rows(export)):
            file.write(line := _encoded(row) + "\n")
            digest.update(line.encode())
        file.write(_encoded({"sha256": digest.hexdigest()}) + "\n")


def _rows(export: Export) -> Iterator[list[Any]]:
    def numbers(column: np.ndarray) -> list[float | None]:
        return [None if math.isnan(each) else each for each in column.tolist()]

    labels = export.labels
    for label, seen in zip(labels, numbers(export.vertex_seen), strict=True):
        yield ["vertex", label, seen]
    weights = numbers(export.weights) or [None] * len(export.ends)
    for (u, v), seen, weight in zip(export.ends.tolist(), numbers(export.edge_seen), weights, strict=True):
        yield ["edge", labels[u], labels[v], seen, weight]
    for segment in segments_of(export.journal):
        for (_, *event), count in zip(segment.block, segment.counts.tolist(), strict=True):
            yield ["events", *event, count]


def _pieces(path: str) -> Iterator[bytes]:
    """The content of a file, unpacked."""
    try:
        with open(path, "rb", buffering=0) as file:
            if compression := compression_of(head := file.read(_CHUNK)):
                yield from unpacked(compression, head, file, lambda: True)
            else:
                yield from chain([head], iter(lambda: file.read(_CHUNK), b""))
    except (InputError, OSError) as error:
        reason = f"cannot be read: {error.strerror or error}" if isinstance(error, OSError) else error
        raise InputError(f"{printable(path)}: {reason}") from None


def _damaged(path: str) -> InputError:
    return InputError(
        f"{printable(path)} is an export that was cut short or changed, since its checksum does not match: "
        "copy it again, or export again"
    )


def read_header(path: str) -> dict[str, Any] | None:
    """The first line, with its `options` as Options. None unless this is an export in a regular file."""
    start = b""
    for piece in _pieces(path) if path != "-" and os.path.isfile(path) else ():
        start += piece
        if b"\n" in piece or not OPENING.encode().startswith(start[: len(OPENING)]):
            break
    if not start.startswith(OPENING.encode()):
        return None
    return _header(path, start.partition(b"\n")[0])


def as_exported(asked: dict[str, Any], header: dict[str, Any] | None) -> dict[str, Any]:
    """The options of a new state: each as asked or, where that is None, as in the header of an export."""
    return in_force(asked, header["options"].as_dict()) if header else asked


def _header(path: str, line: bytes) -> dict[str, Any]:
    try:
        header: dict[str, Any] = json.loads(line)
        check_version(printable(path), "version", header["streambc_export"], VERSION)
        return header | {"options": Options(**header["options"]), "topic": dict(header["topic"])}
    except (ValueError, TypeError, KeyError):
        raise _damaged(path) from None


def read_export(path: str) -> Export | None:
    """None unless this is an export in a regular file."""
    if read_header(path) is None:
        return None
    *lines, last = b"".join(_pieces(path)).splitlines()
    digest = hashlib.sha256()
    for line in lines:
        digest.update(line + b"\n")
    if last != _encoded({"sha256": digest.hexdigest()}).encode():
        raise _damaged(path)
    header = _header(path, lines[0])
    rows: dict[str, list[list[Any]]] = {"vertex": [], "edge": [], "events": []}
    for start in range(1, len(lines), _CHUNK):
        for kind, *row in json.loads(b"[%s]" % b",".join(lines[start : start + _CHUNK])):
            rows[kind].append(row)
    vertices, edges, events = rows.values()
    number = {as_label(label): x for x, (label, _) in enumerate(vertices)}
    block = Block.of(Update(Op.ADD, as_label(u), as_label(v), *rest) for u, v, *rest, _ in events)
    return Export(
        labels=list(number),
        vertex_seen=np.array([seen for _, seen in vertices], float),
        ends=np.array([number[as_label(end)] for row in edges for end in row[:2]], np.int32).reshape(-1, 2),
        edge_seen=np.array([seen for *_, seen, _ in edges], float),
        sample=np.empty(0, np.int32),
        weights=np.array([weight for *_, weight in edges if weight is not None], float),
        journal=[Segment(block, np.array([count for *_, count in events], np.int64))] if events else [],
        erased=ErasedLabels.from_json(header["erased"]),
        digest=header["origin"] or digest.hexdigest(),
        **{name: header[name] for name in ("options", "folded", "topic", "clock", "counts")},
    )
