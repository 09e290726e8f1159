"""JSON Lines: one record a line, in any of the forms that a Kafka record may have."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from streambc.errors import InputError
from streambc.formats.graphs.files import note_ignored
from streambc.formats.messages.field_paths import Fields
from streambc.formats.messages.json_blocks import BlockDecoder
from streambc.formats.messages.parser import MessageParser, describe_keys
from streambc.formats.messages.record_filter import RecordFilter
from streambc.formats.options import ReadOptions, ReadPass
from streambc.formats.tables.dialect import COMMENT_STARTS
from streambc.formats.tables.layout import parse_columns
from streambc.formats.text.input_text import Chunk, InputText
from streambc.formats.text.lines_and_blocks import Decoded, LinesAndBlocks
from streambc.graph.blocks import ADD, Block, Part
from streambc.graph.updates import Op, Update
from streambc.spelling import option

_MOST_NOTICES = 20  # of ignored keys


def fields_of(options: ReadOptions) -> Fields:
    """The paths in `--fields`, with the keys that `--columns` names for the parts that it leaves open."""
    fields, columns = Fields.parse(options.fields), parse_columns(options.columns)
    if "end" in columns:
        raise InputError(f"{option('columns')} end= is for tables: in JSON, a removal is a record of its own")
    if "op" in columns and fields.op is None and "null" not in (*fields.add, *fields.remove, *fields.skip):
        fields = replace(fields, add=(*fields.add, "null"))
    return replace(fields, **(columns | fields.paths()))  # type: ignore[arg-type]


class LineReader:
    """Reads lines as updates, and tells the user of what it passes over."""

    def __init__(self, reading: ReadPass, fields: Fields | None = None) -> None:
        options = reading.options
        self._reading, self.where = reading, RecordFilter(reading.filter) if reading.filter else None
        tested = self.where.paths if self.where else ()
        self.fields = (fields or Fields.parse(options.fields)).selecting(options.key_names, tested)
        self._parser = MessageParser(
            self.fields,
            options.weighting,
            reading.read_time,
            reading.has_own_unit or reading.times.converts_numbers,
            self.where,
            options.timezone,
            options.has_ledger and not options.key_names,
        )
        self._noted: set[str] = set()
        self._notices = 0
        self._decoders: dict[object, BlockDecoder] = {}  # the first time may change how times are read

    def __call__(self, line: str) -> Sequence[Update]:
        parsed = self._parser.parse_text(line.strip())
        self._reading.filtered += parsed.is_filtered
        if self._is_news(parsed.ignored):
            note_ignored(self._reading, "keys", [key for key in parsed.ignored if key not in self._noted])
            self._noted.update(parsed.ignored)
            self._notices += 1
        if parsed.warning:
            self._reading.say(parsed.warning)
        return parsed.updates

    def decode(self, text: str) -> Decoded:
        """A row for each line of the text. A plain line means just that row, and has nothing to tell."""
        reading, times = self._reading, self._reading.times
        if (way := (times.per_second, times.reads_iso)) not in self._decoders:
            options = self.fields, reading.options.weighting, times.read_for_sure, times.per_second
            self._decoders = {way: BlockDecoder(*options, self.where, times.timezone, times.reads_iso)}
        lines = text.encode(errors="surrogatepass").split(b"\n")
        lines.pop()
        block, ignored, is_odd, is_filtered = self._decoders[way].decode(lines)
        rows = np.flatnonzero(~(is_odd | is_filtered))
        keys = ignored[rows].tolist()
        for each in keys[:1] if keys and keys.count(keys[0]) == len(keys) else set(keys):
            is_odd[rows[keys.index(each)]] = self._is_news(each)
        if reading.timed_by:
            is_odd |= (block.ops == ADD) & np.isnan(block.times)
        return (block, ~is_odd, is_filtered) if self.where else (block, ~is_odd)

    def _is_news(self, ignored: tuple[str, ...]) -> bool:
        return self._notices < _MOST_NOTICES and not self._noted.issuperset(ignored)


def read_json_lines(file: InputText, reading: ReadPass) -> Iterator[Part]:
    read, described = LineReader(reading, fields_of(reading.options)), False

    def decode(chunk: Chunk) -> Decoded | None:
        if not (isinstance(chunk.content, str) and (described or read.where)):
            return None
        decoded = read.decode(chunk.content)
        decoded[1][:] &= described  # the first edge goes by itself, to be described
        return decoded

    for item in LinesAndBlocks(file, reading, decode):
        if isinstance(item, Block):
            yield item
            continue
        number, line = item
        reading.line, text = number, line.strip()
        if not text or text.startswith((*COMMENT_STARTS, "//")):
            continue
        if text == "null":
            reading.say("passed over lines that hold only null: without its key, a tombstone removes nothing")
            continue
        if text.startswith("[") or text == "{":
            reason = "JSON Lines has one whole object a line; jq -c '.[]' turns an array into that"
            if number == 1:
                raise reading.error(reason, number)
            reading.bad_line(number, reason, text)
            continue
        try:
            if not text.startswith(("{", "+ ", "- ")):
                raise InputError('not valid JSON: expected an object such as {"source": "a", "target": "b"}')
            updates = read(text)
            if not described and any(update.target is not None for update in updates):
                reading.read_as = f"JSON Lines{describe_keys(text, read.fields, reading.options.weighting)}"
                described = True
            if reading.options.two_mode and (weighting := reading.options.weighting):
                for update in updates:  # with two sides, equal ids make no self loop
                    if update.op is Op.ADD:
                        weighting.checked(update.weight)
            if reading.timed_by and any(update.time is None and update.op is Op.ADD for update in updates):
                raise InputError(reading.lacks_times("the edge has no 'time'"))
        except InputError as error:
            reading.bad_line(number, error, text)
            continue
        yield from updates
    if read.where and not reading.no_match and (unseen := read.where.describe_unseen()):
        reading.say(unseen)
