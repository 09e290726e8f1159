"""`streambc rebuild`: other options for stored scores, by reading their stream again."""

import argparse
import json
import time
from contextlib import closing
from typing import TYPE_CHECKING, Any

from streambc.cli.arguments import (
    add_graph_arguments,
    add_input_arguments,
    add_state_arguments,
    add_time_arguments,
    asked_options,
    positive,
    read_options,
)
from streambc.clock import CLOCK, Throttle
from streambc.display import counted
from streambc.errors import InputError, StateError
from streambc.formats.exclusions import NO_RANGES, with_ranges
from streambc.formats.messages.field_paths import Fields, joined_fields
from streambc.formats.options import ReadOptions
from streambc.formats.output.progress import notice
from streambc.formats.where import Condition
from streambc.graph.demand import ROLES
from streambc.graph.options import Options
from streambc.spelling import OF_RECORDS, SCORING, as_setting, option

if TYPE_CHECKING:
    from streambc.sinks.ports import CommitMetadata
    from streambc.sinks.sql import SqlStore

_CLEARABLE = [name.replace("_", "-") for name in (*SCORING, *OF_RECORDS) if name not in ROLES]
_LOOK_INTERVAL, _NOTICE_INTERVAL, _PATIENCE = 0.2, 5.0, 15.0  # seconds


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_state_arguments(parser)
    add(
        "--exclude",
        metavar="RANGE",
        action="append",
        default=[],
        help="leave out the offsets PARTITION:FIRST-LAST, or the times FROM..TO, now and in later rebuilds; "
        f"may be repeated, and {NO_RANGES} forgets the earlier ones",
    )
    add(
        "--unset",
        metavar="OPTION",
        choices=_CLEARABLE,
        action="append",
        default=[],
        help="give an option its default again, such as window or weight; may be repeated",
    )
    add("--force", action="store_true", help="go on even if the input looks wrong")
    group = parser.add_argument_group("a topology, which does the work while it runs")
    group.add_argument("--cancel", action="store_true", help="end the rebuild, and go on under the old rules")
    group.add_argument("--no-wait", action="store_true", help="only order the rebuild")
    add_time_arguments(group.add_argument)
    group = parser.add_argument_group("a state of `streambc run`")
    group.add_argument("files", metavar="FILE", nargs="*", help="the updates that it has read, in order")
    group.add_argument("--graph", metavar="FILE", help="its initial graph")
    group.add_argument("-p", "--partitions", metavar="N", type=positive, help="threads (default: one a core)")
    add_graph_arguments(parser)
    add_input_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from streambc.sinks.reader import sink_of

    args.unset = [name.replace("-", "_") for name in args.unset]
    if (location := sink_of(args.state, args.sink)) is None:
        return _rebuild_state(args)
    from streambc.sinks.sql import SqlStore

    with closing(SqlStore(location)) as store:
        return _rebuild_sink(args, store)


def _option_changes(args: argparse.Namespace, stored: Options) -> dict[str, Any]:
    asked = {name: value for name, value in asked_options(args, stored).items() if value is not None}
    for condition in asked.get("where", ()):
        Condition.parse(condition)
    return stored.changes_for(dict.fromkeys(name for name in args.unset if name in SCORING) | asked)


def _refuse_any(given: dict[str, Any], reason: str) -> None:
    if names := [name for name, value in given.items() if value]:
        raise InputError(f"{option(names[0])} {reason}")


def _rebuild_state(args: argparse.Namespace) -> int:
    from streambc.cli.rebuild_state import rebuild_state
    from streambc.embedded.folded_labels import as_remembered
    from streambc.sinks.reader import open_scores

    with open_scores(state=args.state) as reader:
        stored = reader.read()
    args.labels = as_remembered(read_options(args), stored.bookmarks).labels  # for the files of a demand
    names = "cancel", "no_wait", "record_timestamps", "max_time_jump"
    _refuse_any({name: getattr(args, name) for name in names}, "is only for a topology: drop it")
    return rebuild_state(args, _option_changes(args, stored.options))


