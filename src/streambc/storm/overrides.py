"""The settings that a topology runs with: those that were submitted, under the rules in its sink."""

import hashlib
import json
from dataclasses import replace
from typing import Any

from streambc.graph.demand import ROLES
from streambc.graph.erased import ErasedLabels, demand_without
from streambc.graph.options import Options
from streambc.history.rule_changes import exclusion_changes
from streambc.sinks.rules import Rules
from streambc.spelling import OF_RECORDS, SCORING
from streambc.storm.settings import Settings

OPTIONS = tuple(name for name in SCORING if name not in ROLES)  # a demand is too long, and needs no rebuild


def _overridable(settings: Settings, options: Options) -> dict[str, Any]:
    """The settings that rules can override, as JSON."""
    values = {name: getattr(options, name) for name in OPTIONS}
    values |= {name: getattr(settings, name) for name in (*OF_RECORDS, "watch")}
    values["fields"] = settings.fields and settings.fields.to_json()
    return dict(json.loads(json.dumps(values)))


def submission(submitted: Settings, rules: Rules) -> dict[str, Any]:
    """For `Rules.submitted`. Of the settings that may name an erased label, it has only a digest."""
    values, erased = _overridable(submitted, submitted.options), ErasedLabels.from_json(rules.erased)
    values["watch"] = [label for label in submitted.watch if label not in erased]
    for name in "watch", "where":
        values[name] = hashlib.sha256(json.dumps(values[name]).encode()).hexdigest()[:16]
    return values


def overridden(submitted: Settings, rules: Rules) -> Settings:
    """The settings in force. While a rebuild is under way, they are those that it is for."""
    rules = rules.after_rebuild()
    if not (rules.settings or rules.excluded or rules.erased):
        return submitted
    options = {name: value for name, value in rules.settings.items() if name in OPTIONS}
    settings = replace(
        submitted,
        options=replace(submitted.options, **options),
        unnamed=tuple(name for name in submitted.unnamed if name not in options),
        excluded=tuple(rules.excluded),
        **{name: value for name, value in rules.settings.items() if name not in OPTIONS},
    )
    return without_erased_labels(settings, rules)


def without_erased_labels(settings: Settings, rules: Rules) -> Settings:
    if not (erased := ErasedLabels.from_json(rules.erased)):
        return settings
    watch = tuple(label for label in settings.watch if label not in erased)
    return replace(settings, options=demand_without(settings.options, erased), watch=watch)


def rebuild_changes(
    submitted: Settings, rules: Rules, stored: Options
) -> tuple[dict[str, list[Any]], list[str]]:
    """The old and the new value of each setting that the rules' rebuild changes, and its new ranges."""
    settings, after = overridden(submitted, rules), rules.after_rebuild()
    old = _overridable(overridden(replace(submitted, options=stored), replace(rules, rebuild=None)), stored)
    new = _overridable(settings, settings.options_for(stored))
    changed = {name: [old[name], new[name]] for name in (*OPTIONS, *OF_RECORDS) if old[name] != new[name]}
    forgotten, added = exclusion_changes(rules.excluded, after.excluded)
    return changed | forgotten, added
