"""Loading a state's initial graph once, and recognising it when it is given again.

Two graphs are the same if they have the same vertices and edges, with the same lengths if they are weighted.
Order and times do not count, but the type of a label does: 1 and "1" are two vertices. Repeats and keys count
only under the options that keep them. An export is the same only as a copy of its file.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from streambc.embedded.engine import Engine
from streambc.formats.output.export import Export
from streambc.graph.demand import ROLES
from streambc.graph.labelled import LabelledGraph
from streambc.graph.ledger.ledger import Ledger
from streambc.graph.options import Options
from streambc.graph.updates import Label, Op, Update

BOOKMARK = "initial_graph_digest"
# The first release kept one digest for `streambc run` and another for the library.
_OLD_COMMAND_BOOKMARK, _OLD_LIBRARY_BOOKMARK = "graph", "api_initial_graph"


def begin_with(engine: Engine, graph: Sequence[Update] | Export) -> bool:
    """Load `graph` into an engine that is still empty. False, with nothing done, if it holds anything."""
    ledger = engine.labelled.ledger
    if engine.position or engine.labelled.vertex_count or (ledger and ledger.edges()):
        return False
    bookmark = {BOOKMARK: graph_digest(graph, engine.options)} if engine.directory else {}
    engine.load(graph, {**engine.bookmarks, **bookmark})
    return True


class BegunState(Protocol):
    """An engine, or a stored state."""

    @property
    def options(self) -> Options: ...
    @property
    def bookmarks(self) -> dict[str, Any]: ...
    @property
    def position(self) -> int: ...
    @property
    def labelled(self) -> LabelledGraph: ...


def without_digest(bookmarks: dict[str, Any]) -> dict[str, Any]:
    """The bookmarks, but for those of an initial graph."""
    ours = BOOKMARK, _OLD_COMMAND_BOOKMARK, _OLD_LIBRARY_BOOKMARK
    return {name: value for name, value in bookmarks.items() if name not in ours}


def began_with(engine: BegunState, graph: Sequence[Update] | Export) -> bool:
    """Whether `graph` is the initial graph of the engine's state, whoever loaded it."""
    bookmarks, options = engine.bookmarks, engine.options
    if BOOKMARK in bookmarks or isinstance(graph, Export):
        return bool(bookmarks.get(BOOKMARK) == graph_digest(graph, options))
    if not engine.position:
        # Nothing has happened since, so the graph itself is better evidence than an old digest.
        if digest_of_graph(engine.labelled) == graph_digest(graph, options):
            return True
        if not engine.options.window:
            return False
    if _OLD_COMMAND_BOOKMARK in bookmarks:
        is_text = all(isinstance(label, str) for label in _labels(graph))
        return is_text and bookmarks[_OLD_COMMAND_BOOKMARK] == _old_command_digest(graph)
    if _OLD_LIBRARY_BOOKMARK in bookmarks:
        same_text = bookmarks[_OLD_LIBRARY_BOOKMARK] == _old_library_digest(graph, options.directed)
        return same_text and not _differs_in_type(graph, engine.labelled.snapshot().labels)
    return False


def graph_digest(updates: Sequence[Update] | Export, options: Options) -> str:
    """A digest of the graph that these updates leave. It is stored, so it must never change."""
    if isinstance(updates, Export):
        return updates.digest
    if (
        options.is_weighted
        or options.has_ledger
        or any(update.op is Op.REMOVE or update.op is Op.REMOVE_VERTEX for update in updates)
    ):
        unused: dict[str, Any] = dict.fromkeys(["window", "step", "samples", "sample_pairs", *ROLES])
        labelled = LabelledGraph(replace(options, **unused))
        labelled.apply(updates)
        return digest_of_graph(labelled)
    number = {label: index for index, label in enumerate(dict.fromkeys(_labels(updates)))}
    ends = (number[end] for op, u, v, *_ in updates if op is Op.ADD and u != v for end in (u, v))
    return _digest(list(number), np.fromiter(ends, np.int32).reshape(-1, 2), options.directed)


