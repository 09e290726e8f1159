"""The difference between a graph and a newer version of it."""

from dataclasses import dataclass, field

from streambc.graph.updates import Label

Ends = tuple[Label, Label]


@dataclass(frozen=True)
class Difference:
    """What came and went when a graph was made equal to another. It is false if nothing did."""

    added_vertices: list[Label] = field(default_factory=list)
    removed_vertices: list[Label] = field(default_factory=list)
    added_edges: list[Ends] = field(default_factory=list)
    removed_edges: list[Ends] = field(default_factory=list)
    reweighted_edges: dict[Ends, tuple[float, float]] = field(default_factory=dict)
    added_keys: dict[str, Ends] = field(default_factory=dict)
    removed_keys: dict[str, Ends] = field(default_factory=dict)
    moved_keys: dict[str, tuple[Ends, Ends]] = field(default_factory=dict)
