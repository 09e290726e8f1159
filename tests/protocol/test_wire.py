import json

import numpy as np
import pytest

from streambc.errors import StateError
from streambc.storm import wire


def test_a_large_message_crosses_in_small_tuples_of_strings_and_ints():
    plain = {"label": "é\n\U0001f600", "seconds": 0.1 + 0.2}
    arrays = {
        "long": np.random.default_rng(0).random(300_000),
        "empty": np.empty((0, 4), np.int32),
        "nan": np.array([np.nan]),
    }
    pieces = wire.cut(plain | arrays, 7, 8, 1, 2)
    assert len(pieces) == 4
    for piece in pieces:
        assert {type(value) for value in piece} == {int, str} and piece.payload.isascii()
        assert len(piece.payload) <= 1 << 20
    fields = wire.join([wire.Piece(*json.loads(json.dumps(piece))) for piece in pieces])
    for name, sent in arrays.items():
        np.testing.assert_array_equal(fields.pop(name), sent, strict=True)
    assert fields == plain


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
