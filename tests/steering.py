"""Lets a seed make every choice that a clock or a capacity makes in real use.

A threshold that picks between two paths of the code belongs in THRESHOLDS.
"""

import contextlib
import functools
import math
import pkgutil
import random
import threading

import pytest

import streambc.engine
from streambc.clock import CLOCK
from streambc.kernels.jit.dispatch import Kernel
from streambc.kernels.jit.interpreter import INTERPRETER
from streambc.kernels.weighted.tracing import new_trace

AMPLE_MEMORY = 1 << 40
INTERPRETED_RUNS = 0.05

# Each may also keep its own value.
THRESHOLDS = {
    # Slicing, and replay or recompute. The clock corrects these first guesses.
    "engine.policy.planner._RECOMPUTE_OVERHEAD": [1e-5, 0.02, 1.0],
    "engine.policy.planner._TRIAL_FRACTION": [0.005, 0.3],
    "engine.partition._SOURCES_BUILT_PER_STEP": [1],
    "engine.what_if.shadow._FEW_STEPS": [0, 3],
    "embedded.runner._LARGE_BATCH": [1, 7],
    "embedded.runner._BULK_SECONDS": [0.0],
    "embedded.runner._PIPED_BATCH": [1, 7],
    "embedded.runner._LEAST_REPLAYED": [1],
    "storm.protocol.batch_policy._COSTLY": [0, math.inf],
    "storm.protocol.batch_policy._RECOMPUTES_BETWEEN_TRIALS": [1],
    # Blocks of columns, or row by row.
    "graph.blocks.FEW_ROWS": [1, 2, 5],
    "graph.labelled._ROWS_PAST_A_JUMP": [1, 1],
    "graph.labelled._FOLDED_LABELS": [1],
    "formats.text.input_text._CHUNK": [300, 300],
    "formats.text.input_text._LARGEST_PIECE": [300],
    "formats.text.lines_and_blocks.LINES_WITHOUT_BLOCKS": [0, 0, 0],
    "formats.messages.json_blocks._LABELS_KEPT": [2],
    "storm.input.records.FEW_RECORDS": [1, 3],
    "storm.input.topic_reader.FEW_MERGED": [1],
    "formats.values.number_spellings._RECENT_LABELS": [2],
    # Threads, and how partitions divide their work.
    "engine.batch_work.WORTH_THREADS": [0, math.inf],
    "engine.methods.weighted._STEPS_TO_DEAL": [1, 1000],
    "engine.policy.method._MOST_PARTITIONS_FOR_PAIRS": [100],
    # Growth, and the paths for many steps at once.
    "engine.replica._SPARE_EDGES": [1, 8],
    "engine.replica._PACKING_COST": [0],
    "graph.labelled._MANY_EDGES": [1],
    "store.columns._CELLS_MOVED_AT_ONCE": [1],
    "history.recorder._MOST_WAITING": [1],
    # Where long jobs stop and go on, and the shape of a full pass.
    "engine.methods.on_demand._ARCS_BETWEEN_REPORTS": [1],
    "engine.methods.dependency._ARCS_BETWEEN_REPORTS": [1],
    "engine.methods.weighted.SLOTS_BETWEEN_REPORTS": [1],
    "engine.full_pass.weighted.SLOTS_BETWEEN_REPORTS": [1],
    "engine.full_pass.portion._COST_BETWEEN_REPORTS": [1],
    "engine.full_pass.portion._SECONDS_WORTH_SAVING": [0],
    "engine.full_pass.brandes._SOURCES_WORTH_A_PLAN": [1],
    "engine.full_pass.brandes._LARGEST_PIECE": [1],
    "engine.full_pass.plan._SOURCES_WORTH_MERGING": [0, 0, 0],
    "engine.full_pass.plan._DEEP": [0],
    "engine.full_pass.plan._CACHED_VERTICES": [0],
    # How hard sampled pairs are sieved, and the room for their paths and their draws.
    "engine.sampled_pairs.sieve._LARGEST_ROUND": [math.inf] * 4,
    "engine.sampled_pairs.sieve._FIRST_ROUND": [20, 1e6],
    "engine.sampled_pairs.scorer._WORK_BETWEEN_REPORTS": [0],
    "engine.sampled_pairs.scorer._FIRST_ARCS_OF_A_PAIR": [0],
    "graph.sample._DRAWS_AT_ONCE": [150],
    # When totals are recomputed, how leaders are kept, and how values travel.
    "engine.aggregator._TOLERANCE": [1e-13],
    "scores.leaders._SPARE": [1],
    "scores.leaders._SCAN_FRACTION": [1],
    "sinks.sparse._DENSE_FROM": [0],
    "storm.protocol.messages.PACKED_FROM": [1],
    "storm.protocol.messages._LONG_GAP": [2],
    "storm.protocol.wire.PIECE_LENGTH": [2000],
}


class SeededTime:
    """A time that moves by a random amount at each reading. Other threads read it without moving it."""

    def __init__(self, rng):
        self._rng, self._time, self._thread = rng, 0.0, threading.current_thread()
        self._tick, self._spread = 10 ** rng.uniform(-6, 0), rng.choice([0.1, 1, 3])

    def __call__(self):
        if threading.current_thread() is self._thread:
            self._time += self._tick * self._rng.lognormvariate(0, self._spread)
        return self._time


@functools.cache
def kernels_called():
    """Each place where Python calls a kernel: the module, the name there, and the kernel."""
    modules = pkgutil.walk_packages(streambc.engine.__path__, "streambc.engine.")
    return [
        (module, name, kernel)
        for module in (pkgutil.resolve_name(each.name) for each in modules)
        for name, value in vars(module).items()
        for kernel in (value, getattr(value, "__wrapped__", None))
        if isinstance(kernel, Kernel)
    ]


def interpret(patch, is_chosen):
    """Have the chosen kernels interpreted, even where this process has compiled them."""

    def call(kernel, skipped, *arguments):
        with Kernel.lock:
            return INTERPRETER.run(kernel.py_func, arguments[skipped:])

    for module, name, kernel in kernels_called():
        if is_chosen():
            takes_cell_type = getattr(module, name) is not kernel
            patch.setattr(module, name, functools.partial(call, kernel, takes_cell_type))


@contextlib.contextmanager
def steered(seed):
    """Within the block, the seed decides the times, the thresholds and the memory that seems free."""
    rng = random.Random(f"steering {seed}")
    memory = rng.choice([[AMPLE_MEMORY], [AMPLE_MEMORY, 0], [100_000]])
    cores = rng.randint(1, 4)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("now", "work"):
            patch.setattr(CLOCK, name, SeededTime(random.Random(rng.random())))
        for name, values in THRESHOLDS.items():
            own = pkgutil.resolve_name(f"streambc.{name}")
            patch.setattr(f"streambc.{name}", rng.choice([own, own, *values]))
        patch.setattr("streambc.embedded.engine.free_memory", lambda: rng.choice(memory))
        patch.setattr("streambc.store.capacity.free_memory", lambda: AMPLE_MEMORY)
        patch.setattr("streambc.engine.batch_work.usable_cores", lambda: cores)
        if rng.random() < 0.3:  # the list of a weighted trace's arcs starts too short, and has to grow
            for user in ("methods", "full_pass"):
                patch.setattr(f"streambc.engine.{user}.weighted.new_trace", lambda n, _: new_trace(n, 1))
        if rng.random() < INTERPRETED_RUNS:  # all kernels, or those that a cache happens to lack
            part = rng.choice([0.5, 1])
            interpret(patch, lambda: rng.random() < part)
        yield patch
