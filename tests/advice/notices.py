"""Advice in notices. They are no refusals, so nothing demands a case for each."""

from dataclasses import replace

from tests.advice.commands import DAYS, FROM_A
from tests.advice.following import PATH, Case, prints
from tests.advice.graphs_and_messages import PAJEK, graphml
from tests.advice.tables import CALLS, HEADED, KM, ROADS

# fmt: off
_CASES = [
    Case("run in.csv", "weights do not count", ROADS.replace("km", "weight"), {"--weight weight": KM}),
    Case("run in.txt", "weights do not count", "a b 1.5\nb c 0.5\n", {"--weight 3": "a-b:1.5 b-c:0.5"}),
    Case("run in.csv", "any entry but 0", ",a,b,c\na,0,2,0\nb,2,0,3\nc,0,3,0\n",
         {"--weight value": "a-b:2 b-c:3"}),
    Case("run in.graphml", "weights do not count", graphml(1, 2, 3), {"--weight km": KM}),
    Case("run in.csv --weight km", "to combine their weights", ROADS + "a,b,4,0\n",
         {"--repeats sum": "a-b:5 b-c:2 c-d:3", "--repeats <mean>": "a-b:2.5 b-c:2 c-d:3",
          "--repeats <min>": KM}),
    Case("run in.net", "declares itself directed", PAJEK.replace("Edges", "Arcs"), {"--directed": "1>2>3>4"}),
    Case("run in.txt", "is read as a header", "x y\n1 2\n2 3\n", {"--no-header": "x-y 1-2-3"}),
    Case("run in.csv", "differ only in letter case", HEADED + "D,e\n",
         {"--labels folded": f"{PATH} d-e", "--labels text": f"{PATH} D-e"}),
    Case("run in.txt", "is a comment", "a b\nb c\n#x c\n", {"--no-comments": "a-b-c-#x"}),
    Case("run in.csv", "is read as a label", HEADED + 'e,"NA"\n', {"--missing NA": f"{PATH} e"}),
    Case("run in.csv", "is a missing value", HEADED + '"e",NA\n', {"--no-missing": f"{PATH} e-NA"}),
    Case("run in.csv", "read as Windows-1252", (HEADED + "d,я\n").encode("cp1251"),
         {"--encoding <cp1251>": f"{PATH} d-я"}),
    Case("run in.csv", "to keep every edge", "source,target,start,end\na,b,1,2\nb,c,1,\n",
         {"--columns time=3": "a-b-c"}),
    Case("run in.txt --columns 2,3", "to keep every edge", "n x y start end\n7 a b 1 2\n8 b c 1 9\n",
         {"--columns time=4": "a-b-c"}),
    Case("run in.csv --edge-key id", "add their columns", CALLS.replace("k4", "k1"),
         {"--edge-key <id,source,target>": f"{PATH} d-e"}),
    Case("run in.csv --sources ends.txt", "reads both as whole numbers",
         {"in.csv": "source,target\n1.0,b\nb,c\nc,d\n", "ends.txt": "1\n"}, {"--labels numbers": FROM_A}),
    Case("run in.csv --sources ends.txt", "make '#a' a label",
         {"in.csv": HEADED.replace("a,", '"#a",'), "ends.txt": "#a\nz\n"}, {"--no-comments": FROM_A}),
    Case("run in.csv --every 1d --timezone Asia/Tokyo --state s", "end at midnight UTC", DAYS,
         {"--every day": PATH}),
    Case("run new.csv --state s", "looks like a new export",
         {"in.csv": HEADED, "new.csv": "source,target\nb,c\na,b\n"}, {"--snapshot": "a-b-c"},
         before=["run in.csv --state s"]),
    Case("run in.csv --state s", "applies them again", HEADED, {"--from-start": prints("position 6")},
         before=["run in.csv --state s"]),
]
# fmt: on

CASES = [replace(case, status=0) for case in _CASES]
