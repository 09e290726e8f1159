"""Every setting of the topology, validated on construction.

Settings travel in the topology's configuration, which anyone who reaches Nimbus can read. So they hold
no secret, only the names of variables in the workers' environment.
"""

import contextlib
import difflib
import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Self, TypeVar

from streambc.display import counted
from streambc.errors import InputError, StateError
from streambc.formats.messages.field_paths import Fields, with_key_of_fields
from streambc.formats.options import ReadOptions
from streambc.formats.values.parsing import NUMBER, parse_label, parse_time
from streambc.formats.where import Condition
from streambc.graph.demand import ALL, ROLES, checked_listed
from streambc.graph.options import Options, positive_number, whole_number
from streambc.graph.time.spans import Span, reading_span
from streambc.history.settings import HistorySettings
from streambc.sinks.ports import BACKENDS, check_schema
from streambc.spelling import REGISTRY_PREFIX, as_graph_setting, as_setting, option, spelled

SECURITY_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
OAUTHBEARER = "OAUTHBEARER"
SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", OAUTHBEARER)

_OAUTH_KEYS = ("sasl_token_url", "sasl_token_file", "sasl_scope", "sasl_extensions")
# Where a password may be sent.
_SAFE_URL = re.compile(r"(?:https://[^/@\s]+|http://(?:127\.0\.0\.1|localhost|\[::1\])(?::\d+)?)(?:/\S*)?")
_REGISTRY_URL = re.compile(
    r"https?://(?:[\w.-]+|\[[\da-fA-F:.]+\])(?::(\d{1,5}))?(?:/[\w.~%:/-]*)?", re.ASCII
)
VERSION = 8

_Section = TypeVar("_Section")


def secret(variable: str | None) -> str | None:
    """The value of the environment variable that a setting names."""
    if variable is not None and not os.environ.get(variable):
        raise InputError(f"the environment variable {variable} is not set: it must hold a secret")
    return None if variable is None else os.environ[variable]


def check_topic(name: str, topic: object) -> None:
    if not isinstance(topic, str) or not re.fullmatch(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}", topic):
        raise InputError(f"{name} must be 1 to 249 letters, digits, '.', '_' or '-', not {topic!r}")


def _check_variable(name: str, variable: object) -> None:
    # The value is not echoed: a mistaken one may be the secret itself.
    if variable is not None and not (
        isinstance(variable, str) and re.fullmatch(r"[A-Z_][A-Z0-9_]*", variable)
    ):
        raise InputError(f"{name} must be the name of an environment variable, in capitals, not the secret")


def _check_path(name: str, path: object) -> None:
    # A worker runs in a directory of Storm's choosing.
    if not (isinstance(path, str) and os.path.isabs(path)):
        raise InputError(f"{name} must be an absolute path, not {path!r}")


