"""Avro, against what fastavro writes."""

import base64
import json
import random
import uuid
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pytest

from streambc.errors import InputError
from streambc.formats.messages.parser import MessageParser
from streambc.formats.schemas.avro import AvroFormat
from streambc.formats.schemas.base import Schema
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from tests.formats.registry import avro_body, avro_record

MOMENT = datetime(2024, 1, 31, 9, 30, 0, 250_000, UTC)
SECONDS = int(MOMENT.timestamp())
ID = uuid.UUID(int=7)


def reader(schema):
    return AvroFormat(Schema("AVRO", json.dumps(schema)))


def as_json(schema, value):
    return reader(schema).to_json(avro_body(schema, value))


def random_type(rng, depth=0):
    """A schema, and a function that gives a value of it with the JSON that it should become."""
    name = f"n{rng.randrange(2)}.T{rng.getrandbits(60)}"
    plain = [
        ("null", lambda: None),
        ("boolean", lambda: rng.random() < 0.5),
        ("long", lambda: rng.choice([0, -(2**63), 2**63 - 1, rng.randrange(-300, 300)])),
        ("double", lambda: rng.uniform(-1e9, 1e9)),
        ({"type": "string"}, lambda: "".join(rng.choices('a"\\é\n😀', k=rng.randrange(200)))),
        ({"type": "enum", "name": name, "symbols": ["A", "B", "C"]}, lambda: rng.choice("ABC")),
    ]
    kind = rng.choice(["plain", "plain", "bytes", "array", "map", "union", "record"][: 7 if depth < 4 else 3])
    if kind == "plain":
        schema, make = rng.choice(plain)
        return schema, lambda: (make(),) * 2
    if kind == "bytes":
        schema = rng.choice(["bytes", {"type": "fixed", "name": name, "size": 5}])
        return schema, lambda: (data := rng.randbytes(5), base64.b64encode(data).decode())
    parts = {key: random_type(rng, depth + 1) for key in "abc"}
    inner, make = parts["a"]

    def both(pairs):
        return tuple({key: pair[side] for key, pair in pairs.items()} for side in (0, 1))

    def some():
        return both({f"k{at}": make() for at in range(rng.randrange(4))})

    if kind == "array":
        return {"type": "array", "items": inner}, lambda: tuple(list(each.values()) for each in some())
    if kind == "map":
        return {"type": "map", "values": inner}, some
    if kind == "union" and inner != "null" and not isinstance(inner, list):
        return ["null", inner], lambda: make() if rng.random() < 0.7 else (None, None)
    schema = avro_record(name, **{key: part[0] for key, part in parts.items()})
    return schema, lambda: both({key: part[1]() for key, part in parts.items()})


def test_random_records_are_read_as_written_and_damaged_ones_are_read_or_refused():
    for seed in range(400):
        rng = random.Random(seed)
        inner, make = random_type(rng)
        schema, (value, expected) = avro_record("Root", it=inner), make()
        format, body = reader(schema), avro_body(schema, {"it": value})
        assert json.loads(format.to_json(body)) == {"it": expected}, seed
        for wrong in [body + b"\0", *([body[: rng.randrange(len(body))]] if body else [])]:
            with pytest.raises(InputError):
                format.to_json(wrong)
        at = rng.randrange(len(body) + 1)
        try:
            json.loads(format.to_json(body[:at] + rng.randbytes(3) + body[at + 3 :]))
        except InputError:
            continue


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


def connect(kind, name, **more):
    return {"type": kind, "connect.name": name, **more}


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        (logical("int", "date"), date(1969, 12, 31), "1969-12-31"),
        (logical("long", "timestamp-millis"), MOMENT, "2024-01-31T09:30:00.250Z"),
        (["null", logical("long", "timestamp-micros")], MOMENT, "2024-01-31T09:30:00.250000Z"),
        (logical("long", "local-timestamp-millis"), -1, "1969-12-31T23:59:59.999Z"),
        (logical("long", "timestamp-nanos"), 10**9 * SECONDS + 1, "2024-01-31T09:30:00.000000001Z"),
        (logical("int", "time-millis"), time(9, 30), "09:30:00"),
        (logical("bytes", "decimal", precision=40, scale=2), Decimal("-7.10"), "-7.10"),
        (logical("bytes", "decimal", precision=40), Decimal("1" * 38), "1" * 38),
        (logical("fixed", "decimal", name="D", size=8, precision=9, scale=9), Decimal("1e-9"), "0.000000001"),
        (logical("bytes", "big-decimal"), b"\x02\x0f\x02", "1.5"),
        (logical("string", "uuid"), ID, str(ID)),
        (logical("fixed", "uuid", name="U", size=16), ID.bytes, str(ID)),
        (logical("string", "date"), "2024-01-31", "2024-01-31"),
        (logical("long", "furlongs"), 7, 7),
        ("float", 0.1, 0.1),
        ("double", float("nan"), None),
        ("double", float("inf"), {"out_of_range": "inf"}),
        (connect("int", "io.debezium.time.Date"), 19753, "2024-01-31"),
        (connect("long", "io.debezium.time.MicroTimestamp"), 10**6 * SECONDS, "2024-01-31T09:30:00Z"),
        (connect("long", "io.debezium.time.Timestamp"), 2**63 - 1, {"out_of_range": str(2**63 - 1)}),
        (
            connect(
                "bytes", "org.apache.kafka.connect.data.Decimal", **{"connect.parameters": {"scale": "3"}}
            ),
            (1500).to_bytes(2),
            "1.500",
        ),
        (
            avro_record("V", scale="int", value="bytes")
            | connect("record", "io.debezium.data.VariableScaleDecimal"),
            {"scale": 1, "value": b"\xf1"},
            "-1.5",
        ),
    ],
)
def test_logical_types(kind, value, expected):
    assert json.loads(as_json(avro_record("R", it=kind), {"it": value})) == {"it": expected}


