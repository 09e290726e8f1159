"""Noticing labels that differ only in letter case, character width or a final full stop."""

from collections.abc import Collection, Iterable

from streambc.display import quoted
from streambc.formats.options import FOLDED, TEXT, ReadPass
from streambc.formats.values.labels import folded
from streambc.graph.updates import Label
from streambc.spelling import option

_LABELS_REMEMBERED = 100_000


def texts_among(labels: Iterable[Label]) -> list[str]:
    return [label for label in labels if isinstance(label, str) and "\0" not in label]


def _by_folded_form(labels: Collection[str]) -> dict[str, str]:
    """Of several labels with one form, the last."""
    return dict(zip(folded("\0".join(labels)).split("\0"), labels, strict=False))


def new_lookalikes(earlier: Collection[Label], now: Iterable[Label]) -> tuple[str, str] | None:
    """A label that a graph had earlier, and a new one that looks like it."""
    new = _by_folded_form(texts_among(set(now).difference(earlier) if earlier else ()))
    old = _by_folded_form(texts_among(earlier if new else ()))
    return next(((old[form], new[form]) for form in sorted(new.keys() & old.keys())), None)


def lookalike_notice(one: str, other: str) -> str:
    return (
        f"labels such as {quoted(one)} and {quoted(other)} differ only in letter case, character width or a "
        f"final full stop, and are two vertices: {option('labels', FOLDED)} joins all such in a new graph, "
        f"and {option('labels', TEXT)} keeps them apart without this notice"
    )


class Lookalikes:
    """Gives one notice for an input, about the first such pair. Where ids are base64, there may be many."""

    def __init__(self, reading: ReadPass) -> None:
        self._reading, self._is_done = reading, reading.options.labels in (TEXT, FOLDED)
        self._spellings: dict[str, str] = {}

    def note(self, label: str) -> None:
        if self._is_done:
            return
        self._make_room()
        if (other := self._spellings.setdefault(folded(label), label)) != label:
            self._reading.say(lookalike_notice(other, label), "lookalikes")
            self._is_done = True

    def pass_at_once(self, labels: Collection[str]) -> bool:
        """Note distinct labels, much faster. False if they hold a pair, and must be noted one by one."""
        if self._is_done:
            return True
        self._make_room()
        spellings = _by_folded_form(labels)
        again = spellings.keys() & self._spellings.keys()
        if len(spellings) < len(labels) or any(spellings[form] != self._spellings[form] for form in again):
            return False
        self._spellings |= spellings
        return True

    def _make_room(self) -> None:
        if len(self._spellings) > _LABELS_REMEMBERED:
            self._spellings.clear()
