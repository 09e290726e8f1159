"""Checks that refuse betweenness data (BD) that cannot fit, before any of it is allocated."""

import shutil
from pathlib import Path

from streambc.errors import CapacityError
from streambc.spelling import option
from streambc.store import limits
from streambc.store.limits import free_memory

SUGGESTED_PAIRS = 100_000  # the sample that messages name as a way out
_USABLE_FRACTION = 0.95  # the rest is for checkpoints, the graph and other programs
_THREAD_BYTES = 600_000  # measured with a graph of a few hundred vertices


def _ways_out(directory: Path | None, samples: int | None) -> str:
    ways = [
        f"compute exact scores with no BD ({option('method', 'on-demand')})",
        "free some space or put the state on a larger disk"
        if directory
        else f"keep BD on disk ({option('state')})",
        f"estimate from sampled pairs, which need no BD "
        f"({option('sample_pairs', SUGGESTED_PAIRS)} in place of any {option('method')})",
        f"estimate from sampled sources ({option('samples', samples)})" if samples != 0 else "",
    ]
    return "; ".join(filter(None, ways))


def readable_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}" if size < 999 else f"999 {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def free_disk(directory: Path) -> int:
    return shutil.disk_usage(directory).free


def ensure_memory(more_bytes: int) -> None:
    """Raise CapacityError unless BD that is kept in memory can take `more_bytes` of what is free."""
    memory = free_memory() * _USABLE_FRACTION
    if more_bytes > memory:
        raise CapacityError(
            f"BD needs {readable_size(more_bytes)} more of memory, and {readable_size(memory)} is available. "
            f"Ways out: {_ways_out(None, None)}"
        )


def ensure_working_memory(job: str, needed: int, free: float) -> None:
    if needed > free:
        raise CapacityError(
            f"{job} needs {readable_size(needed)} of working memory, and {readable_size(free)} is free. "
            f"Use fewer partitions here ({option('partitions')}), or a machine with more memory"
        )


def ensure_threads_fit(partitions: int) -> None:
    """Raise CapacityError unless memory holds this many partitions in one process, before any graph."""
    cores, needed = limits.usable_cores(), partitions * _THREAD_BYTES
    if partitions > cores and needed > (free := limits.free_memory()):
        raise CapacityError(
            f"{partitions:,} partitions need {readable_size(needed)} of memory before any graph, and "
            f"{readable_size(free)} is free: pass {option('partitions', cores)}, which is one for each core"
        )


def ensure_room(
    directory: Path | None, *, vertices: int, sources: int, bd_bytes: int, held_bytes: int, working_bytes: int
) -> None:
    """Raise CapacityError unless BD can grow from `held_bytes` to `bd_bytes`, beside its working memory."""
    memory = free_memory() * _USABLE_FRACTION
    ensure_working_memory(f"a graph of {vertices:,} vertices", working_bytes, memory)
    room = held_bytes + (free_disk(directory) * _USABLE_FRACTION if directory else memory - working_bytes)
    if bd_bytes <= room:
        return
    place = f"of disk in {directory}" if directory else "of memory"
    fitting = int(room / 2 / (bd_bytes / sources))
    samples = min(1 << fitting.bit_length() - 1, 4096) if fitting >= 64 else 0
    raise CapacityError(
        f"BD for {vertices:,} vertices and {sources:,} sources needs {readable_size(bd_bytes)} {place}, and "
        f"{readable_size(room)} is available. Ways out: {_ways_out(directory, samples)}; bound the graph "
        f"with {option('window')}; or spread the partitions over more hosts with the Storm topology"
    )
