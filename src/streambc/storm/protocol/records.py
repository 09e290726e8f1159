"""Turning the input topic's records into updates."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from streambc.errors import InputError
from streambc.formats.messages import MessageParser
from streambc.graph.updates import Op, Update, epoch_seconds
from streambc.storm.protocol.ports import Record
from streambc.storm.settings import Settings

# An edge as `streambc publish` writes it, with labels that need no unescaping, trimming or normalising.
_LABEL = r'"([!#-\[\]-~]{1,200})"'
_PLAIN_EDGE = re.compile(
    rf'{{"op":"(add|remove)","source":{_LABEL},"target":{_LABEL}(?:,"time":([1-9][0-9]{{0,14}}))?}}'
)


class ParsedRecord(NamedTuple):
    """A record with its updates, or with the `reason` why it is a dead letter.

    `time` is that of its updates, in the unit that the window counts in. `ignored` are its unused keys.
    """

    record: Record
    read_at: float
    updates: tuple[Update, ...] = ()
    time: float | None = None
    ignored: tuple[str, ...] = ()
    warning: str | None = None
    reason: str | None = None


@dataclass
class RecordBatch:
    """The records taken for one batch: their updates, and what is counted of them. `size` is in bytes."""

    updates: list[Update] = field(default_factory=list)
    published_at: list[float] = field(default_factory=list)  # of each record that was not rejected
    rejected: int = 0
    outliers: int = 0
    size: int = 0
    ignored_keys: dict[str, int] = field(default_factory=dict)
    dead_letters: list[dict[str, Any]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.published_at) + self.rejected


class RecordParser:
    """Reads records as the settings say: with their fields, their weights, and the source of their times."""

    def __init__(self, settings: Settings) -> None:
        weighting, window = settings.options.weighting, settings.window
        self._parser = MessageParser(settings.fields, weighting)
        self._takes_plain_edges = settings.fields is None and weighting is None
        self._takes_timestamps = settings.record_timestamps
        self._in_seconds = window is None or window.in_seconds

    def parse(self, record: Record, read_at: float) -> ParsedRecord:
        try:
            updates, ignored, warning = self._plain_edge(record) or self._parser.parse(
                record.value, record.key
            )
        except InputError as error:
            return ParsedRecord(record, read_at, reason=str(error))
        if self._takes_timestamps:
            stamp = record.published_at if record.published_at > 0 else None
            updates = tuple(update._replace(time=stamp) for update in updates)
        time = updates[-1].time if updates else None
        if time is not None and self._in_seconds:
            time = epoch_seconds(time)
        return ParsedRecord(record, read_at, updates, time, ignored, warning)

    def _plain_edge(self, record: Record) -> tuple[tuple[Update, ...], tuple[str, ...], None] | None:
        """As the general parser, but several times as fast for the form that most records have."""
        plain = (
            self._takes_plain_edges and record.value and _PLAIN_EDGE.fullmatch(record.value.decode("latin-1"))
        )
        if not plain:
            return None
        word, source, target, time = plain.groups()
        if word == "remove" and record.key and not record.key.startswith(b'{"source":'):
            return None  # the general parser remembers such a key, for the tombstone that may follow
        op = Op.ADD if word == "add" else Op.REMOVE
        return (Update(op, source, target, float(time) if time else None),), (), None
