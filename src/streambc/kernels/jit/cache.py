"""The cache of compiled kernels, keyed by what their source says and not by where it lies.

Storm unpacks the package into a new directory at each submit, so numba's own cache would start cold. It
would also miss a change to a kernel in another file.
"""

import contextlib
import functools
import hashlib
import importlib.util
import pickle
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from streambc.kernels.jit import cache_files
from streambc.kernels.jit.notices import NOTICES

# Parsing every file would slow each start. This may find too much, as in a docstring, which does no harm.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import\b *(\([^)]*\)|.*)", re.MULTILINE)
_COMMENT_OR_CONTINUATION = re.compile(r"#.*|\\\r?\n")


class _Source(NamedTuple):
    """A module's text, and the names of what it imports from its own package. Not all are modules."""

    text: bytes
    imports: list[str]


def _imported_names(text: str, parent: str) -> Iterator[str]:
    for origin, names in _IMPORT.findall(_COMMENT_OR_CONTINUATION.sub("", text)):
        with contextlib.suppress(ImportError):
            prefix = f"{importlib.util.resolve_name(origin, parent)}." if origin else ""
            yield prefix.rstrip(".")
            yield from (prefix + name for name in re.findall(r"[\w.]+", names))


@functools.cache
def _source(module: str) -> _Source | None:
    """Found by its path, since a module that a function imports may not be loaded yet."""
    package, *inner = module.split(".")
    root = getattr(sys.modules[package], "__file__", None)
    if root is None or module == __name__:
        return None
    stem = Path(root).parent.joinpath(*inner)
    for path in (stem / "__init__.py", Path(f"{stem}.py")) if inner else (Path(root),):
        with contextlib.suppress(OSError):
            text = path.read_bytes()
            parent = module if path.stem == "__init__" else module.rpartition(".")[0]
            names = _imported_names(text.decode(errors="replace"), parent)
            return _Source(text, [name for name in names if name.partition(".")[0] == package])
    return None


@functools.cache
def source_digest(*modules: str) -> str:
    """A digest of the source of these modules, and of all that they import from their own package."""
    texts, pending = {}, list(modules)
    while pending:
        name = pending.pop()
        if name not in texts and (source := _source(name)):
            texts[name] = source.text
            pending += source.imports
    return hashlib.sha256(b"".join(texts[name] for name in sorted(texts))).hexdigest()


def _modules_of_named_tuples(types: Iterable[Any]) -> Iterator[str]:
    """A kernel depends on the order of their fields, though it need not import them."""
    for each in types:
        if isinstance(each, numba.types.BaseNamedTuple):
            yield each.instance_class.__module__  # type: ignore[attr-defined]
        if isinstance(each, numba.types.BaseTuple):
            yield from _modules_of_named_tuples(each)  # type: ignore[arg-type]


class KernelCache(NullCache):
    """The compiled forms of one kernel, each in a file of its own, so that processes need no lock."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Read the source now: by the first call, an upgrade may have replaced it.
        source_digest(function.__module__)
        # Otherwise the source does not tell this kernel from another.
        self._has_key = _source(function.__module__) is not None and function.__closure__ is None

    def holds(self, signature: Any) -> bool:
        return self._entry(signature) is not None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own cache loads its whole compiler here, and SciPy with it, which takes a third of a second.
        rtsys.initialize(target_context)
        try:
            payload = pickle.loads(self._entry(sig) or b"")
        except Exception:  # there is none, or it is damaged, and then it can raise anything
            NOTICES.compiling()
            return None
        return CompileResult._rebuild(target_context, *payload)

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._has_key:
            kept_in = cache_files.write(self._name(sig), dumps(cres._reduce()))
            NOTICES.compiled(self._function.__name__, kept_in)

    def _entry(self, signature: Any) -> bytes | None:
        return cache_files.read(self._name(signature)) if self._has_key else None

    def _name(self, signature: Any) -> str:
        module, codegen = self._function.__module__, cpu_target.target_context.codegen()
        digest = source_digest(module, *_modules_of_named_tuples(signature))
        key = (
            (module, digest, [str(each) for each in signature]),
            (numba.__version__, sys.version_info[:2], codegen.magic_tuple(), numba.config.BOUNDSCHECK),  # type: ignore[attr-defined]
        )
        return f"{self._function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}"
