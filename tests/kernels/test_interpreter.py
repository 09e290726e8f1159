"""Small jobs run uncompiled, and nothing but their speed tells them from compiled ones."""

import itertools
import os
import random
import signal
import subprocess
import sys
import threading
import time

import networkx as nx
import numpy as np
import pytest

from streambc import Betweenness, InputError
from streambc.clock import CLOCK
from streambc.engine.replica import Replica
from streambc.graph.options import Options
from streambc.kernels.jit import dispatch
from streambc.kernels.jit.interpreter import INTERPRETER, SETTING, Interpreter
from tests.examples import as_after_installing, kernels_in
from tests.steering import interpret
from tests.support import ROOT

KERNELS = """
from streambc.kernels.jit import by_cell_type, kernel, view

@view
def rest(cells):
    return cells[1:]

@kernel
def inner(cells):
    return cells[0] / 0.0 > 0

@kernel
def outer(cells):
    return inner(rest(cells))

keyed = by_cell_type(outer)
"""
CELLS = np.ones(2)


@pytest.fixture
def interpreter(monkeypatch):
    """That of a new process, in which each call takes one second."""
    fresh = Interpreter()
    monkeypatch.setattr(dispatch, "INTERPRETER", fresh)
    monkeypatch.setattr("streambc.engine.replica.INTERPRETER", fresh)
    monkeypatch.setattr(CLOCK, "processor", itertools.count().__next__)
    monkeypatch.setenv(SETTING, "3")
    return fresh


@pytest.mark.parametrize("name", ["outer", "keyed"])
def test_a_kernel_is_interpreted_until_the_time_is_spent_and_then_comes_from_the_cache(
    fresh_import, interpreter, monkeypatch, name, recwarn
):
    def call(module):
        return getattr(module, name)(*[None] * (name == "keyed"), CELLS)

    module = fresh_import("some", some=KERNELS)
    for _ in range(3):
        assert call(module) is True
        assert not (module.outer.overloads or module.inner.overloads or module.rest.overloads)
    assert call(module) is True and module.outer.overloads
    monkeypatch.setattr(dispatch, "INTERPRETER", Interpreter())
    again = fresh_import("some")
    assert call(again) is True and again.outer.stats.cache_hits
    assert [each for each in recwarn if each.category is RuntimeWarning] == []


@pytest.mark.parametrize(
    ("options", "vertices", "edges", "is_small"),
    [
        ({}, 300, 1000, True),
        ({}, 1000, 0, False),
        ({}, 200, 5000, False),
        ({"sample_pairs": 100_000}, 5, 5, False),
    ],
)
def test_a_large_graph_is_never_interpreted(interpreter, options, vertices, edges, is_small):
    graph = Replica(Options(**options))
    graph.reserve(vertices, edges)
    assert interpreter.is_on() == is_small


@pytest.mark.parametrize("text", ["soon", "-1", "nan"])
def test_a_setting_that_is_no_time_is_refused(interpreter, monkeypatch, text):
    monkeypatch.setenv(SETTING, text)
    with pytest.raises(InputError, match=f"{SETTING} must be a number of seconds, such as 0, not '{text}'"):
        interpreter.is_on()


def test_signals_wait_for_the_end_of_an_interpreted_kernel():
    def slow(cells):
        for at in range(len(cells)):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.05)
            cells[at] = 1

    with pytest.raises(KeyboardInterrupt):
        INTERPRETER.run(slow, [cells := np.zeros(3)])
    assert cells.all()


def test_neither_interpreting_nor_compiling_counts_as_work(fresh_import, interpreter, monkeypatch):
    def note(function):
        def noted(*arguments):
            before = CLOCK.work()
            result = function(*arguments)
            stood_still.append(CLOCK.work() == before)
            return result

        return noted

    outer, stood_still = fresh_import("some", some=KERNELS).outer, []
    monkeypatch.setattr(interpreter, "run", note(interpreter.run))
    monkeypatch.setattr(outer, "compile", note(outer.compile))
    for _ in range(4):
        outer(CELLS)
    note(time.sleep)(0.001)
    assert stood_still == [True] * 4 + [False]


