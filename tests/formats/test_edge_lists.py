import gzip
import random
import tracemalloc

import pytest

from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.graph.updates import Op, Update
from tests.formats.support import read_updates

T = 1_700_000_000
PATH = [("1", "2"), ("2", "3"), ("3", "4")]


def test_every_kind_of_update_line(read):
    assert read(f"a b\n007 7 {T}\n+ a c 5\n- a b\n+ d\n- c # gone\n-5 +3\n") == [
        Update(Op.ADD, "a", "b"),
        Update(Op.ADD, "007", "7", T),
        Update(Op.ADD, "a", "c", 5),
        Update(Op.REMOVE, "a", "b"),
        Update(Op.ADD_VERTEX, "d"),
        Update(Op.REMOVE_VERTEX, "c"),
        Update(Op.ADD, "-5", "+3"),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2\t3\n  3   4  \n",
        "1\t2\n2 3\n3\t4\n",
        "1\t\t2\n2\t\t3\n3\t\t4\n",
        "1 2\t7\n2 3\t8\n3 4\t9\n",
        "1 2 0,5\n2 3 1,5\n3 4 2,5\n",
        "1 2 {}\n2 3 {'weight': 1, 'a': 2}\n3 4 {'weight': 1, 'a': 2}\n",
        '1 2\n{"source": 2, "target": 3}\n{"source": 3, "target": 4}\n',
        "1, 2\n2, 3\n3, 4\n",
        "1 , 2\n2 , 3\n3 , 4\n",
        "source target\n1 2\n2 3\n3 4\n",
        "A title\n\nFrom To\n1 2\n2 3\n3 4\n",
        "left right\n1 2\n2 3\n3 4\n",
        "My edges\nleft,right\n1,2\n2,3\n3,4\n",
        ",left,right\n0,1,2\n1,2,3\n2,3,4\n",
        "Id,Target,Type,Source\n0,2,Undirected,1\n1,3,Undirected,2\n2,4,Undirected,3\n",
    ],
)
def test_ways_to_write_one_path(read, content):
    assert read.edges(content) == PATH


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("person1,person2\nann,bob\ncat,dan\n", ("ann", "bob")),
        ("u,v\nann,bob\n", ("ann", "bob")),
        ("ann,bob\nbob,cat\n", ("ann", "bob")),
        ("node1,node2\nnode3,node4\n", ("node1", "node2")),
        ("person1\tperson2\nann\tbob\n", ("ann", "bob")),
        ("user1 user2\n", ("user1", "user2")),
        ("0,0 0,1\n0,1 1,1\n", ("0,0", "0,1")),
        ("1,Ann Lee,5\n2,Ann Lee,6\n", ("1", "Ann Lee")),
        ("u v\nw x\n", ("u", "v")),
        ("walk from\nfrom to\nto town\n", ("walk", "from")),
        ("Ann Lee\tBob Roy\nCat\tDan\n", ("Ann Lee", "Bob Roy")),
        ('source,target\n"two\nlines",b\n', ("two\nlines", "b")),
        ("source,target\n#tag,b\n", ("#tag", "b")),
        ("source,target\n# a note, too\n-,+\n", ("-", "+")),
        ("source,target\n5\" disk,O'Neil\n", ('5" disk', "O'Neil")),
    ],
)
def test_a_header_is_not_an_edge_nor_an_edge_a_header(read, content, first):
    assert read.edges(content)[0] == first


def test_a_first_row_that_may_be_either_is_settled_by_a_flag(read):
    content = "mentor,pupil\nann,bob\nbob,cat\n"
    with pytest.raises(InputError, match="--header or --no-header"):
        read(content)
    assert [len(read(content, header=header)) for header in (True, False)] == [2, 3]


