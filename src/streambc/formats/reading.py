"""Reading any supported input as a stream of updates."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from streambc.formats.graphs.formats import GRAPH_READERS, find_graph_format, read_graph_file
from streambc.formats.messages.json_lines import read_json_lines
from streambc.formats.options import ReadOptions, ReadPass
from streambc.formats.output.files import suffix_of
from streambc.formats.tables.edge_lists import EdgeList
from streambc.formats.tables.matrices import read_matrix
from streambc.formats.tables.matrix_shapes import find_matrix
from streambc.formats.tables.opening import Opening, starts_with_tag
from streambc.formats.text.display import printable
from streambc.formats.text.input_text import InputText, Line, is_live
from streambc.formats.values.labels import on_two_sides, with_settled_labels
from streambc.formats.values.parsing import EARLIEST_CLOCK_READING
from streambc.graph.options import Span
from streambc.graph.updates import Op, Update, epoch_seconds

__all__ = ["ReadOptions", "is_in_time_order", "is_live", "needs_sorting", "read_updates", "sorted_by_time"]

_FORMAT_OF_SUFFIX = {".csv": "csv", ".tsv": "tsv", ".tab": "tsv"}
_UNDATED_UPDATES = 1000  # a file that begins with this many is taken to have no times
_DEFAULTS = ReadOptions()


def _read_json_lines(file: InputText, first: str, reading: ReadPass) -> Iterable[Update]:
    reading.read_as, reading.lists_vertices = "JSON Lines", True
    updates: Iterable[Update] = read_json_lines(file, reading)
    if reading.options.two_mode:
        updates = map(on_two_sides, updates)
    # What streambc itself has written holds labels that were settled when they were first read.
    is_own = first.startswith('{"op":"add') and reading.options.labels is None
    return updates if is_own else with_settled_labels(updates, reading)


def _choose_reader(path: str, file: InputText, sample: Sequence[Line], reading: ReadPass) -> Iterable[Update]:
    options, suffix = reading.options, suffix_of(path)
    format = "csv" if file.container else options.format or find_graph_format(suffix, sample, reading)
    if format in GRAPH_READERS:
        return read_graph_file(format, file, reading)
    if format == "jsonl":
        return _read_json_lines(file, sample[0][1], reading)
    opening = Opening(file, sample, format or _FORMAT_OF_SUFFIX.get(suffix, "edges"), reading)
    if options.format != "edges" and (shape := find_matrix(opening, reading)):
        return read_matrix(file, opening, shape, reading)
    return with_settled_labels(EdgeList(file, opening, reading), reading)


def _accounted_for(updates: Iterable[Update], sample: Sequence[Line], reading: ReadPass) -> Iterator[Update]:
    """Pass the updates on. At the first edge say how the input is read, and refuse an input that has none."""
    updates, has_vertices = iter(updates), False
    for update in updates:
        if update.target is not None:
            reading.give_account(update)
            yield update
            yield from updates
            return
        has_vertices = True
        yield update
    if not (has_vertices and reading.lists_vertices):
        reading.finish()
        has_tags = any(starts_with_tag(text) for _, text in sample)
        advice = (
            "--no-comments reads rows that start with # or %" if has_tags else "check --format and --columns"
        )
        raise reading.error(f"it is not empty, but holds no edge when read as {reading.read_as}; {advice}")


def _read_once(path: str, reading: ReadPass) -> Iterator[Update]:
    with closing(InputText(path, reading)) as file:
        if sample := file.sample():
            yield from _accounted_for(_choose_reader(path, file, sample, reading), sample, reading)
    reading.finish()


def _moments(updates: Iterable[Update], window: Span | None) -> Iterator[float]:
    """When each update happens. One without a time happens with the one before it."""
    moment = -math.inf
    for update in updates:
        if update.time is not None:
            moment = update.time if window and not window.in_seconds else epoch_seconds(update.time)
        yield moment


def is_in_time_order(updates: Iterable[Update], window: Span | None = None) -> bool:
    latest = -math.inf
    for moment in _moments(updates, window):
        if moment < latest:
            return False
        latest = moment
    return True


def needs_sorting(updates: Iterable[Update], window: Span | None = None) -> bool:
    """Whether the updates are out of time order, and that matters: under a window, or with dated removals."""
    if window:
        return not is_in_time_order(updates, window)
    updates = iter(updates)
    opening = list(islice(updates, _UNDATED_UPDATES))
    if all(update.time is None for update in opening):
        return False
    latest, out_of_order, removes = -math.inf, False, False
    for op, _, _, time, _ in chain(opening, updates):
        if time is not None and time >= EARLIEST_CLOCK_READING:
            out_of_order = out_of_order or epoch_seconds(time) < latest
            removes = removes or op in (Op.REMOVE, Op.REMOVE_VERTEX)
            latest = epoch_seconds(time)
    return out_of_order and removes


def sorted_by_time(updates: Sequence[Update], window: Span | None = None) -> list[Update]:
    """Updates with the same time keep their order."""
    moments = list(_moments(updates, window))
    return [updates[index] for index in sorted(range(len(updates)), key=moments.__getitem__)]


def read_updates(
    path: str | Path,
    options: ReadOptions = _DEFAULTS,
    *,
    in_time_order: bool = False,
    window: Span | None = None,
    notice: Callable[[str], None] = lambda text: None,
) -> Iterator[Update]:
    """Yield the updates in a file, or on standard input for `-`. Labels are text.

    With `in_time_order`, a file that is out of order is sorted; a pipe is left as it arrives. With `window`,
    an addition without a time is refused. `notice` hears once of each thing that was ignored or assumed.
    """
    path = str(path)
    name = "standard input" if path == "-" else printable(path)
    reading = ReadPass(name, options, notice, window, time_matters=in_time_order or window is not None)
    updates = _read_once(path, reading)
    if in_time_order and not is_live(path):
        first_pass = ReadPass(name, replace(options, skip_bad_lines=True), lambda text: None, window, True)
        if not is_in_time_order(_read_once(path, first_pass), window):
            updates = iter(sorted_by_time(list(updates), window))
            reading.say("the file is not in time order, so it was sorted")
    yield from updates
