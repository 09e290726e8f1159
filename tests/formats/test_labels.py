"""Labels that look like numbers, missing values or comments."""

from itertools import pairwise

import pytest

from streambc import Betweenness
from streambc.errors import InputError
from streambc.formats.output.scores import ScoredGraph, write_scores
from streambc.graph.updates import Op, Update
from tests.cli.test_blocks import use_blocks


@pytest.mark.parametrize(("plain", "other"), [("2", "2.0"), ("100000", "1e+05"), ("1200000", "1.2E+06")])
def test_one_number_in_two_spellings_is_settled_by_a_flag(read, plain, other):
    for content in (
        f"source,target\n1,{other}\n{plain},3\n",
        f"1 {other}\n{plain} 3\n",
        f'{{"source": 1, "target": {other}}}\n{{"source": {plain}, "target": 3}}\n',
    ):
        assert read.edges(content, **read.advised(content)) == [("1", plain), (plain, "3")]
        assert read.edges(content, **read.advised(content, choice=1)) == [("1", other), (plain, "3")]


def test_two_spellings_are_found_before_the_first_update_or_far_apart(read):
    with pytest.raises(InputError, match="line 2: the labels"):
        next(read.updates("1 2.0\n2 3.0\n", skip_bad_lines=True))
    with pytest.raises(InputError, match=r"line 2002: the labels '100000' and '1e\+05'"):
        read("100000 1\n" + "1 2\n" * 2000 + "2 1e+05\n")


def test_labels_that_only_resemble_each_other_stay_apart(read):
    edges = [("1.1", "1.10"), ("007", "7"), ("12e3", "12000"), ("4.0", "5.0")]
    assert read.edges("".join(f"{u} {v}\n" for u, v in edges)) == edges


@pytest.mark.parametrize("mark", ["NA", "NULL", "\\N", "nan", "#N/A", "None"])
def test_a_mark_of_a_missing_value_is_settled_by_a_flag(read, mark):
    content = f"from,to\nann,bob\ncy,{mark}\n{mark},dee\n"
    assert read(content, **read.advised(content, skip_bad_lines=True)) == [
        Update(Op.ADD, "ann", "bob"),
        Update(Op.ADD_VERTEX, "cy"),
        Update(Op.ADD_VERTEX, "dee"),
    ]
    assert read.edges(content, **read.advised(content, choice=1))[1:] == [("cy", mark), (mark, "dee")]


def test_quotes_and_other_labels_show_what_na_is(read):
    content = '"","from","to"\n"1","ann","NA"\n"2","bob",NA\n'
    assert read(content) == [Update(Op.ADD, "ann", "NA"), Update(Op.ADD_VERTEX, "bob")]
    assert read.said("--no-missing") == 1
    assert read.edges("from,to\nZA,NA\nNA,BW\n") == [("ZA", "NA"), ("NA", "BW")]
    assert read.said("--missing NA") == 1
    assert read.edges("from,to\nann,NA\nbob,?\n", missing="?,not:NA") == [("ann", "NA")]


@pytest.mark.parametrize(
    "content",
    ["source,target,weight\na,b,1\nc d,,\n", "a;b\nc d;\n", "a\tb\nc d\t\n", 'a,b\n"c d",""\na,b\n'],
)
def test_a_row_with_an_empty_target_is_a_vertex(read, content):
    assert read(content, header=None if "source" in content else False)[:2] == [
        Update(Op.ADD, "a", "b"),
        Update(Op.ADD_VERTEX, "c d"),
    ]
    assert read.said("1 row with an endpoint missing") == 1


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
@pytest.mark.parametrize(
    "edges",
    [
        [("#sun", "#sea"), ("#sea", "#sand"), ("#sand", "#sun")],
        [("#sun", "ann"), ("ann", "#sea"), ("#sea", "bob")],
    ],
)
def test_hashtags_are_labels_where_they_are_targets_too(read, edges, delimiter):
    assert read.edges("# by day\n" + "".join(f"{u}{delimiter}{v}\n" for u, v in edges)) == edges


