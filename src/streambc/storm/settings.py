"""Every setting of the topology, validated on construction.

Settings travel in the topology's configuration, which anyone who reaches Nimbus can read. So they hold
no secret, only the names of variables in the workers' environment.
"""

import difflib
import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Self, TypeVar

from streambc.errors import InputError
from streambc.graph.options import Options, whole_number
from streambc.sinks.ports import BACKENDS

VERSION = 1
SECURITY_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")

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


def _check_sink(sink: object) -> None:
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
            if self.sasl_mechanism not in SASL_MECHANISMS:
                raise InputError(f"sasl_mechanism must be one of {', '.join(SASL_MECHANISMS)}")
            if not (isinstance(self.sasl_username, str) and self.sasl_username and self.sasl_password_env):
                raise InputError(f"{self.security_protocol} needs sasl_username and sasl_password_env")
        if (self.ssl_keyfile or self.ssl_password_env) and not self.ssl_certfile:
            raise InputError("a client key needs its certificate in ssl_certfile")

    @property
    def servers(self) -> list[str]:
        return [server.strip() for server in self.bootstrap.split(",")]


@dataclass(frozen=True)
class Settings:
    """The settings of one topology. docs/storm.md describes each field."""

    sink: str = ""
    sink_password_env: str | None = None
    bd_directory: str = ""
    options: Options = field(default_factory=Options)
    initial_graph: str | None = None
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
    skip_to: int = 0
    # Not a key of its own: whether `options` was given with a method.
    names_method: bool = field(default=True, metadata={"derived": True})

    def __post_init__(self) -> None:
        _check_sink(self.sink)
        _check_variable("sink_password_env", self.sink_password_env)
        _check_path("bd_directory", self.bd_directory)
        if self.initial_graph is not None:
            _check_path("initial_graph", self.initial_graph)
        for name in ("partitions", "aggregators", "top_k", "batch_limit", "max_pending"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1))
        object.__setattr__(self, "message_timeout", whole_number("message_timeout", self.message_timeout, 5))
        object.__setattr__(self, "skip_to", whole_number("skip_to", self.skip_to, 0))
        if not isinstance(self.replay, bool):
            raise InputError(f"replay must be true or false, not {self.replay!r}")
        check_topic("topic", self.topic)
        check_topic("dead_letter_topic", self.dead_letter_topic)
        if self.top_topic is not None:
            check_topic("top_topic", self.top_topic)
        if len(set(self.topics)) < len(self.topics):
            raise InputError("topic, dead_letter_topic and top_topic must be three different topics")

    @property
    def topics(self) -> list[str]:
        return [topic for topic in (self.topic, self.dead_letter_topic, self.top_topic) if topic is not None]

    def sink_url(self) -> str:
        """The sink's URL with its password from the environment. Never log it."""
        from sqlalchemy import make_url

        if self.sink_password_env is None:
            return self.sink
        url = make_url(self.sink).set(password=secret(self.sink_password_env))
        return url.render_as_string(hide_password=False)

    def options_for(self, stored: Options | None) -> Options:
        """The options to run with. Settings that name no method go on with the sink's, if it has one."""
        return (
            self.options if self.names_method or not stored else replace(self.options, method=stored.method)
        )

    def to_mapping(self) -> dict[str, Any]:
        values: dict[str, Any] = {"version": VERSION, **asdict(self)}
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
