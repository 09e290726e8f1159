"""Asking for more than there is."""

from streambc.cli.commands import run
from streambc.graph import options
from streambc.graph.options import Options
from tests.cli.harness import assert_state_is, lines

PATH = [("+", u, v) for u, v in ("ab", "bc", "cd", "de")]


def test_a_huge_sample_of_a_small_graph_is_all_of_it(streambc, tmp_path, monkeypatch):
    monkeypatch.setattr(options, "MOST_SAMPLED_SOURCES", 1000)
    for updates in PATH[:3], PATH[3:]:
        streambc("run - --samples 1000000000 --state state", stdin=lines(updates))
    assert_state_is(tmp_path / "state", PATH)


def test_only_a_stored_sample_has_more_places_than_the_limit():
    assert Options.resolve({"samples": 10**9}).places == options.MOST_SAMPLED_SOURCES
    stored = Options(samples=10**8)
    assert Options.resolve({}, stored, "it") == Options.resolve({"samples": 10**8}, stored, "it") == stored


def test_a_huge_sample_of_pairs_is_refused(streambc):
    assert "at most 10000000" in streambc("run - --sample-pairs 1000000000", status=2).err


def test_running_out_of_memory_is_one_line(streambc, monkeypatch):
    monkeypatch.setattr(run, "execute", lambda args: bytes(2**62))
    (line,) = streambc("run -", status=2).err.splitlines()
    assert line.startswith("streambc: error: there is not enough memory")
