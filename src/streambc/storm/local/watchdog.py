"""Run a command, and end it with all its descendants when standard input closes.

The launcher holds the other end of that pipe, so it closes however the launcher dies, kill -9 included.
This file is run by path and imports only the standard library.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time

# Time for Storm to drain, and then for the partitions to seal their BD.
GRACE_SECONDS = 60
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, value)


def _reap(child: subprocess.Popen[bytes]) -> None:
    """Orphaned descendants become our children too, and would count as alive until reaped."""
    with contextlib.suppress(ChildProcessError):
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == child.pid:
                child.returncode = os.waitstatus_to_exitcode(ended[1])


def _end_group(child: subprocess.Popen[bytes]) -> None:
    child.terminate()
    deadline = time.monotonic() + GRACE_SECONDS
    with contextlib.suppress(ProcessLookupError, PermissionError):
        while time.monotonic() < deadline + 5:
            _reap(child)
            os.killpg(child.pid, signal.SIGKILL if time.monotonic() > deadline else 0)
            time.sleep(0.05)


def main(command: list[str]) -> int:
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    child = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
    )
    over = threading.Event()

    def await_end_of_input() -> None:
        os.read(0, 1)
        over.set()

    signal.signal(signal.SIGTERM, lambda *_: os.kill(child.pid, signal.SIGTERM))
    threading.Thread(target=await_end_of_input, daemon=True).start()
    while child.returncode is None and not over.wait(0.2):
        _reap(child)
    _end_group(child)
    status = child.wait()
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
