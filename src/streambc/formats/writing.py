"""Writing scores as tables, and as graphs for Gephi."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from streambc.errors import InputError
from streambc.formats.tables import open_output, suffix_of, write_csv
from streambc.formats.text import printable
from streambc.graph.updates import Label

TABLE_FORMATS = ("csv", "tsv", "jsonl")
GRAPH_FORMATS = ("graphml", "gexf")
ESTIMATE_FIELD = "estimated_from_samples"

_FORMAT_OF_SUFFIX = {f".{name}": name for name in TABLE_FORMATS + GRAPH_FORMATS} | {".ndjson": "jsonl"}
_OTHER_FORMATS = (".json", ".gml", ".net", ".xls", ".xlsx", ".ods", ".parquet", ".xml", ".zip")

VertexScores = Sequence[tuple[Label, float]]
EdgeScores = Sequence[tuple[tuple[Label, Label], float]]


@dataclass(frozen=True)
class ScoredGraph:
    """The vertices and edges to write, with their scores, highest first.

    `samples` is set only if the scores are estimates.
    """

    vertices: VertexScores
    edges: EdgeScores
    directed: bool = False
    samples: int | None = None


def output_format(path: str | Path, asked: str | None = None) -> str:
    suffix = suffix_of(path)
    if asked is None and suffix in _OTHER_FORMATS:
        raise InputError(
            f"cannot write {printable(path)}: end the name in one of {', '.join(_FORMAT_OF_SUFFIX)}, "
            "or pass --output-format"
        )
    return asked or _FORMAT_OF_SUFFIX.get(suffix, "csv")


def write_scores(path: str | Path, format: str, graph: ScoredGraph, of_edges: bool = False) -> None:
    """A table holds the scores of either vertices or edges. A graph format holds both."""
    if format in GRAPH_FORMATS:
        with open_output(path) as file:
            file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
            file.writelines(f"{line}\n" for line in (_graphml if format == "graphml" else _gexf)(graph))
        return
    header = ["source", "target", "betweenness"] if of_edges else ["vertex", "betweenness"]
    marker = () if graph.samples is None else (graph.samples,)
    header += [ESTIMATE_FIELD] * len(marker)
    scored = graph.edges if of_edges else (((vertex,), score) for vertex, score in graph.vertices)
    rows = ((*labels, score, *marker) for labels, score in scored)
    if format == "jsonl":
        with open_output(path) as file:
            file.writelines(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows)
    else:
        write_csv(path, header, rows, "\t" if format == "tsv" else ",")


def _xml_names(graph: ScoredGraph) -> dict[Label, str]:
    """XML cannot hold control characters. Labels that read the same once those are spelled out stay apart."""
    names: dict[Label, str] = {}
    taken = set()
    for vertex, _ in graph.vertices:
        name = escape(printable(vertex))
        while name in taken:
            name += "~"
        names[vertex] = name
        taken.add(name)
    return names


def _description(graph: ScoredGraph) -> str:
    if graph.samples is None:
        return "Exact betweenness"
    return f"Betweenness estimated from {graph.samples} sampled sources"


def _graphml(graph: ScoredGraph) -> Iterator[str]:
    names = _xml_names(graph)
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    yield '<key id="label" for="node" attr.name="label" attr.type="string"/>'
    for kind in ("node", "edge"):
        yield f'<key id="{kind}_score" for="{kind}" attr.name="betweenness" attr.type="double"/>'
        if graph.samples:
            yield f'<key id="{kind}_samples" for="{kind}" attr.name="{ESTIMATE_FIELD}" attr.type="long"/>'

    def data(kind: str, score: float) -> str:
        marker = f'<data key="{kind}_samples">{graph.samples}</data>' if graph.samples else ""
        return f'<data key="{kind}_score">{score}</data>{marker}'

    yield f'<graph edgedefault="{"directed" if graph.directed else "undirected"}">'
    yield f"<desc>{_description(graph)}</desc>"
    for vertex, score in graph.vertices:
        name = names[vertex]
        yield f'<node id="{name}"><data key="label">{name}</data>{data("node", score)}</node>'
    for (source, target), score in graph.edges:
        yield f'<edge source="{names[source]}" target="{names[target]}">{data("edge", score)}</edge>'
    yield "</graph>\n</graphml>"


def _gexf(graph: ScoredGraph) -> Iterator[str]:
    names = _xml_names(graph)
    marker = f'<attvalue for="{ESTIMATE_FIELD}" value="{graph.samples}"/>' if graph.samples else ""

    def values(score: float) -> str:
        return f'<attvalues><attvalue for="betweenness" value="{score}"/>{marker}</attvalues>'

    yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
    yield f"<meta><creator>streambc</creator><description>{_description(graph)}</description></meta>"
    yield f'<graph defaultedgetype="{"directed" if graph.directed else "undirected"}" mode="static">'
    for kind in ("node", "edge"):
        yield f'<attributes class="{kind}">'
        yield '<attribute id="betweenness" title="betweenness" type="double"/>'
        if graph.samples:
            yield f'<attribute id="{ESTIMATE_FIELD}" title="{ESTIMATE_FIELD}" type="long"/>'
        yield "</attributes>"
    yield "<nodes>"
    for vertex, score in graph.vertices:
        yield f'<node id="{names[vertex]}" label="{names[vertex]}">{values(score)}</node>'
    yield "</nodes>\n<edges>"
    for number, ((source, target), score) in enumerate(graph.edges):
        yield f'<edge id="{number}" source="{names[source]}" target="{names[target]}">{values(score)}</edge>'
    yield "</edges>\n</graph>\n</gexf>"
