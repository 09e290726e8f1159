"""The cache of compiled kernels. kernels/cache.py relies on numba's internals."""

import os
import subprocess
import sys

CALLEE = "from streambc.kernels.jit import subkernel\n\n@subkernel\ndef callee():\n    return {value}\n"
CALLER = (
    "from tiny.callee import callee\nfrom streambc.kernels.jit import kernel\n\n"
    "@kernel\ndef caller():\n    return callee()\n"
)
PROGRAM = (
    "from tiny.caller import caller; print(caller(), 'cached' if caller.stats.cache_hits else 'compiled')"
)


def test_a_cached_kernel_is_reused_until_the_file_of_one_that_it_calls_changes(tmp_path):
    package = tmp_path / "tiny"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")

    def run():
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    (package / "callee.py").write_text(CALLEE.format(value=1))
    assert [run(), run()] == ["1 compiled", "1 cached"]
    (package / "callee.py").write_text(CALLEE.format(value=2))
    assert run() == "2 compiled"
