"""Parquet tables, read a batch of rows at a time and without the text that is too long to be of use."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.options import ReadPass
from streambc.formats.text.unpacking import MOST_EXCESS, USUAL_RATIO
from streambc.formats.values.parsing import LONGEST_LABEL
from streambc.spelling import option

ArrowBatch = Any  # one of Arrow's record batches

_FEWEST_ROWS = 2000
_BYTES_AT_ONCE, _MOST_BYTES_AT_ONCE = 1 << 21, 1 << 26
_LARGEST_DICTIONARY, _USUAL_LABEL = 1 << 25, 64  # in bytes
_PROBED_ROWS = 16
_PAST_THE_END = 1000  # of a timestamp's text
_LONGEST_CELL = 4 * (LONGEST_LABEL + 1)  # in bytes, of which a character has up to four
_NOT_UNPACKED = "(a cell that is too long to unpack)".ljust(LONGEST_LABEL + 1, ".")


def parquet_batches(file: IO[bytes], reading: ReadPass) -> Iterator[ArrowBatch]:
    """The rows, after a batch without any that names the columns."""
    import pyarrow as arrow
    from pyarrow import parquet

    metadata = parquet.read_metadata(file)
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    chunks = [[group.column(leaf) for group in groups] for leaf in range(metadata.num_columns)]
    # Text comes as a dictionary, so that a label is decoded once however many rows repeat it.
    coded = [leaf for leaf, each in enumerate(chunks) if not (_has_delta_text(each) or _has_prose(each))]
    table = parquet.ParquetFile(file, metadata=metadata, read_dictionary=coded)
    schema = table.schema_arrow
    yield arrow.RecordBatch.from_arrays([arrow.nulls(0)] * len(schema), schema.names)
    # A leaf is a column of the file. Nested columns, which have no place in a row of text, are not read.
    leaves, fillers, size, leaf = [], {}, 0, 0
    for place, field in enumerate(schema):
        if arrow.types.is_nested(getattr(field.type, "storage_type", field.type)):
            fillers[place] = ""
        elif _is_huge(unpacked := _unpacked_size(table, leaf, chunks[leaf]), chunks[leaf], metadata.num_rows):
            _pass_over(field.name, unpacked, reading)
            fillers[place] = _NOT_UNPACKED
        else:
            leaves.append(leaf)
            size += unpacked
        leaf += _leaves_in(field.type)
    row_size = max(8 * metadata.num_columns, size // max(metadata.num_rows, 1), 1)
    rows = max(min(_FEWEST_ROWS, _MOST_BYTES_AT_ONCE // row_size), _BYTES_AT_ONCE // row_size, 1)
    for batch in _batches(table, leaves, rows):
        batch.validate(full=True)
        read = map(_cut_short, batch.columns)
        read = read if reading.options.timezone is None else map(_with_named_zone, read)
        columns = [
            _repeated(fillers[place], len(batch)) if place in fillers else next(read)
            for place in range(len(schema))
        ]
        yield arrow.RecordBatch.from_arrays(columns, schema.names)


def with_columns(batch: ArrowBatch, names: Sequence[str], constants: Mapping[str, str]) -> ArrowBatch:
    """The batch with these columns in this order. One that it lacks has its text in `constants`."""
    own = batch.schema.names
    if own == list(names):
        return batch
    columns = [batch[name] if name in own else _repeated(constants[name], len(batch)) for name in names]
    return batch.from_arrays(columns, list(names))


def _batches(table: Any, leaves: list[int], rows: int) -> Iterator[ArrowBatch]:
    """By the columns' numbers, since their names may repeat."""
    groups = range(table.metadata.num_row_groups)
    batches: Iterator[ArrowBatch] = table.reader.iter_batches(rows, groups, leaves, use_threads=False)
    return batches


def _leaves_in(kind: Any) -> int:
    kind = getattr(kind, "storage_type", kind)
    return sum(_leaves_in(kind.field(child).type) for child in range(kind.num_fields)) or 1


