import random

from streambc.errors import InputError
from streambc.formats.messages import encode_message, parse_message
from streambc.graph.updates import Op, Update
from streambc.storm.protocol import topic_reader


def outcome(parse, record):
    try:
        return parse(record)
    except InputError as error:
        return str(error)


def test_the_quick_way_to_parse_a_record_agrees_with_the_general_one(monkeypatch):
    general = []
    monkeypatch.setattr(
        topic_reader, "parse_message", lambda data: general.append(data) or parse_message(data)
    )
    rng, records = random.Random(0), [None, b""]
    labels = ["a", "007", "7.10", "x/y", "-", " a", "a b", 'q"', "b\\", "e\u0301", "", "x" * 5000]
    for _ in range(2000):
        time = rng.choice([None, None, 0, -5, 1.5, 1700000000, 1700000000123456789])
        record = encode_message(Update(rng.choice([Op.ADD, Op.REMOVE]), *rng.choices(labels, k=2), time))
        at = rng.randrange(len(record) + 1)
        records += [record, record[:at] + rng.randbytes(1) + record[at:]]
    for record in records:
        assert outcome(topic_reader.parse_record, record) == outcome(parse_message, record), record
    assert len(records) - len(general) > 100