@pytest.mark.parametrize(
    "content",
    [
        "0 0 1 0.2\n1 0 6 0.5\n",
        "2B,410,AER,2965,KZN\n2B,410,ASF,2966,KZN\n",
        "Ann Lee Bob Roy\nAnn Lee Cat Fox\n",
        "a likes b\nb likes c\n",
        f"{T} 1 2\n{T} 2 3\n",
        "".join(f"{row} {row % 3} {row % 5} {T}\n" for row in range(20)),
    ],
)
def test_unclear_endpoints_are_refused_even_when_skipping(read, content):
    with pytest.raises(InputError, match="--columns"):
        read(content, skip_bad_lines=True)


@pytest.mark.parametrize(
    "columns", ["4,2,1,3", "A,b,When,kind", "op=3,time=when,target=B,source=4", "a,b,1,op=kind"]
)
def test_columns_by_name_or_position(read, columns):
    content = "when,b,kind,a\n5,y,add,x\n6,y,Delete,x\n7,,remove_vertex,x\n"
    assert read(content, columns=columns) == [
        Update(Op.ADD, "x", "y", 5),
        Update(Op.REMOVE, "x", "y", 6),
        Update(Op.REMOVE_VERTEX, "x", None, 7),
    ]


def test_columns_name_json_keys_and_the_columns_of_a_bare_list(read):
    assert read('{"a": 1, "b": 2, "at": 3}', columns="b,a,at") == [Update(Op.ADD, "2", "1", 3)]
    assert read("9 x y\n", columns="id,source,target") == [Update(Op.ADD, "x", "y")]


@pytest.mark.parametrize("columns", ["", "1", "0,1", "1,1", "1,9", "a,nope", "1,2,3,4,5", "weight=3"])
def test_bad_columns_are_refused(read, columns):
    with pytest.raises(InputError, match="--columns"):
        read("a,b\n1,2\n2,3\n", columns=columns)


@pytest.mark.parametrize(
    "content",
    [
        "+,a,b\n-,a,b\n",
        "add a b\nremove a b\n",
        "source,target,op\na,b,1\na,b,-1\n",
        "Action;From;To\nADD;a;b\nDELETE;a;b\n",
        "% asym dynamic\na b +1\na b -1\n",
    ],
)
def test_operations_are_found(read, content):
    assert read(content) == [Update(Op.ADD, "a", "b"), Update(Op.REMOVE, "a", "b")]


def test_a_signed_network_has_no_removals(read):
    assert {update.op for update in read("source,target,type\na,b,+\nb,c,-\n")} == {Op.ADD}


@pytest.mark.parametrize(
    ("content", "window"),
    [
        ("a b 1\nb c 2\nc d 3\n", "7d"),
        ("a b 0.7\nb c 0.2\n", "10"),
        ("a b 3\nb c -1\n", "10"),
        ("a b 1\nb c 1\nc d 1\nd e 1\n", "10"),
        ("% sym positive\na b 1\nb c 2\n", "10"),
        ("# u v weight\na b 1\nb c 2\n", "10"),
        (f"source,target,weight\na,b,{T}\n", "7d"),
        ("a b\n", "7d"),
        ('{"source": 1, "target": 2, "weight": 3}\n', "10"),
    ],
)
def test_a_weight_never_becomes_a_time(read, content, window):
    assert set(read.times(content)) == {None}
    with pytest.raises(InputError, match="--window needs"):
        read(content, window=window)


def test_times_are_found(read):
    assert read.times(f"a,b,-4,{T}.5\nb,c,9,{T}000\n", window="1h") == [T + 0.5, T * 1000]
    assert read.times("a b 2023-11-14T22:13:20Z\nb c 1970-01-02\n", window="1h") == [T, 86400]
    assert read.times("a b 30\nb c 10\n", window="15") == [30, 10]
    assert read.said("time in column 3") == 1
    assert read.times("a b 30\nb c 10\n", window="1m", columns="1,2,3") == [30, 10]
    assert read.said("count as seconds") == 1


