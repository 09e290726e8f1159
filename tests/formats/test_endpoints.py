"""Which columns are the endpoints: ordinary files are read, and the advice for the others works."""

import random
from itertools import pairwise

import pytest

from streambc.errors import InputError
from streambc.formats.tables.evidence import Column
from streambc.graph.weights import Weighting

PATH = [("10", "11"), ("11", "12"), ("12", "13")]
T = 1_700_000_000


def listed(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def as_text(edges):
    return [(str(u), str(v)) for u, v in edges]


def random_edges(rng, vertices, count):
    return [tuple(rng.sample(range(1, vertices + 1), 2)) for _ in range(count)]


SHAPES = {
    "star": lambda rng, n: [(0, v) for v in range(1, n)],
    "inward star": lambda rng, n: [(v, 0) for v in range(1, n)],
    "path": lambda rng, n: list(pairwise(range(1, n + 1))),
    "matching": lambda rng, n: [(2 * v, 2 * v + 1) for v in range(n)],
    "tree by parent": lambda rng, n: [(rng.randrange(v), v) for v in range(1, n)],
    "tree by child": lambda rng, n: [(v, rng.randrange(v)) for v in range(1, n)],
    "bipartite": lambda rng, n: [(u, 500 + rng.randrange(n)) for u in range(n) for _ in range(2)],
    "sorted": lambda rng, n: sorted(random_edges(rng, n, 3 * n)),
}
THIRD_COLUMNS = [
    lambda rng, row: rng.randint(1, 5),
    lambda rng, row: rng.randint(1, 1000),
    lambda rng, row: round(rng.random(), 2),
    lambda rng, row: T + row,
]


@pytest.mark.parametrize("shape", SHAPES)
def test_graphs_whose_columns_barely_overlap_are_read(read, shape):
    rng = random.Random(0)
    for vertices in (4, 9, 60):
        for third in THIRD_COLUMNS:
            edges = SHAPES[shape](rng, vertices)
            content = listed((u, v, third(rng, row)) for row, (u, v) in enumerate(edges))
            assert read.edges(content) == as_text(edges), content


def test_the_start_of_a_long_sorted_list_is_not_all_the_evidence(read):
    rng = random.Random(0)
    edges = sorted(set(random_edges(rng, 300, 9000)))
    rows = [(u, v, 1 + (v + rng.randrange(299)) % 300) for u, v in edges]
    assert read.edges(listed(rows)) == as_text(edges)


@pytest.mark.parametrize(
    "first",
    [
        lambda row: 20 * (1 + row // 3),
        lambda row: row,
        lambda row: row + 1,
        lambda row: 7919 * row % 1000 + 1000,
        lambda row: f"e{row}",
        lambda row: 2020,
        lambda row: row / 4,
        lambda row: T + row,
        lambda row: (T + row) * 10**9,
        lambda row: f"2024-01-{1 + row % 28:02}",
        lambda row: f"08:00:{row % 60:02}",
    ],
)
@pytest.mark.parametrize(("vertices", "count"), [(6, 12), (40, 150)])
def test_a_first_column_that_is_no_endpoint(read, first, vertices, count):
    edges = random_edges(random.Random(1), vertices, count)
    for delimiter, more in ((" ", ()), (",", (0.5,)), ("\t", ("1A", "2B"))):
        content = listed(((first(row), *edge, *more) for row, edge in enumerate(edges)), delimiter)
        assert read.edges(content, **read.advised(content)) == as_text(edges)


@pytest.mark.parametrize(
    "content",
    [
        "20 10 11\n20 11 12\n40 12 13\n",
        "road,a_node,b_node,km\n57,10,11,3.5\n52,11,12,4.5\n59,12,13,1.5\n",
        "id,left_end,other,lanes\n1,10,11,2\n2,11,12,2\n3,12,13,1\n",
        "year,exporter,importer\n1999,10,11\n2003,11,12\n2001,12,13\n",
        "10 binds 11\n11 binds 12\n12 blocks 13\n",
        "10,0.5,11\n11,0.25,12\n12,2.5,13\n",
        "a,x,b\n10,7,11\n11,7,12\n12,7,13\n",
        "p q\n7 10 11\n3 11 12\n5 12 13\n",
    ],
)
def test_the_advice_of_a_refusal_gives_the_graph(read, content):
    assert read.edges(content, **read.advised(content)) == PATH


@pytest.mark.parametrize(
    "content",
    [
        '"V1" "V2"\n"1" 10 11\n"2" 11 12\n"3" 12 13\n',
        "from\tto\tweight\n1\t10\t11\t5\n2\t11\t12\t6\n4\t12\t13\t7\n",
        "<ZONES> 4\t\n<NOTE>~\tInit node\tTerm\tCap\t;\n<END>\n\n~\tinit_node\tterm_node\tcap\t;\n"
        "\t10\t11\t9\t;\n\t11\t12\t9\t;\n\t12\t13\t9\t;\n",
        "<NUMBER OF ZONES> 4\n<END>\n~ tail head cap\n10 11 9\n11 12 9\n12 13 9\n",
        "#gene1\tgene2\tname1\tname2\tscore\n10\t11\tp\tq\t0.9\n11\t12\tq\tr\t0.8\n12\t13\tr\ts\t0.7\n",
        ",0,1\n0,10,11\n1,11,12\n2,12,13\n",
        "Unnamed: 0,p,q\n0,10,11\n1,11,12\n2,12,13\n",
        "weight,p,q\n3,10,11\n1,11,12\n2,12,13\n",
        "10,11,friend\n11,12,foe\n12,13,friend\n",
        "\t10\t11\n\t11\t12\n\t12\t13\n",
    ],
)
def test_headers_preambles_and_row_names(read, content):
    assert read.edges(content) == PATH


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("ends", ["day,person", "team,week"])
def test_a_period_is_a_vertex_where_only_measures_follow(read, shape, ends):
    rng = random.Random(0)
    for name, third in zip(("count", "cost", "share", "time"), THIRD_COLUMNS, strict=True):
        edges = SHAPES[shape](rng, 9)
        rows = listed(((u, v, third(rng, row)) for row, (u, v) in enumerate(edges)), ",")
        assert read.edges(f"{ends},{name}\n{rows}") == as_text(edges)


def test_a_period_is_no_vertex_where_two_labels_follow_and_no_measure_is_advised(read):
    content = "year,buyer,count,ware\n1999,1,7,501\n2003,2,9,501\n2001,3,8,502\n"
    assert read.edges(content, **read.advised(content)) == [("1", "501"), ("2", "501"), ("3", "502")]
    for header in ("year,low_value,high_value", "year,v,w"):
        with pytest.raises(InputError, match=r"pass --columns 1,2 \(column"):
            read(f"{header}\n1999,10,11\n2003,11,12\n2001,12,13\n")


def test_text_labels_after_an_id_or_around_a_relation(read):
    for content in ("id,name,friend\n1,ann,bob\n2,bob,cy\n", "ann,knows,bob\nbob,knows,cy\n"):
        assert read.edges(content, **read.advised(content)) == [("ann", "bob"), ("bob", "cy")]
    assert read.edges("0,1\nann,bob\nbob,cy\n") == [("ann", "bob"), ("bob", "cy")]


@pytest.mark.parametrize(
    ("content", "edges"),
    [("1 2 3\n2 4 5\n3 6 7\n", 6), ("1 2 3\n2 4\n3 4\n", 4), ("a b c d\nb c\nc d\nd\n", 5)],
)
def test_an_adjacency_list_under_another_name(read, content, edges):
    assert len(read.edges(content, **read.advised(content))) == edges


def test_the_advice_for_a_window_names_the_right_columns(read):
    content = "20 10 11\n20 11 12\n40 12 13\n"
    options = read.advised(content, **read.advised(content, window="1m"))
    assert (read.edges(content, **options), read.times(content, **options)) == (PATH, [20, 20, 40])


@pytest.mark.parametrize("header", ["userId,movieId,rating", "plant_id,bee_id,visits"])
def test_two_kinds_of_vertex_that_share_ids(read, header):
    content = f"{header}\n1,1,4\n1,2,4\n2,2,5\n"
    assert read.edges(content, **read.advised(content)) == [("L1", "R1"), ("L1", "R2"), ("L2", "R2")]
    assert read.edges(content, **read.advised(content, choice=1)) == [("1", "1"), ("1", "2"), ("2", "2")]


def test_one_kind_of_vertex_under_two_names(read):
    assert read.edges("employee_id,manager_id\n1,1\n2,1\n3,2\n") == [("1", "1"), ("2", "1"), ("3", "2")]
    assert read("3 3 2.5\n+ 4 4 1.5\n", two_mode=True, weighting=Weighting("3"))[1].weight == 1.5
    assert read.edges('{"source": 1, "target": 1}', two_mode=True) == [("L1", "R1")]


def test_the_account_names_each_column_and_the_first_edge(read):
    read(f"when,to,note,from,cost\n{T},b,x,a,3\n", "calls.csv")
    assert [notice.partition(": ")[2] for notice in read.notices] == [
        "ignored column 'cost': weights do not count without --weight cost",
        "read as columns split at commas, with source in column 'from', target in column 'to', time in "
        "column 'when', no weight (not used: column 'note'); the first edge is 'a' -- 'b'",
    ]


@pytest.mark.parametrize("content", ["source,target,id,note\na,b,7,x\n", "a b 10\nb c 20\nc d 30\n"])
def test_only_what_looks_like_a_weight_is_called_one(read, content):
    read(content)
    assert (read.said("weights do not count"), read.said("not used")) == (0, 1)


@pytest.mark.parametrize("content", ["source,target\n", "# nothing\n", "#a,b\n#c,d\n", "source,target\na,\n"])
def test_content_without_an_edge_is_an_error(read, content):
    with pytest.raises(InputError, match="holds no edge"):
        read(content)


def test_an_empty_input_and_updates_of_vertices_need_no_edge(read):
    assert [len(read(content)) for content in ("", " \n", "+ a\n- b\n", '{"vertex": "a"}')] == [0, 0, 2, 1]


@pytest.mark.parametrize("weight", ["", " 7"])
def test_a_first_line_that_counts_the_vertices_and_edges(read, weight):
    edges = [("1", "2"), ("2", "3"), ("4", "3")]
    content = "4 3\n" + "".join(f"{u} {v}{weight}\n" for u, v in edges)
    assert read.edges(content, header=True) == edges
    with pytest.raises(InputError, match="counts the vertices and edges: pass --header"):
        read(content)


def test_a_weight_is_no_endpoint(read):
    with pytest.raises(InputError, match="no source and target"):
        read("source,length\na,2.5\nb,3\n")


@pytest.mark.parametrize("shape", ["inward star", "matching", "path", "tree by child"])
def test_a_first_column_called_id_may_be_an_endpoint(read, shape):
    edges = SHAPES[shape](random.Random(0), 14)
    content = "id,parent,active\n" + listed(((u, v, u % 2) for u, v in edges), ",")
    assert read.edges(content) == as_text(edges)


def test_row_ids_before_endpoints_that_share_no_values(read):
    edges = [(row // 2, 500 + row * 7 % 9) for row in range(14)]
    content = "n,buyer,ware\n" + listed(((row, *edge) for row, edge in enumerate(edges, 1)), ",")
    assert read.edges(content, **read.advised(content)) == as_text(edges)


def test_a_refusal_lists_every_likely_pair_and_the_first_two_columns(read):
    hops = [("OSL", "BGO", 71, 84), ("BGO", "TRD", 84, 95), ("TRD", "OSL", 95, 71), ("OSL", "TOS", 71, 66)]
    content = "line,plane,p,q,r,s\n" + "".join(
        f"L{at},B7,{u},{v},{x},{y}\n" for at, (u, v, x, y) in enumerate(hops)
    )
    advised = [read.advised(content, choice=choice) for choice in range(3)]
    assert [options["columns"] for options in advised] == ["3,4", "5,6", "1,2"]
    assert [read.edges(content, **each)[0] for each in advised] == [
        ("OSL", "BGO"),
        ("71", "84"),
        ("L0", "B7"),
    ]


def test_of_100_000_columns_only_the_first_are_examined_and_the_rest_are_found_by_name(read, monkeypatch):
    examined = set()
    monkeypatch.setattr(Column, "values", property(lambda self: examined.add(self.position) or self.cells))
    names, zeros = ",".join(f"c{number}" for number in range(100_000)), "0," * 100_000
    assert read.edges(f"{names},from,to\n{zeros}a,b\n") == [("a", "b")]
    assert read.said("after the first 1,000") == 1
    assert read.edges(f"gene1,gene2,{names}\na,b,{zeros}\n") == [("a", "b")]
    assert len(examined) <= 1002
