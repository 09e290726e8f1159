"""Keys, filters and zones in JSON records, update lines and change events."""

import json
import random
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

import pytest

from streambc.errors import InputError
from streambc.formats.messages.field_paths import Fields, with_key_of_fields
from streambc.formats.messages.json_blocks import BlockDecoder
from streambc.formats.messages.parser import FILTERED, MessageParser, Parsed, encode_key, encode_message
from streambc.formats.messages.record_filter import RecordFilter
from streambc.formats.options import ReadOptions
from streambc.formats.values.parsing import parse_time
from streambc.formats.values.times import TimeReader
from streambc.formats.where import Filter
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.inputs.reader import Reader
from tests.formats.test_columns import outcome, small_chunks  # noqa: F401
from tests.formats.test_json_blocks import drawn_record
from tests.formats.test_records import COLUMNS, change, encoded

ZONE = "America/Los_Angeles"


def reading(fields=None, key=(), where=(), timezone=None, trusts=False, counts_events=False):
    """A parser and a block decoder with the same settings."""
    records = RecordFilter(Filter(where, TimeReader(None, False, timezone)), trusts) if where else None
    fields = Fields.parse(fields).selecting(key, records.paths if records else ())
    read_time = partial(parse_time, timezone=timezone)
    parser = MessageParser(fields, None, read_time, False, records, timezone, counts_events)
    return parser, BlockDecoder(fields, None, read_time, 1, records, timezone)


def parse(value, kafka_key=None, **settings):
    return reading(**settings)[0].parse(encoded(value), encoded(kafka_key))


def added(u, v, key=None):
    return Update(Op.ADD, u, v, key=key)


def gone(key):
    return Update(Op.REMOVE, None, key=key)


@pytest.mark.parametrize(
    ("record", "key", "update"),
    [
        ({"source": "a", "target": "b", "id": 7}, ["id"], added("a", "b", "7")),
        ({"from": "a", "to": "b", "by": {"code": "A,A"}}, ["by.code", "source"], added("a", "b", '"A,A",a')),
        ({"source": "a", "target": "b", "id": 7, "part": None}, ["id", "part"], added("a", "b", "7,")),
        ({"source": "a", "target": "a"}, ["id"], added("a", "a")),
        ({"op": "remove", "id": 7}, ["id"], gone("7")),
        ({"op": "remove", "source": "a", "target": "b"}, ["id", "source"], Update(Op.REMOVE, "a", "b")),
        ({"op": "add", "source": "a", "target": "b", "key": "k"}, ["id"], added("a", "b", "k")),
        ({"vertex": "a"}, ["id"], Update(Op.ADD_VERTEX, "a")),
        (b'a b 5 "key=x y"', ["id"], Update(Op.ADD, "a", "b", 5, None, "x y")),
        (b"key=a b", ["target", "source"], added("key=a", "b", "b,key=a")),
        (b"- a b key=k", ["id"], Update(Op.REMOVE, "a", "b", key="k")),
        (b"- key=k 5", ["id"], gone("k")._replace(time=5)),
        (b"- key=k", [], Update(Op.REMOVE_VERTEX, "key=k")),
    ],
)
def test_a_key_is_read_and_survives_the_standard_form(record, key, update):
    assert parse(record, key=key) == Parsed((update,))
    written = encode_message(update, is_filtered=True)
    assert parse(written, fields="source=x.u,target=x.v", key=key, where=["kind=a"]) == Parsed((update,))


