"""Run one portion of a planned full pass, reporting progress and saving its sums on the way."""

from collections.abc import Iterator

import numpy as np

from streambc.clock import CLOCK, Throttle
from streambc.engine.full_pass.plan import PassPlan, ensure_pass_fits
from streambc.engine.overflow import require_countable
from streambc.engine.progress import ProgressCallback
from streambc.kernels.full_pass.groups import credit_groups
from streambc.kernels.full_pass.scratch import END_VERTEX, FIRST_VERTEX, new_scratch, scratch_bytes
from streambc.kernels.search import Credit
from streambc.store.partial_pass import PartialPass

_VERTEX_COST = 4  # in a group a vertex costs about as much as this many arcs
_COST_BETWEEN_REPORTS = 10_000_000
_SECONDS_WORTH_SAVING = 1.0
_SECONDS_BETWEEN_SAVES = 5.0
_MOST_TIME_SAVING = 0.02


class Saver:
    """Decides when a portion's sums go to its file, if it has one."""

    def __init__(self, file: PartialPass | None, sums: Credit) -> None:
        self._file, self._sums = file, sums
        self.saved_groups = file.load(sums) if file else 0
        self._saved_at = CLOCK.work()
        self._saves = Throttle(_SECONDS_BETWEEN_SAVES, _MOST_TIME_SAVING)

    def report(self, on_progress: ProgressCallback, done: float, groups_done: int) -> None:
        """Report progress, and save if that is due or the report interrupts the pass.

        Call it only while the sums cover just the groups done.
        """
        try:
            on_progress(done)
        except BaseException:
            self._save_after(_SECONDS_WORTH_SAVING, groups_done)
            raise
        self._save_after(self._saves.pause, groups_done)

    def save_at_end(self, groups_done: int) -> None:
        """Another portion may yet be interrupted, and then this one is asked for again."""
        self._save_after(0.0 if self.saved_groups else _SECONDS_WORTH_SAVING, groups_done)

    def _save_after(self, seconds: float, groups_done: int) -> None:
        if (
            self._file
            and groups_done > self.saved_groups
            and (now := CLOCK.work()) - self._saved_at >= seconds
        ):
            self._file.save(groups_done, self._sums)
            self.saved_groups, self._saved_at = groups_done, CLOCK.work()
            self._saves.note(now, self._saved_at)


def _block_sizes(plan: PassPlan, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of vertices and of arcs in each group's block."""
    low, high, start = groups[:, FIRST_VERTEX], groups[:, END_VERTEX], plan.blocks.start
    return high - low, (start[high] - start[low]).astype(np.int64)


def portion_bytes(plan: PassPlan) -> int:
    """An upper estimate of the working memory of one portion."""
    vertices, arcs = (int(each.max(initial=0)) for each in _block_sizes(plan, plan.groups))
    sums = len(plan.blocks.twins) + len(plan.blocks.neighbour)
    return scratch_bytes(vertices, arcs) + 16 * sums + 24 * len(plan.expansion.edge_numbers)


def _stretches(costs: np.ndarray, first: int) -> Iterator[tuple[int, int, float]]:
    """Ranges of groups from `first` on that each take a moment, with the fraction of the cost before each."""
    before = np.append(0, costs.cumsum())
    while first < len(costs):
        end = min(len(costs), int(before.searchsorted(before[first] + _COST_BETWEEN_REPORTS)))
        yield first, end, float(before[first] / before[-1])
        first = end


def credit_planned(
    plan: PassPlan,
    portion: int,
    credit: Credit,
    on_progress: ProgressCallback,
    file: PartialPass | None = None,
) -> None:
    """Credit each pair in a portion of `plan`. After an exception `credit` is unchanged."""
    ensure_pass_fits(portion_bytes(plan))
    groups = plan.groups_of(portion)
    vertices, arcs = _block_sizes(plan, groups)
    sums, subtotal = (
        Credit(np.zeros(len(plan.blocks.twins)), np.zeros(len(plan.blocks.neighbour))) for _ in range(2)
    )
    scratch, saver = new_scratch(int(vertices.max(initial=0)), int(arcs.max(initial=0))), Saver(file, sums)
    for first, end, done in _stretches(_VERTEX_COST * vertices + arcs, saver.saved_groups):
        saver.report(on_progress, done, first)
        require_countable(
            credit_groups(plan.blocks, plan.sources, groups[first:end], scratch, subtotal, sums)
        )
    saver.save_at_end(len(groups))
    del scratch, subtotal  # their room is needed to expand the sums
    plan.expansion.add_credit(portion, sums, credit)
