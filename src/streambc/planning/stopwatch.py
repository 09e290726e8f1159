"""How long something takes on a core of its own, even when the machine is busy."""

import resource
import time

from streambc.clock import CLOCK


def _disk_faults() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_majflt


class Stopwatch:
    """Times a piece of work from the moment it is made.

    It counts this thread's processor time, or the clock's if the work had to wait for the disk.
    """

    def __init__(self) -> None:
        self._faults, self._clock, self._processor = _disk_faults(), CLOCK.work(), time.thread_time()

    def seconds(self) -> float:
        processor, clock = time.thread_time() - self._processor, CLOCK.work() - self._clock
        # Some systems count processor time in ticks too coarse to see an update at all. And only the
        # clock leaves out compiling.
        return processor if 0 < processor < clock and _disk_faults() == self._faults else clock
