"""Adjacency matrices written out in full."""

import pytest

from streambc.errors import InputError
from streambc.graph.weights import Weighting


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "abc"),
        ("Friends\n\nname;a;b;c\na;;1;\nb;1;;1\nc;;1;\n", "abc"),
        ("\ta\tb\tc\na\t-\t0,5\t0\nb\t0,5\t-\t2\nc\t0\t2\t-\n", "abc"),
        ('"a" "b" "c"\n"a" NA 1 0\n"b" 1 NA 1\n"c" 0 1 NA\n', "abc"),
        (",a,b,c\na,False,True,False\nb,True,False,True\nc,False,True,False\n", "abc"),
        (",c,a,b\na,0,0,1\nb,1,1,0\nc,0,0,1\n", "abc"),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0\n", "abc"),
        (",p,q,r\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "abc"),
        ("a 0 1 0\nb 1 0 1\nc 0 1 0\n", "abc"),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n', "123"),
        (",0,1,2\n0,0.0,1.0,0.0\n1,1.0,0.0,1.0\n2,0.0,1.0,0.0\n", "012"),
        ("0 1 0\n1 0 1\n0 1 0\n", "012"),
        ("# saved\n0.0e+00 2.5e+00 0.0e+00\n2.5e+00 0.0e+00 1.0e+00\n0.0e+00 1.0e+00 0.0e+00\n", "012"),
    ],
)
def test_ways_to_write_a_path_as_a_matrix(read, content, labels):
    a, b, c = labels
    assert read.edges(content, directed=False) == [(a, b), (b, c)]
    assert sorted(read.edges(content, directed=True)) == [(a, b), (b, a), (b, c), (c, b)]
    assert read.said("read as an adjacency matrix") == 1


@pytest.mark.parametrize(
    "content", ["1 2 3\n2 3 4\n3 4 5\n", "1 2 3\n2 3 5\n3 4 3\n", "u,v,w\n1,2,1\n2,3,1\n3,4,1\n"]
)
def test_a_square_list_of_edges_is_no_matrix(read, content):
    assert read.edges(content) == [("1", "2"), ("2", "3"), ("3", "4")]


def test_entries_are_weights_and_the_lighter_of_two_counts(read):
    content = ",a,b,c\na,0,4,0\nb,2,0,0\nc,0,0,0\n"
    updates = read(content, weighting=Weighting("value"), directed=False)
    assert [update.source for update in updates if not update.target] == ["a", "b", "c"]
    assert updates[-1].weight == 2
    with pytest.raises(InputError, match="line 3: the weight -2"):
        read(content.replace("2", "-2"), weighting=Weighting("value"))


def test_rows_and_columns_that_are_different_vertices(read):
    content = "who,x,y,z\nann,1,0,1\nbob,0,1,1\n"
    edges = [("Lann", "Rx"), ("Lann", "Rz"), ("Lbob", "Ry"), ("Lbob", "Rz")]
    assert read.edges(content, **read.advised(content)) == edges
    assert read.edges("0 2 0\n3 0 0\n", format="matrix", two_mode=True) == [("L0", "R1"), ("L1", "R0")]
    with pytest.raises(InputError, match="2 rows and 3 columns"):
        read("0 2 0\n3 0 0\n", format="matrix")


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("cc,0,1,0", "line 4: no column has the row's label"),
        ("c,0,?,0", "line 4: the entry"),
        ("", "2 rows and 3"),
    ],
)
def test_a_fault_does_not_make_a_matrix_a_list_of_edges(read, row, reason):
    with pytest.raises(InputError, match=reason):
        read(f",a,b,c\na,0,1,0\nb,1,0,1\n{row}\n")
