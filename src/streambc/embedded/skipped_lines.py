"""Keeping a state's Health told of the bad lines that a run skips."""

from collections.abc import Container, Iterator

from streambc.clock import CLOCK
from streambc.formats.options import ReadPass
from streambc.graph.blocks import Part, size_of
from streambc.inputs.reader import StreamFile
from streambc.store.health import LATEST_RECORDS, TEXT_KEPT, Health, with_latest

_ALL_RECORDS = (1 << LATEST_RECORDS) - 1


class SkippedLines:
    """The bad lines of one input. A run that resumes it meets the earlier ones again, and they count once."""

    def __init__(self, file: StreamFile, name: str, health: Health, resumable: Container[str]) -> None:
        self._file, self._name, self._health = file, name, health
        self._earlier = {each: count for each, count in health.skipped_by_input.items() if each in resumable}
        self._reported = self._met_before = 0
        # A bit for each of the latest records, set if it was skipped, and the pass's count of skips by then.
        # A pipe's thread replaces both at once.
        self._latest = 0, 0

    def resume(self, name: str | None) -> None:
        """The input begins with what an earlier run read under this name or, with None, is new after all."""
        self._met_before = 0 if name is None else self._earlier.get(name, 0)

    def following(self, parts: Iterator[Part]) -> Iterator[Part]:
        """Pass on a pipe's updates, and note where its bad lines fall among them."""
        for part in parts:
            if self._file.reading.skipped:
                bits, skipped = self._up_to_now(self._file.reading)
                self._latest = bits << min(size_of(part), LATEST_RECORDS) & _ALL_RECORDS, skipped
            yield part

    def _up_to_now(self, reading: ReadPass) -> tuple[int, int]:
        (bits, before), skipped = self._latest, reading.skipped
        new = min(skipped - before, LATEST_RECORDS)
        return (bits << new | (1 << new) - 1) & _ALL_RECORDS, skipped

    def report(self) -> bool:
        """Bring Health up to date. Returns whether that changed it."""
        reading, health = self._file.reading, self._health
        bits, skipped = self._up_to_now(reading)
        before = health.skipped, health.latest_skipped
        health.latest_skipped = bits.bit_count() if self._file.is_live else 0
        if (new := skipped - max(self._reported, self._met_before)) > 0:
            place = {"time": CLOCK.date(), "input": self._file.name[-TEXT_KEPT:], "unit": reading.unit}
            lines = [
                place | {"line": line, "reason": reason, "message": text}
                for line, reason, text in list(reading.latest_skips)[-new:]
            ]
            health.skipped, self._reported = health.skipped + new, skipped
            health.skipped_lines = with_latest(health.skipped_lines, lines)
        counts = self._earlier | {self._name: max(skipped, self._met_before)}
        health.skipped_by_input = {name: count for name, count in counts.items() if count}
        return before != (health.skipped, health.latest_skipped)
