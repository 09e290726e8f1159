"""Which method the partitions use, and what `auto` stands for."""

from collections.abc import Callable

from streambc.engine.policy.footprint import bd_bytes
from streambc.graph.options import ON_DEMAND, PAIRS, Options

# Partitions that hold rows each repeat a sixth of every update, and those that hold none repeat next to
# nothing. Past this many, that outweighs what stored rows save. See docs/reference/performance.md.
_MOST_PARTITIONS_FOR_PAIRS = 2
# Of the memory. They lie apart, so that a graph at the limit does not flap.
_NEW_BD_FRACTION, _KEPT_BD_FRACTION = 0.4, 0.6


def choose_method(
    options: Options, vertices: int, edges: int, partitions: int, memory: float, current: str | None = None
) -> str:
    """The method for a graph of this size: `pairs` where its BD fits in memory and is the faster.

    `memory` is the bytes free for the BD of all partitions, with what it already takes. `current` is the
    method in use. A method that `options` fix is obeyed.
    """
    if options.fixed_method:
        return options.fixed_method
    if options.cutoff is not None:  # an update stays in its neighbourhood, and BD would not
        return ON_DEMAND
    # A sample has few rows, and all of them would have to be searched for most updates.
    faster = partitions <= _MOST_PARTITIONS_FOR_PAIRS or options.gives_estimates(vertices)
    needed = partitions * bd_bytes(options, vertices, partitions, PAIRS)
    fits = needed <= memory * (_KEPT_BD_FRACTION if current == PAIRS else _NEW_BD_FRACTION)
    return PAIRS if faster and fits else ON_DEMAND


class MethodPolicy:
    """Decides, in both runtimes, which method the partitions use for a batch.

    `chosen` is the method for updates. Under `auto` its BD is built only when a batch needs it.
    Set `ran_out` once BD has not fitted after all: the next estimate would lead to the same failure.
    """

    def __init__(
        self, options: Options, partitions: int, notice: Callable[[str], None] = lambda text: None
    ) -> None:
        self._options, self._partitions, self._notice = options, partitions, notice
        self.chosen, self.ran_out = options.fixed_method or ON_DEMAND, False

    def choose(self, vertices: int, edges: int, memory: float, has_bd: bool) -> None:
        """Choose for a graph of this size, and tell the user if that means giving up BD."""
        before, memory = self.chosen, 0 if self.ran_out else memory
        self.chosen = choose_method(self._options, vertices, edges, self._partitions, memory, before)
        had_bd = has_bd or (self.ran_out and before == PAIRS)
        if had_bd and self.chosen == ON_DEMAND and not self._options.fixed_method:
            self._notice(
                f"the betweenness data (BD) of {vertices:,} vertices no longer fits, so the method is now "
                "on-demand, which needs none. The scores stay exact"
            )

    def for_batch(self, in_use: str, without_bd: bool = False, needs_bd: bool = False) -> str:
        """The method for the next batch, after one that used `in_use`. A recomputation goes `without_bd`."""
        if self._options.fixed_method:
            return self.chosen
        if without_bd or self.chosen == ON_DEMAND:
            return ON_DEMAND
        return self.chosen if needs_bd else in_use