@dataclass(frozen=True)
class KafkaSettings:
    """How to reach the brokers. `bootstrap` is HOST:PORT, or several with commas between."""

    bootstrap: str = "127.0.0.1:9092"
    security_protocol: str = "PLAINTEXT"
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password_env: str | None = None
    ssl_cafile: str | None = None
    ssl_certfile: str | None = None
    ssl_keyfile: str | None = None
    ssl_password_env: str | None = None
    sasl_token_url: str | None = None
    sasl_token_file: str | None = None
    sasl_scope: str | None = None
    sasl_extensions: dict[str, str] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        for server in self.servers if isinstance(self.bootstrap, str) else [""]:
            match = re.fullmatch(r"(?:[\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})", server, re.ASCII)
            if match is None or not 0 < int(match[1]) < 65536:
                raise InputError("the Kafka address must be HOST:PORT, or several with commas between")
        if self.security_protocol not in SECURITY_PROTOCOLS:
            raise InputError(f"security_protocol must be one of {', '.join(SECURITY_PROTOCOLS)}")
        for name, value in vars(self).items():
            feature = name.partition("_")[0].upper()
            if value is None or feature not in ("SASL", "SSL"):
                continue
            if feature not in self.security_protocol:
                raise InputError(f"{name} has no effect with security_protocol {self.security_protocol}")
            if name.endswith("_env"):
                _check_variable(name, value)
            elif name.endswith("file"):
                _check_path(name, value)
        if "SASL" in self.security_protocol:
            self._check_sasl()
        if (self.ssl_keyfile or self.ssl_password_env) and not self.ssl_certfile:
            raise InputError("a client key needs its certificate in ssl_certfile")

    def _check_sasl(self) -> None:
        if self.sasl_mechanism not in SASL_MECHANISMS:
            raise InputError(f"sasl_mechanism must be one of {', '.join(SASL_MECHANISMS)}")
        if self.sasl_mechanism == OAUTHBEARER:
            self._check_oauth()
        elif idle := [name for name in _OAUTH_KEYS if getattr(self, name) is not None]:
            raise InputError(f"{idle[0]} has no effect with sasl_mechanism {self.sasl_mechanism}")
        has_login = isinstance(self.sasl_username, str) and self.sasl_username and self.sasl_password_env
        if not (has_login or self.sasl_token_file):
            raise InputError(f"{self.security_protocol} needs sasl_username and sasl_password_env")

    def _check_oauth(self) -> None:
        if (self.sasl_token_url is None) == (self.sasl_token_file is None):
            raise InputError(f"{OAUTHBEARER} needs either sasl_token_url or sasl_token_file")
        if self.sasl_token_file and (self.sasl_username or self.sasl_password_env or self.sasl_scope):
            raise InputError(
                "sasl_username, sasl_password_env and sasl_scope have no effect with a token file"
            )
        if self.sasl_token_url is not None and not _SAFE_URL.fullmatch(str(self.sasl_token_url)):
            raise InputError("sasl_token_url must be an https URL without a password; http is for loopback")
        if not isinstance(self.sasl_scope, str | None):
            raise InputError("sasl_scope must be text, with spaces between scopes")
        extensions = {} if self.sasl_extensions is None else self.sasl_extensions
        if not isinstance(extensions, dict) or not all(
            re.fullmatch(r"[A-Za-z]+", str(name)) and isinstance(value, str) and value.isprintable()
            for name, value in extensions.items()
        ):
            raise InputError('sasl_extensions must be an object such as {"logicalCluster": "lkc-123"}')

    @property
    def servers(self) -> list[str]:
        return [server.strip() for server in self.bootstrap.split(",")]


@dataclass(frozen=True)
class RegistrySettings:
    """How to reach a schema registry that has Confluent's API."""

    url: str = ""
    username: str | None = None
    password_env: str | None = None
    ssl_cafile: str | None = None
    ssl_certfile: str | None = None
    ssl_keyfile: str | None = None
    ssl_password_env: str | None = None
    reject_unknown: bool = False

    def __post_init__(self) -> None:
        # The URL is not echoed: it may hold a password.
        match = _REGISTRY_URL.fullmatch(self.url) if isinstance(self.url, str) else None
        if match is None or not 0 < int(match[1] or 1) < 65536:
            raise InputError(
                "the schema registry's URL must be like https://host:8081 or http://host/path, "
                "without a user, a password or a query"
            )
        for name, value in vars(self).items():
            if value is not None and name.startswith("ssl_") and not self.url.startswith("https:"):
                raise InputError(f"{self.spell(name)} has no effect unless the registry's URL is https")
            if name.endswith("_env"):
                _check_variable(self.spell(name), value)
            elif value is not None and name.endswith("file"):
                _check_path(self.spell(name), value)
        if (self.ssl_keyfile or self.ssl_password_env) and not self.ssl_certfile:
            raise InputError(f"a client key needs its certificate in {self.spell('ssl_certfile')}")
        if not isinstance(self.reject_unknown, bool):
            raise InputError(f"{self.spell('reject_unknown')} must be true or false")
        if self.username is not None or self.password_env is not None:
            self._check_login()

    def _check_login(self) -> None:
        if not (self.username and self.password_env):
            raise InputError(f"a login needs both {self.spell('username')} and {self.spell('password_env')}")
        if not isinstance(self.username, str) or ":" in self.username or not self.username.isprintable():
            raise InputError(f"{self.spell('username')} must be a name alone, without ':' or a password")
        if not _SAFE_URL.fullmatch(self.url):
            raise InputError("a login at the schema registry needs an https URL; http is for loopback")

    @staticmethod
    def spell(name: str) -> str:
        """One of these settings, as the user would write it."""
        return option(f"{REGISTRY_PREFIX}{name}")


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
        _check_path("the file of an SQLite sink", url.database)
    if schema is not None:
        check_schema(schema)
        if url.get_backend_name() == "sqlite":
            raise InputError("schema is for PostgreSQL: with SQLite, give each graph a file of its own")
        if url.query.get("schema", schema) != schema:
            raise InputError("the sink URL names another schema than the setting schema: drop one of them")


