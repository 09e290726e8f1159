"""Advice about graph files and JSON Lines."""

from tests.advice.following import PATH, SKIP, Case, json_lines

KM = "a-b:1 b-c:2 c-d:3"
NUMBERED, PAIRS = "1-2-3-4", "1 2\n2 3\n3 4\n"
PAJEK = "*Vertices 4\n*Edges\n" + PAIRS


def market(kind, size, *entries):
    return "\n".join([f"%%MatrixMarket matrix coordinate {kind}", f"{size} {len(entries)}", *entries, ""])


def graphml(*lengths):
    data = [f'<data key="k">{km}</data>' if km else "" for km in lengths]
    edges = "".join(
        f'<edge id="{u}{v}" source="{u}" target="{v}">{each}</edge>\n'
        for u, v, each in zip("abc", "bcd", data, strict=True)
    )
    key = '<key id="k" for="edge" attr.name="km" attr.type="double"/>'
    return f'<graphml>{key}<graph edgedefault="undirected">\n{edges}</graph></graphml>\n'


def gexf(*attributes):
    edges = zip("abc", "bcd", attributes, strict=True)
    rows = "".join(f'<edge source="{u}" target="{v}" {more}/>\n' for u, v, more in edges)
    return f'<gexf><graph mode="dynamic" timeformat="double"><edges>\n{rows}</edges></graph></gexf>\n'


def edge(ends, **more):
    return {"source": ends[0], "target": ends[1], **more}


def log(last, **each):
    """The path, and then one more record."""
    return json_lines(*(edge(ends, **each) for ends in ("ab", "bc", "cd")), last)


def change(op, before=None, after=None, seconds=0):
    source = {"connector": "postgresql", "table": "links", "ts_ms": 1_700_000_000_000 + 1000 * seconds}
    return {"op": op, "before": before, "after": after, "source": source}


def table(last):
    """Debezium's events for the path, whose rows have the ids 1 to 3, and then one more."""
    rows = [edge(ends, id=id, ref=ends) for id, ends in enumerate(("ab", "bc", "cd"), 1)]
    return json_lines(*(change("c", after=row) for row in rows), last)


def with_time_of_day(ends, seconds):
    columns = [{"field": "at", "type": "int64", "name": "io.debezium.time.MicroTime"}]
    schema = {"type": "struct", "fields": [{"field": "after", "type": "struct", "fields": columns}]}
    return {"schema": schema, "payload": change("c", after=edge(ends, at=5), seconds=seconds)}


# fmt: off
GRAPH_FILES = [
    Case("run in.graph", "expected the METIS header", "a b\nb c\nc d\n", {"--format <edges>": PATH}),
    Case("run in.graph", "is it an edge list?", "2 1\n1 2\n1 2\n2 3\n",
         {"--format <edges>": "1-2-3", SKIP: "1-2"}),
    Case("run in.mtx", "expected '%%MatrixMarket", PAIRS, {"--format edges": NUMBERED}),
    Case("run in.dot", "if it is an edge list already", PAIRS, {"--format edges": NUMBERED}),
    Case("run in.mtx --weight w", "complex numbers", market("complex general", "2 2", "1 2 1 1"),
         {"not --weight": "1-2"}),
    Case("run in.mtx --two-mode", "needs a general matrix", market("pattern symmetric", "2 2", "2 1"),
         {"not --two-mode": "1-2"}),
    Case("run in.mtx", "is not square", market("pattern general", "1 2", "1 1", "1 2"),
         {"--two-mode": "R1-L1-R2"}),
    Case("run in.net --weight km", "edges have none", PAJEK,
         {"not --weight": NUMBERED, "--default-weight <2>": "1-2-3-4:2"}),
    Case("run in.net --window 1d", "needs a time on each edge", PAJEK, {"not --window": NUMBERED}),
    Case("run in.sif --where a=1", "has no columns for", "a binds b\n", {"not --where": "a-b"},
         aside="--edge-key"),
    Case("run in.txt --format adjlist", "looks like a weight", "a b\nb c 0.5\nc d 1.5\n",
         {"not --format --columns <1,2>": PATH, SKIP: "a-b"}),
    Case("run in.graphml --weight miles", "no edge has the attribute", graphml(1, 2, 3),
         {"--weight <km>": KM}),
    Case("run in.graphml --weight km", "is missing", graphml(1, 2, None),
         {"--default-weight <3>": KM, SKIP: "a-b:1 b-c:2 d"}),
    Case("run in.graphml --where miles=1", "which --where names", graphml(1, 1, 3),
         {"--where <km=1>": "a-b-c d"}),
    Case("run in.graphml --edge-key ref", "which --edge-key names", graphml(1, 2, 3),
         {"--edge-key <id>": PATH}),
    Case("run in.graphml --where km=7", "nothing matches", graphml(1, 1, 3), {"--where <km=1>": "a-b-c d"}),
    Case("run in.graphml --directed --edge-key id", "an undirected edge is two arcs", graphml(1, 2, 3),
         {"not --directed": PATH, "not --edge-key": "a>b>c>d>c>b>a"}),
    Case("run in.graphml --window 1d", "needs a time on each edge", graphml(1, 2, 3), {"not --window": PATH}),
    Case("run in.gexf --window 5", "it has no start", gexf('start="1"', 'start="2"', ""),
         {"not --window": PATH, SKIP: "a-b-c d"}),
    Case("run in.json", "the first link has the keys",
         json_lines({"nodes": [], "links": [{"p": "a", "q": "b"}]}), {"--fields <source=p,target=q>": "a-b"}),
]

