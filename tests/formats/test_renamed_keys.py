"""A part of `fields` with several paths, and an endpoint that is named alone."""

import json
import random

import networkx as nx
import pytest

from streambc import Betweenness, InputError
from streambc.formats.messages.field_paths import Fields, joined_fields, with_key_of_fields
from streambc.formats.messages.json_blocks import BlockDecoder
from streambc.formats.messages.parser import MessageParser, Parsed, encode_message
from streambc.formats.options import ReadOptions
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting
from tests.formats.test_json_blocks import count_decoded, drawn_record
from tests.formats.test_message_selection import added, gone, parse
from tests.formats.test_records import encoded

KM = Weighting("km")
RENAMED = "source=caller|src,target=callee|dst,time=at|ts"
AB, REMOVED = added("a", "b"), Update(Op.REMOVE, "a", "b")


def event(op, before=None, after=None):
    return {"op": op, "before": before, "after": after, "source": {"ts_ms": 1700000000000}}


@pytest.mark.parametrize(
    "record",
    [
        {"caller": "a", "callee": "b", "at": 5},
        {"src": "a", "dst": "b", "ts": 5},
        {"src": "a", "callee": "b", "ts": 5},
        {"src": "x", "caller": "a", "dst": {"bad": 1}, "callee": "b", "ts": "never", "at": 5},
        {"caller": None, "src": "a", "callee": "b", "dst": None, "at": None, "ts": 5},
        {"schema": None, "payload": {"src": "a", "dst": "b", "ts": 5}},
        {"op": "add", "source": "a", "target": "b", "time": 5},
    ],
)
def test_the_first_path_with_a_value_counts_and_none_is_ignored(record):
    assert parse(record, fields=RENAMED) == Parsed((AB._replace(time=5),))


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        ({"from": "a", "dst": "b"}, r"'caller\|src' is missing among the keys"),
        ({"src": None, "dst": "b"}, "'src' is missing"),
        ({"caller": "", "src": "a", "dst": "b"}, "empty"),
        ({"caller": "a", "dst": "b", "at": "never", "ts": 5}, "never"),
    ],
)
def test_a_bad_value_is_refused_and_does_not_give_way(record, reason):
    with pytest.raises(InputError, match=reason):
        parse(record, fields=RENAMED)


@pytest.mark.parametrize(
    "record",
    [
        {"who": "a", "data": {"to": "b"}, "verb": "drop"},
        {"who": {"id": "a"}, "ends": ["a", "b"], "data": None, "meta": {"did": "drop"}},
        {"who.id": "a", "data": {"to": "b"}, "verb": "drop", "meta": {"did": "follow"}},
    ],
)
def test_nested_paths_and_operations(record):
    fields = "source=who|who.id,target=data.to|ends.1,op=verb|meta.did,add=follow,remove=drop"
    parsed = parse(record, fields=fields)
    assert parsed.updates == (REMOVED,) and set(parsed.ignored) <= {"ends.0"}


@pytest.mark.parametrize(
    ("record", "edges"),
    [
        ({"from": "a", "to": "b", "km": 1}, "ab1"),
        ({"from": "a", "to": ["b", "c"], "km": 1}, "ab1 ac1"),
        ({"from": "a", "to": None, "cc": [{"id": "b", "km": 2}, {"name": "c", "km": 3}]}, "ab2 ac3"),
        ({"from": "a", "to": ["b"], "cc": [{"id": "c"}], "km": 1}, "ab1"),
        ({"from": "a", "to": [], "cc": [{"id": "c"}], "km": 1}, ""),
        ({"from": "a", "cc": None}, ""),
        ({"legs": [{"u": "a", "v": "b"}, {"u": "b", "v": "c"}], "km": 4}, "ab4 bc4"),
    ],
)
def test_renamed_lists(record, edges):
    fields = "source=from|legs.*.u,target=to|to.*|cc.*.id|cc.*.name|legs.*.v,weight=cc.*.km|km"
    parsed = MessageParser(Fields.parse(fields), KM).parse(encoded(record))
    assert " ".join(f"{u.source}{u.target}{u.weight:g}" for u in parsed.updates) == edges
    assert parsed.ignored == ()


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ("source=a.*|b.*,target=c.*|d.*", "one list of endpoints"),
        ("target=to.*|cc.*,time=at|bcc.*.at", "one list of endpoints"),
        ("source=a|b,target=a|b", "two meanings"),
        ("key=id||", "cannot take"),
        ({"source": ["a", 1]}, "cannot take"),
        ({"source": ["a", " "]}, "cannot take"),
        ({"key": [[]]}, "cannot take"),
    ],
    ids=str,
)
def test_bad_paths_are_refused(fields, reason):
    with pytest.raises(InputError, match=reason):
        Fields.parse(fields)


