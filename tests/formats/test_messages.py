import pytest

from streambc.errors import InputError
from streambc.formats.messages.field_paths import Fields
from streambc.formats.messages.parser import MessageParser, Parsed, encode_key, encode_message
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting

GOOD = {
    b"a b": (Op.ADD, "a", "b", None),
    b"007\t7 12.5\r\n": (Op.ADD, "007", "7", 12.5),
    b"-5 +3": (Op.ADD, "-5", "+3", None),
    b"- a b 2024-01-01T01:00:00+01:00": (Op.REMOVE, "a", "b", 1704067200),
    b'+ "Ann ""A"" Lee" b # why': (Op.ADD, 'Ann "A" Lee', "b", None),
    b"+ v": (Op.ADD_VERTEX, "v", None, None),
    b"- v": (Op.REMOVE_VERTEX, "v", None, None),
    b'{"source": 7, "target": 7.10}': (Op.ADD, "7", "7.10", None),
    b'{"Source": "a", "TARGET": "b", "weight": NaN, "time": null}': (Op.ADD, "a", "b", None),
    b'{"action": "delete", "from": "a", "to": "b", "ts": "5"}': (Op.REMOVE, "a", "b", 5),
    b'{"action": "like", "source": "a", "target": "b"}': (Op.ADD, "a", "b", None),
    b'{"op": "remove_vertex", "vertex": "a", "streambc": 1}': (Op.REMOVE_VERTEX, "a", None, None),
    b'\xef\xbb\xbf{"source": "e\\u0301", "target": "\\ud83d\\ude00"}': (Op.ADD, "é", "😀", None),
}
BAD = {
    None: "empty",
    b" ": "empty",
    b"a": "1 field",
    b"a b c": "neither a number",
    b"a b 1 2": "4 fields",
    b"a b nan": "neither a number",
    b"a b 1e999": "finite",
    b"a b\nc d": "several lines",
    b"# a": "comment",
    b'"a b': "never closed",
    b"a\0 b": "NUL",
    b"\xff b": "UTF-8",
    b"[1, 2]": "one JSON object",
    b'{"source": "a"': "not valid JSON",
    b'{"source": "a"}': "'target' is missing",
    b'{"op": "remove", "source": "a"}': "'target' is missing",
    b'{"op": "remove_vertex", "source": "a", "target": "b"}': "no 'target'",
    b'{"op": "frob", "source": "a", "target": "b"}': "operation 'frob'",
    b'{"source": true, "target": "b"}': "must be a string",
    b'{"source": " ", "target": "b"}': "source is empty",
    b'{"source": "\\ud800", "target": "b"}': "not valid text",
    b'{"source": "a", "target": "b", "time": Infinity}': "finite",
    b'{"source": "a", "target": "b", "streambc": 2}': "newer streambc",
    b'{"a":' * 100_000: "nested too deeply",
    b"a " + b"b" * 4097: "longer than 4,096",
    b"a b" + b" " * 2**20: "limit",
    b"\0\0\0\0\x07\x02a\x02b": r"Avro or Protobuf \(schema 7",
    b"\0\0\0\0\x07\0\n\x01a\x12\x01b": "Avro or Protobuf",
    b"\0\0\0\0\x07{\x02b": "Avro or Protobuf",
    b"Obj\x01\x04\x14avro.codec": "is Avro",
    b"\xc3\x01abcdefgh\x02a\x02b": "is Avro",
    b"\n\x01a\x12\tsomebody1": "Protobuf",
    b'{"source": {"id": 1}, "target": {"id": 2}}': "--fields",
    b'{"u": 1, "v": 2}': "among the keys 'u, v'",
}


def parse_message(data):
    (update,) = MessageParser().parse(data).updates
    return update


@pytest.mark.parametrize("message", GOOD)
def test_a_message_is_read_and_survives_encoding(message):
    update = parse_message(message)
    assert update == Update(*GOOD[message])
    assert parse_message(encode_message(update)) == update


