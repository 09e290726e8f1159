"""Advice about tables, edge lists, matrices and the values in them."""

import io

import openpyxl
import pandas as pd

from tests.advice.following import PATH, SKIP, Case

PLAIN = "a b\nb c\nc d\n"
HEADED = "source,target\na,b\nb,c\nc,d\n"
ROADS = "source,target,km,toll\na,b,1,4\nb,c,2,5\nc,d,3,6\n"
KM, TOLL = "a-b:1 b-c:2 c-d:3", "a-b:4 b-c:5 c-d:6"
CALLS = "source,target,id,kind\na,b,k1,call\nb,c,k2,call\nc,d,k3,call\nd,e,k4,text\n"
MATRIX = ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n"
LATE = "b-c c-d"  # the path, once its first edge has left the window


def timed(*times, name="time"):
    rows = (f"{u},{v},{time}\n" for u, v, time in zip("abcd", "bcde", times, strict=False))
    return f"source,target,{name}\n{''.join(rows)}"


def weighed(last):
    return f"source,target,km,toll\na,b,1,4\nb,c,2,5\nc,d,{last},6\n"


def workbook(**sheets):
    def write(path):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, text in sheets.items():
            sheet = book.create_sheet(title)
            for row in text.splitlines():
                sheet.append(row.split(","))
        book.save(path)

    return write


def with_long_column(path):
    notes = ["x" * 20_000_000 + str(row) for row in range(4)]
    pd.read_csv(io.StringIO(CALLS)).assign(notes=notes).to_parquet(path, compression="zstd")


BOOK = workbook(May=HEADED, June="source,target\nx,y\n")

# fmt: off
HEADERS = [
    Case("run in.txt", "counts the vertices and edges", "4 3\n1 2\n2 3\n1 4\n",
         {"--header": "4-1-2-3", "--no-header": "4-1-2-3-4"}),
    Case("run in.csv", "is an edge or names the columns", "x,y\na,b\nb,c\nc,d\n",
         {"--header": PATH, "--no-header": f"x-y {PATH}"}),
    Case("run in.csv", "the header names 2 columns", "source,target\nc,b,x\nb,a,y\nc,d,z\n",
         {"--columns 2,3": "b-x a-y d-z", "--columns 1,2": PATH}),
    Case("run in.txt", "are edges or comments", "a b\n#x b\n#x c\nb c\n",
         {"--no-comments": "a-b-c-#x-b", "--comments": "a-b-c"}),
    Case("run in.txt", "the rows have several lengths", "a b c\nb c\nc d\n",
         {"--format adjlist": f"{PATH} a-c", "--columns 1,2": PATH}),
    Case("run in.txt", "reads rows that start with #", "#a b\n", {"--no-comments": "#a-b"}),
    Case("run in.csv --format sif", "check --format and --columns", "1,2\n2,3\n", {"--format <csv>": "1-2-3"},
         aside="--columns"),
]

