"""Decoding a file of any supported format into updates. Everything else reads through inputs/reader.py."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing

from streambc.formats.graphs.formats import GRAPH_READERS, find_graph_format, read_graph_file
from streambc.formats.messages.json_lines import read_json_lines
from streambc.formats.options import Line, NoEdgesError, ReadPass
from streambc.formats.output.export import OPENING
from streambc.formats.output.files import suffix_of
from streambc.formats.tables.edge_lists import EdgeList
from streambc.formats.tables.matrices import read_matrix
from streambc.formats.tables.matrix_shapes import find_matrix
from streambc.formats.tables.opening import Opening, starts_with_tag
from streambc.formats.text.input_text import InputText
from streambc.formats.values.labels import on_two_sides
from streambc.formats.values.number_spellings import with_settled_labels
from streambc.graph.blocks import Block, Part, each_update
from streambc.spelling import option

_FORMAT_OF_SUFFIX = {".csv": "csv", ".tsv": "tsv", ".tab": "tsv"}


def _read_json_lines(file: InputText, first: str, reading: ReadPass) -> Iterable[Part]:
    reading.read_as, reading.lists_vertices = "JSON Lines", True
    updates: Iterable[Part] = read_json_lines(file, reading)
    if reading.options.two_mode:
        updates = map(on_two_sides, each_update(updates))
    # What streambc itself has written holds labels that were settled when they were first read.
    return with_settled_labels(updates, reading, are_names=first.startswith('{"op":"add'))


def _choose_reader(path: str, file: InputText, sample: Sequence[Line], reading: ReadPass) -> Iterable[Part]:
    if sample[0][1].startswith(OPENING):
        raise reading.error(
            "it is the export of a state, which can only start another: give it as the initial graph, in a "
            "file and not through a pipe"
        )
    options, suffix = reading.options, suffix_of(path)
    format = "csv" if file.container else options.format or find_graph_format(suffix, sample, reading)
    if format in GRAPH_READERS:
        return with_settled_labels(read_graph_file(format, file, reading), reading, are_names=True)
    if format == "jsonl":
        return _read_json_lines(file, sample[0][1], reading)
    opening = Opening(file, sample, format or _FORMAT_OF_SUFFIX.get(suffix, "edges"), reading)
    if options.format != "edges" and (shape := find_matrix(opening, reading)):
        return with_settled_labels(read_matrix(file, opening, shape, reading), reading, are_names=True)
    return with_settled_labels(EdgeList(file, opening, reading), reading)


def _accounted_for(updates: Iterable[Part], sample: Sequence[Line], reading: ReadPass) -> Iterator[Part]:
    """Pass the updates on. At the first edge say how the input is read, and refuse an input that has none."""
    updates, has_vertices = iter(updates), False
    for part in updates:
        rows = part if isinstance(part, Block) else [part]
        if edge := next((update for update in rows if update.target is not None), None):
            reading.give_account(edge)
            yield part
            yield from updates
            return
        has_vertices = True
        yield part
    if not (has_vertices and reading.lists_vertices):
        if reading.no_match and not reading.skipped:
            raise NoEdgesError(f"{reading.name}: {reading.no_match}")
        reading.finish()
        has_tags = any(starts_with_tag(text) for _, text in sample)
        advice = (
            f"{option('comments', False)} reads rows that start with # or %"
            if has_tags
            else f"check {option('format')} and {option('columns')}"
        )
        advice = "its lines were skipped, for the reasons above" if reading.skipped else advice
        raise NoEdgesError(
            f"{reading.name}: it is not empty, but holds no edge when read as {reading.read_as}; {advice}"
        )


def read_updates(path: str, reading: ReadPass) -> Iterator[Part]:
    """The updates in a file, or on standard input for `-`, as they are written. Labels are text.

    A block's rows are from the lines in `reading.block_lines`.
    """
    with closing(InputText(path, reading)) as file:
        if sample := file.sample():
            yield from _accounted_for(_choose_reader(path, file, sample, reading), sample, reading)
    reading.finish()
