"""A forked child gets a private copy or a clear error, and never harms its parent."""

import contextlib
import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import traceback

import networkx as nx
import pytest

from streambc import Betweenness, StateError
from streambc.api import guard
from tests.oracles import assert_exact
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded:DeprecationWarning")

GRAPH = nx.gnm_random_graph(120, 360, seed=1)
NEW_EDGES = list(nx.non_edges(GRAPH))[::97]
INHERITED = {}


def with_edges(edges):
    return nx.compose(GRAPH, nx.Graph(edges))


@contextlib.contextmanager
def forked(job):
    """Run `job` in a child, beside the block. It must end well, and without hanging."""
    if not (pid := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(240)
            job()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
    try:
        yield
    finally:
        status = os.waitpid(pid, 0)[1]
    assert os.waitstatus_to_exitcode(status) == 0


def content(directory):
    """But for SQLite's shared memory, where a reader leaves its mark."""
    return {
        path: path.read_bytes()
        for path in directory.rglob("*")
        if path.is_file() and path.suffix != ".db-shm"
    }


def test_a_child_reads_a_state_but_cannot_change_it(tmp_path):
    def child():
        assert_exact(bc, with_edges(NEW_EDGES[:3]))
        assert bc.what_if([("-", *NEW_EDGES[0])]).edges[NEW_EDGES[0]] < 0
        assert bc.history(0)
        points = bc.series([("+", 0, 1, 5)], every=1)
        for change in (lambda: bc.add_edge(*NEW_EDGES[5]), lambda: next(points), bc.commit):
            with pytest.raises(StateError, match=f"belongs to process {os.getppid()}"):
                change()
        bc.close()
        with pytest.raises(StateError, match="in use"):
            Betweenness(state=tmp_path)

    with Betweenness(GRAPH, state=tmp_path, method="pairs", partitions=2) as bc:
        bc.apply([("+", *edge) for edge in NEW_EDGES[:3]])
        before = content(tmp_path)
        with forked(child):
            pass
        assert content(tmp_path) == before
        bc.apply([("+", *edge) for edge in NEW_EDGES], replay=True)
    with Betweenness(state=tmp_path) as bc:
        assert_exact(bc, with_edges(NEW_EDGES))
        assert bc.history(0)[-1][2] == pytest.approx(bc.score(0))


def test_a_child_has_a_private_copy_of_a_graph_in_memory(method):
    def child():
        bc.apply([("+", *edge) for edge in NEW_EDGES[:40]], replay=True)
        assert_exact(bc, with_edges(NEW_EDGES[:40]))
        assert bc.what_if([("-", 0)]).vertices[0] == -bc.score(0)
        bc.close()

    with Betweenness(GRAPH, method=method, partitions=3) as bc:
        bc.what_if([("-", 0)])
        with forked(child):
            pass
        bc.apply([("+", *edge) for edge in NEW_EDGES[40:]], replay=True)
        assert_exact(bc, with_edges(NEW_EDGES[40:]))


def test_a_live_child_does_not_keep_the_lock_after_close(tmp_path):
    done, tell = os.pipe()
    bc = Betweenness(GRAPH, state=tmp_path, method="pairs", partitions=2)
    with forked(lambda: os.read(done, 1)):
        try:
            bc.close()
            with Betweenness(state=tmp_path, partitions=2) as reopened:
                assert reopened._engine.health.rebuilds == 0  # so BD was free too
        finally:
            os.write(tell, b".")


def test_a_child_that_drops_its_copy_commits_nothing(tmp_path):
    def child():
        holder.clear()
        gc.collect()

    holder = [Betweenness([(0, 1)], state=tmp_path)]
    holder[0].add_edge(1, 2)
    before = content(tmp_path)
    with forked(child):
        pass
    assert content(tmp_path) == before
    holder[0].close()


OUTLIVES_ITS_PARENT = """
import os, sys
from streambc import Betweenness
bc = Betweenness([(0, 1)], state=sys.argv[1])
bc.add_edge(1, 2)
if os.fork():
    bc.add_edge(2, 3)
    bc.commit()
    os._exit(0)
print("forked", flush=True)
sys.stdin.read()
"""


def test_a_child_that_outlives_its_parent_neither_holds_the_state_nor_commits_at_exit(tmp_path):
    command = [sys.executable, "-c", OUTLIVES_ITS_PARENT, tmp_path]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, env=environment, **pipes) as parent:
        assert parent.stdout.readline() == b"forked\n" and parent.wait() == 0
        with Betweenness(state=tmp_path) as bc:
            bc.add_edge(3, 4)
        parent.stdin.close()
        parent.stdout.read()  # ends with the child
    with Betweenness(state=tmp_path) as bc:
        assert_exact(bc, nx.path_graph(5))


def scores_in_worker(_):
    return INHERITED["bc"].position, INHERITED["bc"].vertex_scores()


@pytest.mark.parametrize("stored", [False, True])
def test_a_pool_reads_whole_scores_while_a_thread_updates(tmp_path, monkeypatch, stored):
    def flicker():
        while not stop.is_set():
            bc.apply([("+", *edge) for edge in NEW_EDGES[:5]], replay=True)
            bc.apply([("-", *edge) for edge in NEW_EDGES[:5]], replay=True)

    expected = [nx.betweenness_centrality(g, normalized=False) for g in (GRAPH, with_edges(NEW_EDGES[:5]))]
    stop, thread = threading.Event(), threading.Thread(target=flicker)
    with Betweenness(GRAPH, state=tmp_path if stored else None, partitions=2) as bc:
        monkeypatch.setitem(INHERITED, "bc", bc)
        monkeypatch.setattr(guard, "_LONGEST_WAIT", 240)  # the thread may have to compile
        thread.start()
        try:
            with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
                answers = pool.map(scores_in_worker, range(6), 1)
        finally:
            stop.set()
            thread.join()
        assert_exact(bc, GRAPH)
    for position, scores in answers:
        assert scores == pytest.approx(expected[position // 5 % 2])


def test_a_fork_does_not_wait_for_ever_and_its_child_is_told(monkeypatch):
    def stall(touched):
        entered.set()
        go_on.wait()

    def child():
        for call in (bc.vertex_scores, bc.top, lambda: bc.add_edge(0, 3)):
            with pytest.raises(StateError, match="forked in the middle of a call"):
                call()
        bc.close()
        assert_exact(Betweenness(GRAPH), GRAPH)

    Betweenness(GRAPH)
    bc, entered, go_on = Betweenness([(0, 1)]), threading.Event(), threading.Event()
    bc._engine.on_change = stall
    monkeypatch.setattr(guard, "_LONGEST_WAIT", 0.05)
    thread = threading.Thread(target=bc.add_edge, args=(1, 2))
    thread.start()
    entered.wait()
    with forked(child):
        go_on.set()
    thread.join()
    assert_exact(bc, nx.path_graph(3))
