"""Filters and edge keys in tables and DataFrames, against pandas."""

import random

import networkx as nx
import pandas as pd
import pytest

from streambc import Betweenness
from streambc.cli import main
from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.formats.text import input_text, lines_and_blocks
from streambc.graph.blocks import Block
from streambc.graph.options import Options
from streambc.graph.updates import Op, Update
from streambc.inputs.reader import Reader, StreamFile
from tests.support import real_graph

ZONE = "America/Los_Angeles"
ADD, REMOVE = Op.ADD, Op.REMOVE


def calls(count):
    rng = random.Random(5)
    start = pd.Timestamp("2024-03-09")  # the clocks change the night after
    rows = [
        (
            *(f"v{end}" for end in rng.sample(range(14), 2)),
            start + pd.Timedelta(hours=3 + 48 * (row > count / 2), seconds=row * 13),
            rng.choice(["call", "sms", "mail", None]),
            rng.choice([0, 1, 2.5, 10, None]),
            rng.random() < 0.5,
            row,
        )
        for row in range(count)
    ]
    return pd.DataFrame(rows, columns=["source", "target", "time", "kind", "amount", "paid", "id"])


def written(frame, form, folder):
    path = folder / f"calls.{form}"
    if form == "parquet":
        frame.to_parquet(path)
    elif form == "xlsx":
        frame.to_excel(path, index=False)
    elif form != "frame":
        frame.to_csv(path, sep="\t" if form == "tsv" else ",", index=False)
    return frame if form == "frame" else path


@pytest.fixture
def stream(tmp_path):
    """Reads a path, a DataFrame or a file's text, and keeps the notices in `said`."""

    def stream(source, read=None, **options):
        if isinstance(source, str):
            (tmp_path / "in.txt").write_text(source)
            source = tmp_path / "in.txt"
        stream.said = []
        return list(Reader(Options(**options), ReadOptions.of(read), stream.said.append).stream(source))

    return stream


@pytest.fixture
def early_blocks(monkeypatch):
    monkeypatch.setattr(lines_and_blocks, "LINES_WITHOUT_BLOCKS", 0)
    monkeypatch.setattr(input_text, "_CHUNK", 2000)


def ends(updates):
    return [f"{update.source} {update.target}" for update in updates]


@pytest.mark.parametrize("form", ["csv", "tsv", "parquet", "xlsx", "frame"])
def test_rows_keys_and_times_are_those_of_pandas(form, stream, early_blocks, tmp_path):
    frame = calls(400)
    source = written(frame, form, tmp_path)
    for where, mask in [
        (["kind=call"], frame.kind == "call"),
        (["Kind!=sms", "amount>=2.5"], (frame.kind != "sms") & (frame.amount >= 2.5)),
        (["4=", "amount=1"], frame.kind.isna() & (frame.amount == 1)),
        (["paid=true", "time<2024-03-09T03:13"], frame.paid & (frame.time < "2024-03-09 03:13")),
    ]:
        updates = stream(source, where=where, edge_key="id,source", timezone=ZONE)
        assert updates == [
            Update(
                ADD,
                row.source,
                row.target,
                row.time.tz_localize(ZONE).timestamp(),
                None,
                f"{row.id},{row.source}",
            )
            for row in frame[mask].itertuples()
        ]
        assert sum(f"left out {400 - mask.sum()} rows" in text for text in stream.said) == 1


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_times_that_have_a_zone_keep_it(form, stream, early_blocks, tmp_path):
    frame = calls(300)
    frame["time"] = frame.time.dt.tz_localize("Asia/Tokyo")
    updates = stream(written(frame, form, tmp_path), timezone=ZONE)
    assert [update.time for update in updates] == [time.timestamp() for time in frame.time]


