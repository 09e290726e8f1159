"""Sources and targets in each form that users give them: a file, a mapping, a Series or a list of labels."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from streambc.display import printable
from streambc.errors import InputError
from streambc.formats.options import ReadOptions, ReadPass
from streambc.graph.demand import ALL, ROLES, Listed, checked_listed
from streambc.inputs.demand_file import read_demand_file
from streambc.spelling import option

log = logging.getLogger("streambc")


def asked_demand(
    given: Mapping[str, Any], read: ReadOptions, notice: Callable[[str], None] | None = None
) -> dict[str, Listed | str | None]:
    """`sources` and `targets` of `given`, read for `Options.resolve`. None and "all" stay as they are.

    Of `read`, which is about the graph, only what says how labels and numbers are written applies.
    """
    sources, targets = (given.get(name) for name in ROLES)
    first = _listed("sources", sources, read, notice)
    # A pipe or an iterator can be read only once.
    is_same = sources is targets or (
        isinstance(sources, str) and isinstance(targets, str) and sources == targets
    )
    return {"sources": first, "targets": first if is_same else _listed("targets", targets, read, notice)}


def _listed(
    name: str, given: Any, read: ReadOptions, notice: Callable[[str], None] | None
) -> Listed | str | None:
    if given is None or isinstance(given, Listed) or (isinstance(given, str) and given == ALL):
        return given
    if not isinstance(given, str | os.PathLike):
        return checked_listed(option(name), _rows(name, given))
    path = os.fsdecode(given)
    if path != "-" and not os.path.exists(path):
        raise InputError(
            f"{printable(path)}: there is no such file, and {option(name)} takes a file of labels, or {ALL}"
        )
    read = ReadOptions(
        encoding=read.encoding,
        decimal=read.decimal,
        labels=read.labels,
        missing=read.missing,
        comments=read.comments,
    )
    say, tell = (notice, notice) if notice else (log.warning, log.info)
    reading = ReadPass("standard input" if path == "-" else printable(path), read, say, on_account=tell)
    return checked_listed(reading.name, read_demand_file(path, reading))


def _rows(name: str, given: Any) -> Iterable[tuple[Any, Any]]:
    if isinstance(given, Mapping):
        return given.items()
    return ((label, 1.0) for label in given)