@pytest.mark.parametrize(
    ("record", "settings", "cause"),
    [
        ({"source": "a", "target": "b"}, {"key": ["id", "source"]}, "'id' is missing among the keys"),
        ({"source": "a", "target": "b", "id": " "}, {"key": ["id"]}, "'id' is missing, and each edge"),
        ({"source": "a", "target": "b", "id": 1}, {"key": ["id", "prat"]}, "'prat' is missing among"),
        ({"source": "a", "target": "b", "id": {"n": 1}}, {"key": ["id"]}, "name a key inside it"),
        ({"u": "a", "v": ["b", "c"], "id": 1}, {"fields": "source=u,target=v.*", "key": ["id"]}, "several"),
        ({"source": "a", "target": "b", "id": 1}, {"fields": "key=id"}, "keys count only"),
        (b"a b", {"key": ["id"]}, "no key=K"),
        (b"- a key=k", {"key": ["id"]}, "after both endpoints"),
        ({"source": "a", "target": "b", "n": "many"}, {"where": ["n>3"]}, "cannot be checked"),
        (
            change("d", {"id": 4, "boss": "", "clerk": "", "ref": 0}),
            {"fields": COLUMNS, "key": ["ref"]},
            "does not name the edge's key",
        ),
        (change("u", None, {"source": "a", "target": "b"}), {"counts_events": True}, "primary key as"),
        (change("d", {"source": "a", "target": "b"}), {"counts_events": True}, "primary key as"),
        ({"source": "a", "target": "b", "__op": "u"}, {"counts_events": True}, "primary key as"),
    ],
)
def test_what_would_be_misread_is_refused(record, settings, cause):
    with pytest.raises(InputError, match=cause):
        parse(record, **settings)


def test_a_key_in_fields_turns_edge_key_on_unless_that_has_a_name():
    assert Options(**with_key_of_fields({"edge_key": None}, "key=a.b,key=c")).edge_key == "a.b,c"
    assert with_key_of_fields({"edge_key": "id"}, "key=row.id") == {"edge_key": "id"}
    assert with_key_of_fields({}, "key=row.id", Options(edge_key="id")) == {}
    record = {"source": "a", "target": "b", "row": {"id": 1}, "id": 2}
    assert parse(record, fields="key=row.id", key=["id"]) == Parsed((added("a", "b", "1"),), ("id",))


def test_a_tombstone_removes_the_key_that_it_has():
    for kafka_key in {"id": 7, "tenant": "x"}, b"7", b'"7"', encode_key(added("a", "b", "7"), False):
        assert parse(None, kafka_key, key=["id"]).updates == (gone("7"),)
    assert parse(None, {"id": '{"$oid": "5f"}'}, key=["_id"]).updates == (gone("5f"),)
    assert parse(None, {"source": "a", "target": "b", "kind": "sms"}, where=["kind=call"]) == FILTERED
    # The topic is keyed by another column, whose values look like keys.
    parser, _ = reading(key=["ref"])
    delete = change("d", {"id": 7, "source": "a", "target": "b", "ref": 9})
    assert [update.key for update in parser.parse(encoded(delete), b"7").updates] == ["9"]
    assert parser.parse(None, b"7") == Parsed()


def logged_changes(rng, table, style):
    """Changes a table at random, and gives each change as Kafka values and keys."""
    for _ in range(300):
        number = rng.randrange(12)
        old = table.pop(number, None)
        if old is None or rng.random() < 0.8:
            ends = {"boss": rng.choice("abc"), "clerk": rng.choice([0, 1, 2, 3, None] if old else [0, 1])}
            table[number] = {"id": number, **ends, "kind": rng.choice(["call", "sms", None])}
        new, key = table.get(number), {"id": number}
        op = "d" if new is None else "u" if old else "c"
        # What PostgreSQL does not log is null, zero, empty or the column's default.
        bare = {"id": number, "boss": "", "clerk": 0, "kind": rng.choice(["", None, "sms"])}
        if style == "maxwell":
            changed = {"old": dict(old.items() - new.items())} if op == "u" else {}
            kind = {"c": "insert", "u": "update", "d": "delete"}[op]
            yield {"database": "db", "table": "staff", "type": kind, "data": new or old, **changed}, None
        elif style == "flattened":
            yield {**(new or bare), "__op": op, "__deleted": str(op == "d").lower()}, key
        else:
            yield change(op, old if style == "whole rows" else bare if op == "d" else None, new), key
        if op == "d" and style != "maxwell" and rng.random() < 0.5:
            yield None, key


