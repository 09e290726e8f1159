"""What the key of a Kafka record says of the record's edge."""

import contextlib
import re
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

from streambc.errors import InputError
from streambc.formats.messages.column_types import payload_of
from streambc.formats.messages.field_paths import Fields, alternatives
from streambc.formats.messages.framing import parse_json, record_text
from streambc.formats.messages.json_objects import JsonObject, shared_parent
from streambc.formats.text.fields import split_update_line
from streambc.formats.values.parsing import parse_label
from streambc.graph.ledger.keys import key_text

NamedEnds = tuple[str, str]


class RecordKey:
    """A Kafka record's key, which is read only once something asks for it. A bad one names nothing."""

    def __init__(self, data: bytes | None, fields: Fields) -> None:
        self.data, self._fields = data, fields

    @cached_property
    def _content(self) -> Any:
        try:
            text = record_text(self.data or b"")
            named = payload_of(text)[0] if text.startswith(("{", "[")) else text
            only_id = named["id"] if isinstance(named, dict) and named.keys() == {"id"} else None
            is_named = any("_id" in alternatives(part) for part in self._fields.key)
            if isinstance(only_id, str) and (only_id.startswith("{") or is_named):
                return {"_id": parse_json(only_id)}  # MongoDB's, as text
        except InputError:
            return None
        return named

    @cached_property
    def _objects(self) -> list[JsonObject]:
        return [JsonObject(self._content, fields) for fields in _key_fields(self._fields) if self.columns]

    @property
    def columns(self) -> list[str]:
        return list(self._content) if isinstance(self._content, dict) else []

    @cached_property
    def ends(self) -> NamedEnds | None:
        """The edge that it names: as an object, as an array of two, or as two words."""
        with contextlib.suppress(InputError):
            if self.columns:
                return next(filter(None, (each.ends() for each in self._objects)), None)
            cells = split_update_line(self._content) if isinstance(self._content, str) else self._content
            if isinstance(cells, list) and len(cells) == 2 and all(isinstance(cell, str) for cell in cells):
                return parse_label(cells[0]), parse_label(cells[1])
        return None

    @cached_property
    def edge_key(self) -> str | None:
        """The edge's key, if this is an object that has all its parts."""
        for each in self._objects if self._fields.key else ():
            with contextlib.suppress(InputError):
                if key := each.edge_key():
                    return key
        return None

    def as_edge_key(self) -> str | None:
        """The edge's key, which this may also be as a whole: as text, as a number, or as `publish` writes."""
        if self.edge_key or not self._fields.key:
            return self.edge_key
        whole = self._content["key"] if self.columns == ["key"] else self._content
        if not isinstance(whole, str) or (len(self._fields.key) > 1 and not self.columns):
            return None
        with contextlib.suppress(InputError):
            return key_text(
                [(parse_json(whole) if whole.startswith('"') and not self.columns else whole).strip()]
            )
        return None

    def cell(self, place: int) -> str | None:
        """Its value for the filter's path at this place."""
        with contextlib.suppress(InputError):
            return next(filter(None, (each.cells()[place] for each in self._objects)), None)
        return None


@lru_cache(maxsize=16)
def _key_fields(fields: Fields) -> list[Fields]:
    """A key names the parts as its value does, or without the objects around the endpoints, or as usual."""
    usual = Fields(key=fields.key, tested=fields.tested)
    as_value = Fields(fields.source, fields.target, key=fields.key, tested=fields.tested)
    found = [as_value]
    ends = fields.paths_of("source"), fields.paths_of("target")
    for source, target in product(ends[0] or ends[1], ends[1] or ends[0]):
        with contextlib.suppress(InputError):  # the shorter paths may not go together
            found.append(
                as_value.without_prefix(re.compile(rf"\A{re.escape(shared_parent(source, target))}"))
            )
    return list(dict.fromkeys([*found, usual]))
