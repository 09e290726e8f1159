"""Warnings for input that is valid as it stands, but probably means something else."""

import inspect
import warnings
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from streambc.formats.values.names import roles_by_name, sounds_like_time
from streambc.formats.values.parsing import EARLIEST_CLOCK_READING
from streambc.inputs.values import UpdateChecker

INDEX_ADVICE = "itertuples() puts the index first: pass the DataFrame itself, or itertuples(index=False)"
MATRIX_ADVICE = "if this is an adjacency matrix, pass scipy.sparse.csr_array(matrix)"
_ROWS_LOOKED_AT = 1000


def warn(text: str) -> None:
    """Warn, naming the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("streambc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, stacklevel=level)


def weight_advice(checker: UpdateChecker) -> str:
    name = checker.options.weight or "weight"
    return f"give weights as (u, v, {{{name!r}: w}}), with weight={name!r}"


def has_index(row: Any) -> bool:
    """Whether this row comes from `DataFrame.itertuples()` with its index."""
    return getattr(row, "_fields", ())[:1] == ("Index",)


def is_square(rows: Sequence[Any]) -> bool:
    """Whether these are n rows of n numbers."""
    return all(
        isinstance(row, list | tuple) and len(row) == len(rows) and all(isinstance(x, Real) for x in row)
        for row in rows
    )


def looks_like_adjacency(rows: Sequence[Any]) -> bool:
    if len(rows) < 3 or not is_square(rows):
        return False
    matrix = np.array(rows, float)
    return bool(not matrix.diagonal().any() or np.isin(matrix, (0, 1)).all() or (matrix == matrix.T).all())


def _counts_rows(triples: Sequence[Any]) -> bool:
    """Whether the first field numbers the rows, in what is not simply a path."""
    firsts, seconds = ([row[place] for row in triples] for place in (0, 1))
    return len(firsts) > 2 and firsts == list(range(len(firsts))) and seconds[:-1] != firsts[1:]


def _look_like_weights(values: Sequence[Any]) -> bool:
    """Times are clock readings, or else whole numbers that rise."""
    if not all(isinstance(x, Real) and not isinstance(x, np.timedelta64) for x in values):
        return False
    numbers = [float(x) for x in values]
    rising = all(a <= b for a, b in pairwise(numbers)) and all(x.is_integer() for x in numbers)
    return not rising and max(numbers) < EARLIEST_CLOCK_READING


def _third_may_be_weight(triples: Sequence[Any], attribute: str | None, checker: UpdateChecker) -> bool:
    if checker.weighting:
        return True  # and these edges have taken the default weight
    if attribute is not None:
        return not (sounds_like_time(attribute) or "time" in roles_by_name([attribute]))
    return not checker.span and _look_like_weights([row[2] for row in triples])


def warn_of_misread_edges(rows: Sequence[Any], attribute: str | None, checker: UpdateChecker) -> None:
    """Look at edges that were read without error. `attribute` is the name of their third field, if known."""
    triples = [row for row in rows[:_ROWS_LOOKED_AT] if isinstance(row, list | tuple) and len(row) == 3]
    triples = [row for row in triples if row[2] is not None and not hasattr(row[2], "keys")]
    if not triples:
        return
    read_as = "each row was read as (u, v, time)"
    if has_index(triples[0]):
        warn(f"{read_as}, but {INDEX_ADVICE}")
    elif looks_like_adjacency(rows):
        warn(f"{read_as}: {MATRIX_ADVICE}")
    elif not checker.span and _counts_rows(triples):
        warn(f"{read_as}, but the first field counts the rows. {INDEX_ADVICE}")
    elif _third_may_be_weight(triples, attribute, checker):
        warn(f"{read_as}, but the third field looks like a weight: {weight_advice(checker)}")