def _checked_offsets(skip_to: object) -> int | dict[str, int] | str:
    if isinstance(skip_to, str) and not NUMBER.fullmatch(skip_to.strip()):
        parse_time(skip_to)
        return skip_to
    if not isinstance(skip_to, Mapping):
        return whole_number("skip_to", skip_to, 0)
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,8}", str(partition)) for partition in skip_to):
        raise InputError(
            'skip_to must be an offset, a date, or offsets by topic partition such as {"0": 17, "2": 40}'
        )
    return {str(partition): whole_number("skip_to", offset, 0) for partition, offset in skip_to.items()}


def _checked_jump(jump: str, span: Span | None) -> str:
    if span is None:
        raise InputError("max_time_jump has no effect without a window or every")
    with contextlib.suppress(InputError):
        if Span.parse(jump).in_seconds == span.in_seconds:
            return str(Span.parse(jump))
    like = "1d" if span.calendar else span
    raise InputError(f"max_time_jump must be a length of time, written like {like}, not {jump!r}")


def _names_file(given: object) -> bool:
    return isinstance(given, str) and given != ALL


def _listed_label(given: object) -> str:
    """As in a record. A JSON parser has lost how any number but a whole one was written."""
    if type(given) not in (str, int):
        raise InputError(f"a label must be text or a whole number, not {given!r:.80}: put it in quotes")
    return parse_label(str(given))


