"""Records as other people's producers write them."""

import json
import random
from itertools import permutations

import networkx as nx
import pytest

from streambc.errors import InputError
from streambc.formats.messages.field_paths import Fields
from streambc.formats.messages.parser import MessageParser, Parsed
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting

EDGE = {"source": "a", "target": "b"}
ADD, REMOVE = Update(Op.ADD, "a", "b"), Update(Op.REMOVE, "a", "b")
COMMITTED = 1_700_000_000_000
COLUMNS = "source=boss,target=clerk"


def encoded(value):
    return value if value is None or isinstance(value, bytes) else json.dumps(value).encode()


def parse(value, key=None, fields=None, weight=None):
    parser = MessageParser(Fields.parse(fields), weight and Weighting(weight))
    return parser.parse(encoded(value), encoded(key))


def in_every_order(extra):
    return [dict(pairs) for pairs in permutations({**EDGE, **extra}.items())]


def change(op, before=None, after=None):
    source = {"connector": "postgresql", "table": "staff", "ts_ms": COMMITTED}
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": COMMITTED + 5}


def row(boss, clerk, **more):
    return {"id": 1, "boss": boss, "clerk": clerk, **more}


def with_schema(value):
    return {"schema": {"type": "struct", "fields": []}, "payload": value}


def framed(value):
    return b"\0\0\0\x01{" + encoded(value)  # the schema's id ends in a brace


@pytest.mark.parametrize(
    "extra",
    [
        {"type": "friend", "action": "delete"},
        {"action": "like", "event": "REMOVED"},
        {"action": "-"},
        {"action": "D"},
        {"op": "d"},
        {"OP": " Delete "},
        {"eventType": "EdgeDeleted"},
        {"status": "deleted"},
        {"meta": {"operation": "delete"}},
        {"event": {"type": "link.removed"}},
        {"__deleted": "true"},
        {"__deleted": True, "__op": "d"},
        {"__op": "d"},
        {"deleted": True, "op": "update"},
        {"is_deleted": 1, "__deleted": "false", "__op": "u"},
        {"is_deleted": False, "__deleted": "true"},
        {"deleted_at": "2024-01-31T09:30:00Z"},
        {"op": "remove", "action": "delete"},
    ],
    ids=str,
)
def test_a_record_that_says_delete_deletes(extra):
    assert {parse(record).updates for record in in_every_order(extra)} == {(REMOVE,)}


@pytest.mark.parametrize(
    "extra",
    [
        {"type": "D", "status": "-"},
        {"action": "create", "deleted": False},
        {"__deleted": "false", "__op": "r"},
        {"deleted_at": None, "removed": 17},
        {"deleted_at": "0001-01-01T00:00:00Z"},
        {"user": {"deleted": True}},
        {"event": 1, "change": -2},
        {"_source": "web"},
        {"op": "add", "before": {}, "after": {}},
    ],
    ids=str,
)
def test_a_record_that_does_not_say_delete_adds(extra):
    assert {parse(record).updates for record in in_every_order(extra)} == {(ADD,)}


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ({"op": "add", "action": "delete"}, "'op' says add, and 'action' says remove"),
        ({"op": "remove", "Operation": "add"}, "disagree"),
        ({"type": "insert", "action": "-"}, "disagree"),
        ({"op": "add", "__deleted": "true"}, "disagree"),
        ({"action": "delete", "__deleted": "false"}, "disagree"),
        ({"__op": "c", "__deleted": "true"}, "disagree"),
        ({"op": "remove", "deleted": False}, "disagree"),
        ({"Source": "c"}, "disagree"),
        ({"time": 1, "TIME": 2}, "disagree"),
        ({"__deleted": "perhaps"}, "cannot be"),
        ({"op": "r"}, "is not add, remove"),
        ({"action": "unfollow"}, "remove=unfollow"),
        ({"event": "comment_deleted"}, "ignore=event"),
        ({"type": "-"}, "ignore=type"),
    ],
    ids=str,
)
def test_a_record_that_is_in_doubt_is_refused(extra, reason):
    for record in in_every_order(extra):
        with pytest.raises(InputError, match=reason):
            parse(record)


@pytest.mark.parametrize(
    "pair", ['"op": "add", "op": "remove"', '"op": "remove", "op": "add"', '"source": 1']
)
def test_a_key_given_twice_is_refused_only_where_it_matters(pair):
    with pytest.raises(InputError, match="twice"):
        parse(b'{"source": "a", "target": "b", %s}' % pair.encode())
    assert parse(b'{"source": "a", "source": "a", "target": "b", "x": 1, "x": 2}').updates == (ADD,)


