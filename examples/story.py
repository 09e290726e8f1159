"""A stream with a story in it, for live.py: the characters of Les Misérables gain and lose ties.

They start out linked as in the novel (Knuth's data, which NetworkX ships). The plot is made up. Yesterday
Valjean went into hiding, and Javert, hunting him, became the centre of things until he came back. In the last
hour Eponine began to carry letters all over Paris. From now on, a new go-between appears every ten minutes.
All the while, friends of friends meet and part.
"""

import math
import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx

from streambc.graph.updates import Op, Update

MINUTE, HOUR = 60, 3600
BACKSTORY = 30 * HOUR
NOVEL = nx.les_miserables_graph()
GO_BETWEENS = ["Cosette", "Fantine", "Mabeuf", "Enjolras"]
TURN = 10 * MINUTE
CHANCE_MEETINGS = 12  # at any one time

Tie = frozenset[str]


class Scene(NamedTuple):
    """A character gains ties, or loses them if `ties` is negative. Times are seconds from the present.

    The ties change one by one over `pace` seconds from `start`, and change back likewise from `end`.
    """

    character: str
    ties: int
    start: float
    pace: float
    end: float = math.inf

    def changed_ties(self, time: float) -> set[Tie]:
        begun, ended = (min(1, max(0, (time - edge) / self.pace)) for edge in (self.start, self.end))
        known = set(NOVEL[self.character])
        if self.ties < 0:  # whoever has other friends, so that nobody is cut off
            others = sorted(name for name in known if NOVEL.degree(name) > 1)
        else:
            others = sorted(set(NOVEL) - known - {self.character})
        random.Random(self.character).shuffle(others)
        return {Tie((self.character, other)) for other in others[: round(abs(self.ties) * (begun - ended))]}


PLOT = [
    Scene("Valjean", -26, -27 * HOUR, 3 * HOUR, end=-13 * HOUR),
    Scene("Javert", 20, -26 * HOUR, 5 * HOUR, end=-12 * HOUR),
    Scene("Marius", 10, -6 * HOUR, 3 * HOUR),
    Scene("Eponine", 28, -50 * MINUTE, 40 * MINUTE, end=HOUR),
]


def plotted_ties(time: float) -> set[Tie]:
    """The ties that the plot has at `time`."""
    ties, turn = set(map(Tie, NOVEL.edges)), max(0, int(time // TURN))
    go_between = Scene(GO_BETWEENS[turn % len(GO_BETWEENS)], 24, turn * TURN, MINUTE, (turn + 0.8) * TURN)
    for scene in [*PLOT, go_between]:
        ties = ties | scene.changed_ties(time) if scene.ties > 0 else ties - scene.changed_ties(time)
    return ties


def story(edges: Iterable[tuple[str, str]], present: float, times: Iterable[float]) -> Iterator[Update]:
    """The updates that take a graph with these edges along the plot. All times are epoch seconds."""
    ties, chance = set(map(Tie, edges)), random.Random(0)
    minor = sorted(name for name in NOVEL if NOVEL.degree(name) < 15)
    meetings: list[Tie] = []
    for time in times:
        one = chance.choice(minor)
        other = chance.choice(sorted(set(NOVEL[chance.choice(sorted(NOVEL[one]))]) - {one}) or [one])
        meetings = [*meetings, Tie((one, other))][-CHANCE_MEETINGS:]
        wanted = plotted_ties(time - present) | {tie for tie in meetings if len(tie) == 2}
        for op, changed in (Op.ADD, wanted - ties), (Op.REMOVE, ties - wanted):
            yield from (Update(op, u, v, time) for u, v in sorted(map(sorted, changed)))
        ties = wanted


def backstory_times(present: float) -> Iterator[float]:
    return (present + seconds for seconds in range(-BACKSTORY, 0, 5 * MINUTE))
