"""One update as a line of text, such as `+ u v 1700000000`."""

import re
from collections.abc import Callable, Sequence

from streambc.display import counted, quoted
from streambc.errors import InputError
from streambc.formats.messages.field_paths import ENDS
from streambc.formats.messages.operations import VERTEX_OPS
from streambc.formats.text.fields import split_update_line
from streambc.formats.values.parsing import SIGNS, is_clock_reading, parse_label, parse_time, parse_weight
from streambc.graph.ledger.keys import key_text
from streambc.graph.updates import Op, Update
from streambc.graph.weights import Weighting
from streambc.spelling import option

LINE_FORMS = "'u v [time]', '+ u v [time]', '- u v [time]', '+ v' or '- v'"
_WEIGHTED_FORMS = "'u v weight [time]', '+ u v weight [time]', '- u v [time]', '+ v' or '- v'"
_NETWORKX_ATTRIBUTE = re.compile(r"""[{,]\s*['"](\w{1,100})['"]\s*:\s*['"]?([^\s,{}'"]+)""")

ReadTime = Callable[[str], float]


def update_from_line(
    line: str, weighting: Weighting | None, read_time: ReadTime = parse_time, key_names: Sequence[str] = ()
) -> Update:
    fields = split_update_line(line)
    if weighting and line.endswith("}"):
        attributes = dict(_NETWORKX_ATTRIBUTE.findall(line[line.rfind("{") :]))
        if weight := attributes.get(weighting.name, attributes.get("weight")):
            fields.append(f"weight={weight}")
    return update_from_fields(fields, weighting, read_time, key_names)


def update_from_fields(
    fields: Sequence[str],
    weighting: Weighting | None = None,
    read_time: ReadTime = parse_time,
    key_names: Sequence[str] = (),
) -> Update:
    """With `key_names`, an edge's key is written as `key=K`, and `- key=K [time]` removes that key."""
    if not key_names:
        return _without_key(fields, weighting, read_time)
    first = 1 if fields[0] == "-" else 2 + (fields[0] == "+")
    at = next((at for at in range(first, len(fields)) if fields[at].startswith("key=")), len(fields))
    key = key_text([fields[at].removeprefix("key=").strip()]) if at < len(fields) else None
    if key and at == 1:
        return _without_key(["-", "u", "v", *fields[2:]], weighting, read_time)._replace(
            source=None, target=None, key=key
        )
    update = _without_key([*fields[:at], *fields[at + 1 :]], weighting, read_time)
    if update.target is None and key:
        raise InputError("a key goes after both endpoints, or alone, as in '- key=K'")
    if key or update.op is not Op.ADD or update.source == update.target:
        return update._replace(key=key)
    if set(key_names).issubset(ENDS):
        return update._replace(key=key_text(getattr(update, name) for name in key_names))
    raise InputError(f"the edge has no key=K, and each needs its {option('edge_key')}")


def _without_key(fields: Sequence[str], weighting: Weighting | None, read_time: ReadTime) -> Update:
    op = SIGNS.get(fields[0])
    values = fields[1:] if op else fields
    if op and len(values) == 1:
        return Update(VERTEX_OPS[op], parse_label(values[0], "vertex"))
    parts = _name_parts(values[2:], op or Op.ADD, weighting) if len(values) > 2 else {}
    if len(values) < 2 or parts is None:
        forms = _WEIGHTED_FORMS if weighting else LINE_FORMS
        raise InputError(f"found {counted(len(fields), 'field')}, and an update is {forms}")
    source, target = parse_label(values[0], "source"), parse_label(values[1], "target")
    time = read_time(parts["time"]) if "time" in parts else None
    if weighting is None or op is Op.REMOVE:
        return Update(op or Op.ADD, source, target, time)
    return Update(Op.ADD, source, target, time, edge_weight(parts.get("weight"), weighting, source == target))


def edge_weight(text: str | None, weighting: Weighting, is_loop: bool) -> float | None:
    """A self loop is on no path, so it needs no weight. It keeps a valid one, for `--two-mode` to use."""
    try:
        return parse_weight(text, weighting)
    except InputError:
        if is_loop:
            return None
        raise


def _name_parts(fields: Sequence[str], op: Op, weighting: Weighting | None) -> dict[str, str] | None:
    """Which of the fields after the labels is the time, and which the weight. None if there are too many."""
    roles = {"time": "time", "weight": "weight"} | ({weighting.name: "weight"} if weighting else {})
    parts, bare = {}, []
    for field in fields:
        name, equals, value = field.partition("=")
        if equals and name in roles and roles[name] not in parts:
            parts[roles[name]] = value
        else:
            bare.append(field)
    if weighting and bare and "weight" not in parts:
        if not is_clock_reading(bare[0]) or "time" in parts:
            parts["weight"] = bare.pop(0)
        elif op is Op.ADD:
            raise InputError(
                f"{quoted(bare[0])} looks like a time, and stands where the weight belongs: write 'u v "
                "weight time', or put time= or weight= before it"
            )
    if bare and "time" not in parts:
        parts["time"] = bare.pop(0)
    return None if bare else parts
