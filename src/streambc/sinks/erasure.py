"""Erasing a label from a topology's sink. docs/guides/erasing.md says what that promises.

No score is computed here. The vertex is renamed to its stand-in, so the stored scores stay exact for the
stored graph, and the topology's next epoch removes it as it would any vertex.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from streambc.graph.demand import ROLES
from streambc.graph.erased import ErasedLabels, demand_without
from streambc.graph.labelled import LabelledGraph
from streambc.graph.ledger.journal import Segment, stored_form
from streambc.graph.ledger.keys import is_provisional
from streambc.graph.ledger.ledger import Ledger
from streambc.graph.steps import NONE
from streambc.history.erasure import erase_from_history
from streambc.history.table import PointTable, RunSql
from streambc.sinks.ports import ChangedRows, Message
from streambc.sinks.rules import Rules
from streambc.sinks.sql import SqlStore
from streambc.sinks.tables import dead_letters
from streambc.store.mentions import WITHHELD, bookmarks_without_erased, without_erased
from streambc.store.snapshot import Snapshot

_NAMING_FIELDS = ("vertex", "source", "target")  # of a leader, and of a message about one


class SinkErasure(NamedTuple):
    """The sink's new list, and how many points of history named the label.

    `hindrance` is why the freed pages could not be cleared, if they could not.
    """

    erased: ErasedLabels
    points: int
    hindrance: str | None


def erase_from_sink(store: SqlStore, label: str, purges: bool = True) -> SinkErasure:
    """Take a label out of every table in one transaction, and then, if it `purges`, out of the freed pages.

    A topology may run meanwhile.
    """
    with store.amending() as amendment:
        stored, query = amendment.load(), amendment.database.query_on(amendment.connection)
        erased = ErasedLabels.from_json(amendment.rules.erased).with_label(label)
        demand_without(stored.snapshot.options, erased)  # which refuses to leave a list empty
        snapshot = _with_stand_ins(stored.snapshot, erased)
        graph = snapshot.graph
        messages = {
            number: Message(key, json.dumps(_renamed(json.loads(value or "null"), erased)))
            for number, (key, value) in stored.outbox.items()
        }
        change = ChangedRows(
            vertices=[x for x, each in enumerate(graph.labels) if erased.is_stand_in(each)],
            edges=[],
            places=np.arange(len(graph.sample)),
            elements=np.empty(0, np.int64),
            leaders=_renamed(stored.leaders, erased),
            messages=messages,
            journal=stored_form(graph.journal).tobytes(),
            restarts_journal=True,
            is_refit=True,
        )
        query("DELETE FROM streambc_outbox")
        amendment.rewrite(snapshot, change)
        amendment.rules = _rules_without(amendment.rules, erased)
        _erase_from_texts(query, erased)
        points = erase_from_history(PointTable(query), erased)
    return SinkErasure(erased, points, amendment.database.purge() if purges else None)


def _with_stand_ins(snapshot: Snapshot, erased: ErasedLabels) -> Snapshot:
    options = snapshot.options
    graph = replace(snapshot.graph, labels=list(map(erased.stand_in, snapshot.graph.labels)), erased=erased)
    if options.demand:
        lists = {role: rows for role in ROLES if (rows := getattr(options, role))}
        renamed: dict[str, Any] = {
            role: [(erased.stand_in(label), weight) for label, weight in rows] for role, rows in lists.items()
        }
        options = replace(options, **renamed)
        assert options.demand
        number = {label: x for x, label in enumerate(graph.labels)}
        graph.sample = graph.sample.copy()  # the places of a demand are in the order of its labels
        options.demand.vertices_in(graph.sample)[:] = [number.get(x, NONE) for x in options.demand.labels]
    if options.has_ledger and (ledger := LabelledGraph(snapshot.options, snapshot.graph).ledger):
        graph.journal = list(_journal_with_stand_ins(ledger, erased))
        holder = ledger.holder_of(graph.clock.get("leap_key"))
        if holder is None or any(end in erased for end in holder.ends):
            graph.clock = {name: value for name, value in graph.clock.items() if name != "leap_key"}
    return replace(
        snapshot,
        options=options,
        graph=graph,
        health=without_erased(snapshot.health, erased),
        bookmarks=bookmarks_without_erased(snapshot.bookmarks, erased),
        watch=tuple(label for label in snapshot.watch if label not in erased),
    )


def _journal_with_stand_ins(ledger: Ledger, erased: ErasedLabels) -> Iterator[Segment]:
    """The shortest journal. The keys at an erased vertex are replaced too, as they may hold its label."""
    serial = count()
    for segment in ledger.segments(ledger.edges()):
        block = segment.block
        labels, keys = list(map(erased.stand_in, block.labels)), block.keys
        if keys is not None:
            keys, is_new = keys.copy(), np.array([x != y for x, y in zip(labels, block.labels, strict=True)])
            for row in np.flatnonzero(is_new[block.sources] | is_new[block.targets]).tolist():
                if keys[row] and not is_provisional(keys[row]):
                    keys[row] = f"{labels[block.sources[row]]}-{labels[block.targets[row]]}-{next(serial)}"
        yield Segment(replace(block, labels=labels, keys=keys), segment.counts)


def _renamed(value: Any, erased: ErasedLabels) -> Any:
    """Leaders, or a message about them, with stand-ins. To drop a message would break the sequence."""
    if isinstance(value, list):
        return [_renamed(each, erased) for each in value]
    if not isinstance(value, dict):
        return value
    return {
        name: erased.stand_in(each) if name in _NAMING_FIELDS else _renamed(each, erased)
        for name, each in value.items()
    }


def _rules_without(rules: Rules, erased: ErasedLabels) -> Rules:
    settings, outcome = dict(rules.settings), rules.outcome
    if "watch" in settings:
        settings["watch"] = [label for label in settings["watch"] if label not in erased]
    if outcome and erased.mentioned_in(outcome["refusal"]):
        outcome = outcome | {"refusal": WITHHELD}
    # A watch list that is submitted without the label is no new one.
    submitted = {name: value for name, value in rules.submitted.items() if name != "watch"}
    return replace(rules, settings=settings, submitted=submitted, outcome=outcome, erased=erased.to_json())


def _erase_from_texts(query: RunSql, erased: ErasedLabels) -> None:
    for number, letter in query(f"SELECT number, letter FROM {dead_letters.TABLE}"):
        if erased.mentioned_in(json.loads(letter)):
            query(f"DELETE FROM {dead_letters.TABLE} WHERE number = ?", [number])
    if erased.mentioned_in(query("SELECT refusal FROM streambc_state")[0][0]):
        query("UPDATE streambc_state SET refusal = ?", [WITHHELD])
