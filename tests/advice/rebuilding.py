"""Advice in the refusals to rebuild an embedded state."""

from streambc import Betweenness
from tests.advice.following import Case, prints

FILES = {
    "one.csv": "from,to,km\na,b,1\nb,c,2\n",
    "two.csv": "from,to,km\nc,d,1\n",
    "new.csv": "from,to\nx,y\n",
}
ONE, TWO = (f"run {name}.csv --state s" for name in ("one", "two"))


def edges(count):
    return prints(f"{count} directed edge")


def _add_from_python(folder):
    with Betweenness(state="s", partitions=1) as bc:
        bc.add_edge("c", "z")


def _rebuild(*files):
    return f"rebuild {' '.join(files)} --state s --directed"


# fmt: off
CASES = [
    Case(_rebuild("one.csv"), "has also read 1 update from", FILES,
         {"<two.csv>": edges(3), "--force": edges(2)}, before=[ONE, TWO]),
    Case(_rebuild("two.csv", "one.csv"), "in another order", FILES,
         {"not two.csv <two.csv>": edges(3), "--force": edges(3)}, before=[ONE, TWO]),
    Case(_rebuild("new.csv"), "is not a file that the state has read", FILES,
         {"not new.csv <one.csv>": edges(2), "--force": edges(1)}, before=[ONE]),
    Case(_rebuild("two.csv"), "began with an initial graph", FILES,
         {"--graph <one.csv>": edges(3), "--force": edges(1)}, before=[f"{TWO} --graph one.csv"]),
    Case(f"{_rebuild('two.csv')} --graph new.csv", "did not begin with the graph", FILES,
         {"--graph <one.csv>": edges(3), "--force": edges(2)}, before=[f"{TWO} --graph one.csv"]),
    Case(_rebuild("one.csv"), "updates from Python", FILES, {"--force": edges(2)},
         before=[ONE, _add_from_python]),
    Case(_rebuild("two.csv"), "a snapshot or an earlier form", FILES, {"--force": edges(1)},
         before=[f"{TWO} --snapshot"]),
    Case(_rebuild("-"), "a pipe cannot be compared", FILES | {"stdin": FILES["one.csv"]},
         {"not - <one.csv>": edges(2), "--force": edges(2)}, before=[ONE]),
    Case(f"{_rebuild('one.csv')} --columns 1,2,weight=3 --weight km", "cannot read it", FILES,
         {"--force": prints("weighted by km")}, before=[ONE]),
    Case(f"{_rebuild()} --force", "name the files", FILES, {"<one.csv>": edges(2)}, before=[ONE]),
]
# fmt: on
