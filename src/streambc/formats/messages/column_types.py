"""Values that a connector writes in an encoding of its own: dates, decimals and MongoDB's types."""

import base64
import re
import uuid
from datetime import timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, Self

from streambc.display import quoted
from streambc.formats.messages.framing import parse_json, without_schema
from streambc.formats.values.names import words_of
from streambc.formats.values.parsing import NUMBER, is_time, parse_time
from streambc.graph.time.zones import EPOCH
from streambc.graph.updates import epoch_seconds

DAY = 86_400

_WHOLE = re.compile(r"-?[0-9]{1,20}")
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4}){0,100}[A-Za-z0-9+/]{2}(?:[A-Za-z0-9+/][A-Za-z0-9+/=]|==)")
_ISO_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}Z")
_ALL_DAYS = range(-719_162, 2_932_897)  # the years 1 to 9999
_RECENT_DAYS = range(3_652, 47_482)  # the years 1980 to 2099
_DAY_WORDS = {"date", "day", "dt", "on"}
_MOMENT_WORDS = {"at", "since", "until", "from", "created", "updated", "modified", "deleted", "removed"}
_PER_SECOND = {"Timestamp": 10**3, "MicroTimestamp": 10**6, "NanoTimestamp": 10**9}
_NO_MOMENTS = ("Time", "MicroTime", "NanoTime", "ZonedTime", "IsoTime", "MicroDuration", "Interval")
_TEMPORAL = ("io.debezium.time", "org.apache.kafka.connect.data")
_PLAIN_TYPES = ("$oid", "$numberInt", "$numberLong", "$numberDouble", "$numberDecimal", "$uuid", "$symbol")


class Temporal(str):
    """A column's value as it was written, with the epoch `seconds` that it stands for, if there are any.

    As a label, a weight or a time in the stream's own unit, it is the text that it always was. One that
    `lacks_zone` has its seconds as if it were in UTC. One that `shows_unit` is a right time as it is written.
    """

    seconds: float | None
    lacks_zone: bool
    shows_unit: bool

    def __new__(
        cls, text: str, seconds: float | None, lacks_zone: bool = True, shows_unit: bool = False
    ) -> Self:
        made = super().__new__(cls, text)
        made.seconds, made.lacks_zone, made.shows_unit = seconds, lacks_zone, shows_unit
        return made


def payload_of(text: str) -> tuple[Any, bool]:
    """What a JSON message holds, and whether a schema gave its values their types."""
    message = parse_json(text)
    if _has_schema(message):
        return typed(without_schema(message), message["schema"]), True
    return without_schema(message), False


def _has_schema(message: object) -> bool:
    """Whether the message is Kafka Connect's wrapper, with the types of its payload's fields."""
    if not isinstance(message, dict) or message.keys() != {"schema", "payload"}:
        return False
    return isinstance(message["schema"], dict) and bool(message["schema"].get("fields"))


def typed(value: Any, schema: object, depth: int = 16) -> Any:
    """A payload with its decimals decoded and its dates marked, as Kafka Connect's schema describes them."""
    if not isinstance(schema, dict) or not depth:
        return value
    if isinstance(value, list):
        return [typed(item, schema.get("items"), depth - 1) for item in value]
    if isinstance(value, dict) and isinstance(fields := schema.get("fields"), list):
        named = (each for each in fields if isinstance(each, dict) and isinstance(each.get("field"), str))
        schemas = {each["field"]: each for each in named}
        return {key: typed(inner, schemas.get(key), depth - 1) for key, inner in value.items()}
    package, _, name = str(schema.get("name")).rpartition(".")
    if not isinstance(value, str) or package not in _TEMPORAL:
        return value
    if name == "Decimal":
        parameters = schema.get("parameters")
        scale = parameters.get("scale") if isinstance(parameters, dict) else None
        # With the converter's decimal.format=NUMERIC it is a number already.
        return value if NUMBER.fullmatch(value) else _decimal(value, scale) or value
    return _temporal(value, name, is_debeziums=package == _TEMPORAL[0])


def guessed_date(key: str, value: Any) -> Any:
    """The value of a change event without a schema, marked as a date if it and its column's name say so."""
    if not isinstance(value, str) or isinstance(value, Temporal):
        return value
    if _ISO_DAY.fullmatch(value):
        return _temporal(value, "IsoDate")
    return _temporal(value, "Date") if _WHOLE.fullmatch(value) and int(value) in _days_under(key) else value


