"""A plan as text."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from streambc.display import counted, text_table
from streambc.graph.options import ON_DEMAND, PAIRS
from streambc.planning.model import TIGHT_LOAD
from streambc.planning.wording import duration, figure
from streambc.store.capacity import readable_size

_WIDTH = 100
_FEW_MISSED = 0.01


def percent(fraction: float) -> str:
    return "<0.1%" if 0 < fraction < 0.001 else f"{fraction:,.{1 if fraction < 1 else 0}%}"


def _cells(row: dict[str, Any], ties: bool, marked: bool) -> dict[str, str]:
    cells = {
        "method": "*" * marked + row["method"],
        "p": f"{row['partitions']:,}",
        "basis": row["basis"],
        "update": duration(row["update_seconds"]),
        "updates/s": figure(1 / row["backlog_update_seconds"]),
        "load": percent(row["load"]),
    }
    if "missed" in row:
        cells["missed"] = percent(row["missed"])
        cells["mean delay"] = duration(row["mean_delay_seconds"]) if row["missed"] else "-"
    if ties:
        cells["with ties"] = percent(row["missed_with_ties"])
    cells["disk each"] = readable_size(row["bd_bytes_each"])
    cells["memory each"] = readable_size(row["memory_bytes_each"])
    return cells


def _advice(plan: dict[str, Any]) -> Iterator[str]:
    yield plan["text"]
    chosen = next((row for row in plan["rows"] if row["partitions"] == plan["partitions_needed"]), None)
    if chosen is None:
        yield f"That is with the {plan['method']} method."
        yield (
            "Under a backlog, updates are batched and recomputed where that is cheaper, so scores stay exact "
            "but come later. A smaller graph (--window) or a faster core lowers the cost."
        )
        return
    why = ", which auto takes there" if plan["auto"] else ""
    yield f"That is {chosen['basis']}, with the {plan['method']} method{why}."
    disk = f"{readable_size(chosen['bd_bytes_each'])} of disk and " if chosen["bd_bytes_each"] else ""
    yield f"Each needs {disk}{readable_size(chosen['memory_bytes_each'])} of working memory."
    if chosen["load"] > TIGHT_LOAD:
        yield f"A load of {chosen['load']:.0%} leaves little room for bursts or growth."
    if plan["timestamped"] and chosen["missed"] >= _FEW_MISSED:
        calm = next((row for row in plan["rows"] if row["missed"] < _FEW_MISSED), None)
        yield (
            f"Under 1% of updates are missed at p={calm['partitions']} ({calm['basis']})."
            if calm
            else "Every p listed misses 1% of the updates or more."
        )


def _notes(plan: dict[str, Any], ties: bool, has_cutoff: bool) -> Iterator[str]:
    if plan["auto"]:
        yield "*: the method that auto takes with that many partitions, on this machine."
    if plan["auto"] and PAIRS not in plan["methods"]:
        size = readable_size(plan["pairs_bd_bytes"])
        yield f"pairs was not timed: its betweenness data (BD) would take {size}, " + (
            "and auto never takes it with a cutoff. To plan it all the same, pass --method pairs."
            if has_cutoff
            else "too much of the memory here. To plan it for several hosts, pass --method pairs."
        )
    if ON_DEMAND in plan["methods"]:
        yield "on-demand: update is one by itself; updates/s and load are for a backlog, which is dealt out."
    yield "measured: each real partition was timed by itself, as if it had a core of its own."
    if bases := sorted({row["timed_at"] for row in plan["rows"] if row["basis"] == "modelled"}):
        yield (
            f"modelled: scaled from p={', '.join(map(str, bases))} as divided/p + repeated + merge, "
            "which is hopeful for a large p. Check a row with --measure."
        )
    if all(row["basis"] == "modelled" for row in plan["rows"]):
        yield "The whole graph does not fit on this machine, so one partition was timed and stands for each."
    if plan["timestamped"]:
        yield "missed: not done when a later update arrives, in a queue simulated from the stream's times."
    if ties:
        yield "with ties: an update is also missed if the next has the same time, which no speed can help."
    yield "Sizes are estimates. Memory leaves out the process itself, and page cache for what is on disk."


def as_text(plan: dict[str, Any], has_cutoff: bool = False) -> str:
    updates = counted(plan["updates"], "update")
    timed = (
        f"the last {updates}" if plan["timestamped"] else f"{updates} (random edges taken out and put back)"
    )
    costs = {name: duration(seconds) for name, seconds in plan["costs"].items()}
    update = "an update in a backlog" if plan["method"] == ON_DEMAND else "an update"
    summary = (
        f"Timed {timed} on {counted(plan['vertices'], 'vertex', 'vertices')} and "
        f"{counted(plan['edges'], 'edge')}. With {plan['method']} at p={plan['costs_timed_at']}, {update} "
        f"has {costs['shared']} of work divided among the partitions, {costs['repeated']} repeated by each, "
        f"and {costs['merge']} to merge."
    )
    rows = [row for each in plan["methods"].values() for row in each["rows"]]
    ties = any(row.get("missed_with_ties") != row.get("missed") for row in rows)
    notes = _notes(plan, ties, has_cutoff)
    cells = [_cells(row, ties, plan["auto"] and row in plan["rows"]) for row in rows]
    table = text_table([list(cells[0]), *(list(row.values()) for row in cells)])
    return laid_out(summary, table, _advice(plan), notes)


def laid_out(summary: str, table: str, advice: Iterable[str], notes: Iterable[str]) -> str:
    parts = [
        textwrap.fill(summary, _WIDTH),
        table,
        textwrap.fill(" ".join(advice), _WIDTH),
        "\n".join(textwrap.fill(note, _WIDTH, subsequent_indent="  ") for note in notes),
    ]
    return "\n\n".join(parts)