def _demand(given: Mapping[str, Any], read: Any) -> dict[str, Any]:
    """`sources` and `targets` for Options, each from a path, a list of labels or an object of weights."""
    asked = dict(given)
    with spelled(as_graph_setting):
        for role, each in given.items():
            if each == "-" or not isinstance(each, str | list | Mapping | None):
                raise InputError(
                    f"{option(role)} must be the path of a file, a list of labels, an object of weights "
                    f'or "{ALL}"'
                )
            if isinstance(each, list | Mapping):
                weights = each.values() if isinstance(each, Mapping) else [1] * len(each)
                try:
                    labels = list(map(_listed_label, each))
                except InputError as error:
                    raise InputError(f"{option(role)}: {error}") from None
                asked[role] = checked_listed(option(role), zip(labels, weights, strict=True))
        if not any(map(_names_file, given.values())):
            return asked
        from streambc.inputs.demand import (
            asked_demand,
        )  # late, so that `streambc --help` does not wait for it

        return asked_demand(asked, ReadOptions.of(read))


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
    skip_to: int | dict[str, int] | str = 0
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
    changes_topic: str | None = None
    changes_threshold: float = 0.0
    schema_registry: RegistrySettings | None = None
    # Not a key of its own: those of `method`, `sources` and `targets` that `options` was given without.
    unnamed: tuple[str, ...] = field(default=(), metadata={"derived": True})
    # Nor this: the ranges that the rules in the sink leave out.
    excluded: tuple[str, ...] = field(default=(), metadata={"derived": True})

    def __post_init__(self) -> None:
        _check_sink(self.sink, self.schema)
        _check_variable("sink_password_env", self.sink_password_env)
        _check_path("bd_directory", self.bd_directory)
        if self.initial_graph is not None:
            _check_path("initial_graph", self.initial_graph)
        elif self.read:
            raise InputError(
                "read says how initial_graph is read, and has no effect without it or a file of demand"
            )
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
        self._check_changes()
        if len(set(self.topics)) < len(self.topics):
            raise InputError("topic, dead_letter_topic, top_topic and changes_topic must be different topics")
        if self.consumer_group is not None:
            check_topic("consumer_group", self.consumer_group)

    def _check_changes(self) -> None:
        threshold = self.changes_threshold
        if type(threshold) not in (int, float) or not 0 <= threshold < math.inf:
            raise InputError(f"changes_threshold must be a number of at least 0, not {threshold!r}")
        if self.changes_topic is not None:
            check_topic("changes_topic", self.changes_topic)
        elif threshold:
            raise InputError("changes_threshold has no effect without changes_topic")

    def _check_input(self) -> None:
        object.__setattr__(self, "skip_to", _checked_offsets(self.skip_to))
        object.__setattr__(self, "idle_timeout", positive_number("idle_timeout", self.idle_timeout))
        if self.fields is not None:
            object.__setattr__(self, "fields", Fields.parse(self.fields))
            keyed = replace(self.options, **with_key_of_fields({}, self.fields, self.options))
            object.__setattr__(self, "options", keyed)
        for condition in self.options.where:
            Condition.parse(condition)
        if self.max_time_jump is not None:
            object.__setattr__(self, "max_time_jump", _checked_jump(self.max_time_jump, self.time_span))

    @property
    def window(self) -> Span | None:
        return self.options.window_span

    @property
    def history_settings(self) -> HistorySettings:
        return HistorySettings(self.history, self.every, self.watch, self.options.timezone)

    @property
    def time_span(self) -> Span | None:
        """The window or the period of history: whichever says how the stream's times are read."""
        return reading_span(self.window, self.history_settings.period)

    @property
    def skipped_offsets(self) -> dict[int, int]:
        """`skip_to` by topic partition. A bare number is an offset of partition 0, and a date names none."""
        if isinstance(self.skip_to, str):
            return {}
        offsets = self.skip_to if isinstance(self.skip_to, dict) else {"0": self.skip_to}
        return {int(partition): offset for partition, offset in offsets.items()}

    @property
    def topics(self) -> list[str]:
        named = self.topic, self.dead_letter_topic, self.top_topic, self.changes_topic
        return [topic for topic in named if topic is not None]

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
        asked = self.options.as_dict()
        if "method" in self.unnamed:
            del asked["method"]
        return Options.resolve(asked, stored, complete=True)

    def require_named_demand(self, stored: Options, place: str) -> None:
        """Refuse to drop the demand stored at `place` only because these settings say nothing of it."""
        for role in ROLES:
            if role in self.unnamed and (listed := getattr(stored, role)):
                raise StateError(
                    f"{place} was made with {role} ({counted(len(listed), 'label')}), and the settings "
                    f"name none: set {option(role)} again, or clear them with {option(role, ALL)}"
                )

    def to_mapping(self) -> dict[str, Any]:
        values: dict[str, Any] = {"version": VERSION, **vars(self)}
        lists = {role: dict(getattr(self.options, role) or ()) or ALL for role in ROLES}
        values["options"], values["kafka"] = self.options.as_dict() | lists, asdict(self.kafka)
        values["schema_registry"] = self.schema_registry and asdict(self.schema_registry)
        values["fields"] = self.fields and self.fields.to_json()
        del values["excluded"]
        for name in values.pop("unnamed"):
            del values["options"][name]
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
    def from_mapping(cls, values: Any, with_demand: bool = True) -> Self:
        """It reads any files of sources and targets, which `to_mapping` then gives as objects."""
        if not isinstance(values, Mapping):
            raise InputError("the settings must be a JSON object")
        values = dict(values)
        version = whole_number("version", values.pop("version", VERSION), 1)
        if version > VERSION:
            raise InputError(f"the settings have version {version}; this streambc reads up to {VERSION}")
        options = values.get("options", {})
        if isinstance(options, Mapping):
            given = {role: options.get(role) for role in ROLES}
            options = {
                **options,
                **(_demand(given, values.get("read")) if with_demand else dict.fromkeys(ROLES)),
            }
            if values.get("initial_graph") is None and any(map(_names_file, given.values())):
                values.pop("read", None)  # it was for those files alone
        values["options"] = _section(Options, options, "'options'")
        values["kafka"] = _section(KafkaSettings, values.get("kafka", {}), "'kafka'")
        if (registry := values.get("schema_registry")) is not None:
            registry = {"url": registry} if isinstance(registry, str) else registry
            with spelled(as_setting):
                values["schema_registry"] = _section(RegistrySettings, registry, "'schema_registry'")
        unnamed = tuple(name for name in ("method", *ROLES) if options.get(name) is None)
        return replace(_section(cls, values, "the settings"), unnamed=unnamed)
