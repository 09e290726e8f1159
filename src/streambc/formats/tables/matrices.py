"""Adjacency matrices written out in full, with or without labels."""

import math
from collections.abc import Iterator, Sequence

from streambc.display import counted, quoted
from streambc.errors import InputError
from streambc.formats.options import ReadPass
from streambc.formats.tables.dialect import COMMENT_STARTS, split
from streambc.formats.tables.matrix_shapes import ENTRY_WORDS, Shape, entry_value
from streambc.formats.tables.opening import Opening
from streambc.formats.text.input_text import InputText
from streambc.formats.values.parsing import decimal_mark, parse_label, parse_weight
from streambc.graph.updates import Op, Update
from streambc.graph.weights import keep_lightest, weight_advice
from streambc.spelling import option


def read_matrix(file: InputText, opening: Opening, shape: Shape, reading: ReadPass) -> Iterator[Update]:
    """Each entry but 0 is an edge from its row's vertex to its column's."""
    options = reading.options
    reading.refuse_columns("a matrix", f"if this is a table of edges, pass {option('columns')}")
    if reading.timed_by:
        raise reading.error(reading.lacks_times("a matrix has no times"))
    reading.read_as = f"an adjacency matrix of {counted(shape.size, 'column')}"
    reading.read_as += "" if shape.labels else ", with its vertices numbered from 0"
    reading.read_as += ", with its entries as the weights" if options.weighting else ""
    updates = _read_entries(file, opening, shape, reading)
    if options.directed is not False:
        return updates
    if options.has_ledger:
        entries = list(updates)
        arcs = {(each.source, each.target, each.weight) for each in entries if each.op is Op.ADD}
        updates = iter(entries)
        if any((v, u, weight) not in arcs for u, v, weight in arcs):
            reading.say("the matrix is not symmetric, so each entry is an event")
            return (
                updates if options.keeps_parallel_edges else keep_lightest(updates, options.weighting, False)
            )
    return _once_each(keep_lightest(updates, options.weighting, False))


def _once_each(updates: Iterator[Update]) -> Iterator[Update]:
    """Leave out each edge's second entry, which a symmetric matrix has, unless it changes the weight."""
    weights: dict[tuple[object, object], float | None] = {}
    for update in updates:
        if weights.pop((update.target, update.source), math.nan) != update.weight:
            weights[update.source, update.target] = update.weight
            yield update


def _read_entries(file: InputText, opening: Opening, shape: Shape, reading: ReadPass) -> Iterator[Update]:
    options, count = reading.options, 0
    row_side, column_side = ("L", "R") if options.two_mode else ("", "")
    names = shape.labels or [str(number) for number in range(shape.size)]
    try:
        columns = [column_side + parse_label(name, "column's label") for name in names]
    except InputError as error:
        raise reading.error(error) from None
    if len(set(columns)) < len(columns):
        raise reading.error("two columns of the matrix have the same label")
    known, vertices = set(names), set(columns)
    body = [row.cells[shape.has_row_labels :] for row in opening.rows if row.line >= shape.first_line]
    decimal = options.decimal or decimal_mark(list({cell for row in body for cell in row}))
    yield from (Update(Op.ADD_VERTEX, label) for label in columns)
    for number, text in file.lines():
        is_comment = (
            text.lstrip().startswith(COMMENT_STARTS)
            and text.lstrip().split(opening.delimiter)[0] not in known
        )
        if number < shape.first_line or is_comment or not text.strip(opening.delimiter + " \t"):
            continue
        count += 1
        try:
            cells = split(text, opening.delimiter)
            name = names[count - 1] if count <= len(names) else str(count - 1)
            name = cells.pop(0) if shape.has_row_labels else name
            name = parse_label(name, "row's label")
            if shape.has_row_labels and name not in vertices and not options.two_mode:
                raise InputError(
                    f"no column has the row's label, {quoted(name)} (if rows and columns are different "
                    f"vertices, pass {option('two_mode', True)})"
                )
            source = row_side + name
            updates = [Update(Op.ADD_VERTEX, source)] * (source not in vertices)
            updates += _read_row(source, cells, columns, decimal, reading)
        except InputError as error:
            reading.bad_line(number, error)
            continue
        yield from updates
    if count != shape.size and not options.two_mode and not reading.skipped:
        raise reading.error(
            f"the matrix has {counted(count, 'row')} and {counted(shape.size, 'column')}: if they are "
            f"different vertices, pass {option('two_mode', True)}"
        )


def _read_row(
    source: str, cells: Sequence[str], columns: Sequence[str], decimal: str | None, reading: ReadPass
) -> list[Update]:
    weighting, updates = reading.options.weighting, []
    if any(cells[len(columns) :]):
        raise InputError(f"found more than the {len(columns):,} entries that each row has")
    for target, cell in zip(columns, cells, strict=False):
        if cell == "0" or (value := entry_value(cell)) == 0 or target == source:
            continue
        if value is None:
            raise InputError(f"the entry {quoted(cell)} is not a number")
        if value != 1 and not weighting:
            reading.say(f"{weight_advice('value')}: any entry but 0 is an edge", "weights")
        text = "1" if cell.lower() in ENTRY_WORDS else cell
        updates.append(
            Update(
                Op.ADD, source, target, None, parse_weight(text, weighting, decimal) if weighting else None
            )
        )
    return updates