def test_comments_among_the_data_are_counted(read):
    content = "# above\n1 2\n#2 3\n# a note\n3 4\n"
    assert read.edges(content) == [("1", "2"), ("3", "4")]
    assert (read.said("dropped 2 lines among the data"), read.said("--no-comments")) == (1, 1)
    assert read.edges(content, comments=False) == [("1", "2"), ("#2", "3"), ("3", "4")]
    assert read.edges("source,target\n#a,b\nb,c\n", comments=True) == [("b", "c")]


def test_many_rows_that_start_with_a_hashtag_are_settled_by_a_flag(read):
    content = "#sun,ann\n#sea,bob\n#sun,bob\nsand,ann\n"
    assert len(read.edges(content, **read.advised(content))) == 4
    assert read.edges(content, comments=True) == [("sand", "ann")]
    assert read.edges("#a b\n#b c\na c\nb d\n") == [("a", "c"), ("b", "d")]


@pytest.mark.parametrize(("row", "reason"), [("Total,,5", "totals"), ("-,-,km", "units"), (",,km", "units")])
def test_a_row_of_totals_or_units_is_no_vertex(read, row, reason):
    with pytest.raises(InputError, match=f"line 3: .*row of {reason}"):
        read(f"source,target,weight\na,b,5\n{row}\n")


@pytest.mark.parametrize(("early", "late"), [("7", "7.0"), ("7.0", "7"), ("-7", "-7.00")])
def test_two_spellings_are_found_however_many_labels_lie_between(read, monkeypatch, early, late):
    monkeypatch.setattr("streambc.formats.values.number_spellings._RECENT_LABELS", 10)
    between = "".join(f"{x} v{x}\n" for x in range(100, 1300))
    with pytest.raises(InputError, match=r"line 1202: the labels .* are one number"):
        read(f"{early} a\n{between}{late} b\n")


def test_several_marks_are_named_at_once_and_none_becomes_a_vertex_unasked(read):
    content = 'from,to\nann,bob\ncy,\\N\ndee,None\neve,"NaN"\n'
    with pytest.raises(InputError, match=r"line 3: '\\N' and 'None' may each be"):
        read(content)
    assert read.edges(content, **read.advised(content)) == [("ann", "bob"), ("eve", "NaN")]
    with pytest.raises(InputError, match=r"line 4: 'None' may be .* like '\\N'"):
        read(content, missing="\\N")
    assert len(read.edges(content, **read.advised(content, missing="\\N"))) == 2
    as_label = read.advised(content, choice=1, missing="\\N")
    assert read.edges(content, **as_label) == [("ann", "bob"), ("dee", "None"), ("eve", "NaN")]


def test_a_second_mark_is_refused_far_down_a_file_and_as_a_key(read, tmp_path):
    with pytest.raises(InputError, match=r"line 12002: 'null'.* --missing NA,null "):
        read("from,to\n" + "ann,bob\n" * 12_000 + "cy,null\n" + "ann,bob\n" * 200, missing="NA")
    (path := tmp_path / "keyed.csv").write_text("from,to,id\nann,bob,null\n")
    with pytest.raises(InputError, match="--missing NA,not:null reads it as a key"):
        Betweenness(path, edge_key="id", read={"missing": "NA"})
    assert Betweenness(path, edge_key="id", read={"missing": "NA,not:null"}).edge_scores()


@pytest.mark.parametrize("in_blocks", [True, False])
def test_our_own_csv_is_read_back_without_the_guard_against_formulas(read, tmp_path, monkeypatch, in_blocks):
    use_blocks(monkeypatch, in_blocks)
    labels = [
        *map(str, range(200)),
        "=1+1",
        "'=1+1",
        "@ann",
        "-",
        "-5",
        "'-5",
        "'tis",
        "+1, 2",
        "two\n# lines",
        "NA",
    ]
    edges, path = list(pairwise(labels)), tmp_path / "scores.csv"
    graph = ScoredGraph([(label, 1.0) for label in labels], [(edge, 1.0) for edge in edges])
    write_scores(path, "csv", graph, of_edges=True)
    assert read.edges(path.read_text()) == edges
    write_scores(path, "csv", graph)
    assert set(Betweenness(sources=path).sources) == set(labels)
    assert read.edges("source,target\n'=1+1,'@ann\n") == [("'=1+1", "'@ann")]
