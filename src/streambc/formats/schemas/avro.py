"""Avro's binary encoding, read with the schema that wrote it.

fastavro is not used, because it trusts its input: a deep record overflows the C stack, a few bytes can ask
for an endless array, and a negative union index is taken from the end.
"""

import json
import struct
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.schemas import logical
from streambc.formats.schemas.base import Cursor, Schema, SchemaFormat

_Read = Callable[[Cursor], Any]
_Convert = Callable[[Any], Any]


def _bytes(cursor: Cursor) -> bytes:
    return cursor.take(cursor.zigzag())


def _string(cursor: Cursor) -> str:
    return cursor.take(cursor.zigzag()).decode()


def _index(cursor: Cursor, count: int, of: str) -> int:
    if not 0 <= (index := cursor.zigzag()) < count:
        raise InputError(f"it picks number {index} of {of} of {count}")
    return index


def _boolean(cursor: Cursor) -> bool:
    if (byte := cursor.take(1)[0]) > 1:
        raise InputError(f"it has {byte} for a boolean")
    return byte == 1


_PRIMITIVES: dict[str, _Read] = {
    "null": lambda cursor: None,
    "boolean": _boolean,
    "int": Cursor.zigzag,
    "long": Cursor.zigzag,
    "float": lambda cursor: logical.single(*struct.unpack("<f", cursor.take(4))),
    "double": lambda cursor: logical.double(*struct.unpack("<d", cursor.take(8))),
    "bytes": _bytes,
    "string": _string,
}
_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium.time."
# By logicalType or by connect.name.
_OF_INTEGERS: dict[str, _Convert] = {
    **dict.fromkeys(["date", f"{_CONNECT}Date", f"{_DEBEZIUM}Date"], logical.day),
    **{
        name: partial(convert, digits=digits)
        for convert, digits, names in [
            (logical.moment, 3, ["timestamp-millis", f"{_CONNECT}Timestamp"]),
            (logical.moment, 6, ["timestamp-micros"]),
            (logical.moment, 9, ["timestamp-nanos"]),
            (logical.wall_clock, 3, ["local-timestamp-millis", f"{_DEBEZIUM}Timestamp"]),
            (logical.wall_clock, 6, ["local-timestamp-micros", f"{_DEBEZIUM}MicroTimestamp"]),
            (logical.wall_clock, 9, ["local-timestamp-nanos", f"{_DEBEZIUM}NanoTimestamp"]),
            (logical.time_of_day, 3, ["time-millis", f"{_CONNECT}Time", f"{_DEBEZIUM}Time"]),
            (logical.time_of_day, 6, ["time-micros", f"{_DEBEZIUM}MicroTime"]),
            (logical.time_of_day, 9, [f"{_DEBEZIUM}NanoTime"]),
        ]
        for name in names
    },
}
_VARIABLE_SCALE = "io.debezium.data.VariableScaleDecimal"


def _big_decimal(data: bytes) -> logical.Written:
    inner = Cursor(data)
    return logical.decimal(_bytes(inner), inner.zigzag())


def _conversion(node: dict[str, Any]) -> _Convert | None:
    """For a logical type. One that is unknown, or on the wrong type, is ignored, as Avro prescribes."""
    kind, connect = node["type"], str(node.get("connect.name"))
    name = str(node.get("logicalType"))
    if kind in ("int", "long"):
        return _OF_INTEGERS.get(name) or _OF_INTEGERS.get(connect)
    if kind in ("bytes", "fixed") and (name == "decimal" or connect == f"{_CONNECT}Decimal"):
        scale = node.get("scale", node.get("connect.parameters", {}).get("scale", 0))
        return partial(logical.decimal, scale=int(scale))
    if (kind, name) == ("bytes", "big-decimal"):
        return _big_decimal
    if (kind, name, node.get("size")) == ("fixed", "uuid", 16):
        return lambda data: str(uuid.UUID(bytes=data))
    fields = {field["name"]: field["type"] for field in node["fields"]} if kind == "record" else None
    if connect == _VARIABLE_SCALE and fields == {"scale": "int", "value": "bytes"}:
        return lambda pair: logical.decimal(pair["value"], pair["scale"])
    return None


