"""The directory that `streambc local` of a release left, with its Kafka log, opens and continues."""

import tarfile

import pytest

from tests.released.cases import END, STORED, kept_in, seconds
from tests.released.commands import command, printed_scores
from tests.released.databases import viewed_history
from tests.released.local import run_local
from tests.released.topology import read_history

pytestmark = pytest.mark.parametrize("case", kept_in("local"), ids=str)


@pytest.fixture
def state(case, tmp_path):
    with tarfile.open(case.release / "local.tar.gz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # absent before Python 3.11.4
        archive.extractall(tmp_path)
    return tmp_path / "local"


def test_readers_find_its_sink(case, state):
    case.assert_scores(STORED, *printed_scores("--state", state))
    command("verify", "--state", state)
    case.assert_history_is_whole("local", read_history(state))


@pytest.mark.jvm
def test_it_continues(case, state):
    """A directory with stream.json remembers how its stream is read, so it is given no flags."""
    run_local(state, [] if (state / "stream.json").exists() else case.flags, case.records(STORED), END)
    case.assert_scores(END, *printed_scores("--state", state))
    points = viewed_history(f"sqlite:///{state}/scores.db")
    case.assert_history_went_on("local", points)
    if "every" in case.settings:
        assert {moment % seconds(case.settings["every"]) for moment, *_ in points} == {0}
