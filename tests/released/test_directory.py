"""The directory that `streambc local` of release 0.1.0 left, with its Kafka log, opens and continues."""

import tarfile

import pytest

from tests.released.cases import CASES, END, SAMPLES, STORED, assert_scores, command, lines, printed_scores
from tests.released.local import run_local


@pytest.fixture
def state(tmp_path):
    with tarfile.open(SAMPLES / "local.tar.gz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # absent before Python 3.11.4
        archive.extractall(tmp_path)
    return tmp_path / "local"


def test_readers_find_its_sink(state):
    assert_scores("plain", STORED, *printed_scores("--state", state))
    command("verify", "--state", state)


@pytest.mark.jvm
def test_the_same_command_continues_it(state):
    run_local(state, CASES["plain"].flags, "".join(lines(STORED)), END)
    assert_scores("plain", END, *printed_scores("--state", state))
