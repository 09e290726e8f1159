"""Searching stored bytes for a label, inside compressed parts too, and a stream that leaves many traces."""

import contextlib
import random
import re
import sqlite3
import zlib

import networkx as nx

LABEL, MARK = "zoë.quixotry@example.org", b"quixotry"  # the mark reads the same however the label is escaped
_ZLIB_HEADER = re.compile(b"\x78[\x01\x5e\x9c\xda]")


def holds_label(content):
    def unpacked(start):
        with contextlib.suppress(zlib.error):
            return zlib.decompressobj().decompress(memoryview(content)[start:])
        return b""

    parts = [content, *(unpacked(match.start()) for match in _ZLIB_HEADER.finditer(content))]
    return any(MARK in part.lower() for part in parts)


def tables_with_label(query, tables):
    """A value may lie across pages, so each is also read whole."""

    def as_bytes(value):
        return value if isinstance(value, bytes) else str(value).encode()

    rows = {table: query(f"SELECT * FROM {table}") for table in tables}
    return {table for table in tables if any(holds_label(as_bytes(x)) for row in rows[table] for x in row)}


def traces_in(folder, without=None):
    """The names of the files below a folder, and of the tables in them, that hold the label."""
    files = [path for path in folder.rglob("*") if path.is_file() and without not in path.parents]
    found = {path.name for path in files if holds_label(path.read_bytes())}
    for path in (path for path in files if path.suffix == ".db"):
        with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
            tables = [
                name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type='table'")
            ]
            found |= tables_with_label(lambda statement: connection.execute(statement).fetchall(), tables)
    return found


def calls(seed, start, stop):
    """Records of calls, one a minute, of which a third are to or from LABEL. Their ids name the caller."""
    rng, people = random.Random(f"{seed} {start}"), [f"p{x}" for x in range(14)]
    for minute in range(start, stop):
        ends = rng.sample(people, 2)
        if rng.random() < 0.33:
            ends[rng.randrange(2)] = LABEL
        yield {
            "source": ends[0],
            "target": ends[1],
            "time": 1_717_113_600 + 60 * minute,
            "id": f"{ends[0]}/{minute}",
        }


def graph_without_label(before, after):
    """The graph of plain options, if LABEL is erased between these two lists of calls."""
    graph = nx.Graph((call["source"], call["target"]) for call in before)
    graph.remove_node(LABEL)
    graph.add_edges_from(ends for call in after if LABEL not in (ends := (call["source"], call["target"])))
    return graph
