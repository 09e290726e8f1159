"""CPU quotas and memory limits, on cgroup trees that the tests write; and BD that would outgrow them."""

import os
from types import SimpleNamespace

import networkx as nx
import psutil
import pytest

from streambc import Betweenness, CapacityError
from streambc.store import buffers, capacity, limits
from streambc.store.buffers import Buffer

MB, GB = 10**6, 10**9
V1_UNLIMITED = 9223372036854771712
V2_MOUNT = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"


def v1_mounts(part="/"):
    return [
        f"33 32 0:30 {part} /sys/fs/cgroup/{names} rw - cgroup cgroup rw,{names}"
        for names in ("cpuset", "cpu,cpuacct", "memory")
    ]


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Writes /proc and /sys/fs/cgroup for a machine with 64 cores, and 100 GB of which 80 are free."""
    monkeypatch.setattr(limits, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=100 * GB, available=80 * GB))

    def write(memberships, mounts, files):
        texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        texts["proc/self/cgroup"] = "\n".join(memberships)
        texts["proc/self/mountinfo"] = "\n".join(["23 1 8:1 / / rw - ext4 /dev/root rw", *mounts])
        for name, text in texts.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def allowed():
    return limits.usable_cores(), limits.total_memory() / GB, limits.free_memory() / GB


def test_without_cgroups_the_machine_is_the_limit(system):
    assert allowed() == (64, 100, 80)


@pytest.mark.parametrize("text", ["max", "", "-1", "0 0", "nonsense"])
def test_a_file_that_names_no_limit_sets_none(system, text):
    system(["0::/"], [V2_MOUNT], {"cpu.max": f"{text} 100000", "memory.max": text, "memory.stat": text})
    assert allowed() == (64, 100, 80)


@pytest.mark.parametrize(("quota", "cores"), [(5_000, 1), (150_000, 2), (200_000, 2), (10**8, 64)])
def test_a_quota_is_rounded_up_to_whole_cores(system, quota, cores):
    system(["0::/"], [V2_MOUNT], {"cpu.max": f"{quota} 100000"})
    assert limits.usable_cores() == cores


def test_version_2_takes_the_tightest_of_nested_limits_and_counts_page_cache_as_free(system):
    files = {
        "a/cpu.max": "300000 100000",
        "a/memory.max": 16 * GB,
        "a/memory.current": 15 * GB,
        "a/memory.stat": f"file {3 * GB}\nshmem {GB}\nactive_file {GB}\ninactive_file {GB}",
        "a/b/cpu.max": "800000 100000",
        "a/b/memory.max": "max",
        "a/b/memory.high": 8 * GB,
        "a/b/memory.current": GB,
        "a/b/c/cpu.max": "max 100000",
        "a/b/c/memory.max": "max",
        "a/neighbour/cpu.max": "100000 100000",
        "a/neighbour/memory.max": GB,
    }
    system(["0::/a/b/c"], [V2_MOUNT], files)
    assert allowed() == (3, 8, 3)


def test_version_1_takes_each_controller_from_its_own_hierarchy(system):
    files = {
        "cpu,cpuacct/x/cpu.cfs_quota_us": 100_000,
        "cpu,cpuacct/x/cpu.cfs_period_us": 50_000,
        "cpu,cpuacct/x/y/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/x/y/cpu.cfs_period_us": 100_000,
        "memory/memory.limit_in_bytes": V1_UNLIMITED,
        "memory/a/memory.limit_in_bytes": 4 * GB,
        "memory/a/memory.usage_in_bytes": 4 * GB,
        "memory/a/memory.stat": f"inactive_file 0\ntotal_inactive_file {2 * GB}\ntotal_active_file {GB}",
        "memory/a/b/memory.limit_in_bytes": V1_UNLIMITED,
    }
    unified = V2_MOUNT.replace("/sys/fs/cgroup", "/sys/fs/cgroup/unified")
    system(["4:memory:/a/b", "3:cpuset:/", "2:cpu,cpuacct:/x/y", "0::/"], [*v1_mounts(), unified], files)
    assert allowed() == (2, 4, 3)


def test_a_container_sees_only_its_own_part_of_the_hierarchy(system):
    files = {
        "cpu,cpuacct/job/cpu.cfs_quota_us": 400_000,
        "cpu,cpuacct/job/cpu.cfs_period_us": 100_000,
        "memory/memory.limit_in_bytes": V1_UNLIMITED,
        "memory/memory.usage_in_bytes": GB,
        "memory/memory.stat": f"hierarchical_memory_limit {6 * GB}",
    }
    system(["4:memory:/my pod", "2:cpu,cpuacct:/my pod/job"], v1_mounts(r"/my\040pod"), files)
    assert allowed() == (4, 6, 5)


@pytest.mark.parametrize(("own", "mounted"), [("/../elsewhere", "/"), ("/elsewhere", "/pod")])
def test_the_limits_of_a_cgroup_that_we_are_not_in_do_not_count(system, own, mounted):
    mount = V2_MOUNT.replace(" / ", f" {mounted} ")
    system([f"0::{own}"], [mount], {"cpu.max": "100000 100000", "memory.max": GB})
    assert allowed() == (64, 100, 80)


def test_usage_is_always_current_and_limits_are_read_once_a_second(system, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(limits, "time", clock)
    system(["0::/"], [V2_MOUNT], {"memory.max": 2 * GB, "memory.current": GB})
    assert allowed() == (64, 2, 1)
    system(["0::/"], [V2_MOUNT], {"memory.max": 5 * GB, "memory.current": 3 * GB})
    assert allowed() == (64, 2, 0)
    clock.monotonic = lambda: 1.0
    assert allowed() == (64, 5, 2)


@pytest.fixture
def leave_free(monkeypatch):
    """Fakes the free memory, in a process that has no buffers from earlier tests."""
    monkeypatch.setattr(buffers, "_in_memory", type(buffers._in_memory)())
    return lambda size: monkeypatch.setattr(capacity, "free_memory", lambda: size)


@pytest.mark.parametrize("on_disk", [False, True])
def test_the_first_way_out_is_the_method_without_bd(leave_free, monkeypatch, tmp_path, on_disk):
    leave_free(GB)
    monkeypatch.setattr(capacity, "free_disk", lambda directory: GB)
    sizes = {"vertices": 10**5, "sources": 10**5, "bd_bytes": 10 * GB, "held_bytes": 0, "working_bytes": MB}
    with pytest.raises(CapacityError, match=r'Ways out: [^;]*method="on-demand".*sample_pairs=.*samples='):
        capacity.ensure_room(tmp_path if on_disk else None, **sizes)


def test_a_buffer_that_cannot_grow_keeps_its_content_and_can_shrink(leave_free):
    buffer = Buffer(None)
    buffer.resize(20 * MB)
    buffer.data[:] = 7
    leave_free(10 * MB)
    with pytest.raises(CapacityError, match=r"20 MB more of memory.*9\.5 MB is available.*on-demand"):
        buffer.resize(40 * MB)
    assert len(buffer.data) == 20 * MB and (buffer.data == 7).all()
    leave_free(0)
    buffer.resize(MB // 2)


def test_pages_that_are_not_yet_touched_count_as_taken(leave_free):
    leave_free(30 * MB)
    first, second = Buffer(None), Buffer(None)
    first.resize(20 * MB)
    with pytest.raises(CapacityError):
        second.resize(20 * MB)
    first.data[:] = 1  # from now on they are in the system's own figure
    second.resize(20 * MB)


def test_siblings_count_until_they_have_grown(leave_free):
    siblings = [Buffer(None, 3) for _ in range(3)]
    leave_free(25 * MB)
    with pytest.raises(CapacityError, match="30 MB more"):
        siblings[0].resize(10 * MB)
    for grown, buffer in enumerate(siblings):
        leave_free((33 - 10 * grown) * MB)
        buffer.resize(10 * MB)
        buffer.data[:] = 1


def test_growing_by_a_copy_needs_room_for_the_whole(leave_free):
    buffer = Buffer(None)
    buffer.resize(20 * MB)
    view = buffer.data  # while it lives, the map cannot grow in place
    view[:] = 7
    leave_free(10 * MB)
    with pytest.raises(CapacityError, match="22 MB more"):
        buffer.resize(22 * MB)
    assert len(buffer.data) == 20 * MB


def test_a_file_needs_no_free_memory(leave_free, tmp_path):
    leave_free(0)
    Buffer(tmp_path / "bd").resize(2 * MB)
    assert (tmp_path / "bd").stat().st_size == 2 * MB


def test_bd_that_fits_at_one_byte_a_pair_is_refused_when_it_widens_to_two(leave_free):
    """A broom: 4,000 leaves make BD large, and a handle of 300 edges makes distances pass one byte."""
    graph = nx.star_graph(4000)
    nx.add_path(graph, range(4000, 4150))
    nx.add_path(graph, range(4150, 4300))
    with Betweenness(graph, method="pairs", partitions=2) as bc:
        before = bc.vertex_scores()
        leave_free(12 * MB)
        with pytest.raises(CapacityError, match="more of memory"):
            bc.add_edge(4149, 4150)
        assert (bc.position, bc.vertex_scores()) == (0, before)
        bc.remove_edge(4298, 4299)
        assert bc.vertex_scores()[4151] == 147
