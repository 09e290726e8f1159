"""JSON Lines: one update a line."""

from collections.abc import Iterator
from typing import Any

from streambc.errors import InputError
from streambc.formats.dialect import COMMENT_STARTS
from streambc.formats.fields import split_update_line
from streambc.formats.input_text import InputText
from streambc.formats.layout import parse_columns
from streambc.formats.messages import parse_object, update_from_fields, update_from_object
from streambc.formats.names import roles_by_key
from streambc.formats.options import ReadPass
from streambc.formats.text import quoted
from streambc.graph.updates import Op, Update


def _read_object(record: dict[str, Any], asked: dict[str, str], reading: ReadPass) -> Update:
    keys = {**roles_by_key(tuple(record)), **asked}
    if "source" not in keys and "vertex" not in keys:
        raise InputError(f"no 'source' among the keys {quoted(', '.join(record))} (--columns names others)")
    update = update_from_object(record, keys)
    if unused := [key for key in record if key not in keys.values() and key != "streambc"]:
        reading.say(f"ignored the keys {quoted(', '.join(unused))}: weights do not count", "weights")
    return update


def read_json_lines(file: InputText, reading: ReadPass) -> Iterator[Update]:
    asked = parse_columns(reading.options.columns)
    for number, line in file.lines():
        text = line.strip()
        if not text or text.startswith((*COMMENT_STARTS, "//")):
            continue
        if text.startswith("[") or text == "{":
            reason = "JSON Lines has one whole object a line; jq -c '.[]' turns an array into that"
            if number == 1:
                raise reading.error(reason, number)
            reading.bad_line(number, reason)
            continue
        try:
            if text.startswith(("+ ", "- ")):
                update = update_from_fields(split_update_line(text))
            else:
                update = _read_object(parse_object(text), asked, reading)
            if update.time is None and update.op is Op.ADD and reading.window:
                raise InputError("the edge has no 'time', and --window needs one")
        except InputError as error:
            reading.bad_line(number, error)
        else:
            yield update
