"""The cache of compiled kernels, which relies on numba's internals, and what commands say of it."""

import errno
import importlib
import os
import shutil
import subprocess
import sys

import numba
import pytest

from streambc.cli.startup import computing
from streambc.clock import CLOCK
from streambc.kernels.jit import cache, cache_files
from streambc.kernels.jit.notices import CompileNotices

CALLEE = "from streambc.kernels.jit import subkernel\n\n@subkernel\ndef callee():\n    return {value}\n"
CALLER = (
    "from tiny.callee import callee\nfrom streambc.kernels.jit import kernel\n\n"
    "@kernel\ndef caller():\n    return callee()\n"
)
PROGRAM = (
    "from tiny.caller import caller; print(caller(), 'cached' if caller.stats.cache_hits else 'compiled')"
)
TWO_KERNELS = (
    "from streambc.kernels.jit import kernel\n"
    "@kernel\ndef one():\n    return 1\n"
    "@kernel\ndef two():\n    return 2\n"
)
ENTRY = "kernel-" + "0" * 32


def test_a_kernel_is_reused_wherever_it_lies_until_the_file_of_one_that_it_calls_changes(tmp_path):
    package = tmp_path / "first" / "tiny"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}

    def run(place):
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path / place, env=environment, text=True).strip()

    (package / "callee.py").write_text(CALLEE.format(value=1))
    shutil.copytree(package.parent, tmp_path / "second")
    assert [run("first"), run("second")] == ["1 compiled", "1 cached"]
    (package / "callee.py").write_text(CALLEE.format(value=2))
    assert run("first") == "2 compiled"


def block(directory):
    """Put a file in its way, which stops root too."""
    directory.parent.mkdir(parents=True, exist_ok=True)
    directory.touch()


@pytest.mark.parametrize(
    "statement",
    [
        "from tiny.used import VALUE",
        "from tiny import used",
        "from tiny import other, used as alias",
        "from tiny import (\n    other,  # (not this one)\n    used,\n)",
        "from tiny import other, \\\n    used",
        "from . import used",
        "from .used import *",
        "import tiny.used",
        "import os, tiny.used as alias",
        "def later():\n    from tiny.used import VALUE",
        "from tiny.relay import VALUE",
    ],
)
def test_the_digest_follows_every_form_of_import(fresh_import, statement):
    def digest(**sources):
        return cache.source_digest(fresh_import("user", **sources).__name__)

    first = digest(user=statement, used="VALUE = 1", relay="from .used import VALUE", other="", unused="")
    assert digest(unused="VALUE = 2") == first
    assert digest(used="VALUE = 2") != first


def test_code_that_is_replaced_after_its_import_is_not_kept_as_the_new_code(fresh_import, tmp_path):
    old = fresh_import("caller", caller=CALLER, callee=CALLEE.format(value=1))
    (tmp_path / "tiny" / "callee.py").write_text(CALLEE.format(value=2))
    assert old.caller() == 1
    assert fresh_import("caller").caller() == 2


def test_a_kernel_follows_the_fields_of_a_tuple_that_it_does_not_import(fresh_import):
    reader = "from streambc.kernels.jit import kernel\n@kernel\ndef low(pair):\n    return pair.low\n"
    for fields in ("low high", "high low"):
        pair = f"import collections\nPair = collections.namedtuple('Pair', '{fields}')"
        low = fresh_import("reader", reader=reader, pair=pair).low
        assert low(importlib.import_module("tiny.pair").Pair(low=1, high=2)) == 1


def test_closures_of_one_function_are_told_apart(fresh_import):
    text = "from streambc.kernels.jit import kernel\ndef constant(value):\n    return kernel(lambda: value)\n"
    constant = fresh_import("factory", factory=text).constant
    assert [constant(1)(), constant(2)()] == [1, 2]


def test_a_damaged_entry_is_compiled_again(fresh_import, places):
    fresh_import("both", both=TWO_KERNELS).one()
    (entry,) = places[0].iterdir()
    for damage in (entry.read_bytes()[:100], b"cno_such_module\nname\n."):
        entry.write_bytes(damage)
        assert fresh_import("both").one() == 1
        assert entry.read_bytes() != damage


