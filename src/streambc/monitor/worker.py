"""The process that computes for the server, and the bounds on how long and how many requests wait for it.

It is a process so that a question never holds the server's GIL or memory, and so that an alarm can end it
even inside a kernel. It reads the stored scores itself. Questions and answers are lines of JSON.
"""

import contextlib
import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from http import HTTPStatus
from pathlib import Path
from typing import Any

from streambc.api.lookup import NotInGraphError
from streambc.errors import InputError, StreamBCError
from streambc.monitor.decisions_api import ROUTES
from streambc.monitor.query import Refusal
from streambc.monitor.score_index import Json, heading
from streambc.sinks.reader import open_scores
from streambc.spelling import as_flag, spelled

MOST_QUESTIONS = 3  # one is worked on, and the others wait for their turn
_LONGEST_TURN_WAIT = 5.0
_LONGEST_START = 10.0  # that a request waits for kernels to be loaded or compiled
_LONGEST_COMPILATION = 600.0
_LONGEST_IDLE = 120.0  # after which the process ends, and so gives its memory back
_NICENESS = 5


class Worker:
    """Has one question at a time answered by a process, in at most `seconds` of work.

    The process starts with the first question. `state` and `sink` are as for `open_scores`.
    """

    def __init__(self, state: str | None, sink: str | None, seconds: float) -> None:
        self._settings, self._seconds = {"state": state, "sink": sink, "seconds": seconds}, seconds
        self._places, self._turn = threading.Semaphore(MOST_QUESTIONS), threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._used_at = 0.0

    def ask(self, route: str, query: str) -> Json:
        ROUTES[route].work_for(query)
        if not self._places.acquire(blocking=False):
            raise self._unavailable(route, f"{MOST_QUESTIONS} questions are being asked already")
        try:
            if not self._turn.acquire(timeout=_LONGEST_TURN_WAIT):
                raise self._unavailable(route, "another question is being worked on")
            # The exchange has a thread of its own, so that a compilation can outlast the request.
            reply: Future[Json] = Future()
            threading.Thread(target=self._take_turn, args=(route, query, reply), daemon=True).start()
            return reply.result(_LONGEST_START + self._seconds)
        except TimeoutError:
            reason = "kernels are being compiled or loaded, which later questions are spared"
            raise self._unavailable(route, reason) from None
        finally:
            self._places.release()

    def close(self) -> None:
        """End the process, even in the middle of a question."""
        if process := self._process:
            process.kill()
            process.wait()

    def _unavailable(self, route: str, reason: str, way_out: str = "Ask again later, or run") -> Refusal:
        text = f"{reason}. {way_out} `streambc {ROUTES[route].command}`, which has no such limit"
        return Refusal(HTTPStatus.SERVICE_UNAVAILABLE, text, math.ceil(self._seconds))

    def _take_turn(self, route: str, query: str, reply: Future[Json]) -> None:
        try:
            reply.set_result(self._exchange(route, query))
        except OSError as error:
            reply.set_exception(self._unavailable(route, f"no process can be started for it: {error}"))
        except Exception as error:
            reply.set_exception(error)
        finally:
            self._turn.release()

    def _exchange(self, route: str, query: str) -> Json:
        process = self._running()
        assert process.stdin and process.stdout
        with contextlib.suppress(BrokenPipeError):
            process.stdin.write(json.dumps([self._settings, route, query]).encode() + b"\n")
            process.stdin.flush()
        if not (line := process.stdout.readline()).endswith(b"\n"):
            if process.wait() == -signal.SIGALRM:
                reason = f"the work was stopped after {self._seconds:g} s, the limit of this server"
                raise self._unavailable(route, reason, "Ask for less, or run")
            raise self._unavailable(
                route, f"the process that computes ended with the status {process.wait()}"
            )
        self._used_at = time.monotonic()
        status, body = json.loads(line)
        if status != HTTPStatus.OK:
            raise Refusal(HTTPStatus(status), body)
        return dict(body)

    def _running(self) -> subprocess.Popen[bytes]:
        if process := self._process:
            # One that has been idle for long could end just as it gets the question.
            if process.poll() is None and time.monotonic() - self._used_at < _LONGEST_IDLE / 2:
                return process
            with contextlib.suppress(BrokenPipeError), process:
                process.kill()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            process_group=0,  # Ctrl-C is for the server, which then ends this
        )
        return self._process


def _alarm_in(seconds: float) -> float:
    """End this process after so long, in place of the alarm that was set. Returns what that had left."""
    return signal.setitimer(signal.ITIMER_REAL, max(seconds, 1e-6))[0]


def _stop_the_clock_while_compiling() -> None:
    """Otherwise a kernel that takes longer to compile than a question may would never reach the cache."""
    from numba.core import event

    left: list[float] = []  # compilations nest, and numba runs those of one thread at a time

    class AlarmPause(event.Listener):
        def on_start(self, _: object) -> None:
            left.append(_alarm_in(_LONGEST_COMPILATION))

        def on_end(self, _: object) -> None:
            _alarm_in(left.pop())

    event.register("numba:compile", AlarmPause())


def _answer(settings: Json, route: str, query: str) -> tuple[int, Any]:
    from streambc.api.decisions import Decisions

    _alarm_in(settings["seconds"])
    try:
        with open_scores(settings["state"], settings["sink"]) as reader, spelled(_as_parameter):
            snapshot = reader.read(with_journal=route == "what-if")
            body = ROUTES[route].work_for(query)(Decisions(snapshot, history=reader.history))
    except NotInGraphError as error:
        return HTTPStatus.NOT_FOUND, str(error)
    except InputError as error:
        return HTTPStatus.BAD_REQUEST, str(error)
    except (StreamBCError, OSError, MemoryError) as error:
        return HTTPStatus.SERVICE_UNAVAILABLE, str(error) or "there is not enough memory"
    return HTTPStatus.OK, heading(snapshot, snapshot.health) | body


def _as_parameter(name: str, value: object) -> str:
    """Any option but `since` is one that the scores were made with, and no parameter of a route."""
    return name if name == "since" else as_flag(name, value)


def _work() -> None:
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    os.nice(_NICENESS)
    with contextlib.suppress(OSError):  # should memory run out, Linux ends this process and not the writer
        Path("/proc/self/oom_score_adj").write_text("1000")
    _stop_the_clock_while_compiling()
    for line in sys.stdin.buffer:
        answer = _answer(*json.loads(line))
        _alarm_in(_LONGEST_IDLE)
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(answer, allow_nan=False), flush=True)


if __name__ == "__main__":
    _work()
