"""How a long job tells its caller how far it has come, and the notice that a pass will take long."""

import math
from collections.abc import Callable

from streambc.clock import CLOCK
from streambc.graph.options import AUTO, Options
from streambc.spelling import option
from streambc.store.capacity import SUGGESTED_PAIRS

# Called between short pieces of a long job with the fraction that is done. It may raise, to stop the job.
ProgressCallback = Callable[[float], None]

_LONG_PASS = 600.0  # seconds
_PACE_SECONDS = 1.5  # the least time over which a pace is measured
_SUGGESTED_SECONDS = 120.0  # a smaller sample is named that would take about this long


def no_progress(fraction: float) -> None:
    """The progress callback that does nothing."""


class Forecast:
    """The time that a job still needs, from its recent progress.

    The faster of the last two stretches counts, so that a slow start or one stall does not decide it.
    """

    def __init__(self) -> None:
        self._since, self._done, self._pace = 0.0, math.inf, math.inf

    def seconds_left(self, done: float) -> float:
        """Note a report of progress. The answer is 0 unless it ends a stretch, after the first."""
        now = CLOCK.work()
        if done < self._done:  # a job has begun, and past 0 if it was resumed
            self._since, self._done, self._pace = now, done, math.inf
        if now - self._since < _PACE_SECONDS or done == self._done:
            return 0.0
        before, self._pace = self._pace, (done - self._done) / (now - self._since)
        self._since, self._done = now, done
        return (1 - done) / max(before, self._pace)


class LongPassNotice:
    """A progress callback that says, once, that a pass will take over ten minutes, and what is quicker.

    It hands every report on to `on_progress`.
    """

    def __init__(self, options: Options, on_progress: ProgressCallback, say: Callable[[str], None]) -> None:
        self._options, self._on_progress, self._say = options, on_progress, say
        self._was_said = False
        self._forecast: Forecast | None = None

    def begin(self, is_pass: bool) -> None:
        """A job begins. Only a pass is watched, since steps differ too much in cost for a forecast."""
        self._forecast = Forecast() if is_pass and not self._was_said else None

    def __call__(self, done: float) -> None:
        if self._forecast and (left := self._forecast.seconds_left(done)) > _LONG_PASS:
            self._was_said, self._forecast = True, None
            self._say(_long_pass_text(self._options, left, left / (1 - done)))
        self._on_progress(done)


def _long_pass_text(options: Options, left: float, whole: float) -> str:
    if size := options.sample_size:
        smaller = max(2, int(float(f"{size * _SUGGESTED_SECONDS / whole:.1g}")))
        flag = option("samples" if options.samples else "sample_pairs", smaller)
        job = f"scoring {size:,} sampled {'sources' if options.samples else 'pairs'}"
        way_out = f"A smaller sample ({flag}) is quicker, and so are more partitions on more cores"
    else:
        instead = "" if options.method == AUTO else f", without {option('method')}"
        job = "computing exact scores"
        way_out = f"For estimates much sooner, use {option('sample_pairs', SUGGESTED_PAIRS)}{instead}"
    return (
        f"{job} will take about {_roughly(left)}. {way_out}. "
        "Given an age, `streambc plan` compares the choices"
    )


def _roughly(seconds: float) -> str:
    minutes, hours, days = (round(seconds / unit) for unit in (60, 3600, 86400))
    return f"{minutes} minutes" if minutes < 120 else f"{hours} hours" if hours < 72 else f"{days:,} days"