def digest_of_graph(graph: LabelledGraph) -> str:
    options, vertices, edges = graph.options, graph.vertex_numbers(), graph.edge_numbers()
    ends = np.searchsorted(vertices, graph.ends[edges])
    lengths = options.weighting.lengths(graph.weights[edges]) if options.weighting else None
    digest = _digest(graph.labels[vertices].tolist(), ends, options.directed, lengths)
    if graph.ledger is None:
        return digest
    lines = sorted(_ledger_lines(graph.ledger, options))
    return hashlib.sha256("\n".join([digest, *lines]).encode()).hexdigest()


def _ledger_lines(ledger: Ledger, options: Options) -> Iterator[str]:
    """A line for each edge's count and weight, whether or not it exists, and one for each key."""

    def line(ends: Sequence[Label], *rest: object) -> str:
        texts = [json.dumps(_plain(end)) for end in ends]
        return json.dumps([*(texts if options.directed else sorted(texts)), *rest])

    edges = list(ledger.edges())
    weights = ledger.weights(edges).tolist() if options.is_weighted else [None] * len(edges)
    yield from (line(each.ends, each.count, weight) for each, weight in zip(edges, weights, strict=True))
    yield from (line((u, v), key, weight) for key, u, v, weight in ledger.keyed_edges())


def _digest(labels: list[Label], ends: np.ndarray, directed: bool, lengths: np.ndarray | None = None) -> str:
    """SHA-256 of the sorted labels, the sorted edges by their places in that order, and any lengths."""
    texts = [json.dumps(_plain(label)) for label in labels]
    order = sorted(range(len(texts)), key=texts.__getitem__)
    ends = np.argsort(np.array(order, np.int64))[ends]
    ends = ends if directed else np.sort(ends, axis=1)
    digest = hashlib.sha256("".join(f"{texts[index]}\n" for index in order).encode() + b"\n")
    edges, first = np.unique(ends[:, 0] << 32 | ends[:, 1], return_index=True)
    digest.update(edges.astype("<i8").tobytes())
    if lengths is not None:
        digest.update(lengths[first].astype("<i8").tobytes())
    return digest.hexdigest()


def _plain(label: Label) -> Any:
    """One form for labels that Python holds equal, such as 1, 1.0 and numpy's 1."""
    if isinstance(label, str):
        return label
    if isinstance(label, tuple):
        return [_plain(part) for part in label]
    is_whole = isinstance(label, Integral) or (isinstance(label, float) and label.is_integer())
    return int(label) if is_whole else label  # type: ignore[call-overload]


def _labels(updates: Sequence[Update]) -> Iterator[Label]:
    return (end for _, u, v, *_ in updates for end in (u, v) if end is not None)


def _old_command_digest(updates: Sequence[Update]) -> str:
    digest = hashlib.blake2b(digest_size=12)
    for op, source, target, *_ in updates:
        digest.update(f"{op!s}\0{source}\0{target or ''}\0\0".encode(errors="surrogatepass"))
    return digest.hexdigest()


def _old_library_digest(updates: Sequence[Update], directed: bool) -> str:
    lines: set[str] = set()
    for _, source, target, *_ in updates:
        ends = [str(source)] if target is None else [str(source), str(target)]
        lines.update(ends, ["\0".join(ends if directed else sorted(ends))])
    return hashlib.sha256("\1".join(sorted(lines)).encode(errors="surrogatepass")).hexdigest()


def _differs_in_type(graph: Sequence[Update], stored_labels: list[Label]) -> bool:
    """The old library digest saw only text, so ask the vertices that the state still has."""
    given, stored = set(_labels(graph)), set(stored_labels) - {None}
    lookalikes = set(map(str, given - stored)) & set(map(str, stored - given))
    return len(lookalikes) > len(given & stored)