def test_the_advice_of_a_refusal_settles_it():
    assert parse({**EDGE, "action": "unfollow"}, fields="remove=unfollow").updates == (REMOVE,)
    assert parse({**EDGE, "op": "add", "type": "delete"}, fields="ignore=type") == Parsed((ADD,))
    assert parse({**EDGE, "how": "cut", "__deleted": "false"}, fields="op=how,remove=cut").updates == (
        REMOVE,
    )
    assert parse({**EDGE, "x": 1}, fields="op=gone,remove=true,add=null").updates == (ADD,)
    assert parse({**EDGE, "gone": True}, fields="op=gone,remove=true,add=null").updates == (REMOVE,)


def test_nested_paths_and_the_producers_words():
    fields = (
        "source=d.who.id,target=d.to.0,time=at.ms,op=what,weight=d.km,add=Follow|befriend,remove=x,skip=y"
    )
    record = {
        "source": "web",
        "at": {"ms": 5},
        "d": {"who": {"id": "a", "deleted": True}, "to": ["b"], "km": 2},
    }
    added = parse({**record, "what": "FOLLOW"}, fields=fields, weight="length")
    assert added.updates == (Update(Op.ADD, "a", "b", 5, 2),) and "d.who.deleted" in added.ignored
    assert parse({**record, "what": "x"}, fields=fields).updates == (Update(Op.REMOVE, "a", "b", 5),)
    assert parse({**record, "what": "y"}, fields=fields).updates == ()
    for other, reason in [
        ({"what": "z"}, "skip=WORD"),
        ({}, "'what' is missing"),
        ({"d": 1, "what": "x"}, "d.who"),
    ]:
        with pytest.raises(InputError, match=reason):
            parse(record | other, fields=fields)


def test_usual_names_are_found_beside_and_above_named_endpoints():
    fields = "source=data.x,target=data.y"
    for above, beside in [({"type": "delete"}, {"ts": 5}), ({"ts": 5}, {"type": "delete"})]:
        parsed = parse({**above, "data": {"x": "a", "y": "b", **beside}}, fields=fields)
        assert parsed == Parsed((Update(Op.REMOVE, "a", "b", 5),))
    assert parse({"data.x": "a", "data.y": "b"}, fields=fields).updates == (ADD,)


def test_the_keys_that_were_not_used_are_given():
    assert parse({**EDGE, "type": "friend", "action": "delete", "geo": {"x": 1}}).ignored == ("geo", "type")


def test_fields_are_the_same_as_a_flag_and_as_a_setting():
    fields = Fields.parse("source=a.b, target=c, op=gone, remove=true, add=False|null, ignore=X, ignore=y")
    setting = {"source": "a.b", "target": "c", "op": "gone", "remove": True, "add": [False, None]}
    assert fields == Fields.parse({**setting, "ignore": ["X", "y"]}) == Fields.parse(fields.to_json())


@pytest.mark.parametrize(
    "fields",
    ["", "a,b", "source=a,target=a", "time=a,time=b", "add=x,remove=X", "color=x", {"op": 1}, 5],
    ids=str,
)
def test_bad_fields_are_refused(fields):
    with pytest.raises(InputError, match="fields"):
        Fields.parse(fields)


@pytest.mark.parametrize("fields", [COLUMNS, "source=payload.after.boss,target=payload.after.clerk,op=op"])
@pytest.mark.parametrize("wrap", [dict, with_schema, framed])
def test_debezium_envelopes(wrap, fields):
    def updates(*event, key=None):
        return [update[:3] for update in parse(wrap(change(*event)), key and wrap(key), fields).updates]

    add, remove = ADD[:3], REMOVE[:3]
    assert updates("r", None, row("a", "b")) == updates("c", None, row("a", "b")) == [add]
    assert updates("u", row("a", "b"), row("a", "b", note="x")) == [add]
    assert updates("u", row("a", "b"), row("a", "c")) == [remove, (Op.ADD, "a", "c")]
    assert updates("u", row("a", "b"), row(None, "b")) == [remove]
    assert updates("u", row("a", "b"), row("a", "b", deleted=True)) == [remove]
    assert updates("d", row("a", "b", action="add")) == [remove]
    assert updates("d", None, key={"boss": "a", "clerk": "b"}) == [remove]
    assert updates("m") == []
    with pytest.raises(InputError, match="truncated"):
        updates("t")


