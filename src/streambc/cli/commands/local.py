"""`streambc local`: real Kafka and real Storm with the topology, in the foreground."""

import argparse
import json
import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streambc.cli.arguments import (
    add_graph_arguments,
    add_input_arguments,
    add_time_arguments,
    asked_options,
    non_negative,
    positive,
    read_options,
    whole_number,
)
from streambc.cli.history_arguments import add_history_arguments
from streambc.cli.parallelism import checked_bolts
from streambc.display import printable
from streambc.embedded.interrupts import on_signals
from streambc.errors import InputError, StateError
from streambc.formats.options import FOLDED
from streambc.formats.output.progress import notice
from streambc.graph.options import Options
from streambc.history.settings import HistorySettings
from streambc.spelling import SCORING, as_flag
from streambc.storm.local.stream_flags import (
    UNSET,
    as_settings,
    keep_flags,
    overridden_flags,
    resolve_flags,
    stored_flags,
)
from streambc.storm.local.versions import STORM_VERSION, VARIABLE, storm_version
from streambc.storm.settings import KafkaSettings, Settings

if TYPE_CHECKING:
    from streambc.sinks.rules import Rules
    from streambc.store.snapshot import Snapshot
    from streambc.storm.local.directory import Directory


def _storm_option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not (equals and key.startswith("topology.")):
        raise argparse.ArgumentTypeError(f"must be topology.KEY=VALUE, not {text!r}")
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value


def _offsets_or_time(text: str) -> int | dict[str, int] | str:
    """A time stays text, for Settings to read. A 0 that is given differs from the default after an export."""
    if re.fullmatch(r"[-+]?[\d.,_]*", text):
        return non_negative(text) or {"0": 0}
    if "=" not in text:
        return text
    pairs = (part.partition("=") for part in text.split(","))
    return {str(non_negative(partition)): non_negative(offset) for partition, _, offset in pairs}


def _add_topic_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the input topic",
        "--fields, below, says how its JSON is read. The state remembers that, --every, --record-timestamps "
        "and --max-time-jump; the value none drops one.",
    ).add_argument
    add(
        "--topic-partitions", metavar="N", type=positive, help="may be raised later (default: as it is, or 1)"
    )
    add_time_arguments(add)
    add(
        "--skip-to",
        metavar="PLACE",
        type=_offsets_or_time,
        default=0,
        help="give up the records before this offset; by topic partition, as in 0=17,2=40; or before this "
        "time by Kafka's timestamps, as in 2027-01-02T10:00:00Z",
    )


def _stored_path(text: str) -> str:
    return text if text == UNSET else os.path.abspath(text)


def _add_registry_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "Avro and Protobuf",
        "The state remembers these; the value none drops one, and another URL drops the rest.",
    ).add_argument
    add("--schema-registry", metavar="URL", help="read records whose schemas are in this registry")
    add("--registry-username", metavar="NAME", help="for basic authentication")
    add(
        "--registry-password-env", metavar="VARIABLE", help="the environment variable that holds its password"
    )
    add(
        "--registry-ssl-cafile", metavar="FILE", type=_stored_path, help="the authority's certificate, in PEM"
    )
    add("--registry-ssl-certfile", metavar="FILE", type=_stored_path, help="a client certificate")
    add("--registry-ssl-keyfile", metavar="FILE", type=_stored_path, help="its key")
    add("--registry-ssl-password-env", metavar="VARIABLE", help="the variable that holds the key's password")
    add(
        "--registry-reject-unknown",
        action=argparse.BooleanOptionalAction,
        help="make a dead letter of a record whose schema the registry lacks (default: wait for the schema)",
    )


def _add_changes_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the topic of score changes", "The state remembers these.").add_argument
    add(
        "--changes-topic", metavar="NAME", help="send changed scores to this compacted topic; none stops that"
    )
    add(
        "--changes-threshold",
        metavar="X",
        type=float,
        help="send a score again once it is more than X from the one last sent, unnormalised (default: 0)",
    )


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--state", metavar="DIR", required=True, type=Path, help="where everything is kept")
    add(
        "--kafka-port",
        metavar="N",
        type=whole_number(1, 65535),
        default=9092,
        help="on 127.0.0.1 (default: 9092)",
    )
    add("-p", "--partitions", metavar="N", type=positive, help="partition bolts (default: one a core)")
    add("--aggregators", metavar="N", type=positive, default=1, help="aggregator bolts (default: 1)")
    add("--graph", metavar="FILE", help="the initial graph or an export, computed in bulk")
    add(
        "--top",
        metavar="K",
        type=positive,
        default=Settings.top_k,
        help=f"leaders sent to {Settings.top_topic}",
    )
    add("--replay", action="store_true", help="apply a backlog edge by edge, even where that is slower")
    add(
        "--storm-option",
        metavar="KEY=VALUE",
        type=_storm_option,
        action="append",
        default=[],
        help="one of Storm's own topology.* settings; may be repeated",
    )
    add("--storm-version", metavar="X.Y.Z", help=f"default: {VARIABLE}, or else {STORM_VERSION}")
    _add_topic_arguments(parser)
    _add_registry_arguments(parser)
    _add_changes_arguments(parser)
    add_graph_arguments(parser)
    add_history_arguments(parser)
    add_input_arguments(parser)