def as_iso(value: str | None) -> str | None:
    """A value as a user would write it: a marked date in ISO 8601, and any other as it is."""
    if not isinstance(value, Temporal) or value.seconds is None:
        return value
    moment = (EPOCH + timedelta(seconds=value.seconds)).isoformat()
    return moment.removesuffix("T00:00:00") if value.lacks_zone else f"{moment}Z"


def doubt_about_days(key: str, text: str | None, changed_at: float | None) -> str | None:
    """A warning if a time that is read as seconds would, as days, be within a year of its change."""
    if changed_at is None or text is None or isinstance(text, Temporal) or not _WHOLE.fullmatch(text):
        return None
    if int(text) not in _RECENT_DAYS or abs(int(text) - epoch_seconds(changed_at) / DAY) > 366:
        return None
    return (
        f"{quoted(key)} is read as seconds, but may be a DATE column's count of days: have the events carry "
        "their schema, or set the connector's time.precision.mode to isostring"
    )


def may_be_decimal(text: str) -> bool:
    """Whether the text may be the bytes of a decimal, whose scale only a schema would give."""
    return _BASE64.fullmatch(text) is not None and not NUMBER.fullmatch(text)


def unwrapped(value: dict[str, Any]) -> Any:
    """The text in an object of MongoDB's extended JSON, or of a decimal with its scale. Others stay."""
    if value.keys() == {"scale", "value"}:
        return _decimal(value["value"], value["scale"]) or value
    if value.keys() == {"$binary", "$type"}:
        return _binary(value["$binary"], value["$type"]) or value
    if len(value) != 1:
        return value
    ((kind, inner),) = value.items()
    if kind == "$date":
        inner = inner.get("$numberLong") if isinstance(inner, dict) else inner
        return _temporal(inner, "Timestamp") if isinstance(inner, str) else value
    if kind == "$timestamp" and isinstance(inner, dict) and isinstance(inner.get("t"), str):
        return inner["t"]
    if kind == "$binary" and isinstance(inner, dict):
        return _binary(inner.get("base64"), inner.get("subType")) or value
    return inner if kind in _PLAIN_TYPES and isinstance(inner, str) else value


def _temporal(text: str, name: str, is_debeziums: bool = False) -> str:
    """Debezium's own timestamps are those of columns without a zone."""
    if name in _NO_MOMENTS:
        return Temporal(text, None)
    if name == "IsoDate" and is_time(text.removesuffix("Z")):
        return Temporal(text, parse_time(text.removesuffix("Z")))
    if not _WHOLE.fullmatch(text):
        return text
    number = int(text)
    if name == "Date":
        return Temporal(text, float(number * DAY) if number in _ALL_DAYS else None)
    if name == "Year":
        return Temporal(text, parse_time(f"{number:04}-01-01") if 0 < number < 10_000 else None)
    if name not in _PER_SECOND:
        return text
    seconds = number / _PER_SECOND[name]
    if int(seconds // DAY) not in _ALL_DAYS:
        return Temporal(text, None)
    # From 1973 on, a time's size shows its unit.
    return Temporal(text, seconds, is_debeziums, shows_unit=abs(epoch_seconds(number) - seconds) < 1)


@lru_cache(maxsize=256)
def _days_under(key: str) -> range:
    words = set(words_of(key.rpartition(".")[2][:100]))
    return _ALL_DAYS if words & _DAY_WORDS else _RECENT_DAYS if words & _MOMENT_WORDS else range(0)


def _bytes(text: object) -> bytes | None:
    return base64.b64decode(text) if isinstance(text, str) and _BASE64.fullmatch(text) else None


def _decimal(text: object, scale: object) -> str | None:
    """The number whose digits are these bytes in two's complement, with `scale` of them after the point."""
    data = _bytes(text)
    if data is None or not isinstance(scale, str) or not re.fullmatch(r"-?[0-9]{1,4}", scale):
        return None
    return format(Decimal(f"{int.from_bytes(data, signed=True)}e{-int(scale)}"), "f")


def _binary(text: object, subtype: object) -> str | None:
    data = _bytes(text)
    if data is None:
        return None
    return str(uuid.UUID(bytes=data)) if subtype in ("4", "04") and len(data) == 16 else str(text)
