"""The formats that describe one whole graph: how each is recognised, and which function reads it."""

import re
from collections.abc import Iterator, Sequence

from streambc.formats.dialect import COMMENT_STARTS
from streambc.formats.gml import read_gml
from streambc.formats.input_text import InputText, Line
from streambc.formats.numbered import read_matrix_market, read_metis, read_pajek
from streambc.formats.options import ReadPass
from streambc.formats.xml_graphs import read_xml_graph
from streambc.graph.updates import Update

GRAPH_READERS = {
    "gml": read_gml,
    "graphml": read_xml_graph,
    "gexf": read_xml_graph,
    "pajek": read_pajek,
    "mtx": read_matrix_market,
    "metis": read_metis,
}
_FORMAT_OF_SUFFIX = {
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".gml": "gml",
    ".graphml": "graphml",
    ".gexf": "gexf",
    ".mtx": "mtx",
    ".graph": "metis",
    ".metis": "metis",
}
_FORMAT_OF_OPENING = {
    "graphml": re.compile(r"<(?:\?xml|!--|!DOCTYPE|graphml|gexf)"),
    "jsonl": re.compile(r'\{\s*(?:"|$)|\[\s*(?:\{|\[|$)'),
    "pajek": re.compile(r"\*(?:vertices|network)\b", re.IGNORECASE),
    "gml": re.compile(r'graph\s*(?:\[|$)|Creator\s+"'),
}


def find_graph_format(suffix: str, sample: Sequence[Line], reading: ReadPass) -> str | None:
    """The format that the first lines or the suffix show. None is a table or an edge list."""
    if sample[0][1].lower().lstrip("% ").startswith("matrixmarket "):
        return "mtx"
    texts = (text.strip() for _, text in sample)
    opening = next((text for text in texts if not text.startswith((*COMMENT_STARTS, "//"))), "")
    marked = (name for name, pattern in _FORMAT_OF_OPENING.items() if pattern.match(opening))
    return next(marked, _FORMAT_OF_SUFFIX.get(suffix))


def read_graph_file(format: str, file: InputText, reading: ReadPass) -> Iterator[Update]:
    if reading.window:
        raise reading.error("--window needs a time on each edge, and a graph file has none")
    return GRAPH_READERS[format](file, reading)
