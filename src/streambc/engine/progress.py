"""How a long job tells its caller how far it has come."""

from collections.abc import Callable

# Called between short pieces of a long job with the fraction that is done. It may raise, to stop the job.
ProgressCallback = Callable[[float], None]


def no_progress(fraction: float) -> None:
    """The progress callback that does nothing."""