def test_blocks_follow_the_clocks_through_both_changes(stream, early_blocks, tmp_path):
    days = [pd.date_range(day, periods=300, freq="7min") for day in ("2024-03-09 20:00", "2024-11-02 20:00")]
    path = written(
        pd.DataFrame({"source": "a", "target": "b", "time": days[0].append(days[1])}), "csv", tmp_path
    )
    local = days[0].append(days[1]).tz_localize(ZONE, ambiguous=[True] * 600, nonexistent=pd.Timedelta("1h"))
    assert [update.time for update in stream(path, timezone=ZONE)] == [time.timestamp() for time in local]


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_filtered_and_keyed_rows_stay_in_blocks(form, early_blocks, tmp_path):
    frame = calls(2000)
    options = Options(
        weight="amount", edge_key="id", where=["amount>0", "kind=call", "time>2024-03-09T04:00"]
    )
    parts = list(StreamFile(Reader(options), str(written(frame, form, tmp_path))).as_written())
    kept = frame[(frame.amount > 0) & (frame.kind == "call") & (frame.time > "2024-03-09 04:00")]
    assert [type(part) for part in parts] == [Block]
    assert [(update.key, update.weight) for update in parts[0]] == list(
        zip(map(str, kept.id), kept.amount, strict=True)
    )


def test_an_error_in_a_filtered_block_names_its_line(stream, early_blocks):
    rows = [f"{row % 7},{row % 5 + 7},{'call' if row % 3 else 'sms'}" for row in range(3000)]
    rows[2000], rows[2500] = "2.0,1,sms", "3.0,1,call"
    with pytest.raises(InputError, match=r"line 2502: the labels '3' and '3\.0'"):
        stream("\n".join(["source,target,kind", *rows, ""]), where="kind=call")


def test_scores_are_those_of_the_shortest_keys_that_pass():
    frame = calls(60)
    kept = frame[(frame.kind != "sms") & (frame.amount > 0)].sort_values("amount", ascending=False)
    graph = nx.from_pandas_edgelist(kept, edge_attr="amount")
    bc = Betweenness(frame, weight="amount", edge_key="id", where="kind!=sms", read={"where": "amount>0"})
    assert bc.vertex_scores() == pytest.approx(
        nx.betweenness_centrality(graph, normalized=False, weight="amount")
    )


def test_a_filtered_row_is_not_checked_further(stream):
    text = "source,target,km,time,kind\na,b,2,5,road\nNA,c,0,soon,rail\n,,far,,rail\n1,1.0,1,1,rail\n"
    assert stream(text, where="kind=road", weight="km", window="9") == [Update(ADD, "a", "b", 5, 2)]


def test_a_row_whose_cells_are_out_of_place_is_bad_and_not_filtered(stream):
    with pytest.raises(InputError, match="line 3: found 4 fields"):
        stream("source,target,kind\na,b,call\nDoe, Jo,b,call\n", where="kind=call")


@pytest.mark.parametrize("as_frame", [False, True])
def test_removals_and_vertices_pass_without_the_cell_and_a_key_alone_removes(stream, tmp_path, as_frame):
    path = tmp_path / "changes.csv"
    path.write_text(
        "op,source,target,id,kind\nadd,a,b,1,call\nadd,a,c,2,\nremove,a,b,1,\nremove,a,b,3,sms\n-,,,4,\n"
        "remove,a,b,,\nadd_vertex,d,,,\nadd_vertex,e,,,sms\nadd,f,f,,call\n"
    )
    assert stream(pd.read_csv(path) if as_frame else path, where="kind=call", edge_key="id") == [
        Update(ADD, "a", "b", key="1"),
        Update(REMOVE, "a", "b", key="1"),
        Update(REMOVE, None, None, key="4"),
        Update(REMOVE, "a", "b"),
        Update(Op.ADD_VERTEX, "d"),
        Update(ADD, "f", "f"),
    ]


def test_a_filter_on_an_endpoint_drops_rows_that_lack_it(stream):
    text = "source,target,kind\na,b,call\nc,,\n"
    assert ends(stream(text, where="kind=call")) == ["a b", "c None"]
    assert ends(stream(text, where="target!=")) == ["a b"]


