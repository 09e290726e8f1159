"""From the bytes of a Kafka record to text, and from text to a JSON object."""

import json
import re
from collections.abc import Sequence
from typing import Any

from streambc.errors import InputError
from streambc.formats.values.parsing import LONGEST_LINE
from streambc.spelling import option

REPEATED = object()  # the value of a key that an object gives twice, differently

# Before JSON, schema registries put a zero and an id of 4 or 8 bytes, and AWS Glue a version and a UUID.
_FRAMED_JSON = re.compile(rb'(?:\0.{4}|\0.{8}|\x03\0.{16})(?=\s*\{\s*["}]|null\Z)', re.DOTALL)
_AVRO_MARKS = (b"Obj\x01", b"\xc3\x01")
# Short lengths and field tags come out as these, and no text line has a use for them.
_BINARY = re.compile("[\x01-\x08\x0e-\x1a]")


def _other_framing() -> str:
    return (
        f"which is read only with {option('schema_registry')}, and only in Confluent's framing: a zero and "
        "a schema id of 4 bytes"
    )


def record_text(data: bytes) -> str:
    """The text of a record's key or value, without a schema registry's framing."""
    if len(data) > LONGEST_LINE:
        raise InputError(f"the message is {len(data):,} bytes long, and the limit is {LONGEST_LINE:,}")
    if framing := _FRAMED_JSON.match(data):
        data = data[framing.end() :]
    elif data.startswith(b"\0") and len(data) >= 5:
        if not (schema := int.from_bytes(data[1:5])):
            raise InputError(f"the message may be Avro or Protobuf with an id of 8 bytes, {_other_framing()}")
        raise InputError(
            f"the message is Avro or Protobuf (schema {schema} of a registry): give the topology the "
            f"registry's URL with {option('schema_registry')}"
        )
    elif data.startswith(_AVRO_MARKS):
        raise InputError(f"the message is Avro, {_other_framing()}")
    try:
        text = data.decode().removeprefix("\ufeff").strip()
    except UnicodeDecodeError as error:
        raise InputError(
            f"the message is not UTF-8 text (byte {error.start + 1}). "
            f"It may be Avro or Protobuf, {_other_framing()}"
        ) from None
    if not text.startswith("{") and _BINARY.search(text):
        raise InputError(f"the message holds control codes. It may be Avro or Protobuf, {_other_framing()}")
    return text


def is_text(records: Sequence[bytes], joined: bytes | None = None) -> bool:
    """Whether each of these is UTF-8, and short enough to be read. `joined` has all, with spaces between."""
    text = joined or b" ".join(records)
    try:
        is_utf8 = text.isascii() or bool(text.decode())
    except UnicodeDecodeError:
        return False
    return is_utf8 and (len(text) <= LONGEST_LINE or max(map(len, records)) <= LONGEST_LINE)


def object_of(pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    """A dict that is the same whatever the order of the pairs."""
    merged = dict(pairs)
    if len(merged) < len(pairs):
        merged |= {key: REPEATED for key, value in pairs if value is not merged[key] and value != merged[key]}
    return merged


# Numbers stay as written: the label 7.10 is not 7.1.
DECODER = json.JSONDecoder(parse_int=str, parse_float=str, object_pairs_hook=object_of)


def parse_json(text: str) -> Any:
    try:
        return DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg} (character {error.pos + 1})") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def without_schema(value: Any) -> Any:
    """What Kafka Connect's `{"schema": ..., "payload": ...}` holds, or else the value itself."""
    if isinstance(value, dict) and "payload" in value and value.keys() <= {"schema", "payload"}:
        payload = value["payload"]
        is_json_text = isinstance(payload, str) and payload.lstrip().startswith("{")
        return parse_json(payload) if is_json_text else payload
    return value
