"""The records in which Maxwell and Canal write the changes of MySQL's tables."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from streambc.display import quoted
from streambc.errors import InputError
from streambc.formats.messages.debezium import Change
from streambc.formats.messages.field_paths import ENDS, Fields, path_outside_rows
from streambc.formats.messages.log_order import canal_order, maxwell_order
from streambc.formats.values.names import roles_by_name
from streambc.graph.weights import Weighting

_ROW_OPS = {"insert": "c", "update": "u", "delete": "d", "bootstrap-insert": "r", "init": "r"}
_MAXWELL_NOTES = re.compile(r"bootstrap-(?:start|complete)|(?:table|database)-(?:create|alter|drop)")
_DROPS = ("table-drop", "database-drop", "erase")
_ABOVE_THE_ROW = re.compile(r"\A(?:payload\.)?data\.(?:(?:\*|0)\.)?")
_WHOLE_ROWS = "have MySQL log whole rows (binlog_row_image=FULL)"


def binlog_change(record: Mapping[str, Any], fields: Fields, weighting: Weighting | None) -> Change | None:
    """The change in a record of Maxwell's or Canal's, or None if it is neither's."""
    if "database" not in record or not isinstance(record.get("type"), str):
        return None
    kind, data, old = record["type"].lower(), record.get("data"), record.get("old")
    is_canal = "table" in record and (isinstance(data, list) or ("isDdl" in record and data is None))
    is_maxwell = "table" in record and isinstance(data, dict) and kind in _ROW_OPS
    if is_canal and "isDdl" not in record and kind not in _ROW_OPS:
        return None
    if not (is_canal or is_maxwell or _MAXWELL_NOTES.fullmatch(kind)) or _has_own_ends(record, fields):
        return None
    # A path into the rows may begin at them or above them.
    holders = [*(data if isinstance(data, list) else [data]), {"data": data}]
    in_row, weighting = _within_the_row(fields, weighting)
    if path_outside_rows(fields.op, lambda path: path == "type", record, holders):
        in_row = in_row.without("op")
    change = Change(
        "Canal" if is_canal else "Maxwell",
        record,
        "m",
        in_row,
        weighting,
        order=canal_order(record) if is_canal else maxwell_order(record),
        time_paths=("ts", "es"),
        whole_rows=_WHOLE_ROWS,
    )
    if path := path_outside_rows(fields.time, lambda path: path in ("ts", "es"), record, holders):
        change = change.timed_by(path)
    if kind in fields.skip:
        return change
    if kind == "truncate" or kind in _DROPS:
        return change._replace(op="t" if kind == "truncate" else "drop")
    if not is_maxwell and not (is_canal and data and record.get("isDdl") is not True):
        return change
    if kind not in _ROW_OPS:
        raise InputError(f"the type {quoted(record['type'])} is not INSERT, UPDATE or DELETE")
    rows, op = _rows(data, "data"), _ROW_OPS[kind]
    if op != "u":
        return change._replace(op=op, before=rows) if op == "d" else change._replace(op=op, after=rows)
    # `old` has only the columns that changed.
    olds = [{}] * len(rows) if old is None else _rows(old, "old")
    if len(olds) != len(rows):
        raise InputError("'old' must have one row for each row of 'data'")
    before = [row | changed for row, changed in zip(rows, olds, strict=True)]
    return change._replace(op=op, before=before, after=rows)


@lru_cache(maxsize=16)
def _within_the_row(fields: Fields, weighting: Weighting | None) -> tuple[Fields, Weighting | None]:
    """The settings with their paths taken from the row, whether or not they were written from `data`."""
    weighting = weighting and replace(weighting, name=_ABOVE_THE_ROW.sub("", weighting.name))
    return fields.without_prefix(_ABOVE_THE_ROW), weighting


def _has_own_ends(record: Mapping[str, Any], fields: Fields) -> bool:
    """Whether an endpoint lies outside the rows, so that the record only looks like a change."""
    if None in (fields.source, fields.target) and (
        "vertex" in record or "source" in roles_by_name(list(record))
    ):
        return True
    data = record.get("data")
    row = data[0] if isinstance(data, list) and data else data
    paths = (path for end in ENDS for path in fields.paths_of(end))
    tops = (path.partition(".")[0] for path in paths if not _ABOVE_THE_ROW.match(path))
    return any(top in record and isinstance(row, dict) and top not in row for top in tops)


def _rows(value: Any, name: str) -> list[dict[str, Any]]:
    rows = value if isinstance(value, list) else [value]
    if not all(isinstance(row, dict) or (row is None and name == "old") for row in rows):
        raise InputError(f"each row of '{name}' must be one JSON object")
    return [row or {} for row in rows]
