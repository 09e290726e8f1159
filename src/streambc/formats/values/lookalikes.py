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


def new_lookalikes(earlier: Collection[Label], now: Iterable[Label]) -> tuple[str, str] | None:
    """A label that a graph had earlier, and a new one that looks like it."""
    added = set(now).difference(earlier) if earlier else ()
    new = {folded(label): label for label in sorted(texts_among(added))}
    pairs = ((old, new[form]) for old in texts_among(earlier if new else ()) if (form := folded(old)) in new)
    return next(pairs, None)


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
        self._plain: set[str] = set()  # the labels that are their own folded form, as most are
        self._others: dict[str, str] = {}  # by that form

    def note(self, label: str) -> None:
        if self._is_done:
            return
        self._make_room()
        if (form := folded(label)) == label:
            self._plain.add(label)
            other = self._others.get(form, label)
        else:
            other = form if form in self._plain else self._others.setdefault(form, label)
        if other != label:
            self._reading.say(lookalike_notice(other, label), "lookalikes")
            self._is_done = True

    def pass_at_once(self, labels: Collection[str]) -> bool:
        """Note distinct labels, much faster. False if they hold a pair, and must be noted one by one."""
        if self._is_done:
            return True
        self._make_room()
        plain, others = labels, {}
        if (forms := folded(text := "\0".join(labels))) != text:
            others = dict(zip(forms.split("\0"), labels, strict=False))
            if len(others) < len(labels):
                return False
            plain = [others.pop(form) for form in others.keys() & labels]
        again = others.keys() & self._others.keys()
        if any(others[form] != self._others[form] for form in again):
            return False
        if not (self._plain.isdisjoint(others) and self._others.keys().isdisjoint(plain)):
            return False
        self._plain.update(plain)
        self._others |= others
        return True

    def _make_room(self) -> None:
        if len(self._plain) + len(self._others) > _LABELS_REMEMBERED:
            self._plain.clear()
            self._others.clear()
