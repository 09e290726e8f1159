"""The errors for paths that are too many to count, or too long to measure."""

from streambc.errors import PathCountError, PathLengthError
from streambc.graph.options import Options
from streambc.kernels.search import MOST_PATHS
from streambc.kernels.weighted.graph import LONGEST_PATH, TOO_LONG, TOO_MANY_PATHS
from streambc.spelling import option

_UNCHANGED = "The scores stay as they were before this update or batch"


def require_countable(countable: bool) -> None:
    if not countable:
        raise PathCountError(
            f"two vertices are joined by more than {MOST_PATHS:g} shortest paths, too many to count in "
            f"float64. {_UNCHANGED}"
        )


def require_measurable(outcome: int, options: Options) -> None:
    """Raise the error that a weighted kernel's outcome stands for, if it stands for one."""
    require_countable(outcome != TOO_MANY_PATHS)
    if outcome == TOO_LONG:
        resolution = options.resolution or 1.0
        raise PathLengthError(
            f"a shortest path is longer than {LONGEST_PATH * resolution:.3g}, the limit at the resolution "
            f"{resolution:g}: start a new state with a coarser {option('resolution')}. {_UNCHANGED}"
        )
