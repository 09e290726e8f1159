"""Going on in the input topic after an export, at a sink's first start and in a rebuild."""

from typing import Any

from streambc.display import printable
from streambc.errors import StateError
from streambc.formats.exclusions import Exclusions, OffsetRange
from streambc.formats.output.export import Export
from streambc.store.health import Health
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.settings import Settings

_LATER = "wait until the window no longer reaches back to it, or start a new sink"


def _is_of_our_topic(export: Export, settings: Settings, reader: TopicReader) -> bool:
    """While Kafka is away, our topic's id is not known, and the reader compares it later."""
    ids = {export.topic.get("id"), reader.bookmark.get("id")} - {None}
    return export.topic.get("name") == settings.topic and len(ids) < 2


def start_after(export: Export, settings: Settings, reader: TopicReader) -> Export:
    """Move the reader to where the export stands, and return the graph to go on with.

    The spout commits both at once. The export's offsets mean nothing in another topic, so there `skip_to`
    must say where to go on.
    """
    if not _is_of_our_topic(export, settings, reader):
        if export.topic and not settings.skip_to:
            name = export.topic["name"]
            raise StateError(
                f"{printable(settings.initial_graph)} has the offsets of another topic "
                f"({'of the same name' if name == settings.topic else printable(name)}): go on in that one, "
                "or say with skip_to where in this one the records after the export begin"
            )
        export = export.apart_from_topic()
    offsets = export.topic.get("offsets", [])
    unread = [str(OffsetRange(number, 0, offset - 1)) for number, offset in enumerate(offsets) if offset]
    place: dict[str, Any] = {"skipped": unread, "began_at": 0} if offsets else {}
    reader.start_at(sum(offsets), export.topic | place, Health())
    return export


def rebuild_after(export: Export, settings: Settings, reader: TopicReader) -> Export:
    """The graph from which a rebuild goes on. Its reader is past the export's offsets already."""
    if not _is_of_our_topic(export, settings, reader):
        export = export.apart_from_topic()
    span, newest = settings.time_span, export.clock.get("newest")
    offsets = dict(enumerate(export.topic.get("offsets", ())))
    for text in settings.excluded:
        left_out = Exclusions([text], span is None or span.in_seconds)
        by_offset = any(each.first < offsets.get(each.partition, 0) for each in left_out.offsets)
        if by_offset or (newest is not None and any(first <= newest for first, _ in left_out.times)):
            raise StateError(
                f"the sink began with an export, and cannot take the range {text} out of that: {_LATER}"
            )
    reader.resume_jump(export.topic.get("jump"))
    return export


def other_options() -> StateError:
    """The refusal of a rebuild that needs an export, and changes the options that made it."""
    return StateError(
        f"the sink began with an export, which cannot be read again under other options: {_LATER}"
    )