def test_a_key_with_a_bar_in_its_name_is_read_as_before():
    record = {"edge|from": "a", "edge|to": "b", "edge": "x", "call|type": 5, "type": "delete"}
    fields = "source=edge|from,target=edge|to,time=call|type"
    assert parse(record, fields=fields).updates == (REMOVED._replace(time=5),)
    assert parse({"from": "a", "t|o": ["b"], "o": ["c"]}, fields="source=from,target=t|o.*").updates == (AB,)
    for fields in "source=edge|from||src,target=dst", {"source": ["edge|from", "src"], "target": "dst"}:
        for name in "edge|from", "src":
            assert parse({name: "a", "dst": "b", "edge": "x"}, fields=fields).updates == (AB,)


def test_one_bar_joins_the_parts_of_a_key_and_two_the_paths_of_a_part():
    edge = {"from": "a", "to": "b", "leg": 1}
    assert parse({**edge, "id": 7}, fields="key=id|leg", key=["id"]).updates == (added("a", "b", "7,1"),)
    with pytest.raises(InputError, match=r"joined by \|\|"):
        parse({**edge, "id": 7}, fields="key=id|call", key=["id"])
    for named in {"id": 7}, {"call": 7}, {"id": None, "call": 7}, {"id": 7, "call": 8}:
        assert parse(edge | named, fields="key=id||call|leg", key=["id"]) == Parsed((added("a", "b", "7,1"),))
        assert parse(None, named, fields="key=id||call", key=["id"]).updates == (gone("7"),)
    keyed = added("a", "b", "7")
    assert parse(encode_message(keyed), fields="key=id||call", key=["id"]).updates == (keyed,)
    assert with_key_of_fields({}, "key=id||call,key=leg") == {"edge_key": ("id", "leg")}


def test_every_form_gives_the_same_fields():
    text = "source=caller|src,weight=k|m||far,key=id||call,key=leg"
    setting = {"source": ["caller", "src"], "weight": ["k|m", "far"], "key": [["id", "call"], "leg"]}
    fields = Fields.parse(text)
    assert fields == Fields.parse(setting) == Fields.parse(json.loads(json.dumps(fields.to_json())))
    assert fields == Fields.parse(ReadOptions.of({"fields": setting}).fields)
    assert fields == Fields.parse(joined_fields(text.replace("caller|src", "x"), "source=caller|src"))
    assert ReadOptions.of({"fields": {}}) == ReadOptions()
    for setting in {"source": "a,b"}, {"key": "a|b"}:
        with pytest.raises(InputError, match="read as a separator"):
            ReadOptions.of({"fields": setting})


@pytest.mark.parametrize("name", ["source", "caller", "src"])
def test_a_filter_on_a_part_follows_its_paths(name):
    settings = {"fields": "source=source|caller|src,time=at|ts", "where": ["source=a", "time>4"]}
    record = {"source": None, name: "a", "to": "b", "ts": 5}
    assert parse(record, **settings).updates == (AB._replace(time=5),)
    assert parse(record | {name: "x"}, **settings).is_filtered
    assert parse(record | {"at": 3}, **settings).is_filtered


@pytest.mark.parametrize(
    "key",
    [
        {"old": {"u": "a", "v": "b"}},
        {"new": {"p": "a", "q": "b"}},
        {"u": "a", "v": "b"},
        {"p": "a", "q": "b"},
    ],
)
def test_a_tombstones_key_may_have_either_name(key):
    assert parse(None, key, fields="source=old.u|new.p,target=old.v|new.q").updates == (REMOVED,)


@pytest.mark.parametrize("row", [dict, json.dumps])
def test_debezium(row):
    fields = "source=after.caller|src,target=callee|dst,time=at|source.ts_ms,op=event|op"
    old, new = {"caller": "a", "callee": "b", "at": 5}, {"caller": None, "src": "a", "dst": "c", "at": None}
    assert parse(event("c", None, row(old)), fields=fields).updates == (AB._replace(time=5),)
    moved = parse(event("u", row(old), row(new)), fields=fields)
    assert moved.updates == (REMOVED._replace(time=1.7e12), Update(Op.ADD, "a", "c", 1.7e12))
    assert moved.ignored == ()
    assert parse(event("d", row(new)), fields=fields).updates == (Update(Op.REMOVE, "a", "c", 1.7e12),)


@pytest.mark.parametrize(("rows", "above"), [(dict, "data."), (lambda row: [row], "data.*.")])
def test_maxwell_and_canal(rows, above):
    fields = (
        f"source={above}caller | {above}src,target={above}callee|{above}dst,time={above}at|ts,op=event|type"
    )
    for row, time in ({"caller": "a", "callee": "b", "at": 5}, 5), ({"src": "a", "dst": "b"}, 9):
        record = {"database": "d", "table": "t", "type": "insert", "ts": 9, "data": rows(row)}
        assert parse(record, fields=fields).updates == (AB._replace(time=time),)


