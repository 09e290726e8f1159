"""GraphML and GEXF, read piece by piece with expat."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from xml.parsers import expat

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.graphs.files import (
    DEEPEST_NESTING,
    TOO_DEEP,
    EdgeAttributes,
    GraphFile,
    declared_direction,
)
from streambc.formats.graphs.foreign import XML_FORMATS, not_read
from streambc.formats.options import ReadPass
from streambc.formats.text.input_text import InputText
from streambc.formats.values.parsing import NUMBER
from streambc.formats.values.spells import ALWAYS
from streambc.graph.time.zones import checked_timezone, zone_named
from streambc.graph.updates import Update
from streambc.spelling import option

_STRUCTURE = {"id", "source", "target", "directed", "type", "sourceport", "targetport"}
_TIMING = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}
_INTERVAL = re.compile(r"[\[(]([^\[\](),]*+),([^\[\](),]*+)[\])]")
_OFFSET = re.compile(r"(?:UTC|GMT|UT)?([+-])(\d\d?):?(\d\d)?")

Attributes = Mapping[str, str]


def _zone(name: str) -> tzinfo | None:
    """The zone with this name, or with an offset such as +05:30 or GMT-3. None if it is neither."""
    try:
        if offset := _OFFSET.fullmatch(name):
            return datetime.strptime(f"{offset[1]}{offset[2]:0>2}{offset[3] or '00'}", "%z").tzinfo
        return zone_named("UTC" if name == "Z" else checked_timezone(name))
    except ValueError:
        return None


@dataclass
class _Element:
    """A node or an edge that is being read. `data` holds, by name, the pieces of each value's text."""

    line: int
    attributes: Attributes
    data: dict[str, list[str]] = field(default_factory=dict)
    spells: list[Attributes] = field(default_factory=list)
    dated_values: dict[str, list[Attributes]] = field(default_factory=dict)


