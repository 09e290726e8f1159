"""Every setting of the topology, validated on construction.

Settings travel in the topology's configuration, which anyone who reaches Nimbus can read. So they hold
no secret, only the names of variables in the workers' environment.
"""

import contextlib
import difflib
import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Self, TypeVar

from streambc.errors import InputError
from streambc.formats.messages.field_paths import Fields
from streambc.formats.options import ReadOptions
from streambc.graph.options import Options, Span, positive_number, whole_number
from streambc.history.settings import HistorySettings
from streambc.sinks.ports import BACKENDS, check_schema
from streambc.spelling import as_graph_setting, spelled
from streambc.storm.kafka.settings import KafkaSettings, check_path, check_topic, check_variable, secret

__all__ = ["VERSION", "KafkaSettings", "Settings", "check_topic", "secret"]

VERSION = 3

_Section = TypeVar("_Section")


def _check_sink(sink: object, schema: str | None) -> None:
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    try:
        url = make_url(sink if isinstance(sink, str) else "")
    except (ArgumentError, ValueError):
        raise InputError("sink must be a URL such as postgresql://user@host/db or sqlite:////path") from None
    if url.password is not None or any("password" in key.lower() for key in url.query):
        raise InputError(
            "the sink URL holds a password: take it out, and name its variable in sink_password_env"
        )
    if url.get_backend_name() not in BACKENDS:
        raise InputError(f"sink must be a PostgreSQL or SQLite URL, not {url.get_backend_name()}")
    if url.get_backend_name() == "sqlite":
        check_path("the file of an SQLite sink", url.database)
    if schema is not None:
        check_schema(schema)
        if url.get_backend_name() == "sqlite":
            raise InputError("schema is for PostgreSQL: with SQLite, give each graph a file of its own")
        if url.query.get("schema", schema) != schema:
            raise InputError("the sink URL names another schema than the setting schema: drop one of them")


def _checked_offsets(skip_to: object) -> int | dict[str, int]:
    if not isinstance(skip_to, Mapping):
        return whole_number("skip_to", skip_to, 0)
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,8}", str(partition)) for partition in skip_to):
        raise InputError(
            'skip_to must be an offset, or offsets by topic partition such as {"0": 17, "2": 40}'
        )
    return {str(partition): whole_number("skip_to", offset, 0) for partition, offset in skip_to.items()}


def _checked_jump(jump: str, span: Span | None) -> str:
    if span is None:
        raise InputError("max_time_jump has no effect without a window or every")
    with contextlib.suppress(InputError):
        if Span.parse(jump).in_seconds == span.in_seconds:
            return str(Span.parse(jump))
    raise InputError(f"max_time_jump must be a length of time, written like {span}, not {jump!r}")


