"""Long rows that are not in the page cache are read ahead."""

import mmap

import networkx as nx
import numba
import numpy as np
import pytest

from streambc import Betweenness
from streambc.kernels import distances
from streambc.kernels.paging import is_resident, read_ahead
from streambc.store.buffers import Buffer
from streambc.store.tiles import TiledMatrix
from tests.oracles import assert_close


def test_requests_cover_a_row_of_a_grown_matrix_and_no_other_tile(monkeypatch):
    matrix, requests = TiledMatrix(Buffer(None)), []
    matrix.allocate(64, 12_000, 1)
    matrix.grow(128, 12_100)
    matrix.grow(128, 30_000)
    monkeypatch.setattr(distances, "read_ahead", lambda cells, start, stop: requests.append((start, stop)))
    row = distances.row_of(matrix.distances, 21)
    distances.read_row_ahead(row)
    tiles = [tile for start, stop in requests for tile in range(start, stop, distances.TILE_CELLS)]
    assert tiles == row.tile_start.tolist()
    assert len(requests) == 6 and max(stop - start for start, stop in requests) <= 128 * 1024


def test_a_page_is_resident_once_it_is_touched():
    cells = np.frombuffer(mmap.mmap(-1, 4 * mmap.PAGESIZE, mmap.MAP_PRIVATE), np.uint8)
    cells[mmap.PAGESIZE] = 7

    @numba.njit
    def resident_pages(cells, page):
        found = [is_resident(cells, start + 9) for start in range(0, len(cells), page)]
        read_ahead(cells, 9, len(cells))
        return found

    assert resident_pages(cells, mmap.PAGESIZE) == [False, True, False, False]
    assert cells.sum() == 7


@pytest.mark.parametrize("partitions", [1, 2])
def test_long_rows_on_disk_give_the_scores_of_a_fresh_build(tmp_path, partitions):
    graph = nx.barabasi_albert_graph(34_000, 2, seed=1)
    with Betweenness(graph, state=tmp_path, partitions=partitions, samples=8) as bc:
        for u, v in list(graph.edges)[:10]:
            bc.remove_edge(u, v)
            bc.add_edge(u, v + 20_000)
            graph.remove_edge(u, v)
            graph.add_edge(u, v + 20_000)
        assert_close(bc.vertex_scores(), Betweenness(graph, samples=8).vertex_scores())
