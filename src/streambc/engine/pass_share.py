"""Run one share of a planned full pass, reporting progress and saving its sums on the way."""

from collections.abc import Iterator

import numpy as np

from streambc.engine.clock import work_time
from streambc.engine.pass_plan import PassPlan, ensure_memory
from streambc.engine.progress import ProgressCallback
from streambc.kernels.full_pass.scratch import END_VERTEX, FIRST_VERTEX, new_scratch, scratch_bytes
from streambc.kernels.full_pass.waves import credit_waves
from streambc.kernels.search import Credit
from streambc.store.partial_pass import PartialPass

_VERTEX_COST = 4  # in a wave a vertex costs about as much as this many arcs
_COST_BETWEEN_REPORTS = 10_000_000
_SECONDS_WORTH_SAVING = 1.0
_SECONDS_BETWEEN_SAVES = 5.0
_MOST_TIME_SAVING = 0.02


class _Saver:
    """Decides when a share's sums go to its file, if it has one."""

    def __init__(self, file: PartialPass | None, sums: Credit) -> None:
        self._file, self._sums = file, sums
        self.saved_waves = file.load(sums) if file else 0
        self._saved_at, self._interval = work_time(), _SECONDS_BETWEEN_SAVES

    def save_if_due(self, waves_done: int) -> None:
        self._save_after(self._interval, waves_done)

    def save_on_interruption(self, waves_done: int) -> None:
        self._save_after(_SECONDS_WORTH_SAVING, waves_done)

    def save_at_end(self, waves_done: int) -> None:
        """Another share may yet be interrupted, and then this one is asked for again."""
        self._save_after(0.0 if self.saved_waves else _SECONDS_WORTH_SAVING, waves_done)

    def _save_after(self, seconds: float, waves_done: int) -> None:
        if self._file and waves_done > self.saved_waves and (now := work_time()) - self._saved_at >= seconds:
            self._file.save(waves_done, self._sums)
            self.saved_waves, self._saved_at = waves_done, work_time()
            self._interval = max(_SECONDS_BETWEEN_SAVES, (self._saved_at - now) / _MOST_TIME_SAVING)


def _block_sizes(plan: PassPlan, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of vertices and of arcs in each wave's block."""
    low, high, start = waves[:, FIRST_VERTEX], waves[:, END_VERTEX], plan.blocks.start
    return high - low, (start[high] - start[low]).astype(np.int64)


def share_bytes(plan: PassPlan) -> int:
    """An upper estimate of the working memory of one share."""
    vertices, arcs = (int(each.max(initial=0)) for each in _block_sizes(plan, plan.waves))
    sums = len(plan.blocks.twins) + len(plan.blocks.neighbour)
    return scratch_bytes(vertices, arcs) + 16 * sums + 24 * len(plan.edge_numbers)


def _stretches(costs: np.ndarray, first: int) -> Iterator[tuple[int, int, float]]:
    """Ranges of waves from `first` on that each take a moment, with the share of the cost before each."""
    before = np.append(0, costs.cumsum())
    while first < len(costs):
        end = min(len(costs), int(before.searchsorted(before[first] + _COST_BETWEEN_REPORTS)))
        yield first, end, float(before[first] / before[-1])
        first = end


def sum_share(
    plan: PassPlan, share: int, on_progress: ProgressCallback, file: PartialPass | None = None
) -> Credit | None:
    """The sums of a share's waves over `plan.blocks`, or None if there are too many paths to count."""
    ensure_memory(share_bytes(plan))
    waves = plan.waves_of(share)
    vertices, arcs = _block_sizes(plan, waves)
    sums, subtotal = (
        Credit(np.zeros(len(plan.blocks.twins)), np.zeros(len(plan.blocks.neighbour))) for _ in range(2)
    )
    scratch, saver = new_scratch(int(vertices.max(initial=0)), int(arcs.max(initial=0))), _Saver(file, sums)
    for first, end, done in _stretches(_VERTEX_COST * vertices + arcs, saver.saved_waves):
        # Only here are the sums sure to cover just the waves before `first`.
        try:
            on_progress(done)
        except BaseException:
            saver.save_on_interruption(first)
            raise
        saver.save_if_due(first)
        if not credit_waves(plan.blocks, plan.sources, waves[first:end], scratch, subtotal, sums):
            return None
    saver.save_at_end(len(waves))
    return sums
