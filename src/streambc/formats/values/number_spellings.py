"""Settling whether `7` and `7.0` in one input are one vertex."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from streambc.display import quoted
from streambc.formats.options import ReadPass
from streambc.formats.values.labels import WHOLE_FLOAT, as_whole_number
from streambc.graph.blocks import Block, Part
from streambc.graph.updates import Label
from streambc.spelling import option

_RECENT_LABELS, _FLOATS_REMEMBERED, _NUMBERS_REMEMBERED = 50_000, 100_000, 1_000_000


class NumberSpellings:
    """Refuses an input that spells one whole number in two ways, unless `--labels` says what is meant.

    Recent labels are held as they are, and earlier whole numbers by their hashes, in an eighth of the memory.
    """

    def __init__(self, reading: ReadPass) -> None:
        self._reading = reading
        self._seen: set[object] = {None}
        self._numbers = np.empty(0, np.int64)
        self._floats: dict[str, str] = {}

    def check(self, label: str, line: int) -> None:
        self._make_room()
        self._seen.add(label)
        number = as_whole_number(label)
        other = self._floats.get(number) or (number if number != label and self._has_seen(number) else label)
        if other != label:
            raise self._reading.error(
                f"the labels {quoted(other)} and {quoted(label)} are one number written in two ways, as "
                f"when a column of ids is saved as floats: pass {option('labels', 'numbers')} to make them "
                f"one vertex, or {option('labels', 'text')} to keep them apart",
                line,
            )
        if number != label:
            self._floats[number] = label

    def checked(self, parts: Iterable[Part]) -> Iterator[Part]:
        seen, reading = self._seen, self._reading
        for part in parts:
            if isinstance(part, Block):
                yield from self._checked_block(part)
                continue
            if part[1] not in seen:
                self.check(str(part[1]), reading.line)
            if part[2] not in seen:
                self.check(str(part[2]), reading.line)
            yield part

    def _checked_block(self, block: Block) -> Iterator[Part]:
        """Only where a float is involved can a new label be refused, and then its line must be found."""
        self._make_room()
        is_known = len(block.labels) <= 2 * len(block) and self._seen.issuperset(block.labels)
        new = [] if is_known else [str(label) for label in set(block.compacted().labels) - self._seen]
        if self._floats.keys().isdisjoint(new) and not any(map(WHOLE_FLOAT.fullmatch, new)):
            self._seen.update(new)
            yield block
            return
        for line, update in zip(self._reading.block_lines, block, strict=True):
            self._reading.line = int(line)
            yield from self.checked([update])

    def _has_seen(self, number: str) -> bool:
        place = self._numbers.searchsorted(hash(number))
        return number in self._seen or hash(number) in self._numbers[place : place + 1]

    def _make_room(self) -> None:
        if len(self._seen) > _RECENT_LABELS:
            hashes = np.sort([hash(each) for each in map(str, self._seen) if each.lstrip("-").isdigit()])
            kept = self._numbers[: 0 if len(self._numbers) > _NUMBERS_REMEMBERED else None]
            hashes = hashes[kept.searchsorted(hashes) == kept.searchsorted(hashes, "right")]
            self._numbers = np.insert(kept, kept.searchsorted(hashes), hashes)
            self._seen.intersection_update([None])
            if len(self._floats) > _FLOATS_REMEMBERED:
                self._floats.clear()


def with_settled_labels(parts: Iterable[Part], reading: ReadPass) -> Iterable[Part]:
    """The updates with their labels as `--labels` has them."""
    if reading.options.labels is None:
        return NumberSpellings(reading).checked(parts)
    return parts if reading.options.labels == "text" else map(_with_whole_numbers, parts)


def _with_whole_numbers(part: Part) -> Part:
    if isinstance(part, Block):
        places: dict[Label, int] = {}
        block = part.compacted()
        block = block.relabelled(places, map(as_whole_number, map(str, block.labels)))
        return replace(block, labels=list(places))
    source, target = (end and as_whole_number(str(end)) for end in (part.source, part.target))
    return part._replace(source=source, target=target)