COLUMNS = [
    Case("run in.csv --columns 0,1", "is not SOURCE,TARGET", HEADED, {"--columns <1,2>": PATH}),
    Case("run in.csv --columns 1,1", "no column twice", HEADED, {"--columns <1,2>": PATH}),
    Case("run in.csv --columns 1,2,weight=3", "weights count only with", ROADS, {"--weight <km>": KM}),
    Case("run in.csv --columns x,y", "but the header is", HEADED, {"--columns <source,target>": PATH}),
    Case("run in.txt --columns x,y", "no header was found", PLAIN, {"--columns <1,2>": PATH}),
    Case("run in.csv --columns 1,5", "asks for column 5", HEADED, {"--columns <1,2>": PATH}),
    Case("run in.csv --columns 1,km --weight km", "cannot be both", ROADS, {"--columns <1,2>": KM}),
    Case("run in.csv --weight 9", "asks for column 9", ROADS, {"--weight <3>": KM}),
    Case("run in.csv --weight miles", "the weights are to come from", ROADS,
         {"--weight <km>": KM, "--weight <4>": TOLL, "--columns weight=<km>": KM}),
    Case("run in.csv --weight miles --columns 2,3", "the weights are to come from",
         "n,x,y,km\n7,a,b,1\n8,b,c,2\n9,c,d,3\n", {"--weight <km>": KM, "--columns weight=<km>": KM}),
    Case("run in.txt --weight km", "more than one may hold the weights", "a b 1 4\nb c 2 5\nc d 3 6\n",
         {"--columns 1,2,weight=3": KM, "--columns 1,2,weight=4": TOLL}),
    Case("run in.csv", "found no source and target", "name,weight\na,1\nb,2\n",
         {"--columns 1,2": "a-1 b-2"}),
    Case("run in.csv", "hold the endpoints", "n,x,y\n7,a,b\n8,b,c\n9,c,d\n",
         {"--columns 2,3": PATH, "--columns 1,2": "7-a 8-b 9-c"}),
    Case("run in.txt", "every column holds vertices", "a b c\nb d e\nc f g\n",
         {"--format adjlist": "d-b-a-c-f b-e c-g", "--columns 1,2": "a-b-d c-f",
          "--columns 1,3": "a-c-g b-e"}),
    Case("run in.txt", "if this is SIF", "a binds b\nb blocks c\nc binds d\n",
         {"--format sif": PATH, "--columns 1,3": PATH, "--columns 1,2": "a-binds-c b-blocks"}),
    Case("run in.txt", "a name with spaces", "a x/b y\nb y/c z\nc z/d w\n",
         {"--delimiter </>": "'a x-b y-c z-d w'", "--columns 1,2": "a-x/b b-y/c c-z/d"}),
    Case("run in.csv", "two kinds of vertex", "user_id,movie_id\n1,1\n1,2\n2,2\n",
         {"--two-mode": "R1-L1-R2-L2", "--no-two-mode": "1-2"}),
]

SELECTION = [
    Case("run in.csv --where kind", "is not a condition", CALLS, {"--where <kind=call>": PATH}),
    Case("run in.csv --where km>far", "needs a number or a date", ROADS, {"--where <km!=3>": "a-b-c"}),
    Case("run in.csv --where sort=call", "names the column 'sort'", CALLS, {"--where <kind=call>": PATH}),
    Case("run in.csv --edge-key ref", "names the column 'ref'", CALLS, {"--edge-key <id>": f"{PATH} d-e"}),
    Case("run in.csv --where kind=fax", "nothing matches", CALLS, {"--where <kind=call>": PATH}),
    Case("run in.csv --where km>=2", "cannot be checked", weighed("far"), {SKIP: "b-c"}),
    Case("run in.csv --where km>=2", "decimals or thousands", weighed('"1,500"'),
         {"--decimal <point>": "b-c-d", "--decimal <comma>": "b-c", SKIP: "b-c"}),
    Case("run in.txt --where 2=a", "a list of update lines has no columns", "+ a b\n+ a c\n+ c d\n- a c\n",
         {"--columns 2,3,op=1": "a-b c"}, aside="--edge-key"),
    Case("run in.txt --where 1=a", "an update line has no columns", "a b\n" * 3000 + "+ a c\n",
         {SKIP: "a-b"}),
    Case("run in.txt --edge-key id", "has no key=K", "a b key=1\nb c key=2\nc d\n",
         {SKIP: "a-b-c"}),
    Case("run in.csv --edge-key id", "the edge has no key", CALLS.replace("k4", ""), {SKIP: PATH}),
    Case("run in.csv --edge-key id", "may mark a missing value", CALLS.replace("k4", "NA"),
         {"--no-missing": f"{PATH} d-e", SKIP: PATH}),
    Case("run --graph in.csv --edge-key id", "both have the key", CALLS.replace("k4", "k1"),
         {"--edge-key <id,source,target>": f"{PATH} d-e"}),
    Case("run in.txt --directed --edge-key 3", "makes two arcs of each row",
         "% sym unweighted\n1 2 7\n2 3 8\n", {"not --directed": "1-2-3", "not --edge-key": "1>2>3>2>1"}),
    Case("run in.csv --repeats count", "edges with end times",
         "source,target,start,end,id\na,b,1,2,x\nb,c,1,,y\n",
         {"--edge-key <id>": "a b-c:1", "--columns time=<start>": "a-b:1 b-c:1"}, aside="--min-repeats"),
]

