"""The column types, the log order and the other tools of change data capture."""

import base64
import json
import random
from decimal import Decimal

import pytest

from streambc.errors import InputError
from streambc.formats.messages.field_paths import Fields
from streambc.formats.messages.parser import MessageParser, describe_keys
from streambc.graph.updates import Op, Update, epoch_seconds
from streambc.graph.weights import Weighting
from streambc.store.health import count_keys
from tests.formats.test_fuzz import is_read, mangled
from tests.formats.test_records import ADD, COLUMNS, COMMITTED, EDGE, REMOVE, change, encoded, parse, row

DAY = 86_400
TODAY = COMMITTED // 1000 // DAY
DECIMAL = "org.apache.kafka.connect.data.Decimal"


def described(value, **types):
    """The event or flat row with a schema, in which each named column has a type's name, or a scale."""
    columns = [
        {"field": column, "name": DECIMAL, "parameters": {"scale": str(kind)}}
        if isinstance(kind, int)
        else {"field": column, "name": f"io.debezium.time.{kind}"}
        for column, kind in types.items()
    ]
    rows = [{"field": name, "fields": columns} for name in ("before", "after")]
    return {"schema": {"type": "struct", "fields": rows if "after" in value else columns}, "payload": value}


def in_base64(digits):
    return base64.b64encode(digits.to_bytes(digits.bit_length() // 8 + 1, signed=True)).decode()


def created(**columns):
    return change("c", None, EDGE | columns)


def mongo(op, before=None, after=None):
    event = change(op, before and json.dumps(before), after and json.dumps(after))
    return event | {"source": {"connector": "mongodb", "ts_ms": COMMITTED, "ord": 1}}


def maxwell(kind, data, **more):
    return {"database": "app", "table": "staff", "type": kind, "ts": 1_700_000_000, "data": data, **more}


def canal(kind, data, old=None, **more):
    return maxwell(kind, data, old=old, isDdl=False, es=COMMITTED - 9, id=3) | {"ts": COMMITTED} | more


def edges(parsed):
    return [f"{'+' if op is Op.ADD else '-'}{source}{target}" for op, source, target, *_ in parsed.updates]


@pytest.mark.parametrize(
    ("kind", "value", "seconds"),
    [
        ("Date", 19_800, 19_800 * DAY),
        ("Date", -3, -3 * DAY),
        ("Timestamp", 5_000, 5),
        ("Timestamp", COMMITTED, COMMITTED / 1000),
        ("MicroTimestamp", 2 * 10**12, 2e6),
        ("NanoTimestamp", COMMITTED * 10**6, COMMITTED / 1000),
        ("ZonedTimestamp", "1970-01-02T01:00:00+01:00", DAY),
        ("IsoDate", "1970-01-03Z", 2 * DAY),
        ("Year", 1971, 365 * DAY),
    ],
)
def test_a_schema_gives_a_time_its_unit(kind, value, seconds):
    for record in created(x=value), EDGE | {"x": value}:
        (update,) = parse(described(record, x=kind), fields="time=x").updates
        assert epoch_seconds(update.time) == seconds


@pytest.mark.parametrize(
    ("kind", "value"),
    [("MicroTime", 5), ("MicroDuration", 5), ("Date", -2147472692), ("MicroTimestamp", 2**63 - 1)],
)
def test_a_column_that_holds_no_moment_is_refused_only_as_the_time(kind, value):
    event = described(created(x=value), x=kind)
    with pytest.raises(InputError, match=r"time=source\.ts_ms"):
        parse(event, fields="time=x")
    assert parse(event, fields="time=source.ts_ms").updates[0].time == COMMITTED


@pytest.mark.parametrize("column", ["date", "day", "signedOn", "valid_from", "created_at"])
def test_days_are_known_by_their_column_without_a_schema(column):
    for record in created(**{column: 19_800}), EDGE | {column: 19_800, "__deleted": "false"}:
        assert parse(record, fields=f"time={column}").updates[0].time == 19_800 * DAY
    assert parse(created(**{column: "1970-01-03Z"}), fields=f"time={column}").updates[0].time == 2 * DAY


def test_other_numbers_are_not_taken_for_days():
    assert parse(EDGE | {"date": 19_800}).updates[0].time == 19_800
    assert parse(created(date=1_700_000_000)).updates[0].time == 1_700_000_000
    assert parse(described(created(date=19_800), other="Date")).updates[0].time == 19_800
    assert parse(described(created(source=19_800), source="Date")).updates[0].source == "19800"
    for event in created(date=19_800), described(created(date=19_800), date="Date"):
        assert MessageParser(has_own_unit=True).parse(encoded(event)).updates[0].time == 19_800
    near, far = parse(created(t=TODAY)), parse(created(t=5000))
    assert (near.updates[0].time, far.updates[0].time, far.warning) == (TODAY, 5000, None)
    assert "may be a DATE" in near.warning


def test_a_date_of_deletion_removes_the_edge():
    event = change("u", EDGE | {"deleted_on": None}, EDGE | {"deleted_on": 19_800})
    flagged = described(change("u", EDGE, EDGE | {"removed": 19_800}), removed="Date")
    assert edges(parse(event)) == edges(parse(flagged)) == ["-ab"]
    for never in 0, -719_162, None:
        assert edges(parse(created(deleted_on=never))) == ["+ab"]


def test_decimals_are_decoded_where_their_scale_is_given():
    rng = random.Random(0)
    for _ in range(200):
        digits, scale = rng.randrange(1, 10 ** rng.randint(1, 8)), rng.randint(-1, 6)
        fixed = described(created(km=in_base64(digits)), km=scale)
        variable = created(km={"scale": scale, "value": in_base64(digits)})
        for event in fixed, variable:
            assert parse(event, weight="km").updates[0].weight == float(Decimal(digits).scaleb(-scale))
    assert parse(described(created(km=12.5), km=2), weight="km").updates[0].weight == 12.5
    with pytest.raises(InputError, match=r"-1\.5"):
        parse(described(created(km=in_base64(-150)), km=2), weight="km")


def test_a_decimal_endpoint_is_the_same_vertex_in_a_row_and_in_a_key():
    ends = {"source": in_base64(10**30), "target": in_base64(-7)}
    added = parse(described(change("c", None, ends), source=0, target=0)).updates[0]
    removed = parse(None, described(ends, source=0, target=0)).updates[0]
    assert added[1:3] == removed[1:3] == (str(10**30), "-7")


@pytest.mark.parametrize("column", ["km", "time", "is_deleted"])
def test_a_decimal_without_its_scale_is_refused(column):
    columns = {"km": 1, column: in_base64(1234)}
    for record in created(**columns), EDGE | columns | {"__op": "c"}:
        with pytest.raises(InputError, match=r"decimal\.handling\.mode"):
            parse(record, weight="km")


def test_mongodb_documents_need_no_settings():
    document = {
        "_id": {"$oid": "65f0"},
        "source": {"$oid": "a"},
        "target": {"$numberLong": "9007199254740993"},
        "km": {"$numberDecimal": "2.50"},
    }
    expected = Update(Op.ADD, "a", "9007199254740993", COMMITTED, 2.5)
    for date in COMMITTED, {"$numberLong": str(COMMITTED)}, "2023-11-14T22:13:20Z":
        dated = document | {"createdAt": {"$date": date}}
        for record in mongo("c", None, dated), dated, json.dumps(dated):
            (update,) = parse(record, weight="km").updates
            assert update._replace(time=epoch_seconds(update.time) * 1000) == expected
    assert parse(mongo("c", None, document), fields="source=source.$oid,target=_id").updates[0][1:3] == (
        "a",
        "65f0",
    )
    assert edges(parse(mongo("u", EDGE, EDGE | {"deletedAt": {"$date": COMMITTED}}))) == ["-ab"]
    binary = {"$binary": base64.b64encode(bytes(range(16))).decode(), "$type": "04"}
    assert parse(EDGE | {"source": binary}).updates[0].source == "00010203-0405-0607-0809-0a0b0c0d0e0f"


def test_mongodb_changes_without_their_documents_name_the_cure():
    for event in mongo("d"), mongo("u"):
        with pytest.raises(InputError, match=r"capture\.mode"):
            parse(event, {"id": '{"$oid": "65f0"}'})
    assert "capture.mode" in parse(mongo("u", None, EDGE)).warning
    key = {"id": json.dumps(EDGE)}
    assert edges(parse(mongo("d"), key, "source=_id.source,target=_id.target")) == ["-ab"]


def test_a_delete_with_only_the_primary_key_is_never_silent():
    nil = "00000000-0000-0000-0000-000000000000"
    for before in row(nil, nil), row("AA==", "AA=="), {"boss": 5, "clerk": 0, "name": ""}:
        with pytest.raises(InputError, match=r"only the primary key.*REPLICA IDENTITY FULL"):
            parse(change("d", before), {"id": 1}, COLUMNS)
    doubtful = parse(change("d", {"boss": 5, "clerk": 0}), {"boss": 5}, COLUMNS)
    assert edges(doubtful) == ["-50"] and "REPLICA IDENTITY FULL" in doubtful.warning
    assert parse(change("d", row(5, 0, name="x")), {"id": 1}, COLUMNS).warning is None
    assert "primary key" in parse(change("d", row(5, 0, name="")), {"id": 1}, COLUMNS).warning
    assert parse(change("d", {"boss": 5, "clerk": 0}), {"boss": 5, "clerk": 0}, COLUMNS).warning is None


@pytest.mark.parametrize("fields", [COLUMNS, "source=data.boss,target=data.clerk,op=type,time=ts"])
def test_maxwell(fields):
    def read(*record, **more):
        return parse(maxwell(*record, **more), fields=fields)

    added = read("insert", row("a", "b"))
    assert (
        added[:3]
        == read("bootstrap-insert", row("a", "b"))[:3]
        == ((ADD._replace(time=1.7e9),), ("id",), None)
    )
    assert edges(read("update", row("c", "b"), old={"boss": "a"})) == ["-ab", "+cb"]
    assert edges(read("update", row("a", None), old={"clerk": "b"})) == ["-ab"]
    assert read("update", row("a", "b"), old={"id": 7})[:3] == added[:3]
    assert edges(read("delete", row("a", "b"))) == ["-ab"]
    assert read("bootstrap-start", {})[:3] == read("table-alter", None, old={})[:3] == ((), (), None)
    assert "dropped" in read("table-drop", None).warning
    with pytest.raises(InputError, match="binlog_row_image"):
        read("delete", {"id": 1})


@pytest.mark.parametrize("above", ["", "data.*.", "data.0."])
def test_canal(above):
    def read(*record, **more):
        return parse(
            canal(*record, **more), fields=f"source={above}boss,target={above}clerk", weight=f"{above}km"
        )

    rows = [row("b", "c", km="2"), row("c", "d", km="3")]
    assert [update.weight for update in read("INSERT", rows).updates] == [2, 3]
    assert edges(read("DELETE", rows)) == ["-bc", "-cd"]
    shifted = read("UPDATE", rows, [{"boss": "a", "clerk": "b"}, {"boss": "b", "clerk": "c"}])
    assert edges(shifted) == ["-ab", "+bc", "+cd"]
    assert read("ALTER", None, isDdl=True)[:3] == read("QUERY", None)[:3] == ((), (), None)
    for record, reason in [(("TRUNCATE", None), "truncated"), (("UPDATE", rows, [{}]), "one row for each")]:
        with pytest.raises(InputError, match=reason):
            read(*record)


def test_canal_s_time_and_account():
    record = canal("INSERT", [EDGE])
    assert [parse(record, fields=fields).updates[0].time for fields in (None, "time=es")] == [
        COMMITTED,
        COMMITTED - 9,
    ]
    assert describe_keys(json.dumps(record), Fields(), None).startswith(
        " of Canal's change events, with source"
    )


def test_a_record_with_endpoints_of_its_own_only_looks_like_a_change():
    assert parse(maxwell("delete", {"source": "x", "target": "y"}) | EDGE).updates[0][:3] == REMOVE[:3]
    assert edges(parse(maxwell("insert", {"user": "u"}), fields="source=data.user,target=table")) == [
        "+ustaff"
    ]


@pytest.mark.parametrize("tool", ["maxwell", "canal"])
def test_a_table_is_mirrored_by_its_binlog(tool, read):
    rng, table, records = random.Random(1), {}, []
    for _ in range(300):
        kind, count = rng.choice(["insert", "update", "delete"]), 1 if tool == "maxwell" else 3
        numbers = [
            number for number in rng.sample(range(12), count) if (number in table) != (kind == "insert")
        ]
        before = [table.pop(number, None) for number in numbers]
        taken = [(each["boss"], each["clerk"]) for each in table.values()]
        free = rng.sample([(u, v) for u in "abcd" for v in "wxyz" if (u, v) not in taken], len(numbers))
        rows = before if kind == "delete" else [row(*ends) for ends in free]
        table |= {} if kind == "delete" else dict(zip(numbers, rows, strict=True))
        old = [dict((was or now).items() - now.items()) for was, now in zip(before, rows, strict=True)]
        if rows:
            records.append(
                maxwell(kind, rows[0], old=old[0]) if tool == "maxwell" else canal(kind.upper(), rows, old)
            )
    found = set()
    for op, *ends, _, _, _ in read("\n".join(map(json.dumps, records)), fields=COLUMNS):
        found.add(tuple(ends)) if op is Op.ADD else found.remove(tuple(ends))
    assert found == {(each["boss"], each["clerk"]) for each in table.values()} != set()


LOGS = {
    "postgresql": [
        ("r", {"sequence": '[null,"500"]', "lsn": 500}),
        ("c", {"sequence": '[null,"480"]', "lsn": 480}),
        ("d", {"sequence": '["600","990"]', "lsn": 990}),
        ("c", {"sequence": '["600","990"]', "lsn": 990}),
        ("c", {"sequence": '["1000","700"]', "lsn": 700}),
    ],
    "postgresql-lsn": [
        ("c", {"ts_ms": 1, "lsn": 99}),
        ("d", {"ts_ms": 1, "lsn": 100}),
        ("c", {"ts_ms": 2, "lsn": 7}),
    ],
    "mysql": [
        ("r", {"file": "bin.999999", "pos": 90, "row": 0, "sequence": None}),
        ("d", {"file": "bin.999999", "pos": 90, "row": 0}),
        ("d", {"file": "bin.999999", "pos": 90, "row": 1}),
        ("c", {"file": "bin.1000000", "pos": 4, "row": 0}),
    ],
    "sqlserver": [
        ("r", {"commit_lsn": "00000027:00000758:0005", "change_lsn": None}),
        (
            "d",
            {
                "commit_lsn": "00000027:00000ac0:0007",
                "change_lsn": "00000027:00000ac0:0002",
                "event_serial_no": 1,
            },
        ),
        (
            "c",
            {
                "commit_lsn": "00000027:00000ac0:0007",
                "change_lsn": "00000027:00000ac0:0002",
                "event_serial_no": 2,
            },
        ),
        (
            "c",
            {
                "commit_lsn": "00000028:00000001:0001",
                "change_lsn": "00000027:00000001:0001",
                "event_serial_no": 1,
            },
        ),
    ],
    "oracle": [
        ("r", {"scn": "90", "commit_scn": None}),
        ("c", {"scn": "99", "commit_scn": "100", "rs_id": "0x000a1c.00001b3e.0010"}),
        ("d", {"scn": "99", "commit_scn": "100", "rs_id": "0x000a1c.00001b3e.00f0"}),
        ("c", {"scn": "95", "commit_scn": "101"}),
    ],
    "mongodb": [
        ("c", {"ts_ms": 1000, "ord": 9}),
        ("d", {"ts_ms": 1000, "ord": 10}),
        ("c", {"ts_ms": 2000, "ord": 1}),
    ],
}


def assert_rising(records):
    orders = [parse(record).order for record in records]
    assert orders == sorted(set(orders))


@pytest.mark.parametrize("log", LOGS)
def test_debezium_s_events_have_the_order_of_the_log(log):
    assert_rising(change(op, EDGE, EDGE) | {"source": source} for op, source in LOGS[log])
    for prefix in "__", "__source_":
        assert_rising(
            EDGE
            | {"__op": op}
            | {("__source_" if key == "ts_ms" else prefix) + key: source[key] for key in source}
            for op, source in LOGS[log]
        )


def test_the_order_of_maxwell_and_canal_and_of_what_has_none():
    rows = [{"xoffset": 9}, {"xoffset": 10}, {"commit": True}]
    assert_rising(maxwell("insert", EDGE, xid=xid, **each) for xid in (9, 10) for each in rows)
    places = "m.000006:99", "m.000006:100", "m.000007:4"
    assert_rising(maxwell("insert", EDGE, position=place, xid=-at) for at, place in enumerate(places))
    assert_rising(canal("INSERT", [EDGE], es=es, id=batch) for es, batch in [(1, 9), (1, 10), (2, 1)])
    incremental = created() | {"source": {"snapshot": "incremental", "lsn": 5}}
    unplaced = EDGE, created(), incremental, maxwell("insert", EDGE), canal("INSERT", [EDGE], id=0)
    assert {parse(record).order for record in unplaced} == {None}


def test_a_damaged_change_event_is_read_or_refused():
    document = {"source": {"$oid": "a"}, "target": ["b", {"$numberLong": "7"}], "date": {"$date": 5}}
    records = [
        described(created(date=19_800, km=in_base64(1234)), date="Date", km=2),
        created(date=19_800, km={"scale": 1, "value": "Ag=="}, deleted_on=5),
        change("d", {"source": 5, "target": 0}),
        mongo("u", document, document),
        document,
        maxwell("update", EDGE | {"km": 1}, old={"source": "c"}, position="m.1:2", xoffset=1),
        canal("UPDATE", [EDGE, EDGE], [{"target": "c"}, None]),
        *(change(op, EDGE, EDGE) | {"source": source} for log in LOGS.values() for op, source in log[1:2]),
    ]
    settings = [None, "source=source,target=target.*", "source=data.*.source,target=data.*.target,time=es"]
    rng, outcomes = random.Random(0), set()
    for _ in range(3000):
        value, weighting = mangled(encoded(rng.choice(records)), rng), rng.choice([None, Weighting("km")])
        parser = MessageParser(Fields.parse(rng.choice(settings)), weighting)
        outcomes.add(
            is_read(lambda parser=parser, value=value: parser.parse(value).updates, weighting, value)
        )
    assert outcomes == {True, False}


def test_an_ignored_key_that_appears_late_is_counted_in_bounded_memory():
    counts, columns = {}, [f"column_{number}" for number in range(60)]
    for number in range(3000):
        keys = [*columns, f"once_{number}", *["late"] * (number >= 2000)]
        count_keys(counts, ((key, 1) for key in keys))
    assert [counts[key] for key in (*columns, "late")] == [3000] * 60 + [1000]
    assert "once_2999" in counts and len(counts) <= 256
    count_keys(counts, ((f"{number}{'k' * 999}", 1) for number in range(500)))
    assert len("".join(counts)) <= 3200
