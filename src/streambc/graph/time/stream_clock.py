"""The time that a stream has reached, and the rule that keeps a wrong timestamp from moving it."""

from typing import Any, NamedTuple, Self

import numpy as np

from streambc.graph.time.spans import Span
from streambc.graph.updates import Label

_YEAR = 365 * 86400


class JumpRule(NamedTuple):
    """A *jump* is a time more than `longest` ahead of another. It counts only once it is confirmed."""

    longest: float

    @classmethod
    def of(cls, span: Span) -> Self:
        """The rule of a stream that has this window, or this period."""
        return cls(max(10 * span.length, _YEAR) if span.in_seconds else max(1000 * span.length, 1e5))

    def is_jump(self, start: float | None, time: float) -> bool:
        return start is not None and time > start + self.longest


class StreamClock(NamedTuple):
    """How far the stream's time has got, guarded against wrong timestamps.

    `newest` is the latest time that is believed, and `confirmed` says that a second time has agreed with the
    first. `jump` is a time so far ahead that it counts as an outlier unless the next update is far ahead too.
    `jump_ends` is the vertex or edge that came with it or, where a ledger has that event, `jump_key` its key.
    """

    newest: float | None = None
    confirmed: bool = False
    jump: float | None = None
    jump_ends: tuple[Label, ...] = ()
    jump_key: str | None = None

    @classmethod
    def from_json(cls, stored: dict[str, Any], labels: list[Label]) -> Self:
        if not stored:
            return cls()
        ends = tuple(labels[x] for x in stored["leap_ends"])
        return cls(stored["newest"], stored["confirmed"], stored["leap"], ends, stored.get("leap_key"))

    def to_json(self, number: dict[Label, int]) -> dict[str, Any]:
        """The stored form, which names vertices by `number` and calls a jump a leap."""
        ends = [number[end] for end in self.jump_ends]
        stored = {"newest": self.newest, "confirmed": self.confirmed, "leap": self.jump, "leap_ends": ends}
        return stored | {"leap_key": self.jump_key} if self.jump_key else stored

    def after(self, time: float, rule: JumpRule) -> "StreamClock":
        """The clock once an update with this time has come. The caller fills in `jump_ends`."""
        newest, confirmed, jump, _, _ = self
        if newest is None or (not confirmed and rule.is_jump(time, newest)):
            # This is the stream's first time, or it is so far behind the first that the first was an outlier.
            return StreamClock(time)
        if jump is not None and (believed := self.believed_jump(time, rule)) is not None:
            newest = believed
        if rule.is_jump(newest, time):
            return StreamClock(newest, confirmed or jump is not None, time)
        return StreamClock(max(newest, time), True)

    def steady(self, times: np.ndarray, rule: JumpRule) -> np.ndarray:
        """What `newest` is after each of these times, for as long as nothing else about the clock changes.

        A time may be NaN, for none.
        """
        if not self.confirmed or self.jump is not None:
            return times[:0]
        newest = np.fmax.accumulate(np.concatenate([[self.newest], times]))
        jumps = times > newest[:-1] + rule.longest
        return newest[1 : 1 + jumps.argmax()] if jumps.any() else newest[1:]

    def believed_jump(self, time: float, rule: JumpRule) -> float | None:
        """With two jumps in a row the stream has really moved on. This is the time of the first of them."""
        if self.jump is None or not rule.is_jump(self.newest, time):
            return None
        return time if rule.is_jump(time, self.jump) else self.jump

    def moved_to(self, time: float) -> "StreamClock":
        """The clock at a time that the stream has surely passed."""
        if self.jump is not None and self.jump > time:
            return self._replace(newest=time, confirmed=True)
        return StreamClock(time, True)
