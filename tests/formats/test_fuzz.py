"""Whatever an input holds, the outcome is updates or an InputError.

For a longer run, set STREAMBC_FUZZ_CASES (for each test) and STREAMBC_FUZZ_SEED.
"""

import gzip
import io
import math
import os
import random
import re

import pandas as pd
import pytest

from streambc.errors import InputError
from streambc.formats.graphs import files as graphs
from streambc.formats.messages.field_paths import Fields
from streambc.formats.messages.parser import MessageParser, encode_message
from streambc.formats.options import FORMATS
from streambc.graph.updates import Op
from streambc.graph.weights import Weighting
from tests.formats import test_graph_files, test_graph_formats, test_messages
from tests.formats.test_graph_weights import ROADS, edge, gexf
from tests.formats.test_records import COLUMNS, EDGE, change, encoded, framed, row, with_schema

CASES = int(os.environ.get("STREAMBC_FUZZ_CASES", "1000"))
SEED = os.environ.get("STREAMBC_FUZZ_SEED", "0")

_TOKEN = re.compile(rb'"[^"]*"|[\w.]+|\s|.', re.DOTALL)
_PIECES = [
    *(bytes([byte]) for byte in b"\0\x1b\xff\n\r\t \"'\\,;:|#%*+-.=[]{}<>&/01"),
    *b"null true NaN NA -0 1e999 1e-999 -1 2.0 1,5 99999999999999999999".split(),
    *b"0001-01-01 9999-12-31T23:59:60 20240230 31/12/99 weight time source *Matrix <node> </edge>".split(),
    *b'[] {} "" [[1]] {"id":{}} "\\ud800" "op" "d"'.split(),
    *(text.encode() for text in ["²", "٣", "\u2028", "\ufeff", "\xa0", "ß", "\x1c", "İ"]),
    b"9" * 5000,
]
RECORDS = [
    *test_messages.GOOD,
    *test_messages.WEIGHTED,
    *(
        wrap(record)
        for wrap in (encoded, framed, lambda record: encoded(with_schema(record)))
        for record in [
            change("u", row("a", "b"), row("a", "c", weight=2, created_at=5)),
            change("c", None, EDGE),
            change("d", row("a", "b")),
            row("a", "b", __deleted="true", __op="d", __ts_ms=5),
            {**EDGE, "meta": {"action": "EdgeDeleted"}, "deleted_at": "2024-01-31"},
            {"e": {"ends": ["a", "b"], "km": 2}, "kind": "cut", "at": {"ms": 5}},
        ]
    ),
]
KEYS = [None, b"a b", b'["a", "b"]', encoded(row("a", "b")), framed(with_schema(EDGE))]
FIELDS = [None, COLUMNS, COLUMNS + ",time=source.ts_ms,op=op,skip=r", "ignore=op,add=null,remove=like"]
FIELDS += ["source=e.ends.0,target=e.ends.1,weight=e.km,time=at.ms,op=kind,remove=cut"]
WEIGHTINGS = [None, None, Weighting("weight"), Weighting("3", reciprocal=True, least=0.5, default=1.0)]

GRAPHS = {
    **test_graph_files.PATHS,
    **test_graph_formats.FILES,
    **{f"{at}.txt": content for at, (_, content) in enumerate(test_graph_formats.FOREIGN[::4])},
    "roads.graphml": ROADS,
    "weights.gml": "graph [ directed 1 edge [ source 1 target 2 weight 2.5 ] ]",
    "weights.net": "*Vertices 3 1\n*Arcs\n1 2 2.5 [1-3]\n*Edges\n2 3\n",
    "dense.mtx": "%%MatrixMarket matrix array real general\n2 2\n0\n1\n2\n0\n",
    "size.mtx": "%%MatrixMarket matrix coordinate real general\n% 3 3 2\n1 1 2\n2 3 1\n",
    "adjacency.json": '{"nodes": [{"id": 1}, {"id": [2]}], "adjacency": [[{"id": [2], "weight": 2}], []]}',
    "spells.gexf": gexf(
        [
            edge("ab", '<spells><spell start="1" end="3"/><spell start="2"/></spells>', weight=2),
            edge(
                "ba", '<attvalue for="weight" value="1" end="2"/><attvalue for="weight" value="3" start="2"/>'
            ),
            edge("bc", intervals="[1, 3]; [5, 7]"),
        ]
    ),
}
TABLES = {
    "plain.txt": "# a note\n1 2\n2 3\n3 4\n4 1\n",
    "signed.txt": '+ a b 1700000000\n- a b 1700000005\n+ v\n{"source": "a", "target": "c"}\n',
    "networkx.txt": "a b {'weight': 2}\nb c {'weight': 3}\n",
    "contacts.dat": "20 101 102\n40 102 103\n40 103 101\n60 101 104\n",
    "out.konect": "% bip dynamic\n% 3 2 2\n1 1 1 1700000000\n1 2 1 1700000001\n1 1 -1 1700000002\n",
    "header.csv": 'Source,Target,Weight,time,op\n"a, b",c,2,2024-01-31,add\nc,"d\ne",1.5,2024-02-01,remove\n',
    "excel.csv": "sep=;\nCalls\nfrom;to;weight;date\na;b;1,5;31.01.2024\nb;c;2;01.02.2024\nc;;;\n",
    "spells.csv": "source,target,start,end\na,b,20240101,20240201\nb,c,20240115,\n",
    "ids.csv": "link,tail,head\n1,10,11.0\n2,11,12.0\n3,12,NA\n",
    "names.txt": '"u" "v"\n"1" 10 11\n"2" 11 12\n',
    "comment.tsv": "#node1\tnode2\tscore\nA\tB\t0.9\nB\t#C\t0.4\n",
    "preamble.tntp": "<LINKS> 2\n<END OF METADATA>\n~\tinit\tterm\tlength\t;\n\t1\t2\t6\t;\n\t2\t3\t4\t;\n",
    "matrix.csv": ",a,b,c\na,0,1,0\nb,1,0,2\nc,0,2,0\n",
    "matrix.txt": "0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n",
    "records.jsonl": "\n".join(record.decode() for record in RECORDS if record.startswith(b"{")),
}
OPTIONS = {
    "format": FORMATS,
    "columns": ["1,2", "2,3,1", "source,target,time", "op=5", "3,9"],
    "delimiter": [",", "tab", "space", "]"],
    "encoding": ["cp1251", "utf-16", "utf-7"],
    "header": [True, False],
    "comments": [True, False],
    "time_format": ["dmy", "ns", "excel", "%Y-%m"],
    "decimal": ["comma", "point"],
    "labels": ["text", "numbers"],
    "missing": ["NA", ""],
    "fields": FIELDS[1:],
    "window": ["1d", "5"],
    **{flag: [True] * 3 for flag in ["skip_bad_lines", "directed", "ids", "two_mode", "in_time_order"]},
}


