"""Telling the user why a job waits for the compiler, and whether later jobs will be spared that."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator
from pathlib import Path

from streambc.clock import CLOCK
from streambc.kernels.jit import cache_files

log = logging.getLogger("streambc")

_ONE_WAIT = 10.0  # seconds; a kernel that follows another this closely needs no notice of its own


class CompileNotices:
    """Says once for each wait that kernels are being compiled, and says if they could not be kept."""

    def __init__(self) -> None:
        self._say: Callable[[str], None] = log.warning
        self._quiet_until, self._has_promised = -math.inf, False

    @contextlib.contextmanager
    def given_to(self, say: Callable[[str], None]) -> Iterator[None]:
        """Within the block, start afresh and tell `say` in place of the log, from whichever thread."""
        before, self._say, self._quiet_until = self._say, say, -math.inf
        try:
            yield
        finally:
            self._say = before

    def compiling(self) -> None:
        quiet_until, self._quiet_until = self._quiet_until, CLOCK.date() + _ONE_WAIT
        if CLOCK.date() < quiet_until:
            return
        usual, directory = cache_files.usual_directory(), cache_files.writable_directory()
        self._has_promised = directory is not None
        opening = "compiling kernels, which can take a minute"
        if directory is None:
            self._say(f"{opening}, as every run will while {usual} cannot be used: {cache_files.WAY_OUT}")
            return
        place = f"{directory}" if directory == usual else f"{directory}, since {usual} cannot be used"
        self._say(
            f"{opening}. They are kept for later runs ({place}). Another option or kind of graph may need "
            "a few more; `streambc compile` does them all"
        )

    def compiled(self, name: str, kept_in: Path | None) -> None:
        self._quiet_until = CLOCK.date() + _ONE_WAIT
        outcome = f"kept it in {kept_in}" if kept_in else "could not keep it"
        log.info("compiled the kernel %s, and %s", name, outcome)
        if self._has_promised and not kept_in:
            self._has_promised = False
            self._say(
                "some kernels could not be cached after all, so the next run compiles them again: "
                + cache_files.WAY_OUT
            )


NOTICES = CompileNotices()
