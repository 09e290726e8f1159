"""`streambc watch` on an embedded state. tests/storm/protocol/test_rebuild.py has it on a topology."""

from streambc import Betweenness


def test_the_list_changes_and_the_next_run_keeps_it(streambc, tmp_path):
    streambc("run - --state s --watch a --watch b", stdin="a b\nb c\n")
    assert streambc("watch --state s --add c --remove a").out == "b\nc\n"
    streambc("run - --state s", stdin="c d\n")
    assert streambc("watch --state s").out == "b\nc\n"
    with Betweenness(state=tmp_path / "s"):
        assert "in use by another writer" in streambc("watch --state s --add d", status=2).err
        assert streambc("watch --state s").out == "b\nc\n"


def test_a_folder_without_a_state_is_not_made_one(streambc, tmp_path):
    assert "holds no streambc state" in streambc("watch --state s --add a", status=2).err
    assert not (tmp_path / "s").exists()
