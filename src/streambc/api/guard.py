"""Makes a `Betweenness` safe to use from several threads, and in a process that forks.

A fork waits for running calls, so that the child inherits scores that are whole. The child may go on
changing a graph that is in memory, since it has a private copy. A state stays its parent's: the child
shares the mapped betweenness data (BD) and the directory, and so may only read.
"""

# Hooks run before a fork in reverse order of registration. A running call needs the locks that the hooks of
# these two modules take, so ours must be registered after theirs.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import threading
import time
import weakref
from contextlib import AbstractContextManager

from streambc.errors import StateError

_LONGEST_WAIT = 10.0  # seconds that a fork waits for running calls

_guards: "weakref.WeakSet[Guard]" = weakref.WeakSet()
_forking = threading.RLock()  # held from before a fork until after it
_held: list["Guard"] = []  # by the thread that forks
_fork_waits = False


class Guard:
    """The lock of one `Betweenness`, which also knows what this process may do with it."""

    def __init__(self, state: object | None) -> None:
        self._state, self._owner = state, os.getpid()
        self._lock = threading.RLock()
        self._half_updated = False
        with _forking:
            _guards.add(self)

    @property
    def may_change(self) -> bool:
        return not self._half_updated and (self._state is None or self._owner == os.getpid())

    def reading(self) -> AbstractContextManager[object]:
        """The lock to hold while reading scores."""
        if self._half_updated:
            raise StateError(
                "this process was forked in the middle of a call to this Betweenness, so its copy is not "
                "whole: fork between calls, or start processes with multiprocessing's method 'spawn'"
            )
        if _fork_waits and not self._is_ours():
            with _forking:  # or a thread that calls without pause would keep a fork waiting
                pass
        return self._lock

    def changing(self) -> AbstractContextManager[object]:
        """The lock to hold while updating or committing."""
        lock = self.reading()
        if not self.may_change:
            raise StateError(
                f"the state {self._state} belongs to process {self._owner}, from which this one was forked. "
                "Here its scores can be read, and what_if works. Make updates in that process, or open the "
                "state anew once it is closed there"
            )
        return lock

    def _is_ours(self) -> bool:
        return bool(self._lock._is_owned())  # type: ignore[attr-defined]


def _before_fork() -> None:
    global _fork_waits
    _forking.acquire()
    _fork_waits, deadline = True, time.monotonic() + _LONGEST_WAIT
    for guard in list(_guards):
        may_be_whole = not (guard._half_updated or guard._is_ours())
        if may_be_whole and guard._lock.acquire(timeout=max(0.0, deadline - time.monotonic())):
            _held.append(guard)


def _after_fork() -> None:
    global _fork_waits
    _fork_waits = False
    while _held:
        _held.pop()._lock.release()
    _forking.release()


def _after_fork_in_child() -> None:
    for guard in _guards:
        guard._half_updated = guard._half_updated or guard not in _held
    _after_fork()


os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child)