def test_a_time_without_a_zone_keeps_none_where_the_stream_has_its_own():
    kinds = {"local": logical("long", "local-timestamp-millis"), "utc": logical("long", "timestamp-millis")}
    schema = avro_record("R", **kinds, column=connect("long", "io.debezium.time.Timestamp"))
    written = reader(schema).to_json(
        avro_body(schema, {"local": 0, "utc": 0, "column": 0}), assumes_utc=False
    )
    assert [time.endswith("Z") for time in json.loads(written).values()] == [False, True, False]


def test_a_change_event_with_a_date_and_a_numeric_moves_its_edge():
    weight = logical("bytes", "decimal", precision=5, scale=2)
    row = avro_record(
        "Value", src="long", dst="long", date=connect("int", "io.debezium.time.Date"), km=weight
    )
    source = avro_record("io.debezium.Source", ts_ms="long")
    schema = avro_record(
        "Envelope", before=["null", row], after=["null", "Value"], source=source, op="string"
    )
    before = {"src": 0, "dst": 1, "date": 19753, "km": Decimal("2.50")}
    event = {"before": before, "after": before | {"dst": 2}, "source": {"ts_ms": 1000 * SECONDS}, "op": "u"}
    parser = MessageParser(weighting=Options(weight="km").weighting)
    removal, addition = parser.parse(as_json(schema | {"namespace": "db.public.roads"}, event)).updates
    assert removal[:3] == (Op.REMOVE, "0", "1")
    assert addition == Update(Op.ADD, "0", "2", 19753 * 86400, 2.5)


def test_a_renamed_field_keeps_its_old_name_too():
    schema = avro_record("R", sender=("string", {"aliases": ["from", "to"]}), to="string")
    assert json.loads(as_json(schema, {"sender": "a", "to": "b"})) == {"sender": "a", "from": "a", "to": "b"}


def test_a_record_that_is_one_string_or_bytes_is_that_text():
    assert as_json("string", "- a b") == reader("bytes").to_json(b"- a b") == b"- a b"


def test_blocks_with_a_size_are_read():
    assert reader({"type": "array", "items": "int"}).to_json(b"\x03\x04\x02\x04\x02\x06\0") == b"[1,2,3]"


def doubling(depth):
    inner = avro_record("T0")
    for level in range(1, depth):
        inner = avro_record(f"T{level}", a=inner, b=f"T{level - 1}")
    return inner


@pytest.mark.parametrize(
    ("schema", "body", "reason"),
    [
        (avro_record("N", next=["null", "N"]), b"\2" * 200_000 + b"\0", "nested too deeply"),
        ({"type": "array", "items": "null"}, b"\xfe\xff\xff\xff\xff\x0f\0", "would be over"),
        (doubling(60), b"", "would be over"),
        (["null", "string"], b"\x01\x02a", "number -1 of a union"),
        ("string", b"\xfe\xff\xff\xff\xff\x0fa", "ends too early"),
        ("string", b"\x01a", "ends too early"),
        ("string", b"\x02\xff", "not UTF-8"),
        ("long", b"\xff" * 1000, "over 64 bits"),
    ],
    ids=range(8),
)
def test_sizes_that_no_record_could_have_are_refused(schema, body, reason):
    with pytest.raises(InputError, match=reason):
        reader(schema).to_json(body)


@pytest.mark.parametrize(
    "schema",
    ["Missing", {"type": "record"}, 7, avro_record("R", a={"type": "fixed", "name": "F", "size": "x"})],
)
def test_a_bad_schema_is_refused(schema):
    with pytest.raises(InputError):
        reader(schema)
