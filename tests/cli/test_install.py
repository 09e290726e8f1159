"""The package works where it is installed, away from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, require

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_run_works_when_installed(tmp_path, origin):
    if origin == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT], check=True)
        [package] = tmp_path.glob("*.whl")
    else:
        require(shutil.which("git") and (ROOT / ".git").exists(), "git and a clone")
        package = f"git+{ROOT.as_uri()}"
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, package], check=True)

    def output(*command):
        # A new copy would compile every kernel again. They are the same code with the JIT off.
        environment = os.environ | {"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    assert output(sys.executable, "-c", "import streambc; print(streambc.__file__)").startswith(str(site))
    (tmp_path / "edges.txt").write_text("a b\nb c\n")
    scores = output(site / "bin" / "streambc", "run", "edges.txt", "--state", "state", "--vertices", "-")
    assert scores == "vertex,betweenness\nb,1.0\na,0.0\nc,0.0\n"