@pytest.mark.parametrize("message", BAD, ids=lambda message: repr(message)[:50])
def test_a_bad_message_is_refused_with_its_reason(message):
    with pytest.raises(InputError, match=BAD[message]):
        parse_message(message)


LENGTH = Weighting("length")
WEIGHTED = {
    b"a b 2.5": (Op.ADD, "a", "b", None, 2.5),
    b"+ a b 2,5 7": (Op.ADD, "a", "b", 7, 2.5),
    b"a b 7 weight=2.5": (Op.ADD, "a", "b", 7, 2.5),
    b"a b length=2e8 time=7": (Op.ADD, "a", "b", 7, 2e8),
    b"a b 2e8 time=7": (Op.ADD, "a", "b", 7, 2e8),
    b"a b {'lanes': 2, 'length': 2.5}": (Op.ADD, "a", "b", None, 2.5),
    b"- a b 2.5": (Op.REMOVE, "a", "b"),
    b"- a b 2.5 7": (Op.REMOVE, "a", "b", 7),
    b"- a b time=7": (Op.REMOVE, "a", "b", 7),
    b"- a b 1700000000": (Op.REMOVE, "a", "b", 1700000000),
    b"a a 0": (Op.ADD, "a", "a"),
    b"a a 2": (Op.ADD, "a", "a", None, 2),
    b'{"source": "a", "target": "b", "weight": 9, "Length": "0.1"}': (Op.ADD, "a", "b", None, 0.1),
    b'{"source": "a", "target": "b", "weight": 9}': (Op.ADD, "a", "b", None, 9),
    b'{"op": "remove", "source": "a", "target": "b", "length": "far"}': (Op.REMOVE, "a", "b"),
}


@pytest.mark.parametrize("message", WEIGHTED)
def test_a_weighted_message_is_read_and_survives_encoding(message):
    (update,) = MessageParser(weighting=LENGTH).parse(message).updates
    assert update == Update(*WEIGHTED[message])
    for fields in (None, Fields.parse("source=x.a,target=x.b,op=kind,weight=km,time=at")):
        assert MessageParser(fields, LENGTH).parse(encode_message(update)).updates == (update,)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"a b", "--default-weight"),
        (b"a b 0", "--min-weight"),
        (b"a b 1700000000", "looks like a time"),
        (b"a b 1700000000 2.5", "looks like a time"),
        (b"a b 1 2 3", "5 fields"),
        (b'{"source": "a", "target": "b", "length": -1}', "not a positive"),
        (b'{"source": "a", "target": "b", "length": NaN}', "missing"),
        (b'{"source": "a", "target": "b", "length": "far"}', "not a number"),
        (b'{"source": "a", "target": "b", "length": true}', "finite number"),
    ],
)
def test_a_bad_weight_is_refused(message, reason):
    with pytest.raises(InputError, match=reason):
        MessageParser(weighting=LENGTH).parse(message)


def test_a_weight_that_is_called_time_is_not_the_time():
    parser, update = MessageParser(weighting=Weighting("time")), Update(Op.ADD, "a", "b", 1700000000, 4.0)
    assert parser.parse(b'{"source": "a", "target": "b", "time": 4, "ts": 1700000000}').updates == (update,)
    assert parser.parse(encode_message(update)).updates == (update,)


def test_weights_count_only_when_asked_for():
    parsed = MessageParser().parse(b'{"source": "a", "target": "b", "weight": -1}')
    assert parsed == Parsed((Update(Op.ADD, "a", "b"),), ("weight",))


def test_an_edge_has_one_key_which_names_it():
    there, back = Update(Op.ADD, "b", "a", 5), Update(Op.REMOVE, "a", "b")
    assert encode_key(there, False) == encode_key(back, False) == encode_key(back, True)
    assert encode_key(there, True) != encode_key(back, True)
    assert MessageParser().parse(None, encode_key(there, True)).updates == (Update(Op.REMOVE, "b", "a"),)
