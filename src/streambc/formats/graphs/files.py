"""What the formats that describe one whole graph have in common.

Their edges keep a weight in a named attribute, or in the format's one value. Some number vertices from 1.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, tee
from typing import NamedTuple

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.graphs.selection import AskedAttributes, Cells, keys_on_two_arcs
from streambc.formats.options import Line, NoEdgesError, ReadPass
from streambc.formats.text.input_text import InputText
from streambc.formats.values.names import plain, sounds_like_weight
from streambc.formats.values.parsing import NUMBER, is_quantity, parse_label, parse_weight
from streambc.formats.values.spells import ALWAYS, Spell, timeline
from streambc.graph.ledger.keys import check_one_edge_a_key
from streambc.graph.updates import Op, Update
from streambc.graph.weights import keep_lightest, weight_advice
from streambc.spelling import option

_MOST_NAMES = 100
MOST_VERTICES = 100_000_000
MOST_UNLISTED_VERTICES = 1_000_000
DEEPEST_NESTING = 100
TOO_DEEP = f"the file is nested more than {DEEPEST_NESTING} levels deep, which is the limit"
NO_TIMES = "this graph file has no times"
_DIRECTIONS = dict.fromkeys(["directed", "true", "1"], True)
_DIRECTIONS |= dict.fromkeys(["undirected", "mutual", "false", "0"], False)


def declared_direction(value: object) -> bool | None:
    """Whether a graph or an edge that says this of itself is directed. None if it says nothing of that."""
    return None if value is None else _DIRECTIONS.get(str(value).strip().lower())


def is_count(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def vertex_number(text: str, vertices: int) -> str:
    if not is_count(text) or not 1 <= int(text) <= vertices:
        raise InputError(f"{quoted(text)} is not a vertex number from 1 to {vertices:,}")
    return str(int(text))


def sizes(fields: Sequence[str], least: int, form: str, line: int, reading: ReadPass) -> list[int]:
    if len(fields) < least or not all(map(is_count, fields)):
        raise reading.error(f"expected {form}; if this is another format, pass {option('format')}", line)
    if int(fields[0]) > MOST_VERTICES:
        raise reading.error(f"declares {int(fields[0]):,} vertices, and the limit is {MOST_VERTICES:,}", line)
    return [int(field) for field in fields]


def check_declared(vertices: int, file: InputText, reading: ReadPass) -> None:
    """Refuse a header that declares far more vertices than its file could mention, before any is made."""
    if not file.has_characters(vertices - MOST_UNLISTED_VERTICES):
        raise reading.error(
            f"its header declares {vertices:,} vertices, and the file is so short that over "
            f"{MOST_UNLISTED_VERTICES:,} of them can have no edge: correct the header, or if the file is cut "
            "short, get the whole of it"
        )


def is_nonzero(text: str) -> bool:
    if not NUMBER.fullmatch(text):
        raise InputError("a matrix must hold only numbers")
    return float(text) != 0


def entries_of(lines: Iterator[Line]) -> Iterator[tuple[int, list[str]]]:
    split = ((number, text.split()) for number, text in lines)
    return ((number, cells) for number, cells in split if cells and cells[0][0] != "%")


def all_vertices(vertices: int, side: str = "") -> Iterator[Update]:
    return (Update(Op.ADD_VERTEX, f"{side}{number}") for number in range(1, vertices + 1))


def note_ignored(reading: ReadPass, what: str, names: Sequence[str]) -> None:
    """Tell the user of keys or attributes that were not used, and how to use one that looks like a weight."""
    weights = [name for name in names if sounds_like_weight(name) and not reading.options.weighting]
    advice = f": {weight_advice(weights[0])}" if weights else ""
    reading.say(f"ignored the {what} {quoted(', '.join(names), 200)}{advice}")


def added_edge(reading: ReadPass, source: str, target: str, weight: str | None = None) -> Update:
    """An edge's addition, with its weight if weights count. A self loop is on no path, and needs none."""
    if reading.options.weighting is None or source == target:
        return Update(Op.ADD, source, target)
    return Update(Op.ADD, source, target, None, parse_weight(weight, reading.options.weighting))


def with_lightest_weights(updates: Iterable[Update], reading: ReadPass) -> Iterator[Update]:
    """A graph's updates, in which the lightest of parallel edges counts, unless each is an event."""
    options = reading.options
    if options.keeps_parallel_edges or options.weighting is None:
        yield from updates
        return
    given, source = tee(updates)
    lightest = keep_lightest(source, options.weighting, bool(options.directed))
    for update, kept in zip(given, lightest, strict=True):
        if kept.weight != update.weight:  # which no later stage can see
            reading.note_other_weights()
        yield kept


