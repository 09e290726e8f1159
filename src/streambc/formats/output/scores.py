"""Writing scores as tables, and as graphs for Gephi."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from html import escape
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple, Self

from streambc.display import counted, printable
from streambc.errors import InputError
from streambc.formats.output.files import COMPRESSORS, open_output, suffix_of, write_csv, write_parquet
from streambc.graph.options import Options
from streambc.graph.updates import Label
from streambc.graph.weights import Weighting
from streambc.spelling import option

TABLE_FORMATS = ("csv", "tsv", "jsonl", "parquet")
GRAPH_FORMATS = ("graphml", "gexf")
DELIMITERS = {"csv": ",", "tsv": "\t"}
INTERVAL_FIELDS = ("low", "high")

_FORMAT_OF_SUFFIX = {f".{name}": name for name in TABLE_FORMATS + GRAPH_FORMATS}
_FORMAT_OF_SUFFIX |= {".ndjson": "jsonl", ".tab": "tsv"}
# Suffixes that promise a format which is not written. Any other, such as .txt or .2024, promises none.
_OTHER_FORMATS = re.compile(
    r"""\.(?: \w*json\w*|\w*xml|ya?ml|toml|psv|ssv|arff|sql                                      # text
      | xl[st][xmb]?|f?ods|numbers                                                            # spreadsheets
      | pq|parq|arrows?|feather|ipc|orc|avro|msgpack|cbor|pb|h5|hdf5?|nc|zarr                 # binary tables
      | np[yz]|mat|rds|rda|rdata|dta|sav|sas7bdat|pkl|g?pickle                                # one program's
      | db3?|sqlite3?|duckdb|dbf|mdb|accdb                                                    # databases
      | shp|gpkg|km[lz]|gpx|fgb|wk[tb]|geoparquet|osm|pbf                                     # maps
      | gml|net|paj|mtx|graph|metis|sif|adjlist|ncol|lgl|dot|gv|gdf|gephi|dl|vna|tlp|tgf|gt   # graphs
      | xgmml|gxl|graphmlz|cx2?|cyjs|cys|[gsd]6|dimacs|mmd|rdf|ttl|nt|owl
      | x?html?|md|rst|tex|pdf|rtf|docx?|odt|pptx?|svg|png|jpe?g|gif|tiff?|webp|bmp|e?ps      # for the eye
    )""",
    re.VERBOSE,
)
_OTHER_PACKINGS = re.compile(r"\.(?:zip|7z|rar|tar|t[gbx]z2?|zstd?|lz[4o]?|lzma|br|snappy|sz|z|gzip|bzip2)")

VertexScores = Sequence[tuple[Label, float]]
EdgeScores = Sequence[tuple[tuple[Label, ...], float]]


class Sampling(NamedTuple):
    """What estimates are made from: `size` sampled sources, or pairs."""

    size: int
    of_pairs: bool = False

    @classmethod
    def of(cls, options: Options) -> Self:
        """For options under which `is_sampled`."""
        return cls(options.sample_pairs, of_pairs=True) if options.sample_pairs else cls(options.places)

    @property
    def drawn(self) -> str:
        return "pairs" if self.of_pairs else "sources"

    @property
    def field(self) -> str:
        """The column, key or attribute that holds `size` beside each estimate."""
        return "estimated_from_sample_pairs" if self.of_pairs else "estimated_from_samples"

    def __str__(self) -> str:
        return counted(self.size, "sampled pair" if self.of_pairs else "sampled source")


@dataclass(frozen=True)
class ScoredGraph:
    """The vertices and edges to write, with their scores, highest first.

    Only estimates have a `sampling`, and then an interval for each row. `weights` needs a `weighting`.
    If it `has_keys`, an edge is its two endpoints and its key.
    """

    vertices: VertexScores
    edges: EdgeScores
    directed: bool = False
    sampling: Sampling | None = None
    cutoff: float | None = None
    weighting: Weighting | None = None
    weights: Mapping[Any, float] = field(default_factory=dict)
    vertex_intervals: Sequence[tuple[float, float]] = ()
    edge_intervals: Sequence[tuple[float, float]] = ()
    has_keys: bool = False
    demand: str | None = None

    @property
    def marks(self) -> dict[str, object]:
        """What sets these scores apart from plain betweenness. Each score is written with it."""
        kind = self.weighting and self.weighting.meaning
        estimate = {self.sampling.field: self.sampling.size} if self.sampling else {}
        marks = {"weight_kind": kind, "cutoff": self.cutoff, "demand": self.demand, **estimate}
        return {name: value for name, value in marks.items() if value is not None}

    @property
    def interval_fields(self) -> tuple[str, ...]:
        return INTERVAL_FIELDS if self.sampling else ()

    def rows(self, of_edges: bool) -> Iterator[tuple[tuple[Label, ...], float, tuple[float, ...]]]:
        """The labels, the score and the values of `interval_fields`, for each vertex or for each edge."""
        scored = self.edges if of_edges else (((vertex,), score) for vertex, score in self.vertices)
        intervals = self.edge_intervals if of_edges else self.vertex_intervals
        paired = zip(scored, intervals if self.sampling else repeat(()), strict=bool(self.sampling))
        return ((ends, score, interval) for (ends, score), interval in paired)


def require_keys(edge_key: str | None) -> None:
    if edge_key is None:
        raise InputError(
            f"{option('keys', True)} gives an edge for each key, so it needs a graph that is made with "
            f"{option('edge_key')}"
        )


def output_format(path: str | Path, asked: str | None = None) -> str:
    """The format that is `asked` for, or else the one that the suffix names, or else CSV."""
    suffix, problem = suffix_of(path), f"cannot write {printable(path)}"
    if suffix in COMPRESSORS or _OTHER_PACKINGS.fullmatch(suffix):
        raise InputError(f"{problem}: to compress it, use just one of {', '.join(COMPRESSORS)}")
    if asked is None and suffix not in _FORMAT_OF_SUFFIX and _OTHER_FORMATS.fullmatch(suffix):
        raise InputError(
            f"{problem}: end the name in one of {', '.join(_FORMAT_OF_SUFFIX)}, or pass "
            f"{option('output_format', 'csv')} to write CSV under this name"
        )
    return asked or _FORMAT_OF_SUFFIX.get(suffix, "csv")


def require_format(path: str, formats: Iterable[str], reason: str) -> None:
    """Refuse a name that promises none of the only formats that this output has, for this `reason`."""
    with suppress(InputError):  # whose advice is for scores
        if output_format(path) in formats:
            return
    raise InputError(f"cannot write {printable(path)}: {reason}")


def write_scores(path: str | Path, format: str, graph: ScoredGraph, of_edges: bool = False) -> None:
    """A table holds the scores of either vertices or edges. A graph format holds both."""
    if format in GRAPH_FORMATS:
        with open_output(path) as file:
            file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
            file.writelines(f"{line}\n" for line in (_graphml if format == "graphml" else _gexf)(graph))
        return
    labels = ["source", "target", *["key"] * graph.has_keys] if of_edges else ["vertex"]
    weighted, marks = of_edges and graph.weighting is not None, graph.marks
    header = [*labels, "betweenness", *["weight"] * weighted, *marks, *graph.interval_fields]
    rows = (
        (*ends, score, *([graph.weights[ends]] if weighted else ()), *marks.values(), *interval)
        for ends, score, interval in graph.rows(of_edges)
    )
    if format == "jsonl":
        with open_output(path) as file:
            file.writelines(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows)
    elif format == "parquet":
        write_parquet(path, header, rows, len(labels))
    else:
        write_csv(path, header, rows, DELIMITERS[format])


def _xml_names(labels: Iterable[Label]) -> dict[Label, str]:
    """XML cannot hold control characters. Labels that read the same once those are spelled out stay apart."""
    names: dict[Label, str] = {}
    taken = set()
    for label in labels:
        name = escape(printable(label))
        while name in taken:
            name += "~"
        names[label] = name
        taken.add(name)
    return names


def _xml_labels(graph: ScoredGraph) -> tuple[dict[Label, str], dict[Label, str]]:
    """The names of the vertices, and those of any keys."""
    keys = (key for edge, _ in graph.edges for key in edge[2:])
    return _xml_names(vertex for vertex, _ in graph.vertices), _xml_names(keys)


def _description(graph: ScoredGraph) -> str:
    text = (
        f"Betweenness estimated from {graph.sampling.size} sampled {graph.sampling.drawn}"
        if graph.sampling
        else "Exact betweenness"
    )
    text += f", weighted by {graph.weighting}" if graph.weighting else ""
    text += f", for {graph.demand}" if graph.demand else ""
    return escape(printable(text + (f", cutoff {graph.cutoff:g}" if graph.cutoff else "")))


def _attributes(graph: ScoredGraph) -> Iterator[tuple[str, str]]:
    """The name and the type of each attribute that vertices and edges have alike."""
    for name, value in {"betweenness": 0.0, **graph.marks, **dict.fromkeys(graph.interval_fields)}.items():
        is_count = graph.sampling is not None and name == graph.sampling.field
        yield name, "string" if isinstance(value, str) else "long" if is_count else "double"


def _graphml(graph: ScoredGraph) -> Iterator[str]:
    names, key_names = _xml_labels(graph)
    keys = {"betweenness": "score", "estimated_from_samples": "samples"}
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    yield '<key id="label" for="node" attr.name="label" attr.type="string"/>'
    if graph.weighting:
        yield '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>'
    if graph.has_keys:
        yield '<key id="key" for="edge" attr.name="key" attr.type="string"/>'
    marks = {}
    for kind in ("node", "edge"):
        for name, type in _attributes(graph):
            key = f"{kind}_{keys.get(name, name)}"
            yield f'<key id="{key}" for="{kind}" attr.name="{name}" attr.type="{type}"/>'
        marks[kind] = "".join(
            f'<data key="{kind}_{keys.get(name, name)}">{value}</data>' for name, value in graph.marks.items()
        )

    def data(kind: str, score: float, interval: tuple[float, ...]) -> str:
        named = zip(graph.interval_fields, interval, strict=True)
        ends = "".join(f'<data key="{kind}_{name}">{end}</data>' for name, end in named)
        return f'<data key="{kind}_score">{score}</data>{marks[kind]}{ends}'

    yield f'<graph edgedefault="{"directed" if graph.directed else "undirected"}">'
    yield f"<desc>{_description(graph)}</desc>"
    for (vertex,), score, interval in graph.rows(of_edges=False):
        name = names[vertex]
        yield f'<node id="{name}"><data key="label">{name}</data>{data("node", score, interval)}</node>'
    for edge, score, interval in graph.rows(of_edges=True):
        weight = f'<data key="weight">{graph.weights[edge]}</data>' if graph.weighting else ""
        key = f'<data key="key">{key_names[edge[2]]}</data>' if graph.has_keys else ""
        ends = f'source="{names[edge[0]]}" target="{names[edge[1]]}"'
        yield f"<edge {ends}>{data('edge', score, interval)}{weight}{key}</edge>"
    yield "</graph>\n</graphml>"


def _gexf(graph: ScoredGraph) -> Iterator[str]:
    names, key_names = _xml_labels(graph)
    marks = "".join(f'<attvalue for="{name}" value="{value}"/>' for name, value in graph.marks.items())

    def values(score: float, interval: tuple[float, ...], key: str = "") -> str:
        named = zip(graph.interval_fields, interval, strict=True)
        ends = "".join(f'<attvalue for="{name}" value="{end}"/>' for name, end in named)
        return f'<attvalues><attvalue for="betweenness" value="{score}"/>{marks}{ends}{key}</attvalues>'

    yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
    yield f"<meta><creator>streambc</creator><description>{_description(graph)}</description></meta>"
    yield f'<graph defaultedgetype="{"directed" if graph.directed else "undirected"}" mode="static">'
    for kind in ("node", "edge"):
        yield f'<attributes class="{kind}">'
        yield from (
            f'<attribute id="{name}" title="{name}" type="{type}"/>' for name, type in _attributes(graph)
        )
        if kind == "edge" and graph.has_keys:  # NetworkX cannot read an attribute with the title key
            yield '<attribute id="key" title="edge_key" type="string"/>'
        yield "</attributes>"
    yield "<nodes>"
    for (vertex,), score, interval in graph.rows(of_edges=False):
        yield f'<node id="{names[vertex]}" label="{names[vertex]}">{values(score, interval)}</node>'
    yield "</nodes>\n<edges>"
    for number, (edge, score, interval) in enumerate(graph.rows(of_edges=True)):
        weight = f' weight="{graph.weights[edge]}"' if graph.weighting else ""
        key = f'<attvalue for="key" value="{key_names[edge[2]]}"/>' if graph.has_keys else ""
        ends = f'source="{names[edge[0]]}" target="{names[edge[1]]}"'
        yield f'<edge id="{number}" {ends}{weight}>{values(score, interval, key)}</edge>'
    yield "</edges>\n</graph>\n</gexf>"
