"""What people call the columns of an edge table, and the keys of an edge in JSON."""

import re
from collections.abc import Sequence
from functools import lru_cache

ROLES = ("source", "target", "time", "op")

# Best first: a table with both `source` and `origin` means the first.
_ENDPOINTS = [
    ("source", "target"), ("source", "destination"), ("source", "dest"), ("source", "sink"),
    ("src", "dst"), ("src", "dest"), ("src", "tgt"), ("src", "trg"), ("src", "target"),
    ("from", "to"), ("sender", "receiver"), ("sender", "recipient"), ("origin", "destination"),
    ("origin", "dest"), ("follower", "followee"), ("follower", "followed"), ("caller", "callee"),
    ("citing", "cited"), ("startnode", "endnode"), ("startid", "endid"),
]  # fmt: skip
_SUFFIXES = ("", "id", "node", "nodeid", "vertex", "name", "label", "user", "userid", "ip", "address")
_TIMES = ("time", "timestamp", "ts", "datetime", "date", "unixtime", "epoch", "eventtime", "createdat", "t")
_TIME_WORD = re.compile(r"time|date|epoch|created|when|sent")
_OPERATIONS = ("op", "operation")
# These name an operation only where their values are operations.
MAYBE_OPERATIONS = ("action", "event", "change", "type")

_HEADING = re.compile(
    r"(?:source|target|from|to|src|dst|node|vertex|id|name|user|person|character|actor|author|gene|protein"
    r"|friend|parent|child|head|tail|start|end|ego|alter|account|airport|city|station|page|item|col|column"
    r"|employee|manager|subject|object|weight|time|timestamp|date)(?:id|name)?(?:[ab12]|one|two)?"
)


def plain(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold()


def sounds_like_heading(name: str) -> bool:
    return _HEADING.fullmatch(plain(name)) is not None


def sounds_like_time(name: str) -> bool:
    return _TIME_WORD.search(plain(name)) is not None


def roles_by_name(names: Sequence[str]) -> dict[str, int]:
    """The position of each role whose name is a known one. Endpoints are found as a pair or not at all."""
    position = {plain(name): index for index, name in reversed(list(enumerate(names)))}
    roles = {}
    pairs = ((first + suffix, second + suffix) for suffix in _SUFFIXES for first, second in _ENDPOINTS)
    for source, target in pairs:
        if source in position and target in position:
            roles = {"source": position[source], "target": position[target]}
            break
    for role, known in (("time", _TIMES), ("op", _OPERATIONS)):
        if found := [position[name] for name in known if name in position]:
            roles[role] = found[0]
    return roles


@lru_cache(maxsize=16)
def roles_by_key(keys: tuple[str, ...]) -> dict[str, str]:
    """The key of a JSON object that plays each role. The objects of a stream mostly share their keys."""
    roles = {role: keys[index] for role, index in roles_by_name(keys).items()}
    for key in keys:
        if plain(key) in ("source", "target", "vertex"):
            roles.setdefault(plain(key), key)
        elif plain(key) in MAYBE_OPERATIONS:
            roles.setdefault("maybe_op", key)
    return roles
