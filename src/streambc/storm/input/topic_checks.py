"""What makes a topic unfit to go on with. Each check raises a StateError that gives the way out."""

from collections.abc import Sequence

from streambc.errors import StateError
from streambc.formats.messages.parser import encode_key
from streambc.graph.updates import Op, Update
from streambc.storm.input.merge import PartitionQueue, fingerprint
from streambc.storm.input.records import ParsedRecord
from streambc.storm.protocol.ports import RecordSource, Topic


def check_not_truncated(
    name: str, topic: Topic, queues: Sequence[PartitionQueue], source: RecordSource
) -> None:
    """Read each partition's latest record again. If the log was cut and has grown since, it is another."""
    known = {queue.number: last for queue in queues if (last := queue.last_fetched)}
    found = source.reread({number: last[0] for number, last in known.items()}) if known else {}
    for number, record in found.items():
        if (fingerprint(record) != known[number]) if record else topic.compacted is False:
            raise StateError(
                f"partition {number} of the topic {name} no longer holds the record that was read at offset "
                f"{known[number][0]:,}: Kafka's log was truncated, so the scores may reflect records that "
                "are gone, and would miss those that took their place. Start a new sink"
            )


def check_keys(name: str, partition: int, records: Sequence[ParsedRecord], directed: bool) -> None:
    """Compaction keeps the latest record of each key. That is harmless only if a key stands for one edge."""
    for parsed in records:
        if not all(_names_edge(parsed.record.key or b"", update, directed) for update in parsed.updates):
            raise StateError(
                f"the topic {name} is compacted, and the key at offset {parsed.record.offset:,} of partition "
                f"{partition} does not name that record's one edge, so compaction can lose updates: set the "
                "topic's cleanup.policy to delete, or key it by both endpoints, or set allow_compaction"
            )


def _names_edge(key: bytes, update: Update, directed: bool) -> bool:
    if update.op not in (Op.ADD, Op.REMOVE):
        return False
    u, v = str(update.source).encode(), str(update.target).encode()
    in_order = v in key.partition(u)[2] or (not directed and u in key.partition(v)[2])
    return in_order or key == encode_key(update, directed)


def check_tombstones(name: str, topic: Topic, seconds_away: float) -> None:
    if seconds_away > topic.tombstone_seconds:
        raise StateError(
            f"the topic {name} is compacted, and was not read for longer than its delete.retention.ms, so "
            "removals may be gone from it: start a new sink, or set allow_compaction"
        )
