"""The block decoder must read each record as the plain parser does, or else leave it to that parser."""

import json
import random

import pytest

from streambc.errors import InputError
from streambc.formats.messages import json_blocks
from streambc.formats.messages.field_paths import Fields
from streambc.formats.messages.json_blocks import BlockDecoder
from streambc.formats.messages.parser import MessageParser, Parsed
from streambc.formats.options import ReadOptions
from streambc.graph.options import Options
from streambc.graph.weights import Weighting
from tests.formats.test_columns import outcome, small_chunks  # noqa: F401

KM = Weighting("km")
# A record with a mark for each value that varies, its fields, and its weighting.
PRODUCERS = [
    ('{"source":$L,"target":$L}', None, None),
    ('{"op":$O,"source":$L,"target":$L,"time":$T}', None, None),
    ('{"op":$O,"source":$L,"target":$L,"time":$T,"weight":$W,"streambc":1}', None, KM),
    ('{"from": $N, "to": $N, "ts": $I, "note": $X, "status": 200}', None, None),
    ('{"src":$L,"dst":$N,"km":$W,"trace":$X,"tags":[$X,{"a":$X}],"more":{"b":$X}}', None, KM),
    ('{"src":$L,"dst":$L,"km":"$W","time":"$T","deleted":$F}', None, Weighting("km", True, 1e-6, 2.0, 3.0)),
    (
        '{"sender":$L,"receiver":$L,"created_at":$I,"is_deleted":$F,"type":"call"}',
        None,
        Weighting("w", default=2),
    ),
    ('{"source":$L,"target":$L,"meta":{"action":$O,"id":$X},"headers":7}', None, None),
    (
        '{"user":{"id":$N,"name":$X},"friend":{"id":$N},"at":{"utc":$I},"event":$E,"type":$O}',
        "source=user.id,target=friend.id,time=at.utc,op=event,add=follow,remove=drop,skip=view,ignore=type",
        None,
    ),
    ('{"payload":{"source":$L,"target":$L,"time":$T}}', None, None),
]
USUAL = {
    "L": lambda rng: json.dumps(
        rng.choice(["a", "b", "é", "e\u0301", " a", "7", "7.10"]) + rng.choice("xyz ")
    ),
    "N": lambda rng: str(rng.randrange(30)),
    "O": lambda rng: rng.choice(['"add"', '"remove"', '"DELETE"']),
    "E": lambda rng: rng.choice(['"follow"', '"follow"', '"drop"']),
    "F": lambda rng: rng.choice(["false", "false", "true"]),
    "T": lambda rng: str(rng.choice([1.7e9 + rng.random(), rng.randrange(10 ** rng.randrange(1, 22))])),
    "I": lambda rng: (
        f'"2024-01-{rng.randint(10, 31)}T09:30:{rng.uniform(10, 59):.3f}{rng.choice(["Z", "+02:00"])}"'
    ),
    "W": lambda rng: str(rng.choice([1, 2.5, rng.uniform(1, 9)])),
    "X": lambda rng: json.dumps(rng.choice(["x", "12:30", 5, None, True, "ü"]), ensure_ascii=False),
}
ODD_VALUES = [
    "-0", "0", "7.10", "1e2", "1E400", "-1", "1e-30", "9" * 30, "9" * 400, "01", "1.", "NaN", "null",
    "true", "1", '""', '" "', '"\\u0000"', '"\\ud800"', '"\\x"', '"\t"', '"a\\":1"', '"a :b"',
    f'"{"x" * 5000}"', '"NA"', '"1,5"', '"__debezium_unavailable_value"', '"view"', '"unfollow"', '"d"',
    '"c"', '"add_vertex"', '"2024-02-30"', '"20240131"', '"2024-01-31"', '"2024-01-31 09:30"',
    '"2024-01-31t09:30:00z"', '"5 Jan 2024"', "{}", "[]", '["a"]', "[1,]", '{"op":"remove"}',
    '{"$oid":"5"}', '{"$date":1700000000000}', '{"a":1,"a":2}', '{"id":3}',
]  # fmt: skip
ODD_KEYS = [
    "source", "Source", "target", "sourc\\u0065", "vertex", "time", "ts", "op", "type", "deleted", "km",
    "weight", "id", "meta", "note", "streambc", "payload", "schema", "after", "before", "__op", "__lsn",
    "__deleted", "user.id", 'q\\"',
]  # fmt: skip


