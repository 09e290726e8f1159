import json

import numpy as np
import pytest

from streambc.errors import StateError
from streambc.storm import wire


def test_a_large_part_crosses_in_small_tuples_of_strings_and_ints():
    arrays = [np.random.default_rng(0).random(300_000), np.empty((0, 4), np.int32), np.array([np.nan])]
    pieces = wire.cut(wire.Part({"label": "é\n\U0001f600", "seconds": 0.1 + 0.2}, arrays), 7, 8, 1, 2)
    assert len(pieces) == 4
    for piece in pieces:
        assert {type(value) for value in piece} == {int, str} and piece.payload.isascii()
        assert len(piece.payload) <= 1 << 20
    part = wire.join([wire.Piece(*json.loads(json.dumps(piece))) for piece in pieces])
    assert part.facts == {"label": "é\n\U0001f600", "seconds": 0.1 + 0.2}
    for received, sent in zip(part.arrays, arrays, strict=True):
        np.testing.assert_array_equal(received, sent, strict=True)


def test_pieces_of_two_versions_of_a_part_do_not_join():
    first, second = (wire.cut(wire.Part({}, [np.full(200_000, value)]), 1, 1, 0) for value in (1.0, 2.0))
    assert wire.join(first[:1] + second[1:]) is None


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(wire, "VERSION", wire.VERSION + 1)
        pieces = wire.cut(wire.Part({}), 1, 1, 0)
    with pytest.raises(StateError, match="newer"):
        wire.join(pieces)
