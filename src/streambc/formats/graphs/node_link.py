"""Node-link JSON: one document with the nodes and the links, as NetworkX, D3 and Cytoscape.js write it."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.graphs.files import EdgeAttributes, GraphFile, declared_direction
from streambc.formats.messages.field_paths import ENDS, Fields, alternatives, path_in, value_at
from streambc.formats.messages.framing import parse_json
from streambc.formats.messages.json_lines import fields_of
from streambc.formats.options import ReadPass
from streambc.formats.text.input_text import InputText
from streambc.formats.values.names import other_ends, roles_by_name, words_of
from streambc.formats.values.parsing import LONGEST_LINE
from streambc.graph.updates import Update
from streambc.spelling import option

_LINKS = ("links", "edges", "adjacency")
_WRAPPERS = ("elements", "graph", "graphs")
_GRAPH_KEY = re.compile(r'"(?:nodes|links|edges|adjacency|elements)"\s*:\s*[\[{]')
_REMARKS = re.compile(r"(?:\s*+(?:[#%]|//|```).*+\n)++")
_STRAY_COMMA = re.compile(r",\s*+[\]}]")
_Object = dict[str, Any]


class _Number(str):
    """A JSON number, as it was written."""


def looks_like_node_link(data: Sequence[str]) -> bool:
    """Whether JSON with these first lines is one graph, and not one record a line."""
    try:
        record = parse_json(data[0])
    except InputError:
        if len(data) > 1 and data[1].startswith("{"):  # perhaps records, of which the first is broken
            return _GRAPH_KEY.search(data[0]) is not None
        is_cut_short = data[0] == "{" or len(data[0]) >= LONGEST_LINE
        return is_cut_short or _GRAPH_KEY.search("".join(data)) is not None
    is_alone = len(data) == 1 and isinstance(record, dict) and "source" not in roles_by_name(list(record))
    return is_alone and _GRAPH_KEY.search(data[0]) is not None


def _without_remarks(text: str) -> str:
    """The JSON without comments above it, or Markdown's fence around it. Its lines keep their numbers."""
    if remarks := _REMARKS.match(text):
        return "\n" * remarks[0].count("\n") + text[remarks.end() :].rstrip().removesuffix("```")
    return text


def _document(file: InputText, reading: ReadPass) -> _Object:
    """The object that holds the nodes and the links."""
    text = _without_remarks("".join(file.texts()))
    try:
        document = json.loads(text, parse_int=_Number, parse_float=_Number, parse_constant=str)
    except json.JSONDecodeError as error:
        advice = "; jq -c . puts each of several objects on one line" if error.msg == "Extra data" else ""
        if _STRAY_COMMA.search(text[max(0, error.pos - 200) : error.pos + 200]):
            advice = "; remove the comma that comes before a closing bracket"
        raise reading.error(f"not valid JSON: {error.msg}{advice}", error.lineno) from None
    except RecursionError:
        raise reading.error("the JSON is nested too deeply") from None
    keys = list(document) if isinstance(document, dict) else []
    while isinstance(document, dict) and not any(key in document for key in _LINKS):
        name = next((key for key in _WRAPPERS if document.get(key)), "")
        document = document.get(name)
        if name == "graphs" and isinstance(document, list):
            if len(document) > 1:
                raise reading.error("the file holds more than one graph")
            document = document[0]
        elif isinstance(document, list):  # Cytoscape.js may keep nodes and edges in one list
            items = [_attributes(item) for item in document]
            nodes = [item for item in items if "source" not in item]
            document = {"nodes": nodes, "edges": [item for item in items if "source" in item]}
    if not isinstance(document, dict):
        raise reading.error(
            f"this JSON, with the keys {quoted(', '.join(keys))}, has no 'links' or 'edges', so it is not a "
            "node-link graph; nor is it JSON Lines, which has one whole object a line (jq -c makes that)"
        )
    return document


