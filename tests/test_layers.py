"""Rules about the package as a whole."""

import ast
import os
import subprocess
import sys

from tests.support import ROOT

LAYERS = {"errors": 0, "clock": 0, "graph": 1, "kernels": 1, "scores": 2, "store": 3, "history": 4}
LAYERS |= {"engine": 5, "sinks": 5, "formats": 5, "inputs": 6, "embedded": 7}
LAYERS |= {"api": 8, "storm": 8, "monitor": 8, "planning": 8, "cli": 9}


def run_python(code, **environment):
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT, env={**os.environ, **environment})


def test_imports_point_one_way():
    package = ROOT / "src" / "streambc"
    for path in package.glob("*/**/*.py"):
        layer = LAYERS[path.relative_to(package).parts[0]]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("streambc."):
                assert LAYERS[node.module.split(".")[1]] <= layer, f"{path} imports {node.module}"


def test_the_core_runs_without_any_extra():
    run_python("""
import sys
sys.modules.update(dict.fromkeys("kafka streamparse sqlalchemy prometheus_client waitress jpype".split()))
from streambc import Betweenness
assert Betweenness([(0, 1), (1, 2)]).top(1) == [(1, 1)]
""")


def test_kernels_run_with_the_jit_off_where_every_index_is_checked():
    run_python(
        """
from streambc import Betweenness
from tests.support import *
for method in ("pairs", "on-demand", "dependency"):
    for directed in (False, True):
        graph, bc = empty_graph(directed), Betweenness(directed=directed, partitions=2, method=method)
        for update in mixed_stream(7, 120, 14, 1.3 + directed, directed):
            bc.apply([update])
            apply_to_networkx(graph, update)
            assert_exact(bc, graph)
        assert_exact(Betweenness(graph, method=method), graph)
""",
        NUMBA_DISABLE_JIT="1",
        PYTHONWARNINGS="error::RuntimeWarning",
    )
