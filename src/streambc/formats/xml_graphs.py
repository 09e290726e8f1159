"""GraphML and GEXF, read piece by piece with expat."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from streambc.formats.graph_files import WEIGHTS_IGNORED, GraphFile
from streambc.formats.input_text import InputText
from streambc.formats.options import ReadPass
from streambc.formats.text import quoted
from streambc.graph.updates import Update

_DIRECTED = {"directed": True, "true": True, "undirected": False, "false": False, "mutual": False}


@dataclass
class _Node:
    """A node element that is being read, with the text of its data elements."""

    line: int
    vertex_id: str | None
    label: str | None
    data: dict[str, list[str]] = field(default_factory=dict)


class _Handler:
    """Receives the XML parser's events, and collects the graph that they describe."""

    def __init__(self, reading: ReadPass) -> None:
        self.reading = reading
        self.graph = GraphFile(reading)
        self.directed: bool | None = None
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.characters
        self.parser.EntityDeclHandler = lambda *_: self.refuse("XML entity declarations are not read")
        self._path: list[str] = []
        self._open_nodes: list[_Node] = []
        self._key_names: dict[str, str] = {}
        self._text: list[str] | None = None
        self._graphs = 0

    def refuse(self, reason: str) -> None:
        raise self.reading.error(reason, self.parser.CurrentLineNumber)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2], self.parser.CurrentLineNumber
        parent = self._path[-1] if self._path else None
        self._path.append(tag)
        if parent is None and tag not in ("graphml", "gexf"):
            self.refuse(f"this XML is {quoted(tag)}, not GraphML or GEXF")
        elif tag == "node" and parent in ("graph", "nodes"):
            self._open_nodes.append(_Node(line, attributes.get("id"), attributes.get("label")))
        elif tag == "edge" and parent in ("graph", "edges"):
            directed = _DIRECTED.get(attributes.get("directed", attributes.get("type", "")))
            self.graph.add_edge(line, attributes.get("source"), attributes.get("target"), directed)
            if "weight" in attributes:
                self.reading.say(WEIGHTS_IGNORED)
        elif tag == "data":
            self._start_data(self._key_names.get(attributes.get("key", ""), ""), parent)
        elif tag == "NodeLabel" and self._open_nodes:
            self._text = self._open_nodes[-1].data.setdefault("drawn", [])
        elif tag == "key":
            self._key_names[attributes.get("id", "")] = attributes.get("attr.name", "").lower()
        elif tag == "graph" and len(self._path) == 2:
            self._start_graph(attributes)
        elif tag == "hyperedge":
            self.reading.bad_line(line, "a hyperedge has no betweenness")

    def _start_graph(self, attributes: dict[str, str]) -> None:
        self._graphs += 1
        if self._graphs > 1:
            self.refuse("the file holds more than one graph")
        self.directed = _DIRECTED.get(attributes.get("edgedefault", attributes.get("defaultedgetype", "")))
        if attributes.get("mode") == "dynamic":
            self.reading.say("ignored the times of this dynamic graph: every edge is taken as present")

    def _start_data(self, name: str, parent: str | None) -> None:
        if parent == "edge" and name == "weight":
            self.reading.say(WEIGHTS_IGNORED)
        elif parent == "node" and name in ("label", "name") and self._open_nodes:
            self._text = self._open_nodes[-1].data.setdefault(name, [])

    def characters(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)

    def end(self, name: str) -> None:
        self._text = None
        if self._path.pop() == "node" and self._path[-1] in ("graph", "nodes"):
            node = self._open_nodes.pop()
            texts = ("".join(node.data.get(key, ())) for key in ("label", "name", "drawn"))
            self.graph.add_vertex(node.line, node.vertex_id, node.label or next(filter(None, texts), None))


def read_xml_graph(file: InputText, reading: ReadPass) -> Iterator[Update]:
    handler = _Handler(reading)
    started = False
    try:
        for text in file.texts():
            handler.parser.Parse((text if started else text.lstrip()).encode("utf-8", "surrogatepass"))
            started = started or bool(text.strip())
        handler.parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise reading.error(f"not valid XML: {expat.ErrorString(error.code)}", error.lineno) from None
    return handler.graph.updates(handler.directed)
