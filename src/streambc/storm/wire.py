"""The tuples that components exchange: only ints and ASCII strings, and none of them large."""

import base64
import json
import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streambc.errors import StateError

VERSION = 1

STEPS = "steps"  # spout to every partition and every aggregator
LEDGER = "ledger"  # spout to sink
DELTAS = "deltas"  # partitions to aggregators, grouped by shard
TOTALS = "totals"  # aggregators to sink

SPOUT = -1  # as a sender; a partition sends under its index, an aggregator under its shard
PIECE_LENGTH = 1 << 20


class Piece(NamedTuple):
    """One tuple: number `piece` of the `pieces` into which a sender cut its part of a batch."""

    epoch: int
    batch: int
    sender: int
    shard: int
    piece: int
    pieces: int
    checksum: int
    payload: str


FIELDS = Piece._fields


class Part(NamedTuple):
    """What one sender has to say about one batch. `facts` is JSON."""

    facts: dict[str, Any]
    arrays: Sequence[np.ndarray] = ()


def spout_pending(batches: int) -> int:
    """topology.max.spout.pending for this many batches: two tuples each, and room for probes."""
    return 2 * batches + 64


def cut(part: Part, epoch: int, batch: int, sender: int, shard: int = 0) -> list[Piece]:
    forms = [(array.dtype.str, array.shape) for array in part.arrays]
    header = json.dumps({"version": VERSION, "facts": part.facts, "arrays": forms}).encode()
    content = b"".join([header, b"\n", *(array.tobytes() for array in part.arrays)])
    text, checksum = base64.b64encode(content).decode(), zlib.crc32(content)
    starts = range(0, len(text), PIECE_LENGTH)
    return [
        Piece(epoch, batch, sender, shard, index, len(starts), checksum, text[start : start + PIECE_LENGTH])
        for index, start in enumerate(starts)
    ]


def join(pieces: Sequence[Piece]) -> Part | None:
    """None if they do not belong together, as when a sender and its successor each cut the same batch."""
    try:
        content = base64.b64decode("".join(piece.payload for piece in pieces))
    except ValueError:
        return None
    if zlib.crc32(content) != pieces[0].checksum:
        return None
    offset = content.index(b"\n") + 1
    header = json.loads(content[:offset])
    if header["version"] > VERSION:
        raise StateError(
            f"a tuple has format {header['version']}, newer than the {VERSION} this worker reads: "
            "run the same streambc on every host"
        )
    arrays = []
    for dtype, shape in header["arrays"]:
        arrays.append(np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape).copy())
        offset += arrays[-1].nbytes
    return Part(header["facts"], arrays)