def _rebuild_sink(args: argparse.Namespace, store: "SqlStore") -> int:
    from streambc.sinks.orders import cancel_rebuild, order_rebuild

    if args.cancel:
        cancel_rebuild(store)
        print("cancelled: the topology goes on under the old rules")
        return 0
    _refuse_what_is_not_for_topologies(args)
    if (stored := store.metadata()) is None or stored.revision is None:
        raise StateError(f"{store.name} holds no scores yet")
    rules, settings = stored.rules, _option_changes(args, stored.options) | _record_changes(args, stored)
    settings = json.loads(json.dumps(settings))
    excluded = with_ranges(rules.excluded, args.exclude, settings.get("timezone", stored.options.timezone))
    is_bare, under_way = not (settings or args.exclude), rules.rebuild
    if under_way and (is_bare or (under_way.settings, under_way.excluded) == (settings, excluded)):
        order = under_way.id
    else:
        order = order_rebuild(store, settings, excluded, args.force)
    if args.no_wait:
        print("ordered: readers get the old scores until the topology has made the new ones")
        return 0
    notice("the rebuild is ordered; it goes on even if this command is stopped")
    _report(_await_end(store, order), is_cluster=args.sink is not None)
    return 0


def _refuse_what_is_not_for_topologies(args: argparse.Namespace) -> None:
    if args.files:
        raise InputError("a topology reads its topic again, and no file: drop the files")
    read, usual = vars(read_options(args)), vars(ReadOptions())
    of_files = {name: value != usual[name] for name, value in read.items() if name != "fields"}
    of_files |= {"graph": args.graph, "partitions": args.partitions}
    _refuse_any(of_files, "is only for a state of `streambc run`: drop it")
    _refuse_any(
        {role: getattr(args, role) for role in ROLES},
        "needs no rebuild: drop it, and start the topology with it",
    )


def _record_changes(args: argparse.Namespace, stored: "CommitMetadata") -> dict[str, Any]:
    """Those of the settings that say how records are read. The parts of `fields` that are not named stay."""
    changes: dict[str, Any] = {name: None for name in OF_RECORDS if name in args.unset}
    if "record_timestamps" in changes:
        changes["record_timestamps"] = False
    given = {name: getattr(args, name) for name in OF_RECORDS if getattr(args, name) is not None}
    if "fields" in given:
        before = (stored.rules.submitted | stored.rules.settings | changes).get("fields")
        given["fields"] = joined_fields(before, args.fields) if before else args.fields
        Fields.parse(given["fields"])
    return changes | given


def _await_end(store: "SqlStore", order: str) -> "CommitMetadata":
    from streambc.sinks.ports import OutageError

    started, notices, said = CLOCK.now(), Throttle(_NOTICE_INTERVAL, since=CLOCK.now()), ""
    while True:
        time.sleep(_LOOK_INTERVAL)
        try:
            stored = store.metadata()
        except OutageError as outage:
            news = str(outage)
        else:
            assert stored is not None
            if (rebuild := stored.rules.rebuild) is None or rebuild.id != order:
                break
            news = _news(stored, CLOCK.now() - started)
        if news != said and notices.is_due(now := CLOCK.now()):
            notice(said := news)
            notices.note(now, now)
    outcome = stored.rules.outcome or {}
    if outcome.get("id") != order:
        raise StateError(
            "the sink has been replaced or rebuilt again meanwhile, and says nothing of this rebuild"
        )
    if outcome["refusal"]:
        raise StateError(f"nothing was rebuilt, and the old rules still hold: {outcome['refusal']}")
    return stored


def _news(stored: "CommitMetadata", waited: float) -> str:
    progress = stored.health.rebuild or {}
    if stored.health.problem:
        return f"waiting, since the topology has a problem: {stored.health.problem}"
    if not progress.get("total"):
        return "waiting for the topology" + (", which may not be running" if waited > _PATIENCE else "")
    return f"read {100 * progress['read'] // progress['total']}% of {_amounts(progress)}"


def _amounts(progress: dict[str, int]) -> str:
    return f"{counted(progress['total'], 'offset')}, with {counted(progress['rejected'], 'dead letter')}"


def _report(stored: "CommitMetadata", is_cluster: bool) -> None:
    from streambc.history.rule_changes import rule_changes
    from streambc.sinks.rules import LAST_REBUILD

    change = rule_changes(stored.bookmarks)[-1]
    print(f"rebuilt at position {change.position:,}: read {_amounts(stored.bookmarks[LAST_REBUILD])}")
    print(f"history marks the change: {change}")
    if earlier := [each for each in stored.rules.excluded if each not in change.excluded]:
        print(f"still left out: {', '.join(earlier)}")
    names = [as_setting(name, None) for name in change.changed if name in stored.rules.settings]
    if names and is_cluster:
        notice(f"the sink now overrides {', '.join(names)}: write the new values into config.json too")