def _attributes(item: Any) -> _Object:
    """A node's or a link's values, with those that some libraries keep one level down."""
    if not isinstance(item, dict):
        return {}
    inner = [item[key] for key in ("metadata", "attributes", "data") if isinstance(item.get(key), dict)]
    return {key: value for values in (*inner, item) for key, value in values.items()} if inner else item


def _id_text(value: Any) -> str | None:
    """NetworkX writes a tuple as an array, and D3 puts the whole node in place of a link's end."""
    if isinstance(value, dict):
        value = value.get("id", value.get("index"))
    if isinstance(value, list) and all(isinstance(part, str) for part in value):
        return f"({', '.join(value)})"
    return value if isinstance(value, str) else None


def _nodes(document: _Object) -> list[_Object]:
    nodes = document.get("nodes")
    if isinstance(nodes, dict):
        return [{**_attributes(node), "id": key} for key, node in nodes.items()]
    listed = nodes if isinstance(nodes, list) else []
    return [_attributes(node) if isinstance(node, dict) else {"id": node} for node in listed]


def _links(document: _Object, ids: Sequence[str | None], reading: ReadPass) -> list[_Object]:
    names = [key for key in _LINKS if document.get(key)]
    links = document[names[0]] if names else []
    if len(names) > 1 or not isinstance(links, list | dict):
        raise reading.error("expected one array of links, under 'links', 'edges' or 'adjacency'")
    if names == ["adjacency"]:
        if len(links) != len(ids) or not all(isinstance(row, list) for row in links):
            raise reading.error("'adjacency' must hold one array for each node")
        ends = ((source, _attributes(link)) for source, row in zip(ids, links, strict=True) for link in row)
        listed = [{**link, "source": source, "target": link.get("id")} for source, link in ends]
        if _direction(document) is False and reading.options.has_ledger:  # each edge is at both ends
            place = {node: at for at, node in enumerate(ids)}
            return [x for x in listed if place[x["source"]] <= place.get(_id_text(x["target"]), len(ids))]
        return listed
    return [
        dict(zip(("source", "target", "weight"), link, strict=False))
        if isinstance(link, list)
        else _attributes(link)
        for link in (links.values() if isinstance(links, dict) else links)
    ]


def _at(link: _Object, path: str) -> Any:
    path = path_in(link, path)
    return link[path] if path in link else value_at(link, path)


def _end_keys(links: Sequence[_Object], fields: Fields, reading: ReadPass) -> tuple[str, str]:
    if fields.source and fields.target:
        return fields.source, fields.target
    keys = list(links[0]) if links else ["source", "target"]
    ends = {role: keys[place] for role, place in roles_by_name(keys).items()}
    for role, named in ENDS, ENDS[::-1]:
        if part := fields.paths().get(named):
            free = [key for key in keys if key not in alternatives(part)]
            found = other_ends(role, path_in(dict.fromkeys(keys), part), free)
            ends = {named: part, role: found[0]} if len(found) == 1 else {}
    if "source" not in ends:
        raise reading.error(
            f"the first link has the keys {quoted(', '.join(keys))}: name its ends with {option('fields')} "
            "source=KEY,target=KEY"
        )
    return ends["source"], ends["target"]


def _ends_are_positions(ends: Sequence[Any], ids: Sequence[str | None], have_ids: bool) -> bool:
    """D3, and NetworkX before version 2, give a link's ends as positions in the array of nodes."""
    positions = set(map(str, range(len(ids))))
    could_be = bool(ends) and all(isinstance(end, _Number) and end in positions for end in ends)
    return could_be and not (have_ids and set(ids).issuperset(ends))