@pytest.mark.parametrize("where", [[], ["kind=call"], ["kind!=sms"]])
@pytest.mark.parametrize("style", ["whole rows", "primary key", "flattened", "maxwell"])
def test_keys_mirror_the_matching_rows_of_a_table_after_every_change(style, where):
    (parser, _), table, edges = reading(COLUMNS, ["id"], where), {}, {}
    wanted = {"": ["call", "sms", None], "kind=call": ["call"], "kind!=sms": ["call", None]}["".join(where)]
    for value, key in logged_changes(random.Random(style), table, style):
        parsed = parser.parse(encoded(value), encoded(key))
        assert parsed.warning is None and set(parsed.ignored) <= ({"kind"} if not where else set())
        for update in parsed.updates:
            assert update.op is Op.ADD or update.source is None
            edges[update.key] = update[1:3] if update.op is Op.ADD else None
        rows = (row for row in table.values() if row["clerk"] is not None and row["kind"] in wanted)
        expected = {str(row["id"]): (row["boss"], str(row["clerk"])) for row in rows}
        assert {key: ends for key, ends in edges.items() if ends} == expected, value


def test_without_keys_a_change_removes_its_edge_only_if_the_row_matched():
    call, sms = ({"id": 1, "source": "a", "target": "b", "kind": kind} for kind in ("call", "sms"))

    def ops(event, kafka_key=None, where=("kind=call",)):
        parsed = parse(event, kafka_key, where=where)
        return "filtered" if parsed.is_filtered else [update.op for update in parsed.updates]

    assert ops(change("u", call, sms)) == ops(change("d", call)) == [Op.REMOVE]
    assert ops(change("u", sms, call)) == ops(change("u", call, call)) == [Op.ADD]
    assert ops(change("u", sms, sms)) == ops(change("d", sms), {"id": 1}) == "filtered"
    assert ops(change("d", call | {"kind": None, "note": "x"}), {"id": 1}) == "filtered"
    # Only the primary key was logged: the endpoints, or those and the kind.
    ends = {"source": "a", "target": "b"}
    assert ops(change("u", None, sms), ends) == ops(change("d", ends | {"kind": "new"}), ends) == [Op.REMOVE]
    assert ops(change("u", None, sms), ends | {"kind": "sms"}) == "filtered"
    assert "earlier endpoints" in parse(change("u", None, sms), {"id": 1}, where=["kind=call"]).warning
    for event in change("t"), change("d"), change("u", None, {"other": 1}):
        assert ops(event, where=["source.table=routes"]) == "filtered"
    assert ops(change("c", None, sms), where=["source.table=staff"]) == [Op.ADD]


def test_what_lacks_the_path_passes_only_as_a_removal_a_vertex_or_a_published_message():
    edge, only_calls = {"source": "a", "target": "b"}, {"where": ["kind=call"]}
    for record in edge, {"op": "add", **edge}, {"op": "remove", **edge, "kind": "sms"}, {"page": 3}, b"a b":
        assert parse(record, **only_calls) == FILTERED
    for record in {"op": "remove", **edge}, {"vertex": "a"}, b"- a b", {"payload": {**edge, "kind": "call"}}:
        assert len(parse(record, **only_calls).updates) == 1
    published = parse({"op": "add", **edge}, trusts=True, **only_calls)
    assert published.updates == (added("a", "b"),) and "give the filter to" in published.warning
    assert parse({"from": "bot", "to": "b"}, where=["source!=bot"]) == FILTERED
    assert parse({**edge, "ts": "2024-02-01"}, where=["time>2024-01-31"]).updates
    mail = {"from": "a", "to": [{"id": "b", "as": "cc"}, {"id": "c", "as": "to"}]}
    assert parse(mail, fields="source=from,target=to.*.id", where=["to.*.as=to"]).updates == (
        added("a", "c"),
    )


