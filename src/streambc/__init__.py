"""Exact vertex and edge betweenness centrality, kept current on a stream of edges."""

import importlib
from typing import TYPE_CHECKING, Any

from streambc.errors import (
    CapacityError,
    InputError,
    PathCountError,
    PathLengthError,
    StateError,
    StreamBCError,
)

if TYPE_CHECKING:
    from streambc.api.betweenness import Betweenness
    from streambc.api.communities import girvan_newman

__version__ = "0.9.0"
__all__ = [
    "Betweenness",
    "CapacityError",
    "InputError",
    "PathCountError",
    "PathLengthError",
    "StateError",
    "StreamBCError",
    "girvan_newman",
]

# Imported on first use, so that `streambc --help` does not wait for numba.
_LAZY = {
    "Betweenness": "streambc.api.betweenness",
    "girvan_newman": "streambc.api.communities",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'streambc' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
