"""Records that travel as arrays must give what they give one by one: order, bookmarks and counts."""

import json
import math
import random
from collections import Counter

import pytest

from streambc.formats.messages import json_blocks
from streambc.storm.input import records as parsing
from streambc.storm.input import topic_reader
from streambc.storm.input.records import RecordBatch
from streambc.storm.protocol.ports import Fetch, Record
from tests.storm.protocol.test_topic_reader import START, Reading

ODD = [None, b"{", b"a b", b"- a", b'{"vertex":"a"}', b'{"source":"a","target":"b","source":"c"}']


class Backlog(Reading):
    """A reading whose fetches are long, and the same whichever partitions are asked for along with them."""

    def read(self, offsets, wanted, limit, wait):
        found = {n: self.logs[n][offsets[n] :][: 70 + 37 * n] for n in wanted}
        return {n: Fetch(found[n], offsets[n] + len(found[n]), len(self.logs[n])) for n in wanted}


def drawn_records(rng, partitions):
    """Each with its partition. Times tie, go back and jump, and some partitions are far behind or idle."""
    untimed, odd, jumps = rng.choice([0, 0, 0.02, 0.5, 1]), rng.choice([0, 0.01, 0.1]), rng.choice([0, 0.01])
    numbered, spread, stamp = (
        rng.choice([0, 0, 0, 0.99, 1]),
        rng.choice([0, 2]),
        rng.choice([0, START, 1.7e9]),
    )
    time, shares = START, [rng.choice([1, 1, 1, 0.02]) for _ in range(partitions)]
    for number in range(1, 900):
        time += rng.choice([0, 0, 0, 1]) + 500 * (rng.random() < jumps)
        stated = time - rng.randint(0, spread) + 9000 * (rng.random() < jumps)
        fields = {
            "op": rng.choice(["add", "add", "remove"]),
            "source": f"v{number}",
            "target": rng.randrange(9),
        }
        fields |= {} if rng.random() < untimed else {"time": stated}
        fields |= {"note": "x"} if rng.random() < 0.2 else {}
        value = rng.choice(ODD) if rng.random() < odd else json.dumps(fields).encode()
        if rng.random() < odd / 10:
            source = {"lsn": rng.randrange(9), "ts_ms": 1000 * time}
            value = json.dumps({"op": "c", "after": fields, "source": source}).encode()
        sequence = ("run", number) if rng.random() < numbered else None
        published_at = stamp and stamp + number // 3 / 1000 - rng.randint(0, spread) / 1000
        [partition] = rng.choices(range(partitions), shares)
        yield partition, Record(0, value, published_at, b"%d" % rng.randrange(99), sequence=sequence)


def batches(seed):
    rng = random.Random(seed)
    settings = {"idle_timeout": 1, "record_timestamps": rng.random() < 0.1}
    if seed % 4 == 3:
        settings["options"] = {"where": rng.choice(["target<3", "note=x"]), "edge_key": "source"}
    reading = Backlog(rng.choice([1, 2, 3, 6]), rng.choice([None, "60s", "400"]), **settings)
    unsent, reader, period_end = list(drawn_records(rng, len(reading.logs))), reading.reader, math.inf
    while unsent or reader.lag:
        for partition, record in unsent[: (count := rng.choice([0, 0, 5, 400]))]:
            reading.logs[partition].append(record._replace(offset=len(reading.logs[partition])))
        unsent, reading.now = unsent[count:], reading.now + rng.choice([0.01, 0.1, 0.1, 3])
        period_end = rng.choice([math.inf, math.inf, START + rng.randrange(200)])
        reader.read_into(batch := RecordBatch(), rng.choice([7, 100, 1000]), 0.1, period_end)
        rest = {name: value for name, value in vars(batch).items() if name != "parts"}
        yield (
            batch,
            (list(batch.updates()), rest, reader.bookmark, reader.lag, reader.held_up, reader.warnings),
        )
    yield RecordBatch(), reading.dead_letters.messages


@pytest.mark.parametrize("first", [0, 12])
def test_arrays_give_the_same_batches_as_single_records(first, monkeypatch):
    updates = Counter()
    for seed in range(first, first + 12):
        monkeypatch.setattr(parsing, "FEW_RECORDS", math.inf)
        expected = [outcome for _, outcome in batches(seed)]
        monkeypatch.setattr(parsing, "FEW_RECORDS", 2)
        monkeypatch.setattr(topic_reader, "FEW_MERGED", 1 + seed % 2 * 31)
        monkeypatch.setattr(json_blocks, "_LABELS_KEPT", 100 if seed % 3 else 10_000)
        for (batch, outcome), wanted in zip(batches(seed), expected, strict=True):
            assert outcome == wanted, seed
            updates["single"] += sum(isinstance(part, tuple) for part in batch.parts)
            updates["all"] += len(batch.updates())
    assert updates["single"] < 0.7 * updates["all"]