def test_a_user_without_a_home_gets_the_temporary_directory(places, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", "~no-such-user/.cache")
    assert cache_files.write(ENTRY, b"code") == places[1]
    assert cache_files.read(ENTRY) == b"code"


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("flaw", ["open to all", "open to its group", "another user's", "a link"])
def test_a_directory_that_others_control_is_neither_read_nor_written(places, which, flaw, tmp_path):
    directory = places[which]
    block(places[1 - which])
    assert cache_files.write(ENTRY, b"planted") == directory
    if flaw == "a link":
        directory.symlink_to(directory.rename(tmp_path / "elsewhere"))
    elif flaw != "another user's":
        directory.chmod(0o757 if flaw == "open to all" else 0o775)
    elif os.geteuid() == 0:
        os.chown(directory, 65534, 65534)
    else:
        pytest.skip("only root can give a directory away")
    assert cache_files.read(ENTRY) is None
    assert cache_files.write(ENTRY, b"code") is None
    assert [path.read_bytes() for path in directory.iterdir()] == [b"planted"]


def test_entries_are_closed_to_others_whatever_the_umask(places):
    umask = os.umask(0)
    try:
        assert cache_files.write(ENTRY, b"code") == places[0]
    finally:
        os.umask(umask)
    assert not (places[0] / ENTRY).stat().st_mode & 0o022


def test_the_entries_unused_for_longest_make_room(places, monkeypatch):
    monkeypatch.setattr(cache_files, "SIZE_LIMIT", 30)
    used, stale, recent, new = (f"{name}-{'0' * 32}" for name in ("used", "stale", "recent", "new"))
    for moment, name in enumerate([used, stale, recent], 1):
        cache_files.write(name, bytes(10))
        os.utime(places[0] / name, (moment, moment))
    (places[0] / "notes.txt").write_bytes(bytes(100))
    cache_files.read(used)
    cache_files.write(new, bytes(10))
    assert {path.name for path in places[0].iterdir()} == {used, recent, new, "notes.txt"}


@pytest.fixture
def notices_of(fresh_import, capsys):
    """What a command says that calls these kernels."""

    def run(*kernels):
        module = fresh_import("both", both=TWO_KERNELS)
        with computing():
            for name in kernels:
                getattr(module, name)()
        return capsys.readouterr().err.splitlines()

    return run


def test_the_notice_comes_only_for_kernels_that_are_not_cached_and_allows_for_more(notices_of, places):
    (notice,) = notices_of("one")
    assert f"kept for later runs ({places[0]})" in notice
    assert "may need a few more" in notice
    assert notices_of("one") == []
    assert notices_of("one", "two") == [notice]
    assert notices_of("two", "one") == []


def test_the_notice_names_the_temporary_directory_and_then_stays_away(notices_of, places):
    block(places[0])
    (notice,) = notices_of("one", "two")
    assert f"({places[1]}, since {places[0]} cannot be used)" in notice
    assert notices_of("one", "two") == []


def test_without_any_cache_the_notice_says_so_and_its_advice_works(notices_of, places, tmp_path, monkeypatch):
    for directory in places:
        block(directory)
    (notice,) = notices_of("one")
    assert "as every run will" in notice
    assert "set NUMBA_CACHE_DIR" in notice
    assert notices_of("one") == [notice]
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "mine"))
    assert [len(notices_of("one")), len(notices_of("one"))] == [1, 0]


def test_the_notice_is_taken_back_if_the_disk_fills(notices_of, places, monkeypatch):
    def fail(*arguments, **more):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "replace", fail)
    assert "the next run compiles them again" in notices_of("one")[1]
    assert [list(directory.iterdir()) for directory in places] == [[], []]


def test_the_library_logs_each_wait(fresh_import, caplog, monkeypatch):
    monkeypatch.setattr(cache, "NOTICES", CompileNotices())
    monkeypatch.setattr(CLOCK, "date", lambda: now)
    module = fresh_import("all", all=TWO_KERNELS + "@kernel\ndef three():\n    return 3\n")
    for now, name, notices in (0, "one", 1), (5, "two", 1), (60, "three", 2):  # noqa: B007
        getattr(module, name)()
        assert caplog.text.count("compiling kernels") == notices


def test_nothing_is_promised_of_code_that_is_no_kernel(places, capsys):
    with computing():
        assert numba.njit(lambda: 1)() == 1
    assert capsys.readouterr().err == ""