def _section(kind: type[_Section], values: object, place: str) -> _Section:
    if not isinstance(values, Mapping):
        raise InputError(f"{place} must be a JSON object")
    known = [each.name for each in fields(kind) if not each.metadata]  # type: ignore[arg-type]
    for key in values:
        if key not in known:
            close = difflib.get_close_matches(str(key), known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"known are {', '.join(known)}"
            raise InputError(f"unknown key {key!r} in {place}: {hint}")
    return kind(**values)


@dataclass(frozen=True)
class Settings:
    """The settings of one topology. docs/guides/storm.md describes each field."""

    sink: str = ""
    sink_password_env: str | None = None
    bd_directory: str = ""
    options: Options = field(default_factory=Options)
    initial_graph: str | None = None
    read: dict[str, Any] | None = None
    partitions: int = 2
    aggregators: int = 1
    kafka: KafkaSettings = field(default_factory=KafkaSettings)
    topic: str = "edges"
    dead_letter_topic: str = "edges.dead-letters"
    top_topic: str | None = "edges.top"
    top_k: int = 10
    batch_limit: int = 2000
    max_pending: int = 4
    replay: bool = False
    message_timeout: int = 120
    skip_to: int | dict[str, int] = 0
    fields: Fields | None = None
    record_timestamps: bool = False
    max_time_jump: str | None = None
    idle_timeout: float = 5.0
    allow_compaction: bool = False
    consumer_group: str | None = "streambc"
    schema: str | None = None
    history: bool = True
    every: str | None = None
    watch: tuple[str, ...] = ()
    # Not a key of its own: whether `options` was given with a method.
    names_method: bool = field(default=True, metadata={"derived": True})

    def __post_init__(self) -> None:
        _check_sink(self.sink, self.schema)
        check_variable("sink_password_env", self.sink_password_env)
        check_path("bd_directory", self.bd_directory)
        if self.initial_graph is not None:
            check_path("initial_graph", self.initial_graph)
        elif self.read:
            raise InputError("read says how initial_graph is read, and has no effect without it")
        with spelled(as_graph_setting):
            ReadOptions.of(self.read)
        for name in ("partitions", "aggregators", "top_k", "batch_limit", "max_pending"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1))
        object.__setattr__(self, "message_timeout", whole_number("message_timeout", self.message_timeout, 5))
        for name in ("replay", "record_timestamps", "allow_compaction"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        self._check_topics()
        history = self.history_settings
        history.check(self.options)
        object.__setattr__(self, "every", history.every)
        object.__setattr__(self, "watch", history.watch)
        self._check_input()

    def _check_topics(self) -> None:
        check_topic("topic", self.topic)
        check_topic("dead_letter_topic", self.dead_letter_topic)
        if self.top_topic is not None:
            check_topic("top_topic", self.top_topic)
        if len(set(self.topics)) < len(self.topics):
            raise InputError("topic, dead_letter_topic and top_topic must be three different topics")
        if self.consumer_group is not None:
            check_topic("consumer_group", self.consumer_group)

    def _check_input(self) -> None:
        object.__setattr__(self, "skip_to", _checked_offsets(self.skip_to))
        object.__setattr__(self, "idle_timeout", positive_number("idle_timeout", self.idle_timeout))
        if self.fields is not None:
            object.__setattr__(self, "fields", Fields.parse(self.fields))
        if self.max_time_jump is not None:
            object.__setattr__(self, "max_time_jump", _checked_jump(self.max_time_jump, self.time_span))

    @property
    def window(self) -> Span | None:
        return self.options.window_span

    @property
    def history_settings(self) -> HistorySettings:
        return HistorySettings(self.history, self.every, self.watch)

    @property
    def time_span(self) -> Span | None:
        """The window, or else the period of history: what gives the stream's times their unit."""
        return self.window or self.history_settings.period

    @property
    def skipped_offsets(self) -> dict[int, int]:
        """`skip_to` by topic partition. A bare number is an offset of partition 0."""
        offsets = self.skip_to if isinstance(self.skip_to, dict) else {"0": self.skip_to}
        return {int(partition): offset for partition, offset in offsets.items()}

    @property
    def topics(self) -> list[str]:
        return [topic for topic in (self.topic, self.dead_letter_topic, self.top_topic) if topic is not None]

    def sink_url(self) -> str:
        """The sink's URL with its schema, and its password from the environment. Never log it."""
        from sqlalchemy import make_url

        if self.sink_password_env is None and self.schema is None:
            return self.sink
        url = make_url(self.sink).set(password=secret(self.sink_password_env))
        if self.schema is not None:
            url = url.update_query_dict({"schema": self.schema})
        return url.render_as_string(hide_password=False)

    def options_for(self, stored: Options | None) -> Options:
        """The options to run with. Settings that name no method go on with the sink's, if it has one."""
        return Options.resolve(self.to_mapping()["options"], stored, complete=True)

    def to_mapping(self) -> dict[str, Any]:
        values: dict[str, Any] = {"version": VERSION, **asdict(self)}
        values["fields"] = self.fields and self.fields.to_json()
        if not values.pop("names_method"):
            del values["options"]["method"]
        return values

    def to_json(self) -> str:
        return json.dumps(self.to_mapping())

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            return cls.from_mapping(json.loads(text))
        except json.JSONDecodeError as error:
            raise InputError(f"the settings are not JSON: {error}") from None

    @classmethod
    def from_mapping(cls, values: Any) -> Self:
        if not isinstance(values, Mapping):
            raise InputError("the settings must be a JSON object")
        values = dict(values)
        version = whole_number("version", values.pop("version", VERSION), 1)
        if version > VERSION:
            raise InputError(f"the settings have version {version}; this streambc reads up to {VERSION}")
        options = values.get("options", {})
        values["options"] = _section(Options, options, "'options'")
        values["kafka"] = _section(KafkaSettings, values.get("kafka", {}), "'kafka'")
        return replace(_section(cls, values, "the settings"), names_method="method" in options)
