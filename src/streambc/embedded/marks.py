"""The marks by which a state knows its inputs again. They are stored in its bookmarks.

An input is known by a digest of its updates, not of its bytes, so mending a bad line, compressing the file or
changing its line ends leaves it the same input.
"""

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

from streambc.graph.updates import Update

VERSION = 2  # version 1 has no `times` and no `open_line`


def text_digest(text: str) -> str:
    return hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=12).hexdigest()


class Prefix(NamedTuple):
    """The first `length` updates of an input. `times` is a digest of their times, if `digest` has none."""

    length: int
    digest: str
    times: str


class Fingerprint:
    """A running digest of updates. `trail` holds what it was after 1, 2, 4, 8, ... of them.

    Under a window the times are part of it. Otherwise they have their own, since not every run reads them.
    `noted` is its prefix after `note_at` updates.
    """

    def __init__(self, with_times: bool, note_at: int | None = None) -> None:
        self.count, self._with_times, self._note_at = 0, with_times, note_at
        self.trail: list[str] = []
        self.first_time: float | None = None
        self._hash, self._times = hashlib.blake2b(digest_size=12), hashlib.blake2b(digest_size=12)
        self.noted = self.prefix

    @property
    def prefix(self) -> Prefix:
        times = "" if self.first_time is None else self._times.hexdigest()
        return Prefix(self.count, self._hash.hexdigest(), times)

    def add(self, update: Update) -> Update:
        op, source, target, when, weight = update
        self._hash.update(f"{op!s}\0{source}\0{target or ''}\0{when if self._with_times else ''}\0".encode())
        if weight is not None:
            self._hash.update(f"{weight!r}\0".encode())
        if when is not None and not self._with_times:
            self._times.update(f"{when}\0".encode())
            self.first_time = when if self.first_time is None else self.first_time
        self.count += 1
        if self.count & (self.count - 1) == 0:
            self.trail.append(self._hash.hexdigest())
        if self.count == self._note_at:
            self.noted = self.prefix
        return update


class OpenLine(NamedTuple):
    """A last line that had no line end when it was applied, and so may have been only half written.

    `length` and `digest` are those of its text, and `before` is the Prefix of the updates before it.
    `undo` has the updates that take it back, if any can.
    """

    number: int
    length: int
    digest: str
    before: list[Any]
    undo: list[Any] | None

    def has_grown_into(self, text: str) -> bool:
        return len(text) > self.length and text_digest(text[: self.length]) == self.digest


@dataclass(frozen=True)
class Mark:
    """A stored note of how far one input has been applied.

    The first `count` updates of the input have this digest and these `times`, and all but `pending` of them
    are applied. Those from `sorted_from` on go in time order. `position` is the state's own when the mark was
    made.
    """

    name: str
    count: int
    digest: str
    trail: list[str]
    sorted_from: int
    pending: int
    finished: bool
    position: int
    times: str | None = None
    open_line: OpenLine | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "open_line", self.open_line and OpenLine(*self.open_line))