FIELDS = [
    Case("run in.jsonl --fields source=p", "the target may be",
         json_lines({"p": "a", "to": "b", "dst": "c"}, {"p": "x", "to": "y"}),
         {"--fields target=<to>": "a-b x-y", SKIP: "x-y"}),
    Case("run in.jsonl --fields source=p|q,target=q|r", "gives 'q' two meanings",
         json_lines({"p": "a", "q": "b"}, {"q": "b", "r": "c"}),
         {"--fields <source=p|q,target=r|q>": "a-b-c", SKIP: "a-b"}),
    Case("run in.jsonl --fields add=x,remove=x", "two meanings", log(edge("cd", op="x")),
         {"--fields <remove=x>": "a-b-c d"}),
    Case("run in.jsonl --fields op=a,op=b", "names op twice", log(edge("ab")), {"not --fields": PATH}),
    Case("run in.jsonl --fields from=p", "cannot take", json_lines({"p": "a", "q": "b"}),
         {"--fields <source=p,target=q>": "a-b"}),
    Case("run in.jsonl --weight km --fields source=from,target=to.*.id,weight=km.*",
         "every * must be in one list",
         json_lines({"from": "b", "to": [{"id": "a", "km": 1}, {"id": "c", "km": 2}]}),
         {"--fields <source=from,target=to.*.id,weight=to.*.km>": "a-b:1 b-c:2"}),
    Case("run in.jsonl --columns source,target,end=until", "end= is for tables", log(edge("ab")),
         {"not --columns": PATH}),
    Case("run in.jsonl", "names others", json_lines({"p": "a", "q": "b"}, edge("xy", p="b", q="c")),
         {"--fields <source=p,target=q>": "a-b-c", SKIP: "x-y"}),
    Case("run in.jsonl", "name a key inside it", json_lines(edge([{"n": "a", "m": 1}, {"n": "b", "m": 1}])),
         {"--fields <source=source.n,target=target.n>": "a-b"}, aside=SKIP),
    Case("run in.jsonl --edge-key id", "each edge needs its", json_lines(edge("ab", id=1), edge("bc")),
         {"not --edge-key": "a-b-c", SKIP: "a-b"}),
    Case("run in.jsonl --edge-key id,day", "'day' is missing",
         json_lines(edge("ab", id=1, day=1), edge("bc", id=2)), {"--edge-key <id>": "a-b-c", SKIP: "a-b"}),
    Case("run in.jsonl --fields source=from,target=to.* --edge-key id", "to several edges",
         json_lines({"id": 1, "from": "b", "to": ["a", "c"]}, {"id": 2, "from": "c", "to": ["d"]}),
         {"--edge-key id,target": PATH, SKIP: "c-d"}),
    Case("run in.jsonl --window 5", "the edge has no 'time'", log(edge("de"), time=1),
         {"not --window": f"{PATH} d-e", SKIP: PATH}),
    Case("run in.jsonl --where kind=call", "nothing matches", log(edge("ab"), kind="text"),
         {"--where <kind=text>": PATH}),
]

OPERATIONS = [
    Case("run in.jsonl", "the keys disagree", log(edge("cd", op="add", action="delete")),
         {"--fields ignore=<action>": PATH, "--fields ignore=<op>": "a-b-c d", SKIP: PATH}),
    Case("run in.jsonl", "may mean that the edge is removed", log(edge("cd", status="undeleted")),
         {"--fields remove=undeleted": "a-b-c d", "--fields ignore=status": PATH, SKIP: PATH}),
    Case("run in.jsonl --fields source=p,target=q", "may mean that the edge is removed",
         json_lines({"p": "a", "q": "b"}, {"p": "b", "q": "c"}, {"p": "b", "q": "c", "status": "undeleted"}),
         {"--fields remove=undeleted": "a-b c", "--fields ignore=status": "a-b-c", SKIP: "a-b-c"}),
    Case("run in.jsonl", "give its meaning", log(edge("de", op="zap")),
         {"--fields add=<zap>": f"{PATH} d-e", "--fields <remove=zap>": PATH, "--fields <skip=zap>": PATH,
          SKIP: PATH}),
    Case("run in.jsonl --fields op=what", "if such records add an edge",
         json_lines(edge("ab", what="add"), edge("bc"), edge("ab", what="remove")),
         {"--fields add=null": "a b-c", SKIP: "a b"}),
]

CHANGE_EVENTS = [
    Case("run in.jsonl", "does not name both endpoints",
         json_lines(*(change("c", after=edge(ends, p=ends[0], q=ends[1])) for ends in ("ab", "bc")),
                    change("d", before={"p": "b", "q": "c"})),
         {"--fields <source=p,target=q>": "a-b c", SKIP: "a-b-c"}),
    Case("run in.jsonl", "REPLICA IDENTITY FULL",
         table(change("d", before={"source": "c", "target": 0, "ref": ""})), {SKIP: PATH},
         aside="--fields"),
    Case("run in.jsonl --edge-key ref", "does not name the edge's key", table(change("d", before={"id": 3})),
         {"--edge-key <id>": "a-b-c d", SKIP: PATH}),
    Case("run in.jsonl --repeats count", "where repeats count", table(change("d", before=edge("cd", id=3))),
         {"--edge-key <id>": "a-b-c:1 d", "--fields skip=<d>": "a-b-c-d:1", SKIP: "a-b-c-d:1"}),
    Case("run in.jsonl --window 1m --fields time=at", "is a time of day",
         json_lines(with_time_of_day("ab", 0), with_time_of_day("bc", 70), with_time_of_day("cd", 80)),
         {"--fields time=source.ts_ms": "b-c-d"}, aside=SKIP),
]
# fmt: on

CASES = [*GRAPH_FILES, *FIELDS, *OPERATIONS, *CHANGE_EVENTS]
