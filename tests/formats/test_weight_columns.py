"""Weights in tables and edge lists."""

import pytest

from streambc.errors import InputError
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting

T = 1_700_000_000
LENGTH = Weighting("length")


@pytest.mark.parametrize(
    ("content", "name", "columns"),
    [
        ("source,target,lanes,Length\na,b,2,2.5\nb,c,1,1200\n", "length", None),
        ("source,target,lanes,length\na,b,2,2.5\nb,c,1,1200\n", "4", None),
        ("source,target,length,km\na,b,2,2.5\nb,c,1,1200\n", "length", "weight=km"),
        ("p q km\na b 2.5\nb c 1200\n", "km", None),
        ("# p q km\na b 2.5\nb c 1200\n", "km", None),
        ("source;target;length\na;b;2,5\nb;c;1.200\n", "length", None),
        ('source,target,length\na,b,2.5\nb,c,"1,200"\n', "length", None),
        ("a b 2,5\nb c 1200\n", "3", None),
        ("a b 2.5\nb c 1200\n", "length", None),
        (f"a b {T} 2.5\nb c {T} 1200\n", "length", None),
        ("0 a b 2.5\n1 b c 1200\n", "length", "2,3"),
        ("0 a b 2.5\n1 b c 1200\n", "4", "2,3"),
        ("% sym positive\na b 2.5\nb c 1200\n", "length", None),
        ("a b {'length': 2.5}\nb c {'lanes': 1, 'length': 1200}\n", "length", None),
        ("+ a b 2.5\n+ b c 1200\n", "length", None),
        ("+ a b 2.5\n+ b c 1200\n", "4", None),
        ("+ a b 7 2.5\n+ b c 8 1200\n", "5", None),
        ("a b 2.5\n+ b c 1200\n", "3", None),
        ('a b 2.5\n{"source": "b", "target": "c", "length": 1200}\n', "length", None),
    ],
)
def test_where_weights_are_found(read, content, name, columns):
    updates = read(content, weighting=Weighting(name), columns=columns)
    assert [(u, v, weight) for _, u, v, _, weight, _ in updates] == [("a", "b", 2.5), ("b", "c", 1200)]
    assert (read.said("weight 2.5"), read.said("as a length"), read.said("do not count")) == (1, 1, 0)


def test_removals_and_vertices_need_no_weight(read):
    assert read(f"+ a b 2 {T}\n- a b {T}\n+ c\n", weighting=LENGTH, window="1d") == [
        Update(Op.ADD, "a", "b", T, 2),
        Update(Op.REMOVE, "a", "b", T),
        Update(Op.ADD_VERTEX, "c"),
    ]
    content = "op,source,target,length\nadd,a,b,2\nremove,a,b,\nadd,c,,\n"
    assert [update.weight for update in read(content, weighting=LENGTH)] == [2, None, None]


@pytest.mark.parametrize(
    ("content", "options", "reason"),
    [
        (f"a b {T}\n", {}, "line 1: the weight .* is missing"),
        (f"+ a b {T}\n", {}, "looks like a time"),
        ("a b 1\nb c 2\n", {"window": "10"}, "--window needs a time"),
        ("a b 1\nb c 2\n", {"columns": "1,2,3,weight=3"}, "no column twice"),
        ("source,target,length\na,b,1\n", {"columns": "1,2,3"}, "cannot be both time and weight"),
        ("source,target,km\na,b,1\n", {}, "header is 'source, target, km'"),
    ],
)
def test_no_other_column_is_taken_for_the_weight_nor_it_for_the_time(read, content, options, reason):
    with pytest.raises(InputError, match=reason):
        read(content, weighting=LENGTH, **options)


@pytest.mark.parametrize(
    ("content", "weights"),
    [
        ("a b 1 5\nb c 2 6\nc a 3 7\n", ([1, 2, 3], [5, 6, 7])),
        ("source;target;length\na;b;1,250\n", ([1.25], [1250])),
    ],
)
def test_a_doubt_about_weights_is_settled_by_the_flags_advised(read, content, weights):
    for choice, expected in enumerate(weights):
        options = read.advised(content, choice=choice, weighting=LENGTH)
        assert [update.weight for update in read(content, **options)] == expected


@pytest.mark.parametrize(
    ("weight", "way_out"),
    [
        ("0", "--min-weight"),
        ("-1", "another column"),
        ("", "--default-weight"),
        ("NA", "--default-weight"),
        ("far", "--weight"),
    ],
)
def test_a_bad_weight_is_refused_with_its_place_and_a_way_out(read, weight, way_out):
    content = f"source,target,length\na,b,1\nb,c,{weight}\n"
    with pytest.raises(InputError, match=rf"input\.txt, line 3: .*{way_out}"):
        read(content, weighting=LENGTH)
    if way_out.endswith("-weight") and way_out != "--weight":
        assert read(content, weighting=Weighting("length", least=0.5, default=0.5))[1].weight == 0.5


def test_weights_in_full_width_digits(read):
    updates = read("source,target,length\na,b,１２．５\nb,c,3\n", weighting=LENGTH)
    assert [update.weight for update in updates] == [12.5, 3]