def mangled(data, rng):
    """The data with a few of its tokens replaced, dropped, repeated or moved."""
    tokens = _TOKEN.findall(data)
    for _ in range(rng.choice([0, 1, 1, 1, 2, 3, 8])):
        at, other = rng.randrange(len(tokens) + 1), rng.randrange(len(tokens) + 1)
        piece = rng.choice([[rng.choice(_PIECES)]] * 3 + [[], tokens[other : other + rng.choice([1, 1, 9])]])
        tokens[at : at + rng.choice([0, 1, 1, 1, 1, 4, 40])] = piece
    return b"".join(tokens)


def is_read(parse, weighting, case):
    """Whether `parse` gave updates, all fit to apply and to store, and not an error fit for a terminal."""
    try:
        updates = parse()
    except InputError as error:
        assert not re.search("[\0-\x1f\ud800-\udfff]", str(error)), case
        return False
    except Exception as error:
        error.add_note(repr(case))
        raise
    for update in updates:
        op, source, target, time, weight, _ = update
        labels = (source, target) if op in (Op.ADD, Op.REMOVE) else (source,)
        assert all(label.strip().encode() and "\0" not in label for label in labels), case
        assert time is None or math.isfinite(time), case
        if weighting and op is Op.ADD and source != target:
            assert weighting.checked(weight) == (weight or weighting.default), case
    return True


def test_kafka_records():
    rng, outcomes = random.Random(SEED), set()
    for _ in range(5 * CASES):
        value = mangled(rng.choice(RECORDS), rng) if rng.random() < 0.9 else None
        key, fields, weighting = rng.choice(KEYS), rng.choice(FIELDS), rng.choice(WEIGHTINGS)
        case = value, key and mangled(key, rng), fields, weighting

        def parse(case=case):
            parser = MessageParser(Fields.parse(case[2]), case[3])
            updates = parser.parse(*case[:2]).updates
            again = MessageParser(weighting=case[3] and Weighting("length", case[3].reciprocal))
            assert tuple(again.parse(encode_message(update)).updates[0] for update in updates) == updates
            return updates

        outcomes.add(is_read(parse, weighting, case))
    assert outcomes == {True, False}


def fuzz_files(read, files, cases, mangle):
    rng, outcomes = random.Random(SEED), set()
    for _ in range(cases):
        name = rng.choice(list(files))
        options = {
            flag: rng.choice(some) for flag, some in OPTIONS.items() if rng.random() < len(some) ** 0.3 / 20
        }
        options["weighting"] = rng.choice(WEIGHTINGS)
        case = mangle(files[name], rng), name, options
        outcomes.add(is_read(lambda case=case: read(*case[:2], **case[2]), options["weighting"], case))
    assert outcomes == {True, False}


@pytest.mark.parametrize("files", [GRAPHS, TABLES], ids=["graphs", "tables"])
def test_text_files(read, monkeypatch, files):
    monkeypatch.setattr(graphs, "MOST_VERTICES", 1000)  # a mangled count would be read rightly, and slowly
    fuzz_files(read, files, CASES, lambda text, rng: mangled(text.encode(), rng))


def test_binary_files(read):
    def damaged(data, rng):
        data = bytearray(data)
        for _ in range(rng.randrange(3)):
            data[rng.randrange(len(data))] = rng.randrange(256)
        return bytes(data if rng.random() < 0.9 else data[: rng.randrange(len(data))])

    table = pd.DataFrame({"source": ["a", "b", None], "target": [1, 2, 3], "weight": [1.5, None, 2]})
    table["time"] = pd.to_datetime(["2024-01-31", None, "2024-02-01"])
    table.to_excel(workbook := io.BytesIO(), index=False)
    files = {
        "a.parquet": table.to_parquet(),
        "a.xlsx": workbook.getvalue(),
        "a.gz": gzip.compress(TABLES["header.csv"].encode(), mtime=0),
        "utf-16.csv": TABLES["excel.csv"].encode("utf-16"),
    }
    fuzz_files(read, files, CASES // 5, damaged)
