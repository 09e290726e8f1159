"""How the spout and the bolts are connected, for both `sparse submit` and `streambc local`."""

import atexit
import uuid
from pathlib import Path
from typing import Any

from streamparse import Grouping, Topology

from streambc.errors import InputError
from streambc.spelling import as_setting, spelled
from streambc.storm import conf
from streambc.storm.components import AggregatorBolt, PartitionBolt, SinkBolt, UpdateSpout
from streambc.storm.protocol import wire
from streambc.storm.settings import Settings

# Bytes of settings. Nimbus takes 1 MiB in one call, by default, and writes the configuration to its log.
_LONGEST_IN_CONF = 1 << 16


def build(settings: Settings, more_conf: dict[str, Any]) -> type[Topology]:
    """`more_conf` must bring the settings to the tasks, as `conf.settings_in` reads them."""

    class Betweenness(Topology):
        spout = UpdateSpout.spec()
        partition = PartitionBolt.spec(inputs={spout[wire.STEPS]: Grouping.ALL}, par=settings.partitions)
        aggregator = AggregatorBolt.spec(
            inputs={spout[wire.STEPS]: Grouping.ALL, partition[wire.DELTAS]: Grouping.fields("shard")},
            par=settings.aggregators,
        )
        sink = SinkBolt.spec(
            inputs={spout[wire.GRAPH_CHANGES]: Grouping.GLOBAL, aggregator[wire.TOTALS]: Grouping.GLOBAL}
        )

    Betweenness.config = {
        "topology.max.spout.pending": wire.spout_pending(settings.max_pending),
        "topology.message.timeout.secs": settings.message_timeout,
        "topology.enable.message.timeouts": True,
        # Acks are what tell the spout that a batch is committed, so there must be an acker.
        "topology.acker.executors": 1,
        # Batches are few and large: spinning for the next one only takes a core from a partition.
        "topology.bolt.wait.progressive.level2.count": 0,
        # So does waking each bolt's thread a thousand times a second, which is the default.
        "topology.bolt.wait.progressive.level3.sleep.millis": 4,
        **more_conf,
    }
    return Betweenness


def for_submit(config: dict[str, Any]) -> type[Topology]:
    """The topology that streamparse's config.json describes."""
    # A task starts in the unpacked jar. With that first on its path it runs the submitted code,
    # whatever is installed on its host, and the digest lets it make sure.
    own_code = {"topology.environment": {"PYTHONPATH": ".:resources"}, conf.CODE: conf.code_digest()}
    with spelled(as_setting):
        settings = Settings.from_mapping(config.get("streambc"))
    text = settings.to_json()
    carried = (
        {conf.SETTINGS: text} if len(text) <= _LONGEST_IN_CONF else {conf.SETTINGS_FILE: _put_in_jar(text)}
    )
    return build(settings, own_code | carried)


def _put_in_jar(text: str) -> str:
    """Leave a file in src/ until this process ends: `sparse submit` zips that next. Returns its name."""
    path = Path("src", f"streambc-settings-{uuid.uuid4().hex}.json").absolute()
    atexit.register(path.unlink, missing_ok=True)
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"settings this long travel in the jar, and cannot be written to {path.parent}: {error.strerror}"
        ) from None
    return path.name
