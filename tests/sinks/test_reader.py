import subprocess
import sys
import traceback

import pytest

from streambc import Betweenness
from streambc.errors import InputError, StateError, StreamBCError
from streambc.graph.options import Options
from streambc.sinks.reader import open_scores
from streambc.sinks.sql import SqlStore
from tests.sinks.support import path_edges, writing


def assert_empty(scores):
    assert scores.revision() is None and scores.health().committed_at == 0
    with pytest.raises(StateError, match="holds no"):
        scores.read()


@pytest.mark.parametrize(("module", "extra"), [("sqlalchemy", "sql"), ("psycopg", "postgres")])
def test_a_missing_driver_is_named_with_the_way_to_install_it(monkeypatch, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    if module == "sqlalchemy":
        monkeypatch.delitem(sys.modules, "streambc.sinks.sql")
    with pytest.raises(
        StateError, match=rf"needs {module}: in the checkout, run pip install '\.\[{extra}\]'"
    ):
        open_scores(sink="postgresql:///never_reached")


def test_a_sink_is_followed_from_before_it_exists(url):
    with open_scores(sink=url) as scores:
        assert_empty(scores)
        with writing(url) as writer:
            assert_empty(scores)
            writer.commit(path_edges(0, 2))
            first = scores.revision()
            writer.store.refuse("stuck")
            assert (scores.revision(), scores.health().problem) == (first, "stuck")
            writer.commit(path_edges(2, 3))
            assert scores.revision() not in (None, first)
            assert scores.read().vertex_scores() == {"0": 0, "1": 2, "2": 2, "3": 0}


def test_a_reader_creates_and_changes_nothing(url, tmp_path):
    with open_scores(sink=url) as scores:
        assert_empty(scores)
    assert not list(tmp_path.iterdir())
    store = SqlStore(url)
    assert store.metadata() is None
    store.close()


def test_an_sqlite_reader_cannot_write(tmp_path):
    with writing(tmp_path / "scores.db"), pytest.raises(StateError, match="readonly"):
        SqlStore(tmp_path / "scores.db", read_only=True).open_epoch(Options(), "reader", 0)


def test_an_embedded_state_is_followed_and_needs_no_sqlalchemy(tmp_path):
    with open_scores(tmp_path / "state") as scores:
        assert_empty(scores)
        Betweenness([("a", "b")], state=tmp_path / "state").close()
        first, updates = scores.revision(), scores.health().updates
        with Betweenness(state=tmp_path / "state") as bc:
            bc.add_edge("b", "c")
        assert scores.revision() not in (None, first) and scores.health().updates == updates + 1
    program = (
        "import sys; sys.modules['sqlalchemy'] = None; from streambc.sinks.reader import open_scores; "
        "print(open_scores(sys.argv[1]).read().top_vertices(1))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path / "state"]) == b"[('b', 1.0)]\n"


def test_the_directory_of_a_local_cluster_is_read_whatever_its_name(tmp_path):
    directory = tmp_path / "a b?c#%41"
    with open_scores(directory) as scores:
        assert_empty(scores)
        directory.mkdir()
        with writing(directory / "scores.db") as writer:
            writer.commit(path_edges(0, 2))
        assert scores.read().top_vertices(1) == [("1", 1.0)]


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "scores.db").write_text("not a database, " * 100)
    with pytest.raises(StateError, match=r"scores\.db: file is not a database"):
        open_scores(tmp_path).read()


@pytest.mark.parametrize(
    "arguments", [{}, {"state": "a", "sink": "b"}, {"sink": "mysql:///db"}, {"sink": "sqlite://"}]
)
def test_what_names_no_state_is_refused(arguments):
    with pytest.raises(InputError):
        open_scores(**arguments)


def test_no_message_holds_the_password(postgres):
    url, wrong = postgres.new_database("guarded"), "wrong" + "-secret"
    with writing(url.replace("guarded", f"guarded:{postgres.password}").replace("+psycopg", "")) as writer:
        assert postgres.password not in writer.store.name
    for sink in (
        url.replace("guarded", f"guarded:{wrong}"),
        url.replace("guarded", f"guarded:p@{wrong}"),
        f"{url}?password={wrong}",
        f"guarded:{wrong}@host",
    ):
        with pytest.raises(StreamBCError) as refusal, open_scores(sink=sink) as scores:
            scores.read()
        assert wrong not in "".join(traceback.format_exception(refusal.value))
