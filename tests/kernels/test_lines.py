"""The compiled operations on cache lines do what their plain versions say."""

import numba
import numpy as np

from streambc.kernels.lines import lower_line, transpose_lines


def test_transposing_lines():
    rng, cells = np.random.default_rng(0), np.arange(1000)
    starts, places = rng.permutation(100)[:8] * 8, rng.permutation(20)[:8] * 32
    plain, compiled = np.zeros((2, 640), np.int64)
    transpose_lines(cells, starts, plain, places, 16)
    numba.njit(lambda *given: transpose_lines(*given))(cells, starts, compiled, places, 16)
    assert plain[places[2] + 16 + 5] == starts[5] + 2
    assert compiled.tolist() == plain.tolist()


def test_lowering_a_line():
    distances = np.array([9, 0, 1, 2, 3, 4, 5, 6, 7])
    for lower in lower_line, numba.njit(lambda *given: lower_line(*given)):
        cells = np.array([99, 99, 10, 99, 11, 99, 99, 99, 99, 99, 99])
        assert lower(cells, 2, distances, 1, 10, 15)
        assert cells.tolist() == [99, 99, 10, 11, 11, 13, 14, 15, 99, 99, 99]
        assert not lower(cells, 2, distances, 1, 10, 15)