def _take_initial_graph(
    args: argparse.Namespace, directory: "Directory", options: Options, stored: "Snapshot | None"
) -> None:
    from streambc.embedded.initial_graph import graph_digest
    from streambc.formats.output.export import Export, read_export
    from streambc.formats.output.files import suffix_of
    from streambc.inputs.reader import Reader

    copy = directory.initial_graph
    if args.graph is None:
        if stored is None:
            copy.unlink(missing_ok=True)
        return
    # --fields describes the topic's records, and only a file of JSON Lines can resemble those.
    is_json = args.format == "jsonl" or suffix_of(args.graph) in (".jsonl", ".ndjson")
    read = replace(read_options(args), fields=args.fields if is_json else None)
    reader = Reader(options, read, notice)
    if stored is None:
        graph = reader.initial_graph(args.graph)
        if isinstance(graph, Export):
            graph.require_text_labels(printable(args.graph))
            if graph.topic and not (args.skip_to or directory.has_had_records(Settings.topic)):
                notice("this topic is new, so it is read from its start and not from the export's offsets")
                args.skip_to = {"0": 0}
        directory.keep_initial_graph(graph, is_filtered=bool(options.where))
        return
    graph = read_export(args.graph) or reader.graph(args.graph)  # a rebuild may have changed the options
    if (erased := stored.graph.erased) and not isinstance(graph, Export):  # they have left the copy
        graph = [update for update in graph if update.source not in erased and update.target not in erased]
    quiet = Reader(replace(options, where=()), notice=lambda text: None)
    kept = read_export(str(copy)) or quiet.graph(copy if copy.exists() else ())
    if graph_digest(kept, options) != graph_digest(graph, options):
        raise StateError(
            f"{directory.path} did not start from {args.graph}: drop --graph, or start a new state"
        )


def _options(args: argparse.Namespace, stored: Options | None, place: Path) -> Options:
    """A new state takes those that were not asked for from the export that it starts from."""
    from streambc.formats.output.export import as_exported, read_header

    header = read_header(args.graph) if args.graph and not stored else None
    asked = asked_options(args, header["options"] if header else stored)
    return Options.resolve(as_exported(asked, header), stored, str(place))


def _options_under(rules: "Rules", args: argparse.Namespace, stored: Options | None, place: Path) -> Options:
    """While a rebuild is ordered, the flags may be those from before it or those from after it."""
    try:
        return _options(args, stored, place)
    except StateError:
        if not (stored and rules.rebuild):
            raise
        ordered = {name: value for name, value in rules.rebuild.settings.items() if name in SCORING}
        return _options(args, replace(stored, **ordered), place)


def _tell_of_overrides(given: Collection[str], settings: Settings, rules: "Rules") -> None:
    """A flag that is as at the last start may be from an old command, so it does not undo a rule."""
    from streambc.storm.overrides import overridden, submission

    asked = submission(settings, rules)
    rules = rules.for_submission(asked)
    in_force = submission(overridden(settings, rules), rules)
    for name in rules.after_rebuild().settings:
        if name in given and asked[name] != in_force[name]:
            command = "streambc watch" if name == "watch" else "streambc rebuild"
            notice(
                f"{as_flag(name, None)} is ignored: `{command}` has replaced that value, so change it there"
            )


def execute(args: argparse.Namespace) -> int:
    from streambc.storm.kafka.registry import record_decoder
    from streambc.storm.local.directory import Directory
    from streambc.storm.local.java_home import java_home
    from streambc.storm.local.launcher import launch
    from streambc.storm.local.service import LOOPBACK, free_port

    storm = storm_version(args.storm_version)
    java_home(storm)
    partitions = checked_bolts(args.partitions, args.aggregators)
    if not args.state.exists():
        args.fields = None if args.fields == UNSET else args.fields
        _options(args, None, args.state)  # so that a refusal leaves no directory
    with on_signals(), Directory(args.state) as directory:
        stored, rules = directory.last_commit(), directory.rules()
        given = [name for name, value in vars(args).items() if value is not None]
        stored = stored and replace(stored, watch=tuple(rules.settings.get("watch", stored.watch)))
        history = HistorySettings.resolve(args.history, args.watch, stored)
        remembered = overridden_flags(stored_flags(directory.stream_flags), rules) if stored else {}
        flags = resolve_flags(remembered, vars(args))
        args.fields, args.every = flags.get("fields"), flags.get("every")
        options = _options_under(rules, args, stored.options if stored else None, directory.path)
        if args.every and not history.enabled:
            raise InputError(
                "--every takes points for history, which is off: pass --history, or drop --every"
            )
        _take_initial_graph(args, directory, options, stored)
        try:
            free_port(args.kafka_port)
        except OSError as error:
            problem = f"cannot listen on port {args.kafka_port} ({os.strerror(error.errno or 0)})"
            raise InputError(f"{problem}: pick another with --kafka-port") from None
        settings = Settings(
            sink=directory.sink_url,
            bd_directory=str(directory.bd),
            options=options,
            initial_graph=str(directory.initial_graph) if directory.initial_graph.exists() else None,
            read={"labels": FOLDED} if args.labels == FOLDED and args.graph else None,  # as an export may ask
            partitions=partitions,
            aggregators=args.aggregators,
            kafka=KafkaSettings(f"{LOOPBACK}:{args.kafka_port}"),
            top_k=args.top,
            replay=args.replay,
            skip_to=args.skip_to,
            history=history.enabled,
            watch=history.watch,
            **as_settings(flags),
        )
        record_decoder(settings.schema_registry)  # a missing password or certificate is refused now
        keep_flags(directory.stream_flags, flags)
        _tell_of_overrides(given, settings, rules)
        try:
            launch(
                directory,
                settings,
                args.kafka_port,
                dict(args.storm_option),
                notice,
                args.topic_partitions,
                storm,
            )
        except KeyboardInterrupt:
            notice("stopped; the same command continues from here")
    return 0
