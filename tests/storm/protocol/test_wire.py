import json

import numpy as np
import pytest

from streambc.errors import StateError
from streambc.graph.elements import shard_of
from streambc.kernels.totals import SparseValues
from streambc.storm.protocol import wire
from streambc.storm.protocol.messages import ERROR_SPREAD, pack, split, unpack


@pytest.mark.parametrize(("sender", "count"), [(wire.SPOUT, 4), (1, 8)])
def test_a_large_message_crosses_in_small_tuples_of_strings_and_ints(sender, count):
    plain = {"label": "é\n\U0001f600", "seconds": 0.1 + 0.2}
    arrays = {
        "long": np.random.default_rng(0).random(300_000),
        "empty": np.empty((0, 4), np.int32),
        "nan": np.array([np.nan]),
    }
    pieces = wire.cut(plain | arrays, 7, 8, sender, 2)
    assert len(pieces) == count
    for piece in pieces:
        assert {type(value) for value in piece} == {int, str} and piece.payload.isascii()
        assert len(piece.payload) <= 1 << 20
    fields = wire.join([wire.Piece(*json.loads(json.dumps(piece))) for piece in pieces])
    for name, sent in arrays.items():
        np.testing.assert_array_equal(fields.pop(name), sent, strict=True)
    assert fields == plain


def test_a_huge_message_of_the_spout_crosses_compressed():
    sent = {"seen": np.full(3_000_000, np.nan), "ends": np.arange(12).reshape(2, 6).T, "labels": ["é"]}
    (piece,) = wire.cut(sent, 1, 1, wire.SPOUT)
    np.testing.assert_equal(wire.join([piece]), sent)


def test_arrays_inside_a_tuple_cross_as_arrays():
    sent = {"changes": (np.arange(6).reshape(3, 2), ["a", None], np.array([np.nan]), {"late": 1}), "none": ()}
    fields = wire.join(wire.cut(sent, 1, 1, 0))
    np.testing.assert_equal(fields, {"changes": list(sent["changes"]), "none": []})
    assert [type(each) for each in fields["changes"]] == [np.ndarray, list, np.ndarray, dict]


def some_values(share):
    rng = np.random.default_rng(0)
    elements = np.flatnonzero(rng.random(200_000) < share).astype(np.uint32)
    error = (10.0 ** rng.uniform(-20, 0, len(elements))).astype(np.float32)
    return SparseValues(elements, rng.normal(size=len(elements)), error)


@pytest.mark.parametrize("share", [0, 0.0005, 0.004, 0.9])
def test_packing_keeps_elements_and_values_and_never_lowers_an_error(share):
    sent = some_values(share)
    received = unpack(wire.join(wire.cut(pack(sent), 1, 1, 0)))
    np.testing.assert_array_equal(received.element, sent.element, strict=True)
    np.testing.assert_array_equal(received.value, sent.value, strict=True)
    assert ((sent.error <= received.error) & (received.error <= 1.01 * sent.error)).all()


@pytest.mark.parametrize("shards", [1, 3, 16, 300])
def test_each_shard_gets_its_own_elements_in_order(shards):
    values = some_values(0.05)
    parts = split(values, shards)
    assert len(parts) == shards
    for shard, part in enumerate(parts):
        ours = shard_of(values.element, shards) == shard
        np.testing.assert_equal(tuple(part), tuple(column[ours] for column in values))


def test_a_dense_delta_takes_at_most_eleven_bytes_an_element():
    parts = split(some_values(0.9), 16)
    assert all(sum(each.nbytes for each in pack(part).values()) <= 11 * len(part.element) for part in parts)


@pytest.mark.parametrize("odd_one", [None, (0.0, 0.0), (0.0, 1e-15), (1.0, 0.0), (1.0, 2e-14)])
def test_errors_that_follow_the_values_cross_as_one_number(odd_one):
    elements, values, _ = some_values(0.6)
    spread = np.random.default_rng(1).uniform(1, 1.2, len(values))
    sent = SparseValues(elements, values, (1e-14 * spread * abs(values)).astype(np.float32))
    if odd_one:
        sent.value[5], sent.error[5] = odd_one
    pieces = wire.cut(pack(sent), 1, 1, 0)
    received = unpack(wire.join(pieces))
    np.testing.assert_equal(received[:2], sent[:2])
    assert received.error.dtype == np.float32
    assert ((sent.error <= received.error) & (received.error <= ERROR_SPREAD * sent.error)).all()
    size = 0.75 * sum(len(piece.payload) for piece in pieces) / len(elements)
    assert (size < 8.3) == (odd_one in (None, (0.0, 0.0)))


def test_pieces_of_two_versions_of_a_message_do_not_join():
    first, second = (wire.cut({"values": np.full(200_000, value)}, 1, 1, 0) for value in (1.0, 2.0))
    assert wire.join(first[:1] + second[1:]) is None


@pytest.mark.parametrize("difference", [-1, 1])
def test_another_format_is_refused(difference, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(wire, "VERSION", wire.VERSION + difference)
        pieces = wire.cut({}, 1, 1, 0)
    with pytest.raises(StateError, match="the same streambc on every host"):
        wire.join(pieces)
