"""How many cores and how much memory this process may use: the machine's, or less if a cgroup says so.

A limit may be set on the process's own cgroup or on any above it, in version 1 or 2. The tightest holds.
"""

import functools
import math
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_ROOT = Path("/")


class _Limits(NamedTuple):
    """`cores` is the tightest CPU quota, and `memory` the bytes allowed to each cgroup that has a limit."""

    cores: float
    memory: dict[Path, int]


def usable_cores() -> int:
    """The cores that this process may run on, or its CPU quota rounded up, if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _limits().cores))


def total_memory() -> int:
    """The bytes of the machine's memory, or the tightest limit, if that is less."""
    return min([int(psutil.virtual_memory().total), *_limits().memory.values()])


def free_memory() -> int:
    """The bytes that this process can still take. Page cache that the kernel can reclaim counts as free."""
    left = [limit - _memory_in_use(cgroup) for cgroup, limit in _limits().memory.items()]
    return max(0, min([int(psutil.virtual_memory().available), *left]))


def _limits() -> _Limits:
    # A running container can be resized, so limits are read again, but at most once a second.
    return _read_limits(_ROOT, int(time.monotonic()))


@functools.lru_cache(maxsize=1)
def _read_limits(root: Path, second: int) -> _Limits:
    machine = psutil.virtual_memory().total
    memory = {cgroup: _memory_limit(cgroup) for cgroup in _cgroups(root, "memory")}
    return _Limits(
        min(map(_cpu_quota, _cgroups(root, "cpu")), default=math.inf),
        {cgroup: int(limit) for cgroup, limit in memory.items() if limit < machine},
    )


def _cgroups(root: Path, controller: str) -> Iterator[Path]:
    """The directories of this process's cgroup and of those above it, as far as they are mounted."""
    memberships = re.findall(r"^\d+:([^:\n]*):(.*)$", _read(root / "proc/self/cgroup"), re.MULTILINE)
    # Version 2 has one hierarchy for all controllers, and lists none.
    own = {name: PurePosixPath(path) for names, path in memberships for name in names.split(",")}
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - cgroup(2?) \S* (\S+)$",
        _read(root / "proc/self/mountinfo"),
        re.MULTILINE,
    )
    for mounted, mount_point, version_2, options in mounts:
        path = own.get("" if version_2 else controller)
        if path is None or not (version_2 or controller in options.split(",")):
            continue
        # A container mounts only its own part of the hierarchy, which may not be the part we are in.
        if path.is_relative_to(_unescaped(mounted)):
            inside = path.relative_to(_unescaped(mounted))
            if ".." not in inside.parts:
                top = root / _unescaped(mount_point).lstrip("/")
                yield from (top / level for level in (inside, *inside.parents))


def _cpu_quota(cgroup: Path) -> float:
    """In cores. No quota is written "max" in version 2, and -1 in version 1."""
    text = _read(cgroup / "cpu.max") or " ".join(
        _read(cgroup / name) for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us")
    )
    match = re.fullmatch(r"([1-9]\d*) ([1-9]\d*)", text)
    return int(match[1]) / int(match[2]) if match else math.inf


def _memory_limit(cgroup: Path) -> float:
    # Past memory.high a process is not killed, but slowed almost to a halt.
    texts = [_read(cgroup / name) for name in ("memory.max", "memory.high", "memory.limit_in_bytes")]
    # Version 1 also tells of limits above the mounted part of the hierarchy.
    inherited = _memory_stat(cgroup).get("hierarchical_memory_limit", math.inf)
    return min([inherited, *(int(text) for text in texts if text.isdecimal())])


def _memory_in_use(cgroup: Path) -> int:
    """What the cgroup and those below it hold, less what the kernel would take back before it kills."""
    usage = _read(cgroup / "memory.current") or _read(cgroup / "memory.usage_in_bytes")
    stat = _memory_stat(cgroup)
    # Not "file" or "cache": those include shared memory and tmpfs, which cannot be dropped.
    names = ("active_file", "inactive_file", "slab_reclaimable")
    reclaimable = sum(stat.get(f"total_{name}", stat.get(name, 0)) for name in names)
    return max(0, int(usage) - reclaimable) if usage.isdecimal() else 0


def _memory_stat(cgroup: Path) -> dict[str, int]:
    return {name: int(size) for name, size in re.findall(r"(\w+) (\d+)", _read(cgroup / "memory.stat"))}


def _unescaped(path: str) -> str:
    """mountinfo writes a space as \\040."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _read(path: Path) -> str:
    """The file's text, or nothing where the system has no such file or hides it."""
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""
