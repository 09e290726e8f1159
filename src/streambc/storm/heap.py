"""Giving freed memory back to the system, which glibc does not do for the holes in its heap."""

import ctypes
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def trim_heap() -> None:
    """A large initial graph leaves hundreds of megabytes of such holes in each process that it passes."""
    if _TRIM:
        _TRIM(0)
