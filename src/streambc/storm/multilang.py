"""Base classes for a task and a bolt that keep clear of the traps in Storm's multi-language protocol."""

import contextlib
import gc
import logging
import os
import queue
import signal
import threading
import time
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, NoReturn

from pystorm.exceptions import StormWentAwayError
from streamparse import Bolt, Tuple
from streamparse.storm.component import Component

from streambc.clock import Throttle
from streambc.errors import InputError, StreamBCError
from streambc.spelling import as_flag, as_setting, spelled
from streambc.storm import conf
from streambc.storm.heap import trim_heap
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 2
_SECONDS_TO_FINISH = 5
_SECONDS_BETWEEN_TRIMS = 5


class Task(Component):
    """One Python process of the topology: it speaks to Storm, sends heartbeats and stops in good order.

    Subclasses give `open`, which sets `_logic`. Any call may take as long as it needs.
    """

    heartbeat: ClassVar[dict[str, Any]]
    seconds_to_close = 0
    _logic: Any

    def __init__(self, serializer: str = "json") -> None:
        # Whatever a library prints must not land in the protocol.
        protocol = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        super().__init__(output_stream=protocol, rdb_signal=None, serializer=serializer)
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_working = False
        self._is_stopping = self._is_closing = False
        self._status: Path | None = None
        self._trims = Throttle(_SECONDS_BETWEEN_TRIMS)

    def open(self, settings: Settings, index: int, count: int) -> None:
        """Start as number `index` of the `count` tasks of this component."""
        raise NotImplementedError

    def idle(self) -> float | None:
        """No further message is waiting. Returns the seconds after which to call again, if none has come."""
        return None

    def run(self) -> NoReturn:
        signal.signal(signal.SIGTERM, lambda *_: self._stop())
        threading.Thread(target=self._listen, daemon=True).start()
        try:
            storm_conf, context = self.read_handshake()
            threading.Thread(target=self._beat, daemon=True).start()
            self._setup_component(storm_conf, context)
            with spelled(as_flag if conf.STATUS in storm_conf else as_setting):
                self._start(storm_conf, context)
                self._serve()
        except StormWentAwayError:
            os._exit(0)
        except Exception as error:
            self._report(error)
        os._exit(1)

    def read_message(self) -> Any:
        while True:
            wait = self.idle() if self._inbox.empty() and self.storm_conf is not None else None
            if self._inbox.empty() and self._trims.is_due(now := time.monotonic()):
                trim_heap()
                self._trims.note(now, time.monotonic())
            self._is_working = False
            try:
                message = self._inbox.get(timeout=None if wait is None else max(0.0, wait))
            except queue.Empty:
                self._is_working = True
                continue
            if self._is_stopping:
                raise _Stop
            self._is_working = True
            return message

    def tell_launcher(self, news: str) -> None:
        if self._status is not None:
            (self._status / news).touch()

    def _start(self, storm_conf: dict[str, Any], context: dict[str, Any]) -> None:
        logging.getLogger("streambc").setLevel(logging.INFO)
        logging.getLogger("kafka").setLevel(logging.ERROR)
        if conf.STATUS in storm_conf:
            self._status = Path(storm_conf[conf.STATUS])
        digest = conf.code_digest()
        if storm_conf.get(conf.CODE, digest) != digest:
            raise InputError(f"this worker imports streambc from {conf.PACKAGE}, not the submitted code")
        # Task ids shift with the topology; only their order within a component is stable.
        tasks = sorted(
            int(task) for task, name in context["task->component"].items() if name == self.component_name
        )
        index = tasks.index(self.task_id)
        log.info("%s %d runs code %.12s from %s", self.component_name, index, digest, conf.PACKAGE)
        # The spout tells a timeout from a failure by the clock, so it needs the value that Storm really uses.
        timeout = storm_conf["topology.message.timeout.secs"]
        settings = replace(Settings.from_json(conf.settings_in(storm_conf)), message_timeout=timeout)
        self.open(settings, index, len(tasks))
        # Modules and kernels stay for good, and a full collection would spend a tenth of a second on them.
        gc.collect()
        gc.freeze()
        self.tell_launcher(f"{self.component_name}-{index}")

    def _serve(self) -> None:
        try:
            while True:
                self._run()
        except _Stop:
            self._is_closing = True
            self._logic.close()
            raise

    def _listen(self) -> None:
        with contextlib.suppress(StormWentAwayError, OSError, ValueError):
            while True:
                self._inbox.put(self.serializer.read_message())
        self._stop()
        # An orphan in the middle of a long build must not linger beside its successor.
        time.sleep(_SECONDS_TO_FINISH)
        if self._is_closing:
            time.sleep(self.seconds_to_close)
        os._exit(0)

    def _stop(self) -> None:
        self._is_stopping = True
        self._inbox.put(None)

    def _beat(self) -> None:
        while True:
            time.sleep(_HEARTBEAT_SECONDS)
            if self._is_working:
                self.send_message(self.heartbeat)

    def send_message(self, message: dict[str, Any]) -> None:
        # Storm turns floats and lists into objects that it cannot send to another worker.
        for value in message.get("tuple", ()):
            if not (type(value) is str or (type(value) is int and -(2**63) <= value < 2**63)):
                raise TypeError(f"a tuple may hold only text and 64-bit integers, not {value!r:.80}")
        # Let the call in hand finish, so that the logic is closed in one piece.
        with contextlib.suppress(StormWentAwayError):
            super().send_message(message)

    def _report(self, error: Exception) -> None:
        is_refusal = isinstance(error, StreamBCError)
        self.send_message({"command": "error", "msg": str(error) if is_refusal else traceback.format_exc()})
        if is_refusal and self._status is not None:
            conf.leave_refusal(self._status, str(error))


class _Stop(StormWentAwayError):
    """A request to stop, raised between two messages."""


class SteadyBolt(Task, Bolt):
    """A bolt that Storm does not take for dead during a long call.

    It is its logic's Collector, and acks and anchors nothing by itself: only the logic knows what is durable.
    """

    auto_ack = auto_anchor = auto_fail = False
    heartbeat: ClassVar[dict[str, Any]] = {"command": "sync"}
    config: ClassVar[dict[str, Any]] = {"topology.tick.tuple.freq.secs": 1}
    _last_tick = 0.0

    def process(self, tup: Tuple) -> None:
        self._logic.process(list(tup.values), tup.id)

    def idle(self) -> float | None:
        return self._logic.idle()

    def process_tick(self, tup: Tuple) -> None:
        self.ack(tup)
        # Ticks pile up behind a long call, and one of them is enough.
        if time.monotonic() - self._last_tick > 0.5:
            self._logic.tick()
            self._last_tick = time.monotonic()
