"""One update as a line of text or a JSON object: the form of a Kafka record."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from streambc.errors import InputError
from streambc.formats.fields import split_update_line
from streambc.formats.names import roles_by_key
from streambc.formats.text import counted, quoted
from streambc.formats.values import LONGEST_LINE, OPERATIONS, SIGNS, parse_label, parse_operation, parse_time
from streambc.graph.updates import Op, Update

MESSAGE_VERSION = 1
LINE_FORMS = "'u v [time]', '+ u v [time]', '- u v [time]', '+ v' or '- v'"
VERTEX_OPS = {
    Op.ADD: Op.ADD_VERTEX,
    Op.REMOVE: Op.REMOVE_VERTEX,
    Op.ADD_VERTEX: Op.ADD_VERTEX,
    Op.REMOVE_VERTEX: Op.REMOVE_VERTEX,
}

# Numbers stay as written: the label 7.10 is not 7.1.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)


def parse_message(data: bytes | None) -> Update:
    """Read one record. Whatever it holds, the outcome is an update that can be stored, or an InputError."""
    if data and len(data) > LONGEST_LINE:
        raise InputError(f"the message is {len(data):,} bytes long, and the limit is {LONGEST_LINE:,}")
    try:
        text = (data or b"").decode("utf-8-sig").strip()
    except UnicodeDecodeError as error:
        raise InputError(f"the message is not UTF-8 text (byte {error.start + 1})") from None
    if not text:
        raise InputError("the message is empty")
    if text.startswith(("{", "[")):
        return update_from_object(parse_object(text))
    if "\n" in text or "\r" in text:
        raise InputError("the message has several lines: send one update a message")
    if text.startswith(("#", "%")):
        raise InputError("the message is a comment")
    return update_from_fields(split_update_line(text))


def encode_message(update: Update) -> bytes:
    message: dict[str, object] = {"op": update.op.value}
    if update.op in (Op.ADD, Op.REMOVE):
        message |= {"source": str(update.source), "target": str(update.target)}
    else:
        message["vertex"] = str(update.source)
    if update.time is not None:
        message["time"] = int(update.time) if update.time % 1 == 0 else update.time
    return json.dumps(message, separators=(",", ":")).encode()


def update_from_fields(fields: Sequence[str]) -> Update:
    op = SIGNS.get(fields[0])
    values = fields[1:] if op else fields
    if op and len(values) == 1:
        return Update(VERTEX_OPS[op], parse_label(values[0], "vertex"))
    if len(values) not in (2, 3):
        raise InputError(f"found {counted(len(fields), 'field')}, and an update is {LINE_FORMS}")
    time = parse_time(values[2]) if len(values) == 3 else None
    return Update(op or Op.ADD, parse_label(values[0], "source"), parse_label(values[1], "target"), time)


def parse_object(text: str) -> dict[str, Any]:
    try:
        record = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg} (character {error.pos + 1})") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    if not isinstance(record, dict):
        raise InputError('expected one JSON object such as {"source": "a", "target": "b"}')
    return record


def update_from_object(record: Mapping[str, Any], keys: Mapping[str, str] | None = None) -> Update:
    """`keys` names the key of each role, where the usual names do not."""
    keys = keys or roles_by_key(tuple(record))

    def text(role: str) -> str:
        value = record.get(keys.get(role, role))
        if isinstance(value, str):
            return value
        problem = "is missing" if value is None else "must be a string or a finite number"
        raise InputError(f"{quoted(keys.get(role, role))} {problem}")

    if record.get("streambc", str(MESSAGE_VERSION)) != str(MESSAGE_VERSION):
        raise InputError(f"the message is not of version {MESSAGE_VERSION}: a newer streambc may read it")
    op = Op.ADD
    if keys.get("op") in record:
        op = parse_operation(text("op"))
    elif isinstance(word := record.get(keys.get("maybe_op", "op")), str) and word not in SIGNS:
        op = OPERATIONS.get(word.strip().lower(), Op.ADD)
    time = None if record.get(keys.get("time", "time")) is None else parse_time(text("time"))
    if op in (Op.ADD, Op.REMOVE) and ("vertex" not in keys or "source" in keys):
        return Update(op, parse_label(text("source"), "source"), parse_label(text("target"), "target"), time)
    if record.get(keys.get("target", "target")) is not None:
        raise InputError(f"{VERTEX_OPS[op]} takes one 'vertex', and no 'target'")
    role = "source" if "source" in keys and "vertex" not in record and "vertex" not in keys else "vertex"
    return Update(VERTEX_OPS[op], parse_label(text(role), "vertex"), None, time)