@pytest.mark.parametrize(
    ("fields", "record"),
    [
        ("source=x", {"x": "a", "target": "b", "dst": "c"}),
        ("source=x", {"x": "a", "from": "c", "To": "b"}),
        ("source=from", {"from": "a", "to": "b", "src": "c", "dst": "d"}),
        ("target=y", {"sender_id": "a", "y": "b"}),
        ("source=data.x", {"data": {"x": "a", "callee": "b"}}),
        ("source=user.id", {"user": {"id": "a"}, "to": "b"}),
        ("target=cc.*", {"from": "a", "cc": ["b"]}),
        ("source=x", {"op": "add", "source": "a", "target": "b"}),
    ],
)
def test_an_endpoint_that_is_named_alone_has_the_other_found_as_usual(fields, record):
    assert parse(record, fields=fields).updates == (AB,)


def test_an_endpoint_that_is_named_alone_in_changes_and_tombstones():
    row = {"x": "a", "to": "b"}
    assert parse(None, row, fields="source=x").updates == (REMOVED,)
    assert parse(event("d", row), fields="source=x").updates[0][:3] == REMOVED[:3]
    maxwell = {"database": "d", "table": "t", "type": "delete", "data": row}
    assert parse(maxwell, fields="source=data.x").updates == (REMOVED,)


@pytest.mark.parametrize(
    ("fields", "record", "reason"),
    [
        ("source=x", {"x": "a", "to": "b", "dst": "c"}, "the target may be 'dst' or 'to'"),
        ("source=x", {"x": "a", "y": "b"}, "'target' is missing"),
        ("source=target", {"source": "a", "target": "b"}, "'target' is missing"),
        ("source=x,ignore=target", {"x": "a", "target": "b"}, "'target' is missing"),
        ("source=p|q,target=q|r", {"q": "a", "r": "b"}, "'q' two meanings"),
    ],
)
def test_an_unclear_endpoint_is_refused(fields, record, reason):
    with pytest.raises(InputError, match=reason):
        parse(record, fields=fields)


# For each part, its two members with a mark for the value, as `drawn_record` takes them.
MEMBERS = [
    ('"caller":$L', '"src":$N'),
    ('"callee":{"id":$L}', '"dst":$L'),
    ('"at":$T', '"ts":$I'),
    ('"km":$W', '"far":"$W"'),
    ('"event":$E', '"did":$E'),
    ('"id":$N', '"call":$L'),
]
EVERY_PART = (
    "source=caller|src,target=callee.id|dst,time=at|ts,weight=km|far,op=event|did,add=follow,remove=drop"
)


def drawn_form(rng):
    """Each part is under one of its names or both, and a name without the value may be there as null."""
    members = []
    for pair in MEMBERS:
        first, other = rng.sample(pair, 2)
        members += [first, *rng.choice([[], [other], [f"{other.partition(':')[0]}:null"]])]
    return "{" + ",".join(members) + "}"


@pytest.mark.parametrize("seed", range(12))
def test_a_mix_of_old_and_new_records_is_decoded_in_blocks_as_the_parser_reads_it(seed):
    rng, weighting = random.Random(seed), KM if seed % 2 else None
    fields = Fields.parse(EVERY_PART + ",key=id||call" * (seed % 3 == 0))
    decoder, parser = BlockDecoder(fields, weighting), MessageParser(fields, weighting)
    forms = [drawn_form(rng) for _ in range(3)]

    def decoded(forms, oddness):
        records = [drawn_record(rng, rng.choice(forms), oddness) for _ in range(300)]
        return count_decoded(decoder, parser, records)

    assert decoded(forms, 0) > 180
    assert decoded(forms, 0.4) > 10
    decoded([drawn_form(rng) for _ in range(100)], 0.1)


def test_a_state_goes_on_with_its_weight_and_its_key_after_both_are_renamed(tmp_path):
    rng, path, graph = random.Random(1), tmp_path / "calls.jsonl", nx.Graph()
    pairs = rng.sample(list(nx.complete_graph(map(str, range(20))).edges), 60)
    graph.add_weighted_edges_from((u, v, rng.randint(1, 9)) for u, v in pairs)
    rows = [(u, v, graph[u][v]["weight"], number) for number, (u, v) in enumerate(pairs)]
    old, new = ("caller", "callee", "km", "id"), ("src", "dst", "far", "call")

    def write(records):
        path.write_text("".join(json.dumps(record) + "\n" for record in records))

    write(dict(zip(old, row, strict=True)) for row in rows[:20])
    with Betweenness(weight="km", edge_key="id", state=tmp_path / "state") as bc:
        bc.apply(path)
    write(
        [
            *(dict(zip(rng.choice([old, new]), row, strict=True)) for row in rows[20:]),
            {"op": "remove", "call": 0},
        ]
    )
    graph.remove_edge(*pairs[0])
    fields = {
        "source": ["caller", "src"],
        "target": ["callee", "dst"],
        "weight": ["km", "far"],
        "key": [["id", "call"]],
    }
    with Betweenness(state=tmp_path / "state") as bc:
        bc.apply(path, read={"fields": fields})
        expected = nx.betweenness_centrality(graph, normalized=False, weight="weight")
        assert dict(bc.vertex_scores()) == pytest.approx(expected)
