"""`--columns` and `--fields` may be given again, as they are when advice is put at the end of a command."""

from pathlib import Path

import pytest

from streambc.store.checkpoint import read_checkpoint

TABLE = "n,x,y,km,t0,t1\n7,a,b,1,1,5\n8,b,c,2,2,\n"
RECORDS = '{"p":"a","q":"b","what":"add"}\n{"p":"b","q":"c"}\n{"p":"a","q":"b","what":"remove"}\n'


@pytest.mark.parametrize(
    ("content", "flags", "edges"),
    [
        (TABLE, "--weight miles --columns 2,3 --columns weight=km", "ab bc"),
        (TABLE, "--columns x,y,t0 --columns end=t1", "bc"),
        (TABLE, "--columns x,y,t0,end=t1 --columns time=5", "ab bc"),
        (TABLE, "--columns x,y,t0,end=t1 --columns 1,2", "7a 8b"),
        (RECORDS, "--fields source=p,target=q,op=what --fields add=null", "bc"),
        (RECORDS, "--fields source=u,target=v,ignore=what --fields source=p,target=q", "ab bc"),
    ],
)
def test_a_later_value_adds_to_the_earlier_one(streambc, content, flags, edges):
    Path("in.txt").write_text(content)
    streambc(f"run in.txt --state s {flags}")
    assert sorted(map("".join, read_checkpoint(Path("s")).edge_scores())) == edges.split()