def test_a_column_shows_its_decimal_mark(stream):
    text = "source;target;sum\na;b;1.200\nb;c;2,5\nc;d;3,0\n"
    assert (ends(stream(text, where="sum>1000")), ends(stream(text, where="sum=3"))) == (["a b"], ["c d"])


def test_a_frames_numbered_columns_are_names(stream):
    frame = pd.DataFrame([("a", "b", "x", 7), ("b", "c", "y", 8)])
    assert stream(frame, where="2=y", edge_key=3) == [Update(ADD, "b", "c", key="8")]


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        ("who,whom,kind\nann,x,call\nbo,y,call\n", {"where": "kind=call"}, Update(ADD, "ann", "x")),
        ("a b call\nc d call\n", {"where": "3=call"}, Update(ADD, "a", "b")),
        ("call,a,b\nsms,b,c\ncall,c,a\n", {"where": "1=call"}, Update(ADD, "a", "b")),
        ("e1,a,b\ne2,b,c\ne3,c,a\n", {"edge_key": 1}, Update(ADD, "a", "b", key="e1")),
        ("a b 1700000001\nb c 1700000002\n", {"where": "1!=a"}, Update(ADD, "b", "c", 1700000002)),
        ("a,b\nb,c\n", {"edge_key": "source,target"}, Update(ADD, "a", "b", key="a,b")),
        ("a b 1700000001\nb c 1700000002\n", {"edge_key": 3}, Update(ADD, "a", "b", key="1700000001")),
        ("a b 1700000001\nb c 1700000002\n", {"where": "time>1700000001"}, Update(ADD, "b", "c", 1700000002)),
        ("a b 7 2.5\nb c 8 1\n", {"edge_key": 3, "weight": "km"}, Update(ADD, "a", "b", None, 2.5, "7")),
        ("a b 7 2.5\nb c 8 1\n", {"where": "3=8", "weight": "km"}, Update(ADD, "b", "c", None, 1)),
        ("a b 0\nb c 8\n", {"where": "3>0", "weight": "km"}, Update(ADD, "b", "c", None, 8)),
        ("+ a b key=7\n- key=7\n", {"edge_key": "id"}, Update(ADD, "a", "b", key="7")),
        ("a b 2.5 key=7\n", {"edge_key": "id", "weight": "km"}, Update(ADD, "a", "b", None, 2.5, "7")),
        ("- a b\n+ c\n", {"where": "kind=call", "edge_key": "id"}, Update(REMOVE, "a", "b")),
    ],
)
def test_columns_of_filters_and_keys_take_only_the_roles_that_they_have(stream, text, options, first):
    assert stream(text, **options)[0] == first
    assert not any("ignored" in said or "not used" in said for said in stream.said)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (
            "source,target,kind\na,b,x\n",
            {"where": "type=x"},
            "'type', but the columns are 'source, target, kind'",
        ),
        ("source,target\na,b\n", {"edge_key": 3}, "--edge-key names the column '3', but the columns are"),
        ("1 2 3\n", {"where": "kind=x"}, "no header was found: give a position from 1 to 3"),
        ("1 2 3\n", {"where": "0=x"}, "give a position from 1 to 3"),
        (
            "source,target,kind\na,b,x\nb,c,y\n",
            {"where": "kind=X"},
            "nothing matches --where kind=X in 2 rows: 'kind' has values such as 'x', 'y'$",
        ),
        ("source,target,n\na,b,1\nb,c,2\n", {"where": ["n=1", "source=b"]}, "never all at once"),
        ("source,target,n\na,b,1\nb,c,few\n", {"where": "n>0"}, "line 3: --where 'n>0' cannot be checked"),
        ("source,target,id\na,b,1\nb,c,\n", {"edge_key": "id,source"}, "line 3: the edge has no key"),
        ("source,target,id\na,b,NA\n", {"edge_key": "id"}, "line 2: the key 'NA' may mark a missing value"),
        ("call,a,b\nsms,b,c\ncall,c,a\n", {"where": "3!=a"}, "pass --columns 2,3"),
        ("+ a b\n", {"where": "3=b"}, "update lines has no columns for --where or --edge-key"),
        ("+,a,b,7\n", {"edge_key": 4}, "--columns 2,3,op=1, or give each edge a key=K"),
        ("- a b\n" * 1100 + "+ a b\n", {"where": "kind=call"}, "line 1101: an update line has no columns"),
        ("0 1 1\n1 0 0\n1 0 0\n", {"edge_key": 1}, "a matrix has no columns for --where or --edge-key"),
        ("% sym positive\n1 2 7\n", {"edge_key": 3, "directed": True}, "makes two arcs of each row"),
        ("source,target,start,end\na,b,1,5\n", {"repeats": "count"}, "unless --edge-key tells"),
        ("source,target,start,end\na,b,1,5\n", {"min_repeats": 2}, "unless --edge-key tells"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals(stream, text, options, cause):
    with pytest.raises(InputError, match=cause):
        stream(text, **options)


def test_a_frame_in_which_nothing_matches_gives_a_notice_and_a_bad_row_its_label(stream):
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "n": [1, "few"]}, index=["p", "q"])
    assert stream(frame, where="n=2") == []
    assert stream.said == [
        "the DataFrame: nothing matches --where n=2 in 2 rows: 'n' has values such as '1', 'few'"
    ]
    with pytest.raises(InputError, match=r"row q of the DataFrame: .*'few' is not a number"):
        stream(frame, where="n>0")


