"""`-h` is short, `--help` is whole, and the examples of both work."""

import importlib
import os
import re
import sys

import pytest

from streambc.cli import COMMANDS, main
from streambc.cli.help import SHORT_HELP

NEED_NO_SERVICE = "run", "scores", "verify", "what-if", "suggest", "explain", "communities"
EDGES = "source,target,time,km\n" + "".join(
    f"{u},{v},2025-03-0{day}T09:00:00Z,{day}\n"
    for day, (u, v) in enumerate([("ana", "bo"), ("bo", "cy"), ("cy", "dee"), ("dee", "eli")], 1)
)


def flags_in(text):
    return set(re.findall(r"^  (?:-\w(?: \w+)?, )?(--?[\w-]+)", text, re.MULTILINE))


def examples_in(text):
    return re.findall(r"^  streambc (.*)$", text.partition("examples:")[2], re.MULTILINE)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_short_help_fits_a_screen_and_leads_to_the_whole(streambc, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    short, whole = streambc(f"{command} -h").out, streambc(f"{command} --help").out
    assert len(short.splitlines()) <= 32 and len(flags_in(short)) <= 10
    assert examples_in(short) == examples_in(whole) != []
    hidden = flags_in(whole) - flags_in(short) - {"-h", "--help"}
    assert bool(hidden) == (f"`streambc {command} --help` lists all" in short)


def test_the_examples_work(streambc, tmp_path):
    (tmp_path / "edges.csv").write_text(EDGES)
    for command in NEED_NO_SERVICE:
        for example in examples_in(streambc(f"{command} -h").out):
            streambc(example, status=0)
    assert (tmp_path / "scores.csv").exists() and (tmp_path / "teams.csv").exists()


@pytest.mark.parametrize("command", sorted(SHORT_HELP.keys() - set(NEED_NO_SERVICE)))
def test_the_other_examples_are_understood(streambc, command, monkeypatch):
    module = importlib.import_module(f"streambc.cli.commands.{command.replace('-', '_')}")
    monkeypatch.setattr(module, "execute", lambda args: 7)
    for example in examples_in(streambc(f"{command} -h").out):
        streambc(example, status=7)


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"run", "compile"}))
def test_a_command_without_arguments_shows_its_short_help(streambc, command):
    assert streambc(command, status=2).err.startswith(streambc(f"{command} -h").out)


def test_run_alone_shows_it_unless_updates_are_piped_in(streambc, monkeypatch, capsys):
    short = streambc("run -h").out
    assert "usage" not in streambc("run", stdin="a b\n").err
    assert short in streambc("run").err
    ours, terminal = os.openpty()
    with open(ours), open(terminal) as typed:
        monkeypatch.setattr(sys, "stdin", typed)
        assert main(["run"]) == 2
    assert capsys.readouterr().err.startswith(short)


def test_streambc_alone_lists_the_commands(streambc):
    assert set(re.findall(r"^    ([\w-]+)", streambc("", status=2).err, re.MULTILINE)) >= COMMANDS.keys()


def test_a_wrong_flag_gets_one_line_of_usage(streambc):
    usage, error = streambc("run --top many", status=2).err.splitlines()
    assert usage == "usage: streambc run [UPDATES] [options]" and "--top" in error