MATRICES = [
    Case("run in.csv --where a=1", "a matrix has no columns", MATRIX,
         {"--columns <1,3>": "b-0", "not --where": "a-b-c"}, aside="--edge-key"),
    Case("run in.csv --window 1d", "a matrix has no times", MATRIX, {"not --window": "a-b-c"}),
    Case("run in.csv", "rows and columns are different vertices", ",x,y,z\na,1,0,0\nb,1,1,0\nc,0,1,1\n",
         {"--two-mode": "La-Rx-Lb-Ry-Lc-Rz", "--columns <1,2>": "a-1-b c-0"}),
    Case("run in.csv --format matrix", "no column has the row's label", MATRIX + "x,0,0,1\n",
         {"--two-mode": "La-Rb-Lc Ra-Lb-Rc-Lx", SKIP: "a-b-c"}),
    Case("run in.txt --format matrix", "2 rows and 3 columns", "0 1 0\n1 0 1\n",
         {"--two-mode": "L0-R1 R0-L1-R2"}),
]

LABELS = [
    Case("run in.csv", "may be a label or mark", HEADED + "e,NA\n",
         {"--missing NA": f"{PATH} e", "--no-missing": f"{PATH} e-NA"}),
    Case("run in.csv", "one number written in two ways", "source,target\n1,2\n2.0,3\n",
         {"--labels numbers": "1-2-3", "--labels text": "1-2 2.0-3"}),
    Case("run in.csv --encoding ascii", "is not valid text", HEADED + "d,é\n",
         {"--encoding <utf-8>": f"{PATH} d-é", SKIP: PATH}),
    Case("run in.csv --encoding utf-16", "the text is not valid utf-16", HEADED,
         {"--encoding <utf-8>": PATH}),
    Case("run in.csv", "this is not a text file", HEADED.encode("utf-32-be"),
         {"--encoding <utf-32-be>": PATH}),
    Case("run in.csv --encoding runic", "is not known", HEADED,
         {"--encoding <utf-8>": PATH, "--encoding <cp1252>": PATH}),
    Case("run in.csv --delimiter ,,", "must be one character", HEADED, {"--delimiter <,>": PATH}),
    Case("run parts", "it holds no parts", {"in.csv": HEADED}, {"not parts <in.csv>": PATH},
         before=[lambda folder: (folder.path / "parts").mkdir()], aside="--state"),
    Case("run in.parquet --where kind=call", "save the table without that column", with_long_column,
         {"not --where": f"{PATH} d-e"}),
    Case("run in.csv --state s --labels text", "this graph was made with", HEADED.upper(),
         {"not --labels": PATH, "--labels folded": PATH, "--state <new>": PATH.upper()},
         before=["run in.csv --state s --labels folded"]),
    Case("run in.csv --state s --labels folded", "would no longer name", HEADED.upper(),
         {"not --labels": PATH.upper(), "--state <new>": PATH}, before=["run in.csv --state s"]),
    Case("run in.xlsx", "which of the sheets", BOOK, {"--sheet <May>": PATH, "--sheet <2>": "x-y"}),
    Case("run in.xlsx --sheet July", "but the sheets are", BOOK, {"--sheet <May>": PATH}),
]

