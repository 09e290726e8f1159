"""GML. NetworkX's reader refuses repeated edges and UTF-8, both common, and gives no line numbers."""

import re
from collections.abc import Iterator
from html import unescape

from streambc.display import quoted
from streambc.formats.graphs.files import (
    DEEPEST_NESTING,
    TOO_DEEP,
    EdgeAttributes,
    GraphFile,
    declared_direction,
)
from streambc.formats.options import ReadPass
from streambc.formats.text.input_text import InputText
from streambc.formats.values.parsing import LONGEST_LINE
from streambc.graph.updates import Update

_TOKEN = re.compile(r'"[^"]*+"?|#.*|[\[\]]|[^\s"\[\]]++')
_ENTITY = re.compile(r"&#?\w{1,12};")


def _token_lines(file: InputText, reading: ReadPass) -> Iterator[tuple[int, list[str]]]:
    unfinished, opened = "", 0
    for number, text in file.lines():
        tokens = _TOKEN.findall(unfinished + text)
        unfinished = ""
        if tokens and tokens[-1][0] == '"' and tokens[-1].count('"') == 1:
            unfinished, opened = tokens.pop() + "\n", opened or number
            if len(unfinished) > LONGEST_LINE or number - opened > 1000:
                break
        else:
            opened = 0
        yield number, tokens
    if unfinished:
        raise reading.error("a quote is opened and never closed", opened)


def _text(token: str) -> str:
    return _ENTITY.sub(lambda match: unescape(match[0]), token[1:-1]) if token[0] == '"' else token


def _add_edge(graph: GraphFile, attributes: EdgeAttributes, line: int, record: dict[str, str]) -> None:
    values = {key: text for key, text in record.items() if key not in ("source", "target", "id", "key")}
    name = attributes.weight_name(values)
    ends = record.pop("source", None), record.pop("target", None)
    directed = declared_direction(record.get("directed"))
    graph.add_edge(line, *ends, directed, name and values[name], cells=graph.cells(record))


def read_gml(file: InputText, reading: ReadPass) -> Iterator[Update]:
    attributes = EdgeAttributes(reading)
    graph = GraphFile(reading, attributes)
    path: list[str] = []
    record: dict[str, str] = {}
    key, directed, graphs, start, number = None, False, 0, 0, 0
    for number, tokens in _token_lines(file, reading):
        for token in tokens:
            if token[0] == "#":
                break
            if key is not None and token == "[":
                path.append(key)
                if len(path) > DEEPEST_NESTING:
                    raise reading.error(TOO_DEEP, number)
                graphs += path == ["graph"]
                if len(path) == 2:
                    record, start = {}, number
            elif key is not None and token != "]":
                if len(path) == 2:
                    record[key] = _text(token)
                elif path == ["graph"] and key == "directed":
                    directed = bool(declared_direction(_text(token)))
            elif key is None and token == "]" and path:
                if path == ["graph", "node"]:
                    graph.add_vertex(start, record.get("id"), record.get("label", record.get("name")))
                elif path == ["graph", "edge"]:
                    _add_edge(graph, attributes, start, record)
                path.pop()
            elif key is None and (token[0].isalpha() or token[0] == "_"):
                key = token.lower()
                continue
            else:
                raise reading.error(f"not valid GML: did not expect {quoted(token)}", number)
            key = None
    if path or key:
        raise reading.error("the GML ends in the middle of a list; the file may be cut short", number)
    if graphs != 1:
        raise reading.error(f"expected one 'graph [ ... ]', and found {graphs}")
    return graph.updates(directed)