def _key_of_ends(nodes: Sequence[_Object], ends: Sequence[Any], usual: str, are_positions: bool) -> str:
    """The key of the nodes whose values the links' ends are, as lnd's `pub_key`, if it beats the `usual` one.

    Ends that could be positions need a key that calls itself an id, and that has them all.
    """
    named = set(map(_id_text, ends)) - {None}

    def matches(key: str) -> int:
        values = [value for node in nodes if (value := _id_text(node.get(key))) is not None]
        return len(named.intersection(values)) if key == usual or len(set(values)) == len(values) else 0

    if not nodes or (not are_positions and matches(usual) == len(named)):
        return ""
    keys = [key for key in nodes[0] if not are_positions or words_of(key)[-1:] == ["id"]]
    best = max(keys, key=matches, default="")
    least = len(named) if are_positions else max(len(named) // 2, matches(usual)) + 1
    return best if matches(best) >= least else ""


def read_node_link(file: InputText, reading: ReadPass) -> Iterator[Update]:
    document, fields = _document(file, reading), fields_of(reading.options)
    nodes = _nodes(document)
    id_key = next((key for key in ("id", "key", "name", "label") if nodes and key in nodes[0]), "")
    ids = [_id_text(node.get(id_key)) for node in nodes]
    links = _links(document, ids, reading)
    keys = _end_keys(links, fields, reading)
    ends = [_at(link, key) for link in links for key in keys]
    are_positions = _ends_are_positions(ends, ids, id_key in ("id", "key"))
    if other_key := _key_of_ends(nodes, ends, id_key, are_positions):
        reading.read_as += f", with the nodes' ids in {quoted(other_key)}"
        ids = [_id_text(node.get(other_key)) for node in nodes]
    elif are_positions or (nodes and not id_key):
        if ends and set(map(str, range(len(nodes)))).isdisjoint(map(_id_text, ends)):
            raise reading.error(
                f"the links name nodes such as {quoted(_id_text(ends[0]))}, and none of the nodes' keys "
                f"({quoted(', '.join(nodes[0]), 200)}) holds those: give each node an 'id'"
            )
        reading.read_as += ", with the links' ends as positions among the nodes, from 0"
        ids = list(map(str, range(len(nodes))))
        nodes = [{"name": _id_text(node.get("id")), **node} for node in nodes]
    attributes = EdgeAttributes(reading)
    graph = GraphFile(reading, attributes)
    reading.unit = "node"
    for number, (node_id, node) in enumerate(zip(ids, nodes, strict=True), 1):
        graph.add_vertex(number, node_id, _id_text(node.get("label") or node.get("name")))
    reading.unit = "link"
    for number, (link, source, target) in enumerate(zip(links, ends[::2], ends[1::2], strict=True), 1):
        weight = _weight(link, keys, fields, attributes, reading)
        cells = graph.cells(_texts(link, keys, graph.selection.names)) if graph.selection else ()
        graph.add_edge(number, _id_text(source), _id_text(target), _direction(link), weight, cells=cells)
    return graph.updates(_direction(document))


def _weight(
    link: _Object, ends: Sequence[str], fields: Fields, attributes: EdgeAttributes, reading: ReadPass
) -> str | None:
    taken = {"id", "key", *(path for end in ends for path in alternatives(end))}
    given = {key: value for key, value in link.items() if key not in taken}
    if weighting := reading.options.weighting:
        given[weighting.name] = _at(link, fields.weight or weighting.name)
    values = {
        key: value if isinstance(value, str) else type(value).__name__
        for key, value in given.items()
        if value is not None
    }
    name = attributes.weight_name(values)
    return None if name is None else values[name]


def _texts(link: _Object, ends: Sequence[str], paths: Sequence[str]) -> dict[str, str]:
    """A link's values as text, and those at these paths."""
    values = link | {path: _at(link, path) for path in paths}
    return {
        key: value if isinstance(value, str) else _id_text(value) or json.dumps(value)
        for key, value in values.items()
        if value is not None and not (key in ends and key in ("source", "target"))
    }


def _direction(item: _Object) -> bool | None:
    return declared_direction(item.get("directed"))
