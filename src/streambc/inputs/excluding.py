"""A stream of which some ranges of times are left out."""

from collections.abc import Iterator, Sequence

import numpy as np

from streambc.display import counted
from streambc.formats.exclusions import Exclusions
from streambc.formats.options import ReadPass
from streambc.graph.blocks import Block, Part, in_epoch_seconds
from streambc.inputs.reader import Reader, StreamFile


class ExcludingFile(StreamFile):
    """A StreamFile without the updates whose times lie in `ranges`.

    Like filtered rows, they do not count towards the position. `left_out` counts those of the latest pass.
    """

    def __init__(self, reader: Reader, path: str, may_grow: bool, ranges: Sequence[str]) -> None:
        super().__init__(reader, path, may_grow)
        self._in_seconds = reader.span is None or reader.span.in_seconds
        self._exclusions, self.left_out = Exclusions(ranges, self._in_seconds), 0

    def read(self, reading: ReadPass) -> Iterator[Part]:
        if not self._exclusions:
            return super().read(reading)
        reading.time_matters = True  # or an update whose time cannot be read would pass for one without
        return self._kept(super().read(reading), reading)

    def _kept(self, parts: Iterator[Part], reading: ReadPass) -> Iterator[Part]:
        self.left_out = 0
        for part in parts:
            times = part.times if isinstance(part, Block) else np.array([part.time], float)
            is_out = self._exclusions.has_time(in_epoch_seconds(times) if self._in_seconds else times)
            self.left_out += (count := int(is_out.sum()))
            if count and self.is_live:  # which may never end
                reading.say("it has times that a rebuild excluded, and those updates are left out")
            if count < len(times):
                yield part[~is_out] if count and isinstance(part, Block) else part
        if self.left_out:
            reading.say(f"left out {counted(self.left_out, 'update')} with excluded times")