def expect_values(reading: ReadPass, has_values: bool) -> None:
    """Weigh whether a format's edges have their one nameless value against whether weights are wanted."""
    weighting = reading.options.weighting
    if weighting is None:
        if has_values:
            reading.say(f"ignored the edges' values: {weight_advice('weight')}")
    elif has_values:
        reading.read_as += ", with the edges' values as weights"
    elif weighting.default is None:
        raise reading.error(
            f"{option('weight', weighting.name)} needs a value on each edge, and this file's edges have "
            f"none: leave {option('weight')} out, or give them all one with {option('default_weight')}"
        )


class EdgeAttributes:
    """Picks each edge's weight from its attributes, and remembers which attributes there were."""

    def __init__(self, reading: ReadPass) -> None:
        self._reading = reading
        self._wanted = reading.options.weighting.name if reading.options.weighting else None
        self._is_numeric: dict[str, bool] = {}
        self._found: str | None = None

    def weight_name(self, attributes: Mapping[str, str]) -> str | None:
        """Which of one edge's attributes is its weight. Letter case and punctuation may differ."""
        for name, value in attributes.items():
            if name not in self._is_numeric and len(self._is_numeric) < _MOST_NAMES:
                self._is_numeric[name] = is_quantity(value.strip())
        if self._wanted is None:
            return None
        if self._wanted in attributes:
            self._found = self._wanted
            return self._wanted
        alike = next((name for name in attributes if plain(name) == plain(self._wanted)), None)
        self._found = self._found or alike
        return alike

    def finish(self) -> None:
        """Refuse a weight that no edge has, or tell of those that were not asked for."""
        reading, names = self._reading, list(self._is_numeric)
        if reading.options.weighting is None:
            if weights := [name for name in names if self._is_numeric[name] and sounds_like_weight(name)]:
                note_ignored(reading, "edge attributes", weights)
        elif self._found is not None:
            reading.read_as += f", with weights from the attribute {quoted(self._found)}"
        elif not names:
            expect_values(reading, False)
        # A default must not hide a misspelled name.
        elif reading.options.weighting.default is None or any(self._is_numeric.values()):
            raise reading.error(f"no edge has the attribute {quoted(self._wanted)}{self.listing()}")

    def listing(self) -> str:
        names = sorted(self._is_numeric, key=lambda name: not self._is_numeric[name])
        shown = ", ".join(map(quoted, names[:20])) + (", ..." if len(names) > 20 else "")
        return f" ({option('weight')} can name one that the edges have: {shown})" if names else ""


class _Edge(NamedTuple):
    """One edge as its file gives it: by ids, and with its weight and what `AskedAttributes` picks as text."""

    line: int
    source: str
    target: str
    directed: bool | None
    weight: str | None
    start: float
    end: float
    cells: Cells


