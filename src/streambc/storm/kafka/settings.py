"""The settings that reach Kafka, and the checks that all settings share."""

import os
import re
from dataclasses import dataclass, field

from streambc.errors import InputError

SECURITY_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
OAUTHBEARER = "OAUTHBEARER"
SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", OAUTHBEARER)

_OAUTH_KEYS = ("sasl_token_url", "sasl_token_file", "sasl_scope", "sasl_extensions")
_TOKEN_URL = re.compile(r"(?:https://[^/@\s]+|http://(?:127\.0\.0\.1|localhost|\[::1\])(?::\d+)?)(?:/\S*)?")


def secret(variable: str | None) -> str | None:
    """The value of the environment variable that a setting names."""
    if variable is not None and not os.environ.get(variable):
        raise InputError(f"the environment variable {variable} is not set: it must hold a secret")
    return None if variable is None else os.environ[variable]


def check_topic(name: str, topic: object) -> None:
    if not isinstance(topic, str) or not re.fullmatch(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}", topic):
        raise InputError(f"{name} must be 1 to 249 letters, digits, '.', '_' or '-', not {topic!r}")


def check_variable(name: str, variable: object) -> None:
    # The value is not echoed: a mistaken one may be the secret itself.
    if variable is not None and not (
        isinstance(variable, str) and re.fullmatch(r"[A-Z_][A-Z0-9_]*", variable)
    ):
        raise InputError(f"{name} must be the name of an environment variable, in capitals, not the secret")


def check_path(name: str, path: object) -> None:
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
                check_variable(name, value)
            elif name.endswith("file"):
                check_path(name, value)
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
        if self.sasl_token_url is not None and not _TOKEN_URL.fullmatch(str(self.sasl_token_url)):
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