WEIGHTS = [
    Case("run in.csv --weight km --decimal dot?", "must be point or comma", ROADS, {"--decimal <point>": KM}),
    Case("run in.csv --weight km", "decimals or thousands", weighed('"1,500"'),
         {"--decimal comma": "a-b:1 b-c:2 c-d:1.5", "--decimal point": "a-b:1 b-c:2 c-d:1500",
          SKIP: "a-b:1 b-c:2"}),
    Case("run in.csv --weight km", "is not a number", weighed("far"),
         {"--weight <toll>": TOLL, SKIP: "a-b:1 b-c:2"}),
    Case("run in.csv --weight km", "is missing", weighed(""),
         {"--default-weight <3>": KM, SKIP: "a-b:1 b-c:2"}),
    Case("run in.csv --weight km", "the weight is 0", weighed(0),
         {"--min-weight 0.001": "a-b:1 b-c:2 c-d:0.001", "--min-weight <1>": "a-b:1 b-c:2 c-d:1",
          SKIP: "a-b:1 b-c:2"}),
    Case("run in.csv --weight km", "too short for the resolution", weighed("1e-10"),
         {"--resolution 1e-16": "a-b:1 b-c:2 c-d:1e-10", SKIP: "a-b:1 b-c:2"}),
    Case("run in.csv --weight km", "too long for the resolution", weighed("1e10"),
         {"--resolution 0.01": "a-b:1 b-c:2 c-d:1e10", SKIP: "a-b:1 b-c:2"}),
    Case("run in.csv --weight km", "a shortest path is longer", timed(1e9, 1e9, 1e9, name="km"),
         {"--resolution <1>": "a-b-c-d:1e9"}),
]

TIMES = [
    Case("run in.csv --time-format days", "must be", HEADED, {"not --time-format": PATH}),
    Case("run in.csv --window 1d", "spreadsheet's day numbers", timed(45000, 45002, 45002.5),
         {"--time-format excel": LATE, "--time-format s": PATH, "--window <1>": LATE}),
    Case("run in.csv --window 2s", "names one", "source,target,cost\na,b,1\nb,c,5\nc,d,6\n",
         {"--columns time=<cost>": LATE, "not --window": PATH}),
    Case("run in.csv --window 2s", "small numbers may be weights",
         "source,target,x,y\na,b,1,7\nb,c,5,7\nc,d,6,8\n",
         {"--columns 1,2,3": LATE, "--columns 1,2,4": PATH}),
    Case("run in.csv --window 1d", "have no date",
         "source,target,day,time\na,b,2024-01-01,09:00:00\nb,c,2024-01-03,10:00:00\n",
         {"--columns 1,2,3": "b-c", "--columns 1,2,4": "a-b-c"}),
    Case("run in.csv --window 1d", "the edge has no time", timed("2024-01-01", "2024-01-01", ""),
         {SKIP: "a-b-c", "not --window": PATH}),
    Case("run in.csv --window 1d", "not a date written as YYYYMMDD",
         timed(20240101, 20240102, 20240102) + "c,d,20240102\n" * 3000 + "d,e,20240199\n",
         {"--time-format s": f"{PATH} d-e", SKIP: LATE}),
    Case("run in.csv --window year", "is not a year",
         timed(2023, 2024, 2024) + "c,d,2024\n" * 30 + "d,e,45000\n",
         {"--time-format s": f"{PATH} d-e", "--time-format excel": f"{PATH} d-e", SKIP: LATE}),
    Case("run in.csv --window 1d", "takes a strptime pattern", timed("2024!01", "2024!03", "2024!03"),
         {"--time-format <%Y!%d>": LATE}, aside=SKIP),
    Case("run in.csv --window 7d", "can be read in more than one way",
         timed("01/02/2024", "02/02/2024", "02/02/2024"),
         {"--time-format dmy": PATH, "--time-format mdy": LATE}),
    Case("run in.csv --window 1d --time-format %Y/%m/%d", "does not fit",
         timed("2024/01/01", "2024/01/01", "soon"), {SKIP: "a-b-c"}),
]
# fmt: on

CASES = [*HEADERS, *COLUMNS, *SELECTION, *MATRICES, *LABELS, *WEIGHTS, *TIMES]
