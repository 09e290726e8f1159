"""How a message names an option: as a flag, as a keyword, or as a key of config.json.

A remedy calls `option`, and the front end through which the user came decides how that reads.
"""

import contextlib
import json
import shlex
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from streambc.display import printable

Spelling = Callable[[str, object], str]

# The options that say how a file is read, and those that give the scores their meaning.
READING = (
    "format", "columns", "fields", "delimiter", "header", "encoding", "ids", "skip_bad_lines", "sheet",
    "time_format", "decimal", "labels", "missing", "comments", "two_mode", "one_header",
)  # fmt: skip
SCORING = (
    "directed", "window", "method", "samples", "seed", "cutoff", "weight", "reciprocal", "resolution",
    "min_weight", "default_weight", "sample_pairs", "repeats", "min_repeats", "step", "edge_key", "where",
    "timezone", "sources", "targets",
)  # fmt: skip
OF_RECORDS = ("fields", "record_timestamps", "max_time_jump")  # those that say how a topic is read
# The flag --registry-username is the key `username` under `schema_registry`, and so on.
REGISTRY_PREFIX = "registry_"
_LONGEST_VALUE = 200


def as_flag(name: str, value: object) -> str:
    flag = name.replace("_", "-")
    if value is False or (name, value) == ("missing", ""):
        return f"--no-{flag}"
    return f"--{flag}" if value is None or value is True else f"--{flag} {shlex.quote(str(value))}"


def as_keyword(name: str, value: object) -> str:
    shown = _literal(value) if isinstance(value, str) else value
    if name in READING:
        return f'read["{name}"]' if value is None else f'read={{"{name}": {shown}}}'
    return f"{name}=" if value is None else f"{name}={shown}"


def as_graph_setting(name: str, value: object) -> str:
    """For the topology's initial graph, which has `fields` of its own."""
    if name.startswith(REGISTRY_PREFIX):
        name = f"schema_registry.{name.removeprefix(REGISTRY_PREFIX)}"
    section = "read." if name in READING else "options." if name in SCORING else ""
    return section + name if value is None else f"{section}{name}: {_literal(value)}"


def as_setting(name: str, value: object) -> str:
    return as_graph_setting(name, value).removeprefix("read." if name == "fields" else "")


def _literal(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=as_keyword)


def option(name: str, value: object = None) -> str:
    """The option, or the option with this value, as the user would write it."""
    return printable(_spelling.get()(name, value[:_LONGEST_VALUE] if isinstance(value, str) else value))


@contextlib.contextmanager
def spelled(spelling: Spelling) -> Iterator[None]:
    """Spell options in this way. A thread that the block starts must run in a copy of its context."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
