"""`where` for edges that come from Python with their attributes."""

import logging
from collections.abc import Mapping
from typing import Any, Self

from streambc.formats.graphs.selection import AskedAttributes
from streambc.formats.options import NoEdgesError, ReadOptions, ReadPass
from streambc.graph.options import Options
from streambc.inputs.values import cell_text

log = logging.getLogger("streambc")


class EdgeFilter:
    """The conditions of `where`, over the edges of one graph or batch."""

    def __init__(self, options: Options, name: str, unit: str) -> None:
        read = ReadOptions(where=options.where, timezone=options.timezone)
        self._reading = ReadPass(name, read, log.warning, on_account=log.info, unit=unit)
        self.selection = AskedAttributes(self._reading)

    @classmethod
    def of(cls, options: Options, name: str = "the graph", unit: str = "edge") -> Self | None:
        return cls(options, name, unit) if options.where else None

    def keeps(self, u: Any, v: Any, attributes: Mapping[Any, Any], may_lack: bool = False) -> bool:
        values = (*self.selection.pick(attributes), u, v)
        *cells, source, target = (None if value is None else cell_text(value) for value in values)
        return self.selection.keeps(cells, source, target, may_lack)

    def finish_graph(self) -> None:
        """Refuse a filter that names no attribute or keeps no edge, and else say what it left out."""
        if self.selection.unknown:
            raise self._reading.error(self.selection.unknown)
        if self._reading.no_match:
            raise NoEdgesError(f"{self._reading.name}: {self._reading.no_match}")
        self._reading.finish()

    def finish_batch(self) -> None:
        """Small batches often have no match, so only a name that no edge has is cause for a warning."""
        if not self._reading.no_match:
            self._reading.finish()
        elif self.selection.unknown:
            self._reading.say(self.selection.unknown)
        else:
            self._reading.tell(self._reading.no_match)
