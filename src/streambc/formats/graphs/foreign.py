"""Well-known graph formats that are not read, so that a refusal can name them."""

import re
from collections.abc import Sequence

# By their root element, in lower case.
XML_FORMATS = {
    "graph": "XGMML",
    "gxl": "GXL",
    "directedgraph": "DGML",
    "dynamicnetwork": "DyNetML",
    "dynamicmetanetwork": "DyNetML",
    "pathway": "KGML",
    "sbml": "SBML",
    "rdf": "RDF/XML or BioPAX",
    "osm": "OpenStreetMap XML",
    "entryset": "PSI-MI XML",
}
# How each begins, after any comments. None of these may match the first lines of an edge list.
_OPENINGS = {
    "UCINET DL": r"dl[\s,]+(?:n[rcm]?\s*[=,]?\s*\d|format\s*=)|dl\n",
    "Graphviz DOT": r"(?:/\*(?s:.*?)\*/\s*)?"
    r'(?:strict\s+)?(?:di)?graph(?:\s+(?:"[^"\n]*"|[\w.]+))?\s*\{(?![\'}])',
    "Mermaid": r"(?:graph|flowchart) (?:TD|TB|LR|RL|BT);?\n.*(?:--|==)",
    "DIMACS": r"(?:c(?:[ \t].*)?\n)*+p\s+(?:edges?|col|sp|max|min|mat|asn|tw|cnf)\s+\d+\s+\d+",
    "graph6, sparse6 or digraph6": r">>(?:graph|sparse|digraph)6<<|(?:[:&][?-~]{2,}\n)++\Z",
    "LEDA": r"LEDA\.GRAPH",
    "Tulip TLP": r'\(tlp\s+"',
    "GUESS GDF": r"(?:node|edge)def>",
    "Netdraw VNA": r"\*(?:node|tie) (?:data|properties)",
    "Network Workbench NWB": r"\*nodes\b.*\nid\*int",
    "GraphStream DGS": r"DGS00\d\n",
    "SteinLib STP": r"33D32945",
    "TSPLIB": r"NAME\s*:.*\n(?:.*\n){0,4}TYPE\s*:",
    "Ligra's adjacency format": r"(?:Weighted)?AdjacencyGraph\n",
    "Cypher": r"(?:create|merge) \(\w*[:){ ]",
    "RDF Turtle": r"@(?:prefix|base) ",
    "RDF N-Triples": r"(?:<[^<>\s]++>|_:\S++) <[^<>\s]++> .* \.\n",
    "a NetworkX multiline adjacency list": r"(?:\S++ 0\n)*+\S++ \d+\n[^\s{]++ \{.*\}\n",
}
_PATTERNS = {name: re.compile(pattern, re.IGNORECASE) for name, pattern in _OPENINGS.items()}
_SUFFIXES = {
    "Graphviz DOT": ".dot .gv",
    "graph6, sparse6 or digraph6": ".g6 .s6 .d6",
    "LGL": ".lgl",
    "Trivial Graph Format (TGF)": ".tgf",
    "Cytoscape NNF": ".nnf",
    "Cytoscape CX": ".cx .cx2",
    "Harwell-Boeing": ".hb .rsa .rua .psa .pua",
    "Newick": ".nwk .newick",
    "graph-tool's binary format": ".gt",
    "a Python pickle": ".gpickle .pickle .pkl",
}


def not_read(name: str) -> str:
    return f"this is {name}, which streambc does not read: save the graph as GraphML or as an edge list"


def foreign_format(suffix: str, lines: Sequence[str], data: Sequence[str]) -> str | None:
    """The name of the format of a file with these first `lines`, of which `data` are not comments."""
    opening = "".join(f"{line[:1000]}\n" for line in data[:200])
    for name, pattern in _PATTERNS.items():
        if pattern.match(opening):
            return name
    if data and all(map(_is_graph6, data)):
        suffix = ".g6"
    elif _is_trivial_graph_format(lines):
        suffix = ".tgf"
    return next((name for name, suffixes in _SUFFIXES.items() if suffix in suffixes.split()), None)


def _is_graph6(line: str) -> bool:
    """Its first character gives the number of vertices, and each further one six of their pairs."""
    vertices = ord(line[0]) - 63
    fits = vertices == 63 or len(line) == 1 + -(-vertices * (vertices - 1) // 12)
    return vertices > 2 and fits and re.fullmatch("[?-~]+", line) is not None


def _is_trivial_graph_format(lines: Sequence[str]) -> bool:
    """Numbered vertices with their labels, a lone `#`, and then edges between those numbers."""
    if "#" not in lines:
        return False
    middle = lines.index("#")
    vertices, edges = ([line.split() for line in part] for part in (lines[:middle], lines[middle + 1 :]))
    ids = {cells[0] for cells in vertices}
    labels_are_no_ids = not any(cells[1:2] and cells[1].isdigit() for cells in vertices)
    are_numbers = len(ids) == len(vertices) > 1 and all(map(str.isdigit, ids))
    return are_numbers and labels_are_no_ids and bool(edges) and all(ids >= {*cells[:2]} for cells in edges)