def test_ctrl_c_or_a_fork_while_another_thread_interprets_leaves_nothing_stuck(fresh_import, interpreter):
    def is_free():
        before = CLOCK.work()
        return module.outer(CELLS) and CLOCK.work() > before

    waiting = "\n@kernel\ndef held():\n    BEGUN.set()\n    GO_ON.wait()\n"
    module = fresh_import("some", some=KERNELS + waiting)
    module.BEGUN, module.GO_ON = threading.Event(), threading.Event()
    (other := threading.Thread(target=module.held)).start()
    try:
        module.BEGUN.wait()
        if not (child := os.fork()):
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(60)
            os._exit(0 if is_free() else 1)
        assert os.waitpid(child, 0)[1] == 0
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
            module.outer(CELLS)
    finally:
        module.GO_ON.set()
        other.join()
    assert is_free()


def test_it_works_where_no_thread_can_be_started(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert INTERPRETER.run(max, [1, 2]) == 2
    assert not INTERPRETER.is_running()


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in ("pairs", "on-demand", "dependency")),
        *({"method": method, "weight": "w"} for method in ("pairs", "on-demand")),
        {"method": "on-demand", "cutoff": 3, "sources": {0: 0.3, 1: 2, 5: 7}},
        {"method": "pairs", "samples": 9},
        {"method": "pairs", "samples": 2, "partitions": 3},
        {"sample_pairs": 200},
    ],
    ids=str,
)
def test_the_results_are_the_same_to_the_last_bit(options, directed, monkeypatch):
    graph, rng = nx.gnm_random_graph(40, 130, 1, directed), random.Random(1)
    nx.set_edge_attributes(graph, {edge: rng.randint(1, 3) for edge in graph.edges}, "w")
    weight = {"weight": 2} if "weight" in options else {}

    def results():
        bc = Betweenness(graph, directed, **{"partitions": 2} | options)
        yield bc.vertex_scores(), bc.edge_scores()
        for u, v in list(graph.edges)[::40]:
            bc.remove_edge(u, v)
            bc.add_edge(u, v + 1, **weight)
            yield bc.vertex_scores(), bc.edge_scores()
        yield bc.worst_failures(vertices=[1, 2])
        if not options.keys() & {"samples", "sample_pairs"}:
            yield bc.best_edges(3, **weight), bc.explain(3).pairs

    compiled = list(results())
    interpret(monkeypatch, lambda: True)
    assert list(results()) == compiled


def test_a_process_compiles_when_its_graph_has_grown_and_the_library_says_so(tmp_path):
    program = """
import sys, networkx as nx
from streambc import Betweenness
from streambc.kernels.jit.dispatch import Kernel
from tests.oracles import assert_matches_networkx

# Only one kernel is compiled, which is enough to see it happen and quicker by a minute.
code_for = Kernel._code_for
Kernel._code_for = lambda self, arguments: code_for(self, arguments) if self.__name__ == "drain" else None
graph = nx.path_graph(5)
bc = Betweenness(graph, partitions=2, method="on-demand")
print("small", file=sys.stderr)
more = [(x, x + 1) for x in range(10, 900, 2)]
bc.apply(("+", *edge) for edge in more)
graph.add_edges_from(more)
assert_matches_networkx(bc.vertex_scores(), bc.edge_scores(), graph)
"""
    environment = os.environ | as_after_installing(tmp_path / "cache") | {SETTING: "1000"}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    small, notice = done.stderr.splitlines()
    assert small == "small" and notice.startswith("compiling kernels, which can take a minute")
    assert [name.partition("-")[0] for name in kernels_in(tmp_path / "cache")] == ["drain"]
