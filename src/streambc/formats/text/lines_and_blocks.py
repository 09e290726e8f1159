"""Reading an input as blocks of columns where its lines are plain, and line by line where they are odd."""

from collections.abc import Callable, Iterator

import numpy as np

from streambc.formats.options import Line, ReadPass
from streambc.formats.text.input_text import Chunk, InputText
from streambc.graph import blocks
from streambc.graph.blocks import Block, long_runs

# The lines of a shorter input are read before a library for blocks has loaded.
LINES_WITHOUT_BLOCKS = 10_000

# A block with a row for each line, and which lines mean just that row. Under a filter, a third entry says
# which lines it surely leaves out.
Decoded = tuple[Block, np.ndarray] | tuple[Block, np.ndarray, np.ndarray]
Decode = Callable[[Chunk], Decoded | None]


class LinesAndBlocks:
    """An input's lines, except that long runs of those that `decode` can read come as blocks.

    A block's rows are from the lines in `reading.block_lines`. While `wants_lines` is set, no block comes.
    """

    def __init__(self, file: InputText, reading: ReadPass, decode: Decode | None) -> None:
        self._file, self._reading, self._decode = file, reading, decode
        self.wants_lines = False

    def __iter__(self) -> Iterator[Line | Block]:
        for chunk in self._file.chunks():
            pays = chunk.count >= blocks.FEW_ROWS and chunk.first + chunk.count > LINES_WITHOUT_BLOCKS
            decoded = self._decode(chunk) if self._decode and pays and chunk.first > 1 else None
            yield from self._parts(chunk, *decoded) if decoded else chunk.lines(0, chunk.count)

    def _parts(
        self, chunk: Chunk, block: Block, is_plain: np.ndarray, is_out: np.ndarray | None = None
    ) -> Iterator[Line | Block]:
        done = 0
        for start, stop in long_runs(is_plain if is_out is None else is_plain | is_out):
            yield from chunk.lines(done, start)
            while self.wants_lines and start < stop:
                yield from chunk.lines(start, start := start + 1)
            rows = np.arange(start, stop) if is_out is None else start + np.flatnonzero(~is_out[start:stop])
            self._reading.filtered += stop - start - len(rows)
            if len(rows):
                self._reading.block_lines = chunk.first + rows
                yield block[slice(start, stop) if is_out is None else rows]
            done = stop
        yield from chunk.lines(done, chunk.count)
