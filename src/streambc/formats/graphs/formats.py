"""The formats that describe one whole graph: how each is recognised, and which function reads it."""

import re
from collections.abc import Iterator, Sequence

from streambc.formats.graphs.files import NO_TIMES, with_lightest_weights
from streambc.formats.graphs.foreign import foreign_format, not_read
from streambc.formats.graphs.gml import read_gml
from streambc.formats.graphs.matrix_market import read_matrix_market
from streambc.formats.graphs.metis import read_metis
from streambc.formats.graphs.neighbour_lists import looks_like_sif, read_adjacency_list, read_sif
from streambc.formats.graphs.node_link import looks_like_node_link, read_node_link
from streambc.formats.graphs.pajek import read_pajek
from streambc.formats.graphs.xml import read_xml_graph
from streambc.formats.options import Line, ReadPass
from streambc.formats.tables.dialect import COMMENT_STARTS
from streambc.formats.text.input_text import InputText
from streambc.graph.updates import Update
from streambc.spelling import option

# Each format's name for the user, and its reader.
GRAPH_READERS = {
    "gml": ("GML", read_gml),
    "graphml": ("GraphML", read_xml_graph),
    "gexf": ("GEXF", read_xml_graph),
    "pajek": ("Pajek", read_pajek),
    "mtx": ("MatrixMarket", read_matrix_market),
    "metis": ("METIS", read_metis),
    "node-link": ("node-link JSON", read_node_link),
    "sif": ("SIF", read_sif),
    "adjlist": ("an adjacency list", read_adjacency_list),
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
    "graphml": re.compile(r"<(?:\?xml|!--|!DOCTYPE|graphml|gexf|gxl|graph\s+[\w:]+=)"),
    "jsonl": re.compile(r'\{\s*(?:"|$)|\[\s*(?:\{|\[|$)'),
    "pajek": re.compile(r"\*(?:vertices|network|partition|vector)\b", re.IGNORECASE),
    "gml": re.compile(r'graph\s*(?:\[|$)|Creator\s+"'),
}
_STREAMED = ("mtx", "metis")  # the others with weights go through GraphFile, which keeps the lightest
_WITHOUT_ATTRIBUTES = ("mtx", "metis", "sif", "adjlist")
_PAJEK_VERTICES = re.compile(r"\*vertices\s+\d", re.IGNORECASE)


def find_graph_format(suffix: str, sample: Sequence[Line], reading: ReadPass) -> str | None:
    """The format that the first lines or the suffix show. None is a table or an edge list."""
    lines = [text.strip() for _, text in sample]
    if lines[0].lower().lstrip("% ").startswith("matrixmarket "):
        return "mtx"
    data = [text for text in lines if not text.startswith((*COMMENT_STARTS, "//"))]
    # Whoever names columns has seen a table.
    may_be_a_list = reading.options.columns is None
    if may_be_a_list and (name := foreign_format(suffix, lines, data)):
        raise reading.error(
            f"{not_read(name)} (if it is an edge list already, pass {option('format', 'edges')})"
        )
    marked = (name for name, pattern in _FORMAT_OF_OPENING.items() if data and pattern.match(data[0]))
    format = next(marked, None)
    if format == "jsonl" and looks_like_node_link(data):
        return "node-link"
    if format is None and any(map(_PAJEK_VERTICES.match, data)):
        return "pajek"
    if format is None and may_be_a_list:
        if looks_like_sif(suffix, data):
            return "sif"
        if suffix == ".adjlist" or _has_networkx_heading(lines):
            return "adjlist"
    return format or _FORMAT_OF_SUFFIX.get(suffix)


def _has_networkx_heading(lines: Sequence[str]) -> bool:
    """Of NetworkX's writers, only those of adjacency lists begin with the command and the time."""
    return len(lines) > 2 and lines[0].startswith("#") and lines[1].startswith("# GMT ")


def read_graph_file(format: str, file: InputText, reading: ReadPass) -> Iterator[Update]:
    """The graph's updates, in which the lightest of parallel edges counts, unless each is an event."""
    reading.read_as, read = GRAPH_READERS[format]
    if reading.timed_by and read is not read_xml_graph:
        raise reading.error(reading.lacks_times(NO_TIMES))
    if reading.options.two_mode and format not in ("mtx", "sif", "adjlist"):
        reading.say(
            f"{option('two_mode', True)} has no effect on this format, in which each vertex has an id of "
            "its own"
        )
    if format in _WITHOUT_ATTRIBUTES:
        reading.refuse_columns(reading.read_as)
    file.is_held_whole = format not in _WITHOUT_ATTRIBUTES
    updates = read(file, reading)
    return with_lightest_weights(updates, reading) if format in _STREAMED else updates