@pytest.mark.parametrize(
    ("date", "reason"), [("02/01/2024", "--time-format dmy"), ("45293.5", "day numbers")]
)
def test_an_unclear_date_is_refused_only_when_time_matters(read, date, reason):
    content = f"source,target,date\na,b,{date}\n"
    assert read.edges(content) == [("a", "b")]
    with pytest.raises(InputError, match=reason):
        read(content, window="7d")


def test_sorting_is_stable_and_keeps_timeless_removals_in_place(read):
    content = f"+ c d {T + 9}\n+ a b {T}000\n- a b\n+ b c {T}\n"
    assert read.edges(content, in_time_order=True) == [("a", "b"), ("a", "b"), ("b", "c"), ("c", "d")]
    assert read.said("sorted") == 1


def test_konect_declarations(read):
    assert read.edges("% bip unweighted\n1 1\n") == [("L1", "R1")]
    assert read.edges("% sym unweighted\n1 2\n", directed=True) == [("1", "2"), ("2", "1")]
    read("% asym positive\n1 2 5\n2 3 5\n")
    assert (read.said("declares itself directed"), read.said("weights")) == (1, 1)


@pytest.mark.parametrize(
    ("good", "bad", "reason"),
    [
        ("1 2", "3", "1 field"),
        ("1 2", "Ann Lee Bob", "3 fields"),
        (f"1 2 {T}", "3 4 soon", "time 'soon'"),
        ("+ 1 2", "+ 3 4 5 6", "5 fields"),
        ("1 2", "3 " + "4" * 5000, "longer than 4,096"),
        ("1 2", "3 4" + " " * 2**21, "longer than 1,048,576"),
        ("1,2", ",3", "source is empty"),
        ("1,2", "Lee, Ann,Bob", "needs quotes"),
        ("1,2", '"3,4', "never closed"),
        ("1,2", '"3"x,4', "follows a closing quote"),
        ("+,1,2", "-,1,", "target is empty"),
        ('{"source": 1, "target": 2}', '{"source": 1,', "not valid JSON"),
    ],
    ids=range(12),
)
def test_a_bad_line_stops_the_stream_or_is_skipped(read, good, bad, reason):
    content = "\n".join([good, good, bad, good, good])
    updates = read.updates(content)
    assert [next(updates).target, next(updates).target] == ["2", "2"]
    with pytest.raises(InputError, match=rf"input\.txt, line 3: .*{reason}"):
        next(updates)
    assert read.edges(content, skip_bad_lines=True) == [("1", "2")] * 4
    assert read.said("skipped 1 bad line") == 1


def test_an_endless_line_is_refused_without_being_held(read):
    content = gzip.compress(b"x" * 2**20) * 1000
    tracemalloc.start()
    with pytest.raises(InputError, match="line 1: the line is longer"):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_an_absent_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}: cannot be read"):
            list(read_updates(path))


@pytest.mark.parametrize("option", [{"encoding": "hex"}, {"delimiter": "ab"}, {"format": "dot"}])
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=f"--{next(iter(option))}"):
        ReadOptions(**option)


def test_noise_is_read_or_refused_but_never_crashes(read):
    rng = random.Random(0)
    pieces = [*'+-,;"#%{ \t\0é', *"\n" * 4, *" " * 3, "a", "1", "2", str(T), "source", "target", "op", "time"]
    pieces += ["weight", "add", "% sym x\n", "sep=;\n", "source,target\n", "a b\n", "# u v w\n"]
    outcomes = set()
    for _ in range(3000):
        options = {
            "columns": rng.choice([None, None, "2,3", "time=3", "source,target", "a,op"]),
            "header": rng.choice([None, None, True, False]),
            "window": rng.choice([None, None, "5", "1d"]),
            "skip_bad_lines": rng.random() < 0.5,
        }
        try:
            updates = read("".join(rng.choices(pieces, k=rng.randrange(25))), **options)
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert all(update.source and "\0" not in update.source for update in updates)
    assert outcomes == {"read", "refused"}
