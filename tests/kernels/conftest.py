import importlib
import os
import sys
import tempfile

import pytest

from streambc.kernels.jit import cache


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The usual directory and the temporary one, neither of which exists yet."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    return tmp_path / "home" / "streambc" / "kernels", tmp_path / "tmp" / f"streambc-kernels-{os.geteuid()}"


@pytest.fixture
def fresh_import(tmp_path, places, monkeypatch):
    """Write modules of the package `tiny`, and import one as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
            del sys.modules[name]
        cache._source.cache_clear()
        cache.source_digest.cache_clear()

    def load(name, **sources):
        (tmp_path / "tiny").mkdir(exist_ok=True)
        for module, text in {"__init__": "", **sources}.items():
            (tmp_path / "tiny" / f"{module}.py").write_text(text)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module(f"tiny.{name}")

    yield load
    forget()
