"""The rule by which `auto` chooses a method."""

from streambc.engine.policy.footprint import bd_bytes
from streambc.graph.options import AUTO, ON_DEMAND, PAIRS, Options

# Partitions that hold rows each repeat a sixth of every update, and those that hold none repeat next to
# nothing. Past this many, that outweighs what stored rows save. See docs/performance.md.
_MOST_PARTITIONS_FOR_PAIRS = 2
_NEW_BD_SHARE, _KEPT_BD_SHARE = 0.4, 0.6  # of the memory; apart, so that a graph at the limit does not flap


def choose_method(
    options: Options, vertices: int, edges: int, partitions: int, memory: float, current: str | None = None
) -> str:
    """The method for a graph of this size: `pairs` where its BD fits in memory and is the faster.

    `memory` is the bytes free for the BD of all partitions, with what it already takes. `current` is the
    method in use. Any method other than `auto` in `options` is obeyed.
    """
    if options.method != AUTO:
        return options.method
    if options.cutoff is not None:  # an update stays in its neighbourhood, and BD would not
        return ON_DEMAND
    # A sample has few rows, and all of them would have to be searched for most updates.
    faster = partitions <= _MOST_PARTITIONS_FOR_PAIRS or options.gives_estimates(vertices)
    needed = partitions * bd_bytes(options, vertices, partitions, PAIRS)
    fits = needed <= memory * (_KEPT_BD_SHARE if current == PAIRS else _NEW_BD_SHARE)
    return PAIRS if faster and fits else ON_DEMAND


def switch_notice(vertices: int) -> str:
    """What to tell the user when `auto` leaves `pairs`."""
    return (
        f"the betweenness data (BD) of {vertices:,} vertices no longer fits, so the method is now "
        "on-demand, which needs none. The scores stay exact"
    )
