"""Keeping erased labels out of what a writer says of its input."""

from dataclasses import replace
from typing import Any

from streambc.graph.erased import ErasedLabels
from streambc.store.health import Health

WITHHELD = "a message is withheld, since it names an erased label"
_OUR_OWN_WORDS = {"method", "rebuild"}  # fields that quote no input


def without_erased(health: Health, erased: ErasedLabels) -> Health:
    """Health without the entries that mention an erased label. It is the same object if there are none.

    Counts stay. A problem or a warning is replaced by WITHHELD, so that it still shows that there is one.
    """

    def cleaned(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: each for key, each in value.items() if not erased.mentioned_in([key, each])}
        if isinstance(value, list):
            return [cleaned(each) if isinstance(each, str) else each for each in value if stays(each)]
        return WITHHELD if erased.mentioned_in(value) else value

    def stays(entry: Any) -> bool:
        return isinstance(entry, str) or not erased.mentioned_in(entry)

    if not erased:
        return health
    fields = {name: cleaned(value) for name, value in vars(health).items() if name not in _OUR_OWN_WORDS}
    changed = {name: value for name, value in fields.items() if value != getattr(health, name)}
    return replace(health, **changed) if changed else health