@pytest.mark.parametrize("before", [None, {"id": 1}, row(None, None), row("", ""), row(0, 0)], ids=str)
def test_a_change_that_lacks_the_old_endpoints_is_never_silent(before):
    for delete in (change("d", before), {**(before or {}), "__deleted": "true"}):
        with pytest.raises(InputError, match="REPLICA IDENTITY FULL"):
            parse(delete, {"id": 1}, COLUMNS)
    for update in (change("u", before, row("a", "b")), row("a", "b", __op="u")):
        parsed = parse(update, {"id": 1}, COLUMNS)
        assert [each[:3] for each in parsed.updates] == [ADD[:3]] and "old edge" in parsed.warning
        assert parse(update, {"boss": "a", "clerk": "b"}, COLUMNS).warning is None


def test_a_skipped_row_neither_adds_nor_removes():
    edge, other = row("a", "b", kind="reports"), row("a", "b", kind="lunch")
    events = {"c": (None, other), "d": (other, None), "u": (other, other)}
    for op, rows in events.items():
        assert parse(change(op, *rows), fields=COLUMNS + ",skip=lunch").updates == ()
    assert parse(change("u", edge, other), fields=COLUMNS + ",skip=lunch").updates[0][:3] == REMOVE[:3]


def test_a_removal_never_takes_the_time_at_which_its_row_was_made():
    def times(record, fields=COLUMNS):
        return [update.time for update in parse(record, fields=fields).updates]

    old, new = row("a", "b", created_at=7), row("a", "c", created_at=7)
    assert times(change("u", old, new)) == [None, 7]
    assert times(change("d", old)) == times({**old, "__deleted": "true"}) == [None]
    assert times({**old, "deleted": True}) == [None]
    assert times(change("u", old, new), COLUMNS + ",time=ts_ms") == [COMMITTED + 5] * 2
    assert times(change("u", row("a", "b"), row("a", "c"))) == [COMMITTED] * 2
    assert times(row("a", "b", __deleted="true", __source_ts_ms=9)) == [9]


def test_a_removal_that_is_older_than_the_window_is_not_late():
    graph = LabelledGraph(Options(window="10"))
    for record in {**EDGE, "time": 100}, {**EDGE, "time": 101}, {**EDGE, "op": "remove", "time": 7}:
        graph.apply(parse(record).updates)
    assert (graph.edge_count, graph.counts["removed"], graph.counts["late"]) == (0, 1, 0)


@pytest.mark.parametrize(
    "key",
    [
        EDGE,
        with_schema(EDGE),
        framed(EDGE),
        {"x": "a", "y": "b"},
        {"e": {"x": "a", "y": "b"}},
        ["a", "b"],
        b"a b",
    ],
    ids=range(7),
)
@pytest.mark.parametrize("value", [None, b"null", {"schema": None, "payload": None}], ids=range(3))
def test_a_tombstone_removes_the_edge_that_its_key_names(key, value):
    assert parse(value, key, "source=e.x,target=e.y").updates == (REMOVE,)


def test_another_tombstone_is_refused_unless_it_follows_its_delete():
    parser = MessageParser(Fields.parse(COLUMNS))
    parser.parse(encoded(change("d", row("a", "b"))), b'{"id": 1}')
    assert parser.parse(None, b'{"id": 1}').updates == ()
    for key, reason in [(b'{"id": 2}', "does not name an edge"), (b"\0\0\0\0\1\2", "Avro"), (None, "no key")]:
        with pytest.raises(InputError, match=reason):
            parser.parse(None, key)


def test_a_table_of_edges_is_mirrored_by_its_change_events(read):
    rng, table, events = random.Random(0), {}, []
    for _ in range(400):
        number, ends = rng.randrange(25), rng.sample("abcdefgh", 2)
        before, after = table.get(number), row(*ends, km=rng.randint(1, 9))
        if before and rng.random() < 0.3:
            events += [change("d", table.pop(number)), None]
        elif all([other["boss"], other["clerk"]] != ends for other in table.values() if other is not before):
            table[number] = after
            events.append(change("u" if before else "c", before, after))
    graph = nx.DiGraph()
    text = "\n".join(json.dumps(event and with_schema(event)) for event in events)
    for op, source, target, _, weight, _ in read(text, fields=COLUMNS, weighting=Weighting("km")):
        graph.add_edge(source, target, km=weight) if op is Op.ADD else graph.remove_edge(source, target)
    assert set(graph.edges(data="km")) == {
        (each["boss"], each["clerk"], each["km"]) for each in table.values()
    }
    assert read.said("ignored the keys 'id'") == 1 and not read.said("weights do not count")