def test_times_and_columns_without_a_zone_are_in_the_given_one():
    def typed(name, value):
        columns = [{"field": "time", "name": name}]
        schema = {"fields": [{"field": "after", "fields": columns}]}
        return {"schema": schema, "payload": change("c", None, {"source": "a", "target": "b", "time": value})}

    utc = 1709251200  # 1 March 2024
    local = datetime(2024, 3, 1, tzinfo=ZoneInfo(ZONE)).timestamp()
    for record, time in [
        (b"a b 2024-03-01", local),
        (typed("io.debezium.time.Date", utc // 86400), local),
        (typed("io.debezium.time.MicroTimestamp", utc * 10**6), local),
        (typed("io.debezium.time.ZonedTimestamp", "2024-03-01T00:00:00Z"), utc),
    ]:
        assert parse(record, timezone=ZONE).updates[0].time == time
    day = typed("io.debezium.time.Date", utc // 86400)
    assert parse(day, timezone=ZONE, where=["time>=2024-03-01", "time=2024-03-01"]).updates
    assert parse(day, timezone=ZONE, where=["time>2024-03-01"]) == FILTERED


# A record with a mark for each value that varies, its settings, and how many of 300 come as a block.
STREAMS = [
    ('{"source":$L,"target":$L,"id":$N,"op":$O}', {"key": ["id"]}, 280),
    ('{"op":$O,"source":$L,"target":$L,"key":$L,"streambc":1}', {"key": ["id", "source"]}, 280),
    ('{"from":$N,"to":$L,"by":{"code":$L,"n":$X}}', {"key": ["target", "by.code", "source"]}, 280),
    ('{"source":$L,"target":$L,"n":$N,"op":$O,"time":$T}', {"where": ["n>=27"]}, 290),
    ('{"source":$L,"target":$L,"type":$E,"a":{"n":$X}}', {"where": ["type=follow", "a.n=5"]}, 290),
    (
        '{"source":$N,"target":$L,"a.n":$X,"op":$O,"id":$L}',
        {"where": ["a.n=x", "source<9"], "key": ["id"]},
        280,
    ),
    ('{"op":$O,"source":$L,"target":$L,"streambc_filtered":true}', {"where": ["n=1"], "trusts": True}, 280),
    ('{"op":$O,"source":$L,"target":$L}', {"where": ["n=1"], "trusts": True}, 0),
    ('{"page":$X,"event":$E,"at":$I}', {"where": ["event=call", "at>2024-01-20"]}, 300),
    ('{"source":$L,"target":$L,"time":"2024-03-10T0$D:30:00"}', {"timezone": ZONE}, 300),
    ('{"payload":{"source":$L,"target":$L,"n":$N}}', {"where": ["n>9"]}, 0),
]


@pytest.mark.parametrize(("form", "settings", "least"), STREAMS, ids=range(len(STREAMS)))
def test_blocks_filter_and_key_records_as_the_parser_does(form, settings, least):
    rng, (parser, decoder) = random.Random(form), reading(**settings)
    for oddness in 0, 0.4, 0.4, 0.4:
        records = [drawn_record(rng, form.replace("$D", rng.choice("135")), oddness) for _ in range(300)]
        block, ignored, is_odd, is_filtered = decoder.decode(records)
        assert oddness or (~is_odd).sum() >= least
        for row in (~is_odd).nonzero()[0].tolist():
            expected = FILTERED if is_filtered[row] else Parsed((block[row],), ignored[row])
            assert parser.parse(records[row]) == expected, records[row]


def test_a_file_that_is_mostly_filtered_out_comes_in_blocks_with_the_same_notices(tmp_path):
    rng, path = random.Random(0), tmp_path / "events.jsonl"
    form = '{"source":$L,"target":$L,"n":$N,"id":$N,"op":$O}'
    path.write_bytes(b"\n".join(drawn_record(rng, form, 0.01 * (at > 5)) for at in range(2000)))
    options, read = Options(where="n>=27", edge_key="id"), ReadOptions(format="jsonl", skip_bad_lines=True)
    shown, in_blocks = outcome(path, options, read, True)
    assert shown == outcome(path, options, read, False)[0] and in_blocks > 100


def test_a_file_says_what_its_filter_did(tmp_path):
    path = tmp_path / "events.jsonl"
    kinds = ["call", "sms", "sms"]
    path.write_text("".join(json.dumps({"source": 1, "target": 2, "kind": each}) + "\n" for each in kinds))

    def notices(where):
        Reader(Options(where=where), notice=(said := []).append).stream(path)
        return " ".join(said)

    assert "left out 2 rows" in notices("kind=call") and "ignored" not in notices("kind=call")
    assert "no record has a value at 'knid'" in notices("knid!=sms")
    for where, cause in ("kind=Call", "'call', 'sms'"), ("knid=call", "none has 'knid'"):
        with pytest.raises(InputError, match=f"nothing matches .*{cause}"):
            notices(where)