def drawn_record(rng, form, oddness):
    first, *rest = form.split("$")
    values = (rng.choice(ODD_VALUES) if rng.random() < oddness / 3 else USUAL[each[0]](rng) for each in rest)
    record = (first + "".join(value + each[1:] for value, each in zip(values, rest, strict=True))).encode()
    if rng.random() < oddness:
        at = 1 + rng.choice([at for at, byte in enumerate(record) if byte == ord("{")])
        value = rng.choice(ODD_VALUES) if rng.random() < 0.5 else USUAL["L"](rng)
        member = f'"{rng.choice(ODD_KEYS)}"{rng.choice(["", "", " "])}:{value},'
        record = record[:at] + member.encode() + record[at:]
    if rng.random() < oddness / 2:
        at = rng.randrange(len(record) + 1)
        record = (
            record[:at]
            + rng.choice([b"", b"\xff", b"\xc3", b" ", rng.randbytes(1)])
            + record[at + rng.randrange(2) :]
        )
    return record


def count_decoded(decoder, parser, records):
    block, ignored, is_odd, _ = decoder.decode(records)
    for row in (~is_odd).nonzero()[0].tolist():
        try:
            assert Parsed((block[row],), ignored[row]) == parser.parse(records[row]), records[row]
        except InputError as error:
            pytest.fail(f"{records[row]} was decoded, and the parser says: {error}")
    return len(records) - is_odd.sum()


@pytest.mark.parametrize(("form", "fields", "weighting"), PRODUCERS, ids=range(len(PRODUCERS)))
def test_usual_records_are_decoded_and_none_is_misread(form, fields, weighting):
    rng, fields = random.Random(form), fields and Fields.parse(fields)
    decoder, parser = BlockDecoder(fields, weighting), MessageParser(fields, weighting)
    usual = [drawn_record(rng, form, 0) for _ in range(300)]
    assert count_decoded(decoder, parser, usual) > (80 if "$F" in form or "streambc" in form else 280)
    for _ in range(8):
        assert count_decoded(decoder, parser, [drawn_record(rng, form, 0.4) for _ in range(200)]) > 10
    # A stream may also begin with an odd record, or hold nothing else.
    for _ in range(25):
        odd = form.replace(
            "{", f'{{"{rng.choice(ODD_KEYS)}":{rng.choice(["$L", "$O", "$X", "$T", "null"])},', 1
        )
        count_decoded(
            BlockDecoder(fields, weighting), parser, [drawn_record(rng, odd, 0.3) for _ in range(20)]
        )


def test_a_file_gives_the_same_updates_notices_and_errors_in_blocks(tmp_path):
    path, in_blocks = tmp_path / "events.jsonl", 0
    for seed in range(60):
        rng = random.Random(seed)
        form, fields, weighting = PRODUCERS[seed % len(PRODUCERS)]
        if seed % 7 == 0:
            form = form.replace("$T", "20240131")
        skips, oddness = rng.random() < 0.7, rng.choice([0.01, 0.1])
        path.write_bytes(b"\n".join(drawn_record(rng, form, oddness * (at > 5)) for at in range(200)))
        window = rng.choice([None, None, "1d", "50"] if "$T" in form or "$I" in form else [None])
        weights = {"weight": weighting.name, "default_weight": weighting.default} if weighting else {}
        time_format = rng.choice([None, None, None, "ms", "excel", "dmy"])
        read = ReadOptions(format="jsonl", fields=fields, skip_bad_lines=skips, time_format=time_format)
        shown, count = outcome(path, Options(window=window, **weights), read, True)
        assert shown == outcome(path, Options(window=window, **weights), read, False)[0], seed
        in_blocks += count
    assert in_blocks > 3000


def test_a_record_is_not_read_together_with_its_neighbours():
    edge = b'{"source":"a","target":"b"}'
    records = [
        edge,
        edge + edge,
        edge[:14],
        edge[14:],
        edge + b"\n" + edge,
        edge + b" " * (1 << 20),
        b"",
        edge,
    ]
    assert BlockDecoder().decode(records).is_odd.tolist() == [False, *[True] * 6, False]


def test_what_is_kept_is_bounded_under_ever_new_labels_keys_and_words(monkeypatch):
    monkeypatch.setattr(json_blocks, "_LABELS_KEPT", 500)
    decoder, parser = BlockDecoder(), MessageParser()
    for start in range(0, 6000, 200):
        forms = (
            '{"source":%d,"target":"hub"}',
            '{"source":1,"target":2,"k%d":0}',
            '{"from":1,"to":2,"type":"t%d"}',
        )
        records = [(forms[number % 3] % number).encode() for number in range(start, start + 200)]
        assert count_decoded(decoder, parser, records) >= 66
    assert len(decoder._places.labels) < 700 and len(decoder._decoders) <= 8
    assert decoder._finder.parses < 3000
