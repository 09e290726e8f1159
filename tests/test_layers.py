"""Rules about the package as a whole."""

import ast
import os
import re
import subprocess
import sys
from collections import Counter

from tests.support import ROOT

PACKAGE = ROOT / "src" / "streambc"
LAYERS = dict.fromkeys(["errors", "clock", "display", "spelling"], 0)
LAYERS |= {"graph": 1, "kernels": 1, "scores": 2, "store": 3, "history": 4}
LAYERS |= {"engine": 5, "sinks": 5, "formats": 5, "inputs": 6, "embedded": 7}
LAYERS |= {"api": 8, "storm": 8, "monitor": 8, "planning": 8, "cli": 9}


def run_python(code, **environment):
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT, env={**os.environ, **environment})


def test_imports_point_one_way():
    for path in PACKAGE.glob("*/**/*.py"):
        layer = LAYERS[path.relative_to(PACKAGE).parts[0]]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("streambc."):
                assert LAYERS[node.module.split(".")[1]] <= layer, f"{path} imports {node.module}"


def sources(*folders):
    return [path for folder in folders for path in (PACKAGE / folder).rglob("*.py")]


def test_no_folder_has_more_than_15_modules():
    sizes = Counter(path.parent for path in sources("") if path.stem != "__init__")
    del sizes[PACKAGE / "cli" / "commands"]  # which has one for each subcommand
    assert max(sizes.values()) <= 15, sizes.most_common(1)


def test_no_two_types_have_one_name():
    pattern = re.compile(r"^(?:class (_?[A-Z]\w*)|(_?[A-Z][a-z]\w*) = )", re.MULTILINE)
    names = Counter("".join(match) for path in sources("") for match in pattern.findall(path.read_text()))
    assert [name for name, count in names.items() if count > 1] == []


def test_every_input_is_decoded_in_one_place_and_options_are_merged_in_one():
    def users(pattern):
        return {
            path.relative_to(PACKAGE).as_posix()
            for path in sources("")
            if re.search(pattern, path.read_text())
        }

    assert users(r"\bread_updates\(") == {"formats/reading.py", "inputs/reader.py"}
    assert users(r"stored\.as_dict\(\)") == {"graph/options.py"}
    assert users(r"vars\((stored|options|\w+\.options)\)") == set()  # it would hold the cached demand


def test_what_chooses_by_time_reads_the_clock_that_a_seed_can_drive():
    for path in sources("api", "embedded", "engine", "graph", "history", "inputs", "scores", "sinks"):
        if path.name != "guard.py":  # a fork's wait for a lock is on real time
            assert not re.search(r"^(import|from) time\b", path.read_text(), re.MULTILINE), path


def test_what_the_library_can_raise_names_no_flag():
    for path in sources("api", "engine", "formats", "graph", "inputs", "scores", "store"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
                assert not re.search(r"(?<![\w!])--[a-z]", node.value), f"{path}: use spelling.option"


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
from tests.oracles import *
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
