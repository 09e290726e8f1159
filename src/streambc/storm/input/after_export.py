"""Finding the place in the input topic from which a topology goes on after an export."""

from streambc.display import printable
from streambc.errors import StateError
from streambc.formats.output.export import Export
from streambc.store.health import Health
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.settings import Settings


def start_after(export: Export, settings: Settings, reader: TopicReader) -> Export:
    """Move the reader to where the export stands, and return the graph to go on with.

    The spout commits both at once, so no later start needs the file. The export's offsets mean nothing in
    another topic, so there `skip_to` must say where to go on.
    """
    # If Kafka is away, our topic's id is not known yet, and the reader compares it later.
    theirs, ours = export.topic, {"name": settings.topic, "id": export.topic.get("id")} | reader.bookmark
    if theirs.get("name") != ours["name"] or theirs.get("id") not in (None, ours["id"]):
        if theirs and not settings.skip_to:
            other = "of the same name" if theirs["name"] == settings.topic else printable(theirs["name"])
            raise StateError(
                f"{printable(settings.initial_graph)} has the offsets of another topic ({other}): go on in "
                "that one, or say with skip_to where in this one the records after the export begin"
            )
        export = export.apart_from_topic()
    reader.start_at(sum(export.topic.get("offsets", ())), export.topic, Health())
    return export
