"""`streambc compile` leaves nothing for a later run to compile."""

import subprocess
import sys

from streambc.kernels.jit import cache_files
from tests.support import ROOT

# In a process of its own, which has loaded no kernel yet.
PROGRAM = """
import logging, pathlib, sys
from streambc import Betweenness, girvan_newman
from streambc.cli import main
from tests.steering import kernels_called
from tests.test_differential import run_all

def forms():
    return {(kernel, signature) for _, _, kernel in kernels_called() for signature in kernel.overloads}

assert main(["compile"]) == 0
ready = forms()
missed = {kernel for _, _, kernel in kernels_called()} - {kernel for kernel, _ in ready}
assert not missed, missed

logging.disable(logging.WARNING)
run_all(range(100_000, 100_060), pathlib.Path(sys.argv[1]))
for options in {}, {"weight": "w"}, {"directed": True, "cutoff": 2}:
    edges = [(x, x * k % 23, {"w": k}) for x in range(23) for k in (2, 5)]
    bc = Betweenness(edges, **options)
    bc.worst_failures(vertices=[1, 2]), bc.explain(1), bc.best_edges(1, weight=options.get("weight") and 1)
list(girvan_newman([edge[:2] for edge in edges]))
assert forms() == ready, forms() - ready
"""


def test_it_compiles_every_kernel_for_every_type_that_jobs_give_it(tmp_path):
    done = subprocess.run([sys.executable, "-c", PROGRAM, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert done.stdout.startswith(f"every kernel is in {cache_files.writable_directory()}\n")
    assert "compiling 1 of 6: the full pass" in done.stderr


def test_it_fails_where_it_could_keep_nothing(streambc, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "file"))
    assert "cannot be used: set NUMBA_CACHE_DIR" in streambc("compile", status=2).err


def test_it_fails_if_a_kernel_was_not_kept(streambc, monkeypatch):
    monkeypatch.setattr(cache_files, "unwritten", unwritten := [])
    monkeypatch.setattr("streambc.engine.warm_up.EVERY_JOB", {"one": lambda: unwritten.append("kernel")})
    assert "some kernels could not be kept" in streambc("compile", status=2).err
