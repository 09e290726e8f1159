"""Making an engine's graph equal to a given one."""

from typing import Any

from streambc.embedded.engine import Engine
from streambc.graph.difference import Difference
from streambc.inputs.reader import Reader


def sync(engine: Engine, reader: Reader, graph: Any, force: bool = False) -> Difference:
    """Apply the difference to `graph`, which is anything that `reader.graph` reads, as one batch."""
    raise NotImplementedError