def _items(cursor: Cursor, read: _Read) -> list[Any]:
    """Those of an array or a map, which come in blocks."""
    items = []
    while count := cursor.zigzag():
        if count < 0:
            cursor.zigzag()  # the block's size, for readers that skip
        cursor.spend(2 * abs(count))
        items += [read(cursor) for _ in range(abs(count))]
    return items


def _symbol(cursor: Cursor, symbols: list[str]) -> str:
    symbol = symbols[_index(cursor, len(symbols), "an enum")]
    cursor.spend(len(symbol))
    return symbol


class AvroFormat(SchemaFormat):
    """Reads Avro. A union gives the value of its branch, and a renamed field also has its aliases."""

    def __init__(self, schema: Schema) -> None:
        self._named: dict[str, _Read] = {}
        try:
            for _, text in schema.references:
                self._reader(json.loads(text), "")
            root = json.loads(schema.text)
            self._read = self._reader(root, "")
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError(f"it is not an Avro schema ({type(error).__name__}: {quoted(error)})") from None
        if root in ("bytes", {"type": "bytes"}):  # serializers write these bare, without a length
            self._read = lambda cursor: cursor.take(len(cursor.data))

    def read(self, cursor: Cursor) -> Any:
        value = self._read(cursor)
        if cursor.at < len(cursor.data):
            raise InputError("it has bytes left over")
        return value

    def _reader(self, node: Any, namespace: str) -> _Read:
        if isinstance(node, str):
            for name in f"{namespace}.{node}", node:
                if read := _PRIMITIVES.get(node) or self._named.get(name):
                    return read
            raise InputError(f"it uses the type {quoted(node)}, which neither it nor a reference defines")
        if isinstance(node, list):
            branches = [self._reader(branch, namespace) for branch in node]
            return lambda cursor: branches[_index(cursor, len(branches), "a union")](cursor)
        if node["type"] in ("record", "error", "enum", "fixed"):
            return self._define(node, namespace)
        if node["type"] == "array":
            item = self._reader(node["items"], namespace)
            return lambda cursor: _items(cursor, item)
        if node["type"] == "map":
            value = self._reader(node["values"], namespace)
            return lambda cursor: dict(_items(cursor, lambda cursor: (_string(cursor), value(cursor))))
        return _converted(self._reader(node["type"], namespace), node)

    def _define(self, node: dict[str, Any], namespace: str) -> _Read:
        name = node["name"]
        if "." not in name:
            name = f"{node.get('namespace', namespace) or ''}.{name}".removeprefix(".")
        # A record may hold itself, so its name must work before its reader is made.
        self._named[name] = lambda cursor: read(cursor)
        plain: _Read
        if node["type"] == "enum":
            plain = partial(_symbol, symbols=list(map(str, node["symbols"])))
        elif node["type"] == "fixed":
            plain = partial(Cursor.take, count=int(node["size"]))
        else:
            plain = self._record(node["fields"], name.rpartition(".")[0])
        self._named[name] = read = _converted(plain, node)
        return read

    def _record(self, fields: list[dict[str, Any]], namespace: str) -> _Read:
        readers = {str(field["name"]): self._reader(field["type"], namespace) for field in fields}
        if len(readers) < len(fields):
            raise InputError("it has a record with two fields of one name")
        aliases = {str(alias): str(field["name"]) for field in fields for alias in field.get("aliases") or ()}
        renamed = [(alias, name) for alias, name in aliases.items() if alias not in readers]
        pairs, keys = list(readers.items()), 2 + sum(len(name) + 4 for name in readers | aliases)

        def read(cursor: Cursor) -> dict[str, Any]:
            cursor.spend(keys)
            record = {name: read_field(cursor) for name, read_field in pairs}
            for alias, name in renamed:
                cursor.spend(len(msgspec.json.encode(record[name])))
                record[alias] = record[name]
            return record

        return read


def _converted(read: _Read, node: dict[str, Any]) -> _Read:
    convert = _conversion(node)
    return read if convert is None else lambda cursor: convert(read(cursor))
