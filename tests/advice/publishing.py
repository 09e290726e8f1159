"""Advice from the commands that talk to Kafka. `{kafka}` is the address of a real broker."""

import json
from pathlib import Path

from streambc.graph.options import Options
from streambc.storm.kafka.clients import provide_topics
from streambc.storm.local import launcher
from streambc.storm.local.directory import Directory
from streambc.storm.settings import Settings
from tests.advice.commands import LOCAL, STATE, taken_port
from tests.advice.following import Case, prints
from tests.advice.tables import HEADED, ROADS
from tests.storm.protocol.pipeline import Pipeline
from tests.storm.services import records_of

SEND = "publish in.csv --kafka {kafka} --topic {topic}"


def topology(has_run=False, record_timestamps=False, **options):
    """A topology with its own topic, in config.json. One that has run holds in.csv in the state `live`."""

    def step(folder):
        broker, directory = folder.values["broker"], Directory(folder.path / "live")
        folder.values |= {"kafka": broker.settings.bootstrap, "topic": (topic := broker.new_topic())}
        settings = Settings(
            sink=directory.sink_url,
            bd_directory=str(folder.path / "bd"),
            options=Options(**options),
            kafka=broker.settings,
            topic=topic,
            dead_letter_topic=f"{topic}-dead",
            top_topic=None,
            record_timestamps=record_timestamps,
        )
        Path("config.json").write_text(json.dumps({"streambc": settings.to_mapping()}))
        if has_run:
            directory.path.mkdir()
            folder.prepare([SEND])
            with Pipeline(settings) as pipeline:
                pipeline.run_to(3)

    return step


def sends(count):
    """That many updates, which end with the path's."""

    def check(folder, outcome):
        assert f"published {count} update" in outcome.err
        sent = [
            json.loads(each.value)
            for each in records_of(folder.values["broker"].settings, folder.values["topic"])
        ]
        assert [each["source"] + each["target"] for each in sent[-3:]] == ["ab", "bc", "cd"]

    return check


def provides_topics(folder):
    """`local` ends once it has made its topic, which it does on this broker. A new state has a new topic."""

    def launch(directory, settings, port, options, notice, partitions, storm):
        provide_topics(folder.values["broker"].settings, [f"advice-{directory.path.name}"], partitions)
        notice("launched")

    folder.patch.setattr(launcher, "launch", launch)
    taken_port(folder)


IDLE, HAS_RUN = [topology()], [topology(has_run=True)]

# fmt: off
CASES = [
    Case("publish in.csv --kafka {kafka} --topic a/b", "--topic", HEADED, {"--topic <{topic}>": sends(3)},
         before=IDLE),
    Case(f"{SEND} --config config.json --weight km", "would ignore the weights", ROADS,
         {"not --weight": sends(3)}, before=IDLE),
    Case(f"{SEND} --config config.json --edge-key km", "has no edge keys", ROADS,
         {"not --edge-key": sends(3)}, before=IDLE),
    Case(f"{SEND} --speed 1000", "--speed needs times", ROADS,
         {"--columns <time=km>": sends(3), "not --speed": sends(3)}, before=IDLE),
    Case(f"{SEND} --state live", "has no effect without", HEADED,
         {"--snapshot": sends(0), "not --state": sends(3)}, before=HAS_RUN),
    Case(f"{SEND} --snapshot", "name it with either", HEADED,
         {"--state <live>": sends(0), "--config <config.json>": sends(0)}, before=HAS_RUN),
    Case(f"{SEND} --snapshot --state live --sort", "it sends a difference", HEADED, {"not --sort": sends(0)},
         before=HAS_RUN, aside="--speed"),
    Case(f"{SEND} --snapshot --state live --directed", "is not directed", HEADED,
         {"not --directed": sends(0)}, before=HAS_RUN),
    Case(f"{SEND} --snapshot --config config.json", "replaces the edges' times", HEADED,
         {"not --snapshot": sends(3)}, before=[topology(has_run=True, record_timestamps=True, window="1d")]),
    Case(f"{SEND} --snapshot --state s", "is not a topology's", HEADED,
         {"run <in.csv> --snapshot --state <s>": "a-b-c-d"}, before=[*IDLE, *STATE]),
    Case("publish in.csv --kafka {kafka} --topic {other} --snapshot --state live", "does not hold the scores",
         HEADED, {"--topic <{topic}>": sends(0)},
         before=[*HAS_RUN, lambda folder: folder.values.update(other=folder.values["broker"].new_topic())]),
    Case(f"{LOCAL} --topic-partitions 1", "cannot take any away", {},
         {"not --topic-partitions": prints("launched"), "--state <new>": prints("launched")},
         before=[provides_topics, f"{LOCAL} --topic-partitions 2"]),
]
# fmt: on
