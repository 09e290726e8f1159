"""`streambc erase`: remove a label from all that a state or a sink stores, and keep it out."""

import argparse
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from streambc.cli.arguments import add_state_arguments
from streambc.cli.startup import computing
from streambc.display import counted, printable, quoted
from streambc.errors import InputError, StateError
from streambc.formats.output.progress import Progress, notice
from streambc.formats.values.parsing import parse_label
from streambc.graph.demand import ROLES
from streambc.graph.updates import Label
from streambc.spelling import option

if TYPE_CHECKING:
    from streambc.graph.erased import ErasedLabels
    from streambc.sinks.reader import ScoreReader
    from streambc.store.snapshot import Snapshot

_SILENT_SECONDS = 15.0  # a topology that runs commits more often
_SECONDS_TO_REMOVE = 30.0
_SECONDS_BETWEEN_LOOKS = 0.2


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("label", metavar="LABEL", help="the vertex, as `streambc scores` shows it")
    add_state_arguments(parser)
    parser.add_argument("--yes", action="store_true", help="do not ask first")


def execute(args: argparse.Namespace) -> int:
    from streambc.embedded.folded_labels import spellings
    from streambc.graph.erased import ErasedLabels, demand_without
    from streambc.sinks.reader import open_scores, sink_of
    from streambc.store.mentions import remaining_mentions

    if not args.label:
        raise InputError("the label is empty")
    if directory := args.sink and _local_directory(args.sink):
        args.state, args.sink = directory, None
    if (location := sink_of(args.state, args.sink)) is not None:
        args.label = parse_label(args.label)  # as a record's is read, so that any form of an accent will do
    with open_scores(state=args.state, sink=args.sink) as reader:
        snapshot = reader.read(with_journal=False)
        labels = spellings(args.label, snapshot.bookmarks)
        erased = ErasedLabels().with_label(labels[0]).with_label(labels[1])
        demand_without(snapshot.options, erased)  # so that nobody is asked in vain
        print(f"This erases {quoted(args.label)} for good:", *_plan(snapshot, erased), sep="\n  ", flush=True)
        if not (args.yes or _is_confirmed()):
            notice("nothing was erased")
            return 1
        if location is None:
            _erase_embedded(args.state, labels)
        else:
            _erase_in_topology(location, args, reader)
        unreached = [*remaining_mentions(reader.read(), erased), *_out_of_reach(args, location)]
    print("Not reached:", *unreached, sep="\n  ")
    print(
        "A salted hash of the label is kept. Whoever can read that and guesses the label can test the guess."
    )
    return 0


def _local_directory(sink: str) -> str | None:
    """That of `streambc local`, if the URL names its sink. Its other files hold labels too."""
    from streambc.sinks.sql import SqlStore
    from streambc.store.state import LOCAL_SINK_NAME

    with closing(SqlStore(sink, read_only=True)) as store:
        path = Path(store.name)
    is_local = path.name == LOCAL_SINK_NAME and path.with_name("local.lock").exists()
    return str(path.parent) if is_local else None


def _plan(snapshot: "Snapshot", erased: "ErasedLabels") -> Iterator[str]:
    import numpy as np

    graph = snapshot.graph
    if vertices := [x for x, label in enumerate(graph.labels) if label in erased]:
        edges = int(np.isin(graph.ends, vertices).any(axis=1).sum())
        yield f"it leaves the graph with its {counted(edges, 'edge')}, and the scores follow"
    else:
        yield "it is not in the graph now"
    if any(label in erased for label in snapshot.watch):
        yield "it leaves the watch list"
    for role in ROLES:
        if any(label in erased for label, _ in getattr(snapshot.options, role) or ()):
            yield f"it leaves the {role}, and all scores are recomputed"
    yield "it leaves every point of history, and the stored records and messages that mention it go"
    yield "from now on, and in every rebuild, an addition that names it is dropped"


def _is_confirmed() -> bool:
    if not sys.stdin.isatty():
        raise InputError(
            f"nothing was erased, since there is no terminal to ask at: pass {option('yes', True)}"
        )
    print("Erase it? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _report(points: int) -> None:
    print(f"Erased. It was in {counted(points, 'point')} of history.", flush=True)


def _erase_embedded(state: str, labels: Sequence[Label]) -> None:
    from streambc.embedded.engine import Engine

    with (
        computing(),
        Progress() as progress,
        Engine(state, None, progress.fraction_done, on_notice=notice) as engine,
    ):
        progress.begin("erasing")
        engine.final_only = True
        points = engine.erase(*labels)
    _report(points)


def _erase_in_topology(location: str | Path, args: argparse.Namespace, reader: "ScoreReader") -> None:
    from streambc.sinks.erasure import erase_from_sink
    from streambc.sinks.sql import SqlStore

    with closing(SqlStore(location)) as store:
        is_running = time.time() - reader.health().committed_at < _SILENT_SECONDS
        erased, points, hindrance = erase_from_sink(store, args.label)
    if args.state:
        from streambc.storm.local.directory import Directory
        from streambc.storm.local.erasure import erase_from_directory

        erase_from_directory(Directory(Path(args.state)), erased)
    if hindrance:
        raise StateError(
            f"the label has left the tables of {store.name}, but their freed pages may still hold it, since "
            f"{hindrance}. Mend that, and erase the label again"
        )
    _report(points)
    print(_fate_of(erased.stand_in(args.label), reader, is_running))


def _fate_of(stand_in: Label, reader: "ScoreReader", is_running: bool) -> str:
    """Wait a little for the topology to remove the vertex that stands in for the erased one."""
    stays, deadline = f"Its vertex counts in the scores as {stand_in}", time.monotonic() + _SECONDS_TO_REMOVE
    seen = None
    while (revision := reader.revision()) == seen or stand_in in reader.read(with_journal=False).graph.labels:
        if reader.health().rebuild:
            return f"{stays} until the rebuild has finished."
        if not is_running:
            return f"{stays} until the topology next starts."
        if time.monotonic() >= deadline:
            return f"{stays} until the topology has removed it: soon if that runs, or else at its next start."
        seen = revision
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    return "The scores are those of the graph without it."


def _out_of_reach(args: argparse.Namespace, location: str | Path | None) -> Iterator[str]:
    if location is not None:
        own = f", which are in {printable(Path(args.state, 'kafka'))}" if args.state else ""
        yield f"Kafka's topics of updates, dead letters, leaders and changes{own}"
    if args.sink:
        yield "the workers' logs, config.json, and the files that it names"
    is_postgres = str(args.sink).startswith("postgres")
    yield "backups, replicas and PostgreSQL's write-ahead log" if is_postgres else "backups"
    yield "input files, exports and series files"
    yield "the blocks that the file system has freed"