class _Handler:
    """Receives the XML parser's events, and collects the graph that they describe."""

    def __init__(self, reading: ReadPass) -> None:
        self.reading = reading
        self._edge_attributes = EdgeAttributes(reading)
        self.graph = GraphFile(reading, self._edge_attributes)
        self.directed: bool | None = None
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.characters
        self.parser.EntityDeclHandler = lambda *_: self.refuse("XML entity declarations are not read")
        self._path: list[str] = []
        self._open: list[_Element] = []
        self._key_names: dict[tuple[str, str], str] = {}  # by the kind of element, and the key's id
        self._edge_defaults: dict[str, list[str]] = {}
        self._declared_for = self._declared_name = ""
        self._text: list[str] | None = None
        self._graphs = 0
        self._zone_name = ""
        self._zone: tzinfo | None = None
        self._is_gexf = self._is_dynamic = False

    def refuse(self, reason: str) -> None:
        raise self.reading.error(reason, self.parser.CurrentLineNumber)

    def start(self, name: str, attributes: Attributes) -> None:
        tag, line = name.rpartition(":")[2], self.parser.CurrentLineNumber
        parent = self._path[-1] if self._path else None
        self._path.append(tag)
        if len(self._path) > DEEPEST_NESTING:
            self.refuse(TOO_DEEP)
        elif parent is None:
            self._start_document(tag)
        elif tag in ("node", "edge") and parent in ("graph", f"{tag}s"):
            self._open.append(_Element(line, attributes))
        elif tag == "graph" and len(self._path) == 2:
            self._start_graph(attributes)
        elif tag == "hyperedge":
            self.reading.bad_line(line, "a hyperedge has no betweenness")
        elif self._open:
            self._start_within(self._open[-1], tag, parent, attributes)
        else:
            self._declare(tag, parent, attributes)

    def _start_document(self, tag: str) -> None:
        if tag.lower() in XML_FORMATS:
            self.refuse(not_read(XML_FORMATS[tag.lower()]))
        if tag not in ("graphml", "gexf"):
            self.refuse(f"this XML is {quoted(tag)}, not GraphML or GEXF")
        self._is_gexf = tag == "gexf"
        self.reading.read_as = "GEXF" if self._is_gexf else "GraphML"

    def _start_graph(self, attributes: Attributes) -> None:
        self._graphs += 1
        if self._graphs > 1:
            self.refuse("the file holds more than one graph")
        self.directed = declared_direction(attributes.get("edgedefault", attributes.get("defaultedgetype")))
        self._is_dynamic = "dynamic" in (attributes.get("mode"), attributes.get("type"))
        self._zone_name = attributes.get("timezone", "").strip()
        self._zone = _zone(self._zone_name) if self._zone_name else None
        if self._zone_name and not self._zone and attributes.get("timeformat", "").startswith("date"):
            self.refuse(
                f"the graph's timezone {quoted(self._zone_name)} is not known: write a name such as "
                "Asia/Tokyo there, or an offset such as +09:00"
            )

    def _declare(self, tag: str, parent: str, attributes: Attributes) -> None:
        """GraphML's keys and GEXF's attributes give names and defaults to the values that follow."""
        if tag in ("key", "attributes"):
            self._declared_for = attributes.get("for", attributes.get("class", "all"))
        if tag in ("key", "attribute"):
            key = attributes.get("id", "")
            self._declared_name = attributes.get("attr.name") or attributes.get("title") or key
            # GraphML's ids are unique, so a key counts on any element, whatever it was declared for.
            for kind in (self._declared_for,) if self._is_gexf else ("node", "edge"):
                self._key_names[kind, key] = self._declared_name
        elif tag == "default" and parent in ("key", "attribute") and self._declared_for in ("edge", "all"):
            self._text = self._edge_defaults[self._declared_name] = []

    def _start_within(self, element: _Element, tag: str, parent: str, attributes: Attributes) -> None:
        if tag == "data" and parent in ("node", "edge"):
            name = self._name_of(parent, attributes.get("key", ""))
            if parent == "edge" or name.lower() in ("label", "name"):
                self._text = element.data[name if parent == "edge" else name.lower()] = []
        elif tag == "NodeLabel":
            self._text = element.data.setdefault("drawn", [])
        elif tag == "attvalue" and self._path[-3] == "edge":
            name = self._name_of("edge", attributes.get("for", attributes.get("id", "")))
            element.data[name] = [attributes.get("value", "")]
            if not _TIMING.isdisjoint(attributes):
                element.dated_values.setdefault(name, []).append(attributes)
        elif tag in ("spell", "slice"):
            element.spells.append(attributes)

    def _name_of(self, kind: str, key: str) -> str:
        """A key that was never declared goes by its id, and so does one whose id an option gives."""
        weighting = self.reading.options.weighting
        name = self._key_names.get((kind, key), key)
        is_asked = kind == "edge" and (
            key in self.graph.selection.names or (weighting and weighting.name == key)
        )
        return key if is_asked and key not in self._key_names.values() else name

    def characters(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)

    def end(self, name: str) -> None:
        self._text = None
        tag = self._path.pop()
        if tag in ("node", "edge") and self._path[-1] in ("graph", f"{tag}s"):
            (self._end_node if tag == "node" else self._end_edge)(self._open.pop())

    def _end_node(self, node: _Element) -> None:
        texts = ("".join(node.data.get(key, ())) for key in ("label", "name", "drawn"))
        label = node.attributes.get("label") or next(filter(None, texts), None)
        is_dated = self._is_gexf and bool(node.spells or not _TIMING.isdisjoint(node.attributes))
        if is_dated:
            self.reading.say("ignored the times of nodes: only the edges' own times add and remove them")
        self.graph.add_vertex(node.line, node.attributes.get("id"), label, is_dated or self._is_dynamic)

    def _end_edge(self, edge: _Element) -> None:
        given = edge.attributes
        values = {name: "".join(text) for name, text in self._edge_defaults.items()}
        values |= {
            name: text for name, text in given.items() if name not in _STRUCTURE and name not in _TIMING
        }
        values |= {name: "".join(text) for name, text in edge.data.items()}
        name = self._edge_attributes.weight_name(values)
        weight = self._unwritten_weight() if name is None else values[name]
        directed = declared_direction(given.get("directed", given.get("type")))
        try:
            if directed is None and given.get("directed"):
                raise InputError(f"the edge's 'directed' is {quoted(given['directed'])}, not true or false")
            pieces = self._weighted_spells(edge, name, weight) if self._is_gexf else [(weight, ALWAYS)]
        except InputError as error:
            self.reading.bad_line(edge.line, error)
            return
        ends = given.get("source"), given.get("target")
        cells = self.graph.cells({"id": given["id"], **values} if "id" in given else values)
        for weight, spell in pieces:
            self.graph.add_edge(edge.line, *ends, directed, weight, spell, cells)

    def _unwritten_weight(self) -> str | None:
        """GEXF defines a `weight` that is left out as 1."""
        weighting = self.reading.options.weighting
        is_standard = weighting and weighting.name.lower() == "weight" and weighting.default is None
        return "1" if self._is_gexf and is_standard else None

    def _weighted_spells(
        self, edge: _Element, name: str | None, weight: str | None
    ) -> list[tuple[str | None, tuple[float, float]]]:
        """The edge's spells, cut where its weight changes. A dated weight holds until the next begins."""
        spells = [spell for each in edge.spells or [edge.attributes] for spell in self._spells(each)]
        dated = edge.dated_values.get(name or "", [])
        if len(dated) < 2:
            return [(weight, spell) for spell in spells]
        changes = sorted((self._spells(each)[0][0], each.get("value", "")) for each in dated)
        bounds = [-math.inf, *(time for time, _ in changes[1:]), math.inf]
        pieces: list[tuple[str | None, tuple[float, float]]] = []
        for start, end in spells:
            first, last = bisect_right(bounds, start) - 1, min(bisect_right(bounds, end), len(changes))
            for at in range(first, last):
                pieces.append((changes[at][1], (max(start, bounds[at]), min(end, bounds[at + 1]))))
        return pieces

    def _spells(self, given: Attributes) -> list[tuple[float, float]]:
        """A timestamp has no end: like a row of a table with a time, it adds the edge."""
        if "intervals" in given:
            bounds = _INTERVAL.findall(given["intervals"])
        elif "timestamp" in given or "timestamps" in given:
            times = given.get("timestamp", given.get("timestamps", "")).strip("<>[] ")
            bounds = [(time, "") for time in times.split(",")]
        else:
            bounds = [
                (given.get("start", given.get("startopen", "")), given.get("end", given.get("endopen", "")))
            ]
        spells = [(self._time(start, -math.inf), self._time(end, math.inf)) for start, end in bounds]
        if not spells or any(end < start for start, end in spells):
            raise InputError("the edge's times are not spells that each start before they end")
        return spells

    def _time(self, text: str, unbounded: float) -> float:
        is_open = text.strip().lower().lstrip("+-") in ("", "inf", "infinity")
        return unbounded if is_open else self.reading.read_time(self._with_zone(text.strip()))

    def _with_zone(self, text: str) -> str:
        """A date that has no zone of its own is in the one that the graph declares."""
        if not self._zone_name or NUMBER.fullmatch(text):
            return text
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            moment = None
        if moment and moment.tzinfo:
            return text
        if not (moment and self._zone) or "%" in (self.reading.options.time_format or ""):
            self.reading.say(
                f"ignored the graph's timezone {quoted(self._zone_name)}, which counts where it is known "
                f"and dates are read as ISO 8601: otherwise, {option('timezone')} gives them a zone"
            )
            return text
        return moment.replace(tzinfo=self._zone).isoformat()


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
