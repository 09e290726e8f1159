"""From a key or value in a schema registry's framing to JSON."""

from collections import OrderedDict
from typing import NamedTuple, Protocol

from streambc.clock import CLOCK
from streambc.display import how_to_install, quoted
from streambc.errors import InputError
from streambc.formats.schemas.avro import AvroFormat
from streambc.formats.schemas.base import Schema, SchemaFormat
from streambc.formats.schemas.json_schema import JsonSchemaFormat
from streambc.formats.values.parsing import LONGEST_LINE
from streambc.sinks.ports import OutageError
from streambc.spelling import REGISTRY_PREFIX, option

_FRAME = 5  # a zero, and the schema's id
_MOST_CACHED = 16 << 20  # characters of schemas
_LEAST_SIZE, _MISS_SIZE = 16 << 10, 1 << 10  # what a short schema and an unknown id count for
_MISS_SECONDS = 300


class SchemaSource(Protocol):
    """A schema registry."""

    def schema(self, number: int) -> Schema:
        """Raises InputError if it answers that it has no such schema, and OutageError if it does not."""


class _Entry(NamedTuple):
    """What is known of an id: its format, or else the `problem`, which was seen `at` that time."""

    format: SchemaFormat | None
    problem: str
    at: float
    size: int


def _format_of(schema: Schema) -> SchemaFormat:
    if schema.kind == "AVRO":
        return AvroFormat(schema)
    if schema.kind == "JSON":
        return JsonSchemaFormat(schema)
    if schema.kind != "PROTOBUF":
        raise InputError(f"it is of the type {quoted(schema.kind)}, and not Avro, Protobuf or JSON Schema")
    try:
        from streambc.formats.schemas.protobuf import ProtobufFormat
    except ImportError:
        raise OutageError(f"reading Protobuf needs a library: {how_to_install('registry')}") from None
    return ProtobufFormat(schema)


def _schema_id(data: bytes) -> int:
    """0 for bytes without a frame. No schema has that id, and it is how an id of 8 bytes begins."""
    return int.from_bytes(data[1:_FRAME]) if _FRAME <= len(data) <= LONGEST_LINE and not data[0] else 0


class RecordDecoder:
    """Turns framed keys and values into JSON, and passes other bytes unchanged.

    Both methods raise OutageError while the registry does not answer.
    """

    def __init__(
        self, registry: SchemaSource, reject_unknown: bool = False, assumes_utc: bool = True
    ) -> None:
        self._registry, self._reject_unknown, self._assumes_utc = registry, reject_unknown, assumes_utc
        self._entries: OrderedDict[int, _Entry] = OrderedDict()
        self._cached = 0

    def decode(self, data: bytes) -> bytes:
        """Raises InputError for a bad record.

        A schema that is unknown or unusable counts as an outage, unless `reject_unknown` is set: with the
        wrong registry, or one that lags, every record would otherwise become a dead letter.
        """
        if not (number := _schema_id(data)):
            return data
        entry = self._entry(number, _MISS_SECONDS if self._reject_unknown else 0)
        if entry.format is None:
            problem = f"a record needs schema {number}, but {entry.problem}"
            if self._reject_unknown:
                raise InputError(problem)
            raise OutageError(
                f"{problem}. The stream waits for it: check that this is the producer's registry, or make "
                f"dead letters of such records with {option(REGISTRY_PREFIX + 'reject_unknown', True)}"
            )
        try:
            return entry.format.to_json(data[_FRAME:], self._assumes_utc)
        except InputError as error:
            raise InputError(f"the message cannot be read with its schema, {number}: {error}") from None

    def decode_key(self, data: bytes) -> bytes:
        """A key that cannot be decoded stays as it is: a binary number or hash may begin with a zero too."""
        number = _schema_id(data)
        format = self._entry(number, _MISS_SECONDS).format if number else None
        try:
            return format.to_json(data[_FRAME:], self._assumes_utc) if format else data
        except InputError:
            return data

    def _entry(self, number: int, miss_seconds: float) -> _Entry:
        entries = self._entries
        if entry := entries.get(number):
            if entry.format or CLOCK.now() - entry.at < miss_seconds:
                entries.move_to_end(number)
                return entry
            self._cached -= entries.pop(number).size
        entries[number] = entry = self._look_up(number)
        self._cached += entry.size
        while self._cached > _MOST_CACHED and len(entries) > 1:
            self._cached -= entries.popitem(last=False)[1].size
        return entry

    def _look_up(self, number: int) -> _Entry:
        try:
            schema = self._registry.schema(number)
        except InputError as error:
            return _Entry(None, str(error), CLOCK.now(), _MISS_SIZE)
        try:
            return _Entry(_format_of(schema), "", 0.0, max(schema.size, _LEAST_SIZE))
        except InputError as error:
            return _Entry(None, f"that cannot be used: {error}", CLOCK.now(), _MISS_SIZE)
