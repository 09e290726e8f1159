"""Settling whether two spellings in one input, such as `7` and `7.0`, are one vertex."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from streambc.display import quoted
from streambc.formats.options import FOLDED, TEXT, ReadOptions, ReadPass
from streambc.formats.values.labels import (
    WHOLE_FLOAT,
    as_whole_number,
    joins_labels,
    settled_label,
    settled_update,
)
from streambc.formats.values.lookalikes import Lookalikes
from streambc.graph.blocks import Block, Part
from streambc.graph.updates import Label
from streambc.spelling import option

_RECENT_LABELS, _FLOATS_REMEMBERED, _NUMBERS_REMEMBERED = 50_000, 100_000, 1_000_000


class NumberSpellings:
    """Refuses an input that spells one whole number in two ways, unless `--labels` says what is meant.

    Recent labels are held as they are, and earlier whole numbers by their hashes, in an eighth of the memory.
    Each new label is also shown to `Lookalikes`. If labels `are_names`, that is all, and none is refused.
    """

    def __init__(self, reading: ReadPass, are_names: bool = False) -> None:
        self._reading, self._are_names, self._lookalikes = reading, are_names, Lookalikes(reading)
        self._seen: set[object] = {None}
        self._numbers = np.empty(0, np.int64)
        self._floats: dict[str, str] = {}

    def check(self, label: str, line: int) -> None:
        self._make_room()
        self._seen.add(label)
        self._lookalikes.note(label)
        number = label if self._are_names else as_whole_number(label)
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
        """Only where a float or a lookalike is involved must a new label's row be found."""
        self._make_room()
        is_known = len(block.labels) <= 2 * len(block) and self._seen.issuperset(block.labels)
        new = [] if is_known else [str(label) for label in set(block.compacted().labels) - self._seen]
        text = "".join(new)  # which is searched far faster than each label is matched
        has_floats = any(mark in text for mark in ".,+") and any(map(WHOLE_FLOAT.fullmatch, new))
        has_floats |= not self._floats.keys().isdisjoint(new)
        if not has_floats and self._lookalikes.pass_at_once(new):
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


def with_settled_labels(parts: Iterable[Part], reading: ReadPass, are_names: bool = False) -> Iterable[Part]:
    """The updates with their labels as `--labels` has them. If they `are_names`, `7.0` is no spoiled `7`."""
    options = reading.options
    if joins_labels(options):
        parts = (_settled(part, options) for part in parts)
    return parts if options.labels in (TEXT, FOLDED) else NumberSpellings(reading, are_names).checked(parts)


def _settled(part: Part, options: ReadOptions) -> Part:
    if not isinstance(part, Block):
        return settled_update(part, options)
    if part.keys is not None and options.labels == FOLDED:
        return Block.of(settled_update(update, options) for update in part)
    places: dict[Label, int] = {}
    block = part.compacted()
    block = block.relabelled(places, (settled_label(label, options) for label in block.labels))
    return replace(block, labels=list(places))
