"""What people call the columns of an edge table, and the keys of an edge in JSON."""

import re
from collections.abc import Sequence

_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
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
_INTERVAL_WORD = re.compile(r"interval|spell|period|during|valid")
_OPERATIONS = ("op", "operation")
# These name an operation only where their values are operations.
MAYBE_OPERATIONS = ("action", "event", "change", "type")

_HEADING = re.compile(
    r"(?:source|target|from|to|src|dst|node|vertex|id|name|user|person|character|actor|author|gene|protein"
    r"|friend|parent|child|head|tail|start|end|ego|alter|account|airport|city|station|page|item|col|column"
    r"|employee|manager|subject|object|weight|time|timestamp|date)(?:id|name)?(?:[ab12]|one|two)?"
)
_LABELS = re.compile(
    r"(?:(?:source|target|origin|destination|node|vertex|station|stop|city|zone|user|osm)(?:s|id|name|label)?"
    r"|labels?|ids?|names?|vertices)"
)
_WEIGHTS = {
    "weight", "weights", "wt", "w", "length", "len", "distance", "dist", "km", "cost", "strength", "score",
    "rating", "value", "count", "amount", "frequency", "freq", "capacity", "volume", "similarity", "duration",
}  # fmt: skip
_PERIODS = {"year", "month", "week", "day", "hour", "minute", "sec", "step", "timestep", "frame", "tick"}
_CALENDAR_PERIOD = re.compile(r"(?:year|yr|quarter|qtr|month|period|yyyy|mm)+")
_ROW_ID = re.compile(
    r"(?:edge|link|row|record|event|line|arc)?(?:id|no|nr|num|number|index|key)|row|edge|link|fid"
)
# The words by which the names of an edge's two ends differ, as in `init_node` and `term_node`.
_OPPOSITES = {
    *_ENDPOINTS, ("a", "b"), ("0", "1"), ("1", "2"), ("i", "j"), ("u", "v"), ("o", "d"), ("one", "two"),
    ("first", "second"), ("left", "right"), ("init", "term"), ("tail", "head"), ("start", "end"),
}  # fmt: skip
_STARTS_AND_ENDS = {
    ("start", "end"), ("start", "stop"), ("start", "finish"), ("begin", "end"), ("started", "ended"),
    ("onset", "terminus"), ("from", "to"), ("from", "until"), ("since", "until"), ("added", "removed"),
    ("created", "deleted"), ("opened", "closed"),
}  # fmt: skip
_TIME_WORDS = {"time", "date", "timestamp", "datetime", "ts", "t", "at", "on", "valid", "effective", "utc"}
_TIME_WORDS |= _PERIODS
_RELATIONS = {"friend", "follower", "contact", "neighbor", "neighbour", "parent", "manager", "other", "next"}
_PEOPLE = {"user", "customer", "author", "actor", "person", "member", "student", "director", "patient"}
_THINGS = {
    "item", "movie", "film", "product", "book", "song", "track", "artist", "paper", "article", "group",
    "event", "course", "company", "board", "project", "page", "tag", "business", "venue", "club", "team",
}  # fmt: skip


def plain(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return (name if name.isalnum() else _NOT_ALPHANUMERIC.sub("", name)).casefold()


def sounds_like_heading(name: str) -> bool:
    return _HEADING.fullmatch(plain(name)) is not None


def names_labels(name: str) -> bool:
    """Whether the name is that of a column of labels, and unlikely to be a label."""
    return _LABELS.fullmatch(plain(name)) is not None


def sounds_like_time(name: str) -> bool:
    return _TIME_WORD.search(plain(name)) is not None


def names_intervals(name: str) -> bool:
    return sounds_like_time(name) or _INTERVAL_WORD.search(plain(name)) is not None


def words_of(name: str) -> list[str]:
    """`userId`, `user_id` and `USER ID` all have the words user and id."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)]


def sounds_like_weight(name: str) -> bool:
    return not _WEIGHTS.isdisjoint(words_of(name)) and "id" not in words_of(name)


def names_a_period(name: str) -> bool:
    return plain(name).removesuffix("s") in _PERIODS


def names_a_calendar_period(name: str) -> bool:
    return _CALENDAR_PERIOD.fullmatch(plain(name)) is not None


def names_a_row_id(name: str) -> bool:
    return _ROW_ID.fullmatch(plain(name)) is not None


def _difference(first: str, second: str) -> tuple[tuple[str, str], set[str]]:
    """The word in which two names differ, if there is just one, and the words that they share."""
    one, other = words_of(first), words_of(second)
    differing = [(a, b) for a, b in zip(one, other, strict=False) if a != b]
    return differing[0] if len(differing) == 1 and len(one) == len(other) else ("", ""), set(one) & set(other)


def are_twins(first: str, second: str) -> bool:
    """Whether two names are those of an edge's two ends, such as `gene1` and `gene2`.

    R and spreadsheets give names such as `V1` and `Column2` to any columns, so those say nothing.
    """
    (one, other), shared = _difference(first, second)
    if shared & {"v", "x", "col", "column", "field", "var", "unnamed"} or shared & (_TIME_WORDS | _WEIGHTS):
        return False
    is_bare = not shared and (one.isdigit() or one == "a")
    return not is_bare and ((one, other) in _OPPOSITES or (other, one) in _OPPOSITES)


def are_start_and_end(first: str, second: str) -> bool:
    """Whether two names are those of the times at which something starts and ends."""
    opposites, shared = _difference(first, second)
    if opposites in _STARTS_AND_ENDS:
        return shared <= _TIME_WORDS
    # The words may be run together, as in STARTDATE.
    return any(
        (plain(first), plain(second)) in ((start + word, end + word), (word + start, word + end))
        for start, end in _STARTS_AND_ENDS
        for word in ("time", "date", "t")
    )


def names_a_relation(name: str) -> bool:
    """Whether the name is of what one vertex is to another of its kind."""
    return not _RELATIONS.isdisjoint(words_of(name))


def name_two_kinds(first: str, second: str) -> bool:
    """Whether one name is of people and the other of things, as in `userId` and `movieId`."""
    stems = {plain(name).removesuffix("id") for name in (first, second)}
    return bool(stems & _PEOPLE and stems & _THINGS)


def other_ends(role: str, given: str, names: Sequence[str]) -> list[str]:
    """The names that could be of an edge's `role`, source or target, whose other end is called `given`.

    Those that make a known pair with it count, or else the role's own name, or else any known name.
    """
    side = ROLES.index(role)
    pairs = [(pair[side] + suffix, pair[1 - side] + suffix) for suffix in _SUFFIXES for pair in _ENDPOINTS]
    partners = {own for own, other in pairs if other == plain(given)}
    for wanted in partners, {role}, {own for own, _ in pairs}:
        if found := [name for name in names if plain(name) in wanted]:
            return found
    return []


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
