"""Marks the tests that need a JVM or a browser, which `make check` leaves out.

A test that starts one in some other way takes `@pytest.mark.jvm` or `@pytest.mark.browser` itself. Those that
start Storm or Kafka Connect are also marked `alone`, and `make test` runs nothing beside them.
"""

import os
import signal

import pytest

from streambc.kernels.jit.cache import KernelCache

# What a test runs must not depend on what the cache happens to hold. Tests of the interpreter ask for it.
os.environ["STREAMBC_UNCOMPILED_SECONDS"] = "0"

MARKER_OF_FIXTURE = {"kafka": "jvm", "launched": "jvm", "deployment": "jvm", "browser": "browser"}
JVM_FILES = ("test_local_*.py", "test_nimbus*.py")
ALONE_FILES = (*JVM_FILES, "released/test_directory.py", "debezium/test_*.py")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        for fixture in MARKER_OF_FIXTURE.keys() & item.fixturenames:
            item.add_marker(MARKER_OF_FIXTURE[fixture])
        if any(map(item.path.match, JVM_FILES)):
            item.add_marker("jvm")
        if item.get_closest_marker("jvm") and any(map(item.path.match, ALONE_FILES)):
            item.add_marker("alone")


@pytest.fixture(params=["pairs", "on-demand", "dependency"])
def method(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["undirected", "directed"])
def directed(request):
    return request.param


@pytest.fixture(autouse=True, scope="session")
def kernels_get_contiguous_arrays():
    """For a strided one, numba compiles the kernel again, after the warm-up and in the middle of a batch."""
    load = KernelCache.load_overload

    def checked(cache, signature, context):
        assert not any("d, A)" in str(each) for each in signature)
        return load(cache, signature, context)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(KernelCache, "load_overload", checked)
        yield


@pytest.fixture(autouse=True)
def signal_handlers_are_put_back():
    """A child that inherits a handler of SIGTERM can miss that signal, and then a pool never closes."""
    before = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    yield
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == before
