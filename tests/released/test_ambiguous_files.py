"""Files that d829e5b read and 62ea8fa refuses as ambiguous. A flag still reads each as d829e5b did."""

import pytest

from tests.released.commands import command, printed_rows

# By file name: the content, the flag, and the edges that d829e5b read without it.
FILES = {
    "missing.csv": ("source,target\nann,bo\nbo,NA\n", "--no-missing", "ann bo, bo NA"),
    "floats.csv": ("source,target\n1,2\n2.0,3\n", "--labels=text", "1 2, 2.0 3"),
    "two-kinds.csv": ("userId,movieId\n1,2\n2,3\n", "--no-two-mode", "1 2, 2 3"),
    "sizes.txt": ("4 3\n1 2\n2 3\n1 4\n", "--no-header", "4 3, 1 2, 2 3, 1 4"),
    "hashtags.txt": ("ann rain\n#sun bo\n#sun cy\nbo rain\n", "--comments", "ann rain, bo rain"),
    "time-first.txt": ("20 11 12\n40 12 13\n60 11 13\n", "--columns=1,2", "20 11, 40 12, 60 11"),
    "row-ids.csv": ("id,a,b\n1,11,12\n2,12,13\n3,13,11\n", "--columns=1,2", "1 11, 2 12, 3 13"),
    "neighbours.txt": ("1 2 3\n2 3\n3 4 1\n", "--columns=1,2", "1 2, 2 3, 3 4"),
    "incidence.csv": ("name,x,y,z\nann,1,0,1\nbo,0,1,1\n", "--columns=1,2", "ann 1, bo 0"),
    "edges.dot": ("a b\nb c\n", "--format=edges", "a b, b c"),
    "word.jsonl": ('{"source": "a", "target": "b", "event": "unfollow"}\n', "--fields=ignore=event", "a b"),
    "disagreeing.jsonl": (
        '{"op": "add", "source": "a", "target": "b", "action": "delete"}\n',
        "--fields=ignore=action",
        "a b",
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_it_is_refused_and_the_flag_reads_it(name, tmp_path):
    content, flag, edges = FILES[name]
    (file := tmp_path / name).write_text(content)
    command("run", file, status=2)
    rows = printed_rows("run", file, flag, "--edges", "-")
    assert sorted(" ".join(row[:2]) for row in rows) == sorted(edges.split(", "))