def _has_delta_text(chunks: Sequence[Any]) -> bool:
    """Arrow cannot read text in these encodings as a dictionary."""
    return any(name.endswith("BYTE_ARRAY") for chunk in chunks for name in chunk.encodings)


def _has_prose(chunks: Sequence[Any]) -> bool:
    """A dictionary would gather all of a chunk's text, which is too much where that is long and varied."""
    return any(
        chunk.total_uncompressed_size > max(_LARGEST_DICTIONARY, _USUAL_LABEL * chunk.num_values)
        for chunk in chunks
    )


def _unpacked_size(table: Any, leaf: int, chunks: Sequence[Any]) -> int:
    """The bytes that a column takes once it is read. Where the file does not say, its first rows do."""
    rows: int = table.metadata.num_rows
    size: int = sum(chunk.total_uncompressed_size for chunk in chunks)
    if _has_delta_text(chunks) and rows and not _is_huge(size, chunks, rows):
        first = next(_batches(table, [leaf], _PROBED_ROWS))
        size = max(size, int(first.nbytes) // len(first) * rows)
    return max(size, rows * int(table.schema.column(leaf).length or 0))


def _is_huge(unpacked: int, chunks: Sequence[Any], rows: int) -> bool:
    """Whether a small part of the file unpacks to much text, in cells that are longer than any label."""
    packed = sum(chunk.total_compressed_size for chunk in chunks)
    return bool(unpacked > max(MOST_EXCESS, USUAL_RATIO * packed, _LONGEST_CELL * rows))


def _pass_over(name: str, size: int, reading: ReadPass) -> None:
    problem = f"the column {quoted(name)} unpacks to {size // 10**6:,} MB, in cells longer than any label"
    if reading.options.where:  # which might name it, and would then drop rows for what they do not hold
        raise InputError(f"{problem}: to filter with {option('where')}, save the table without that column")
    reading.say(f"{problem}, so it is not read")


def _repeated(text: str, rows: int) -> Any:
    """A column with this text in every row. Arrow's `array` would load pandas."""
    import pyarrow as arrow

    if not text:
        return arrow.nulls(rows)
    data = text.encode(errors="replace")
    ends = arrow.py_buffer(array("i", [0, len(data)]))
    zeros = arrow.Array.from_buffers(arrow.int8(), rows, [None, arrow.py_buffer(bytes(rows))])
    return arrow.DictionaryArray.from_arrays(
        zeros, arrow.StringArray.from_buffers(1, ends, arrow.py_buffer(data))
    )


def _cut_short(column: Any) -> Any:
    """A long value of a dictionary is cut, still too long for a label, before each row gets a copy of it."""
    import pyarrow as arrow
    from pyarrow import compute

    if not arrow.types.is_dictionary(column.type):
        return column
    values = column.dictionary
    is_text = values.type in (arrow.string(), arrow.large_string())
    if not (is_text or values.type in (arrow.binary(), arrow.large_binary())):
        return column
    if (compute.max(compute.binary_length(values)).as_py() or 0) <= _LONGEST_CELL:
        return column
    if is_text:
        values = compute.utf8_slice_codeunits(values, 0, LONGEST_LABEL + 1)
    else:
        values = compute.binary_slice(values, 0, _LONGEST_CELL)
    return arrow.DictionaryArray.from_arrays(column.indices, values)


def _with_named_zone(column: Any) -> Any:
    """Timestamps that have a zone become text that ends in Z, so that none is read as a local time."""
    import pyarrow as arrow
    from pyarrow import compute

    if not (arrow.types.is_timestamp(column.type) and column.type.tz):
        return column
    in_utc = column.cast(arrow.timestamp("us"), safe=False).cast("string")
    return compute.utf8_replace_slice(in_utc, _PAST_THE_END, _PAST_THE_END, "Z")
