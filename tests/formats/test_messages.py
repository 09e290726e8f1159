import random

import pytest

from streambc.errors import InputError
from streambc.formats.messages import encode_message, parse_message
from streambc.graph.updates import Op, Update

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
}


@pytest.mark.parametrize("message", GOOD)
def test_a_message_is_read_and_survives_encoding(message):
    update = parse_message(message)
    assert update == Update(*GOOD[message])
    assert parse_message(encode_message(update)) == update


@pytest.mark.parametrize("message", BAD, ids=lambda message: repr(message)[:50])
def test_a_bad_message_is_refused_with_its_reason(message):
    with pytest.raises(InputError, match=BAD[message]):
        parse_message(message)


def test_a_mangled_message_is_storable_or_refused_inertly():
    rng = random.Random(0)
    for _ in range(5000):
        message = bytearray(rng.choice(list(GOOD)))
        for _ in range(rng.randint(1, 3)):
            message[rng.randrange(len(message))] = rng.choice(b'\0\x1b\xff "\\{}[],:-+.e019au')
        try:
            update = parse_message(bytes(message))
        except InputError as error:
            assert str(error).isprintable()
        else:
            assert b"\0" not in f"{update.source}{update.target}".encode()
            assert parse_message(encode_message(update)) == update
