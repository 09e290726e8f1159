"""The cache of compiled kernels, keyed by what their source says and not by where it lies.

Storm unpacks the package into a new directory at each submit, so numba's own cache would start cold. It
would also miss a change to a kernel in another file.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_IMPORT = re.compile(rb"^from ([\w.]+) import", re.MULTILINE)


def cache_directory() -> Path:
    """Where compiled kernels are kept."""
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(root)) / "streambc" / "kernels"


@functools.cache
def source_digest(module: str) -> str:
    """A digest of a module's source, and of all that it imports from its own package."""
    package, sources, pending = module.partition(".")[0], {}, [module]
    while pending:
        name = pending.pop()
        if name not in sources and name != __name__:
            sources[name] = Path(str(sys.modules[name].__file__)).read_bytes()
            imported = (each.decode() for each in _IMPORT.findall(sources[name]))
            pending += [each for each in imported if each.partition(".")[0] == package]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()


class KernelCache(NullCache):
    """The compiled forms of one kernel, each in a file of its own, so that processes need no lock."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            payload = pickle.loads(self._path(sig, target_context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return CompileResult._rebuild(target_context, *payload)

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self._path(sig, cres.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(dumps(cres._reduce()))
            draft.replace(path)

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        key = (
            (function.__module__, source_digest(function.__module__), [str(each) for each in signature]),
            (numba.__version__, sys.version_info[:2], codegen.magic_tuple(), numba.config.BOUNDSCHECK),  # type: ignore[attr-defined]
        )
        return (
            cache_directory() / f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"
        )
