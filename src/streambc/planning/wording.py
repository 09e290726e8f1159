"""The advice in words, the same on the dashboard and in `streambc plan`."""

from streambc.display import counted
from streambc.graph.options import ON_DEMAND
from streambc.planning.model import Costs


def figure(value: float) -> str:
    """About three digits, and never an exponent in everyday ranges."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.3g}"


def duration(seconds: float) -> str:
    return f"{figure(seconds * 1000)} ms" if seconds < 0.9995 else f"{figure(seconds)} s"


def pace(rate: float) -> str:
    return f"{figure(rate)} {'update' if figure(rate) == '1' else 'updates'} a second"


def verdict(costs: Costs, rate: float, needed: int | None, method: str | None) -> str:
    if needed is None:
        return (
            f"No number of partitions keeps up with {pace(rate)} one by one: an update has "
            f"{duration(1 / rate)}, and {duration(costs.floor)} of its work cannot be divided."
        )
    how = ", which deal out waiting updates among them" if method == ON_DEMAND and needed > 1 else ""
    return f"Keeping up with {pace(rate)} takes {counted(needed, 'partition')}{how}."
