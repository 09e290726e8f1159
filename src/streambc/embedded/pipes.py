"""Reading a pipe on a thread, so that its pauses can be noticed."""

import threading
from collections.abc import Iterable, Iterator
from contextvars import copy_context
from queue import Empty, SimpleQueue

from streambc.embedded.interrupts import Stopped, StopSignals
from streambc.graph.updates import Update

_SHORT_PAUSE = 0.02
_LONG_PAUSE = 0.2
_MOST_WAITING = 100_000


def with_pauses(updates: Iterable[Update], stop: StopSignals) -> Iterator[Update | None]:
    """Yield updates as they arrive, and None, again and again, while nothing does.

    A pipe cannot be read twice, so on a signal whatever has been taken from it is yielded first.
    """
    waiting: SimpleQueue[Update | BaseException] = SimpleQueue()
    has_room = threading.Event()

    def read() -> None:
        try:
            for update in updates:
                waiting.put(update)
                if waiting.qsize() > _MOST_WAITING:
                    has_room.clear()
                    has_room.wait()
            waiting.put(StopIteration())
        except BaseException as error:
            waiting.put(error)

    threading.Thread(target=copy_context().run, args=(read,), name="streambc-input", daemon=True).start()
    timeout = _SHORT_PAUSE
    ending = False
    while True:
        if stop.requested and not ending:
            ending = True
            waiting.put(Stopped())
        if not ending and not has_room.is_set() and waiting.qsize() < _MOST_WAITING // 2:
            has_room.set()
        try:
            item = waiting.get(timeout=timeout)
        except Empty:
            timeout = _LONG_PAUSE
            yield None
            continue
        if isinstance(item, StopIteration):
            return
        if isinstance(item, BaseException):
            raise item
        timeout = _SHORT_PAUSE
        yield item
