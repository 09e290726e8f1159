"""A choice of scores as text."""

from collections.abc import Iterator
from typing import Any

from streambc.display import counted, text_table
from streambc.planning.probe import LEADERS
from streambc.planning.profile import BY_SOURCES, EXACT
from streambc.planning.report import laid_out, percent
from streambc.planning.wording import duration, figure, pace
from streambc.store.capacity import readable_size

_POOR_ERROR = 0.2
_FEW_UPDATES = 50
_FITS = {None: "yes", "age": "no: too old", "memory": "no: memory", "rate": "no: rate"}


def _size(row: dict[str, Any]) -> int | None:
    size: int | None = row["samples"] or row["sample_pairs"]
    return size


def _named(row: dict[str, Any]) -> str:
    return "exact scores" if row["scores"] == EXACT else f"{_size(row):,} {row['scores']}"


def _cells(row: dict[str, Any]) -> dict[str, str]:
    def fraction(key: str) -> str:
        return "-" if row["scores"] == EXACT else "unknown" if row[key] is None else percent(row[key])

    return {
        "scores": row["scores"],
        "K": f"{_size(row):,}" if _size(row) else "-",
        "p": f"{row['partitions']:,}",
        "age": "grows" if row["age_seconds"] is None else duration(row["age_seconds"]),
        "first pass": duration(row["first_pass_seconds"]),
        "memory": readable_size(row["memory_bytes"]),
        "error": fraction("error"),
        "interval": fraction("interval_width"),
        "fits": _FITS[row["limit"]],
    }


def _advice(plan: dict[str, Any]) -> Iterator[str]:
    choice, exact = plan["choice"], next((row for row in plan["choices"] if row["scores"] == EXACT), None)
    if choice is None:
        yield _why_nothing_fits(plan)
    else:
        yield f"Use {_named(choice)} on {counted(choice['partitions'], 'partition')}."
        yield f"Expect scores up to about {duration(choice['age_seconds'])} old."
        if choice["error"]:
            yield f"About half of the leaders' scores will be off by less than {percent(choice['error'])}."
        if choice["error"] is None or choice["error"] > _POOR_ERROR:
            yield "So small a sample is only a rough guide: a larger one needs more time or more partitions."
    if exact and exact["limit"] == "age" and (count := plan["partitions_for_exact"]):
        yield f"Exact scores would take about {counted(count, 'partition')}, each with a core of its own."


def _why_nothing_fits(plan: dict[str, Any]) -> str:
    if plan["rate"] >= plan["most_rate"]:
        return (
            f"Nothing fits: one thread reads and folds the input, at about {pace(plan['most_rate'])} here. "
            "No sample and no number of partitions raises that."
        )
    if late := [row for row in plan["choices"] if row["limit"] == "age"]:
        row = min(late, key=lambda row: row["age_seconds"])
        return (
            f"Nothing fits: the nearest is {duration(row['age_seconds'])}, with {_named(row)}. "
            "Allow a greater --age, or more partitions with -p."
        )
    return "Nothing fits in the memory that is free here: use a larger machine, or a shorter --window."


def _notes(plan: dict[str, Any]) -> Iterator[str]:
    rows = {row["scores"]: row for row in plan["choices"]}
    yield "age: two batches, and the gathering of one, with a core for each partition. Commits add to it."
    if rows.keys() != {EXACT}:
        yield (
            f"error, interval: the median error of the {LEADERS} leading vertices, and the median width of "
            "their 95% intervals, as fractions of their scores."
        )
    if BY_SOURCES in rows:
        yield "The intervals of sampled sources are cautious. Their error was found by comparing seeds."
    if (
        (exact := rows.get(EXACT))
        and exact["fits"]
        and (timed := exact["largest_timed_batch"]) < _FEW_UPDATES
    ):
        yield f"Exact scores were timed on only {counted(timed, 'update')}, and a rare one can cost far more."


def choice_as_text(plan: dict[str, Any]) -> str:
    wanted = f", and scores at most {duration(plan['age_seconds'])} old" if plan["age_seconds"] else ""
    summary = (
        f"For {pace(plan['rate'])}{wanted}, from short trials on "
        f"{counted(plan['vertices'], 'vertex', 'vertices')} and {counted(plan['edges'], 'edge')}. "
        f"The input can be read at about {figure(plan['most_rate'])} a second."
    )
    cells = [_cells(row) for row in plan["choices"]]
    table = text_table([list(cells[0]), *(list(row.values()) for row in cells)], left=0)
    text = laid_out(summary, table, _advice(plan), _notes(plan))
    return f"{text}\n\n{plan['command']}" if plan["command"] else text