class GraphFile:
    """Collects vertices and edges by id, since a vertex's label may come after its edges.

    A format whose edges have named attributes picks their weights through `attributes`, and the cells for
    `where` and `edge_key` through `cells`.
    """

    def __init__(self, reading: ReadPass, attributes: EdgeAttributes | None = None) -> None:
        self._reading, self._attributes = reading, attributes
        self._labels: dict[str, str | None] = {}
        self._edges: list[_Edge] = []
        self.selection = AskedAttributes(reading, reading.options.key_names)

    def add_vertex(
        self, line: int, vertex_id: str | None, label: str | None, may_rename: bool = False
    ) -> None:
        """A vertex may be declared again. Only with `may_rename` may it then have another label."""
        try:
            vertex_id = parse_label(vertex_id or "", "node's id")
            first = self._labels.get(vertex_id)
            label = parse_label(label) if label and label.strip() else None
            if first and label and first != label:
                if not may_rename:
                    raise InputError(f"two nodes have the id {quoted(vertex_id)}, and different labels")
                self._reading.say("some nodes change their labels, and keep the first")
            self._labels[vertex_id] = first or label
        except InputError as error:
            self._reading.bad_line(line, error)

    def add_edge(
        self,
        line: int,
        source: str | None,
        target: str | None,
        directed: bool | None = None,
        weight: str | None = None,
        spell: tuple[float, float] = ALWAYS,
        cells: Cells = (),
    ) -> None:
        try:
            ends = parse_label(source or "", "edge's source"), parse_label(target or "", "edge's target")
        except InputError as error:
            self._reading.bad_line(line, error)
        else:
            self._edges.append(_Edge(line, *ends, directed, weight, *spell, cells))

    def cells(self, attributes: Mapping[str, str]) -> Cells:
        return self.selection.pick(attributes) if self.selection else ()

    def _names(self) -> dict[str, str]:
        """Labels if they tell all vertices apart, else ids."""
        declared = len(self._labels)
        for edge in self._edges:
            self._labels.setdefault(edge.source, None)
            self._labels.setdefault(edge.target, None)
        if declared and len(self._labels) > declared:
            self._reading.say(f"added the {len(self._labels) - declared:,} nodes that only edges mention")
        if not self._reading.options.ids:
            names = {vertex_id: label or vertex_id for vertex_id, label in self._labels.items()}
            if len(set(names.values())) == len(names):
                return names
            self._reading.say("some nodes share a label, so all are named by their ids")
        return {vertex_id: vertex_id for vertex_id in self._labels}

    def updates(self, directed: bool | None) -> Iterator[Update]:
        """`directed` is what the file declares for the edges that do not say."""
        if self._attributes and self._edges:
            self._attributes.finish()
        if self.selection.unknown:
            raise self._reading.error(self.selection.unknown)
        names = self._names()
        edges = list(self._kept(names)) if self._reading.filter else self._edges
        if self._reading.filter and not edges and self._reading.filtered:  # before any vertex is applied
            self._reading.unit = "edge"
            raise NoEdgesError(f"{self._reading.name}: {self._reading.no_match}")
        times = (time for edge in edges for time in (edge.start, edge.end) if math.isfinite(time))
        beginning = min(times, default=None)
        if beginning is None and self._reading.timed_by:
            raise self._reading.error(self._reading.lacks_times(NO_TIMES))
        additions: Iterable[tuple[_Edge, Update]]
        additions = ((edge, each) for edge in edges for each in self._additions(edge, names, directed))
        if self._reading.options.key_names and beginning is None:
            additions = list(additions)
            try:  # as updates, a key on two edges would pass for one that moves
                check_one_edge_a_key((each for _, each in additions), bool(self._reading.options.directed))
            except InputError as error:
                raise self._reading.error(error) from None
        for name in names.values():
            yield Update(Op.ADD_VERTEX, name, None, beginning)
        if beginning is None:
            yield from with_lightest_weights((each for _, each in additions), self._reading)
        else:
            self._reading.read_as += ", with each edge added at its start and removed at its end"
            spells = [Spell(edge.start, edge.end, addition) for edge, addition in additions]
            try:
                yield from timeline(spells, self._reading.options, beginning)
            except InputError as error:
                raise self._reading.error(error) from None
        self._reading.unit = "edge"  # which is what the filter has counted

    def _kept(self, names: dict[str, str]) -> Iterator[_Edge]:
        # The spells of one edge share its cells, and count once.
        for _, spells in groupby(self._edges, lambda edge: id(edge.cells)):
            edge, *later = spells
            try:
                if self.selection.keeps(edge.cells, names[edge.source], names[edge.target]):
                    yield from (edge, *later)
            except InputError as error:
                self._reading.bad_line(edge.line, error)

    def _additions(self, edge: _Edge, names: dict[str, str], directed: bool | None) -> Sequence[Update]:
        source, target = names[edge.source], names[edge.target]
        try:
            if self._reading.timed_by and edge.start == -math.inf:
                raise InputError(self._reading.lacks_times("it has no start"))
            addition = added_edge(self._reading, source, target, edge.weight)
            if self._reading.options.key_names:
                addition = addition._replace(key=self.selection.key(edge.cells, source, target))
        except InputError as error:
            lacks_weight = self._attributes and self._reading.options.weighting and edge.weight is None
            listing = self._attributes.listing() if self._attributes and lacks_weight else ""
            self._reading.bad_line(
                edge.line, f"the edge {quoted(source)} to {quoted(target)}: {error}{listing}"
            )
            return ()
        if self._reading.both_ways(directed if edge.directed is None else edge.directed):
            if addition.key is not None:
                raise self._reading.error(keys_on_two_arcs(), edge.line)
            return addition, addition._replace(source=target, target=source)
        return (addition,)
