import sys
from typing import NamedTuple

import pytest

from streambc.cli import main
from tests.cli import harness


class Result(NamedTuple):
    out: str
    err: str
    status: int


@pytest.fixture
def streambc(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in a scratch folder, and checks any exit status given."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, stdin="", status=0):
        (tmp_path / ".stdin").write_text(stdin)
        with open(tmp_path / ".stdin") as file:
            monkeypatch.setattr(sys, "stdin", file)
            try:
                actual = main([*line.split(), *map(str, more)])
            except SystemExit as exit:
                actual = exit.code
        result = Result(*capsys.readouterr(), actual)
        assert status in (None, actual), result.err
        return result

    return run


@pytest.fixture
def start(tmp_path):
    """Starts a command line as a process of its own, which ends with the test."""
    processes = []

    def run(line, **options):
        processes.append(harness.start(*line.split(), cwd=tmp_path, **options))
        return processes[-1]

    yield run
    for process in processes:
        with process:
            process.kill()