def test_the_end_of_a_spell_removes_only_its_key(stream):
    text = "source,target,start,end,id\na,b,1,5,x\na,b,2,,y\nb,c,3,6,z\nb,d,6,9,z\nc,d,7,8,z\n"
    assert [(*update[:4], update.key) for update in stream(text, edge_key="id", repeats="count")] == [
        (ADD, "a", "b", 1, "x"),
        (ADD, "a", "b", 2, "y"),
        (ADD, "b", "c", 3, "z"),
        (REMOVE, "a", "b", 5, "x"),
        (ADD, "b", "d", 6, "z"),
        (ADD, "c", "d", 7, "z"),
        (ADD, "b", "d", 8, "z"),
        (REMOVE, "b", "d", 9, "z"),
    ]


@pytest.mark.parametrize(
    ("text", "weights"), [("0 2 3\n2 0 0\n3 0 0\n", [2, 3]), ("0 2 3\n2 0 0\n5 0 0\n", [2, 3, 2, 5])]
)
def test_a_symmetric_matrix_has_one_event_for_each_edge(stream, text, weights):
    updates = stream(text, weight="value", repeats="sum")
    assert [update.weight for update in updates if update.op is ADD] == weights


def test_a_half_written_line_that_passed_is_taken_back_once_it_fails(tmp_path, capsys):
    path, scores = tmp_path / "calls.csv", tmp_path / "edges.csv"
    command = ["run", str(path), "--state", str(tmp_path / "state"), "--edges", str(scores)]
    for more in ("source,target,kind\na,b,call\nb,c,sms\nb,d,sm", "s\nd,e,sms\nb,f,call\n"):
        with path.open("a") as file:
            file.write(more)
        assert not main([*command, "--where", "kind!=sms"])
    assert sorted(pd.read_csv(scores).target) == ["b", "f"]
    assert capsys.readouterr().err.count("left out 3 rows") == 1


def test_flight_routes_without_one_airline(stream):
    path = real_graph("openflights-routes.dat")
    routes = pd.read_csv(path, header=None, keep_default_na=False)[[0, 2, 4]]
    updates = stream(path, {"columns": "3,5"}, edge_key="1,3,5", where="1!=FR")
    assert [(update.key, *update[1:3]) for update in updates] == [
        (f"{airline},{u},{v}", u, v) for airline, u, v in routes[routes[0] != "FR"].to_numpy()
    ]
