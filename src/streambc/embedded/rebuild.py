"""Rebuilding an embedded state: reading its files again under other rules, beside its checkpoint.

The new graph is made in memory, and one commit puts it in the place of the old. Until then nothing is stored.
"""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from streambc.clock import CLOCK
from streambc.display import counted, printable, quoted
from streambc.embedded import initial_graph
from streambc.embedded.folded_labels import as_remembered, remember
from streambc.embedded.interrupts import StopSignals
from streambc.embedded.marks import EXCLUDED, Fingerprint, Mark, stored_marks, without_marks
from streambc.embedded.runner import Runner
from streambc.errors import InputError, StateError
from streambc.formats.exclusions import Exclusions, with_ranges
from streambc.formats.options import ReadOptions
from streambc.formats.output.progress import Progress, notice
from streambc.formats.text.input_text import is_live
from streambc.graph.blocks import Part, cut_at
from streambc.graph.erased import demand_without
from streambc.graph.labelled import LabelledGraph
from streambc.graph.options import AUTO, ON_DEMAND, Options
from streambc.graph.time.periods import calendar_of
from streambc.history.points import STREAM, moment_of
from streambc.history.recorder import Recorder
from streambc.history.rule_changes import exclusion_changes, with_rule_change
from streambc.inputs.excluding import ExcludingFile
from streambc.inputs.reader import Reader, StreamFile
from streambc.spelling import option
from streambc.store.bd import remove_orphans
from streambc.store.checkpoint import read_checkpoint
from streambc.store.files import REBUILD_NOTE, live_note
from streambc.store.health import rebuild_progress
from streambc.store.snapshot import Snapshot
from streambc.store.state import StateDirectory


@dataclass(frozen=True)
class Replay:
    """What a rebuild reads, and how. `changes` are the options to change, and `exclude` ranges as typed.

    The inputs must be those that the state has read, which are the `files` if none are given. With `force`
    they may be any.
    """

    files: Sequence[str]
    graph: str | None
    read: ReadOptions
    changes: Mapping[str, Any]
    exclude: Sequence[str] = ()
    force: bool = False
    partitions: int | None = None


def rebuild(directory: Path, replay: Replay, progress: Progress, stop: StopSignals) -> Snapshot:
    """Returns what is stored afterwards. If anything is raised, the state is as it was."""
    with StateDirectory(directory) as state:
        old = read_checkpoint(directory)
        options = Options.resolve(old.options.changes_for(replay.changes), old.options, complete=True)
        options = demand_without(options, old.graph.erased)
        excluded = _excluded(old, replay.exclude, options)
        replay = replace(replay, read=as_remembered(replay.read, old.bookmarks))
        if replay.force and not (replay.files or replay.graph):
            raise InputError("a forced rebuild reads only what it is given: name the files")
        if not replay.force:
            replay = replace(replay, files=replay.files or _files_read_by(old))
            progress.begin("comparing the input with what the state has read")
            _require_same_input(old, options, replay, stop)
        recorder = Recorder(directory, old, old.keeps_history, begins_history=False)
        total = max(1, old.position)
        with live_note(directory / REBUILD_NOTE, rebuild_progress(0, total)) as note:
            runner = Runner(progress, stop, lambda read: note(rebuild_progress(min(read, total), total)))
            new = _computed(runner, directory, old, replay, options, excluded)
            stop.check()
            progress.begin("saving")
            new.health.committed_at = CLOCK.date()
            new = _with_change_marked(old, new)
            recorder.end_rules(old)
            remove_orphans(state.bd_root)
            recorder.commit(new, is_point=True)
        return new


def _excluded(old: Snapshot, given: Sequence[str], options: Options) -> list[str]:
    ranges = with_ranges(old.bookmarks.get(EXCLUDED, ()), given, options.timezone)
    if offsets := Exclusions(ranges).offsets:
        raise InputError(
            f"the range {quoted(offsets[0])} has offsets, which only a topic has: give its times as FROM..TO"
        )
    return ranges


def _computed(
    runner: Runner, directory: Path, old: Snapshot, replay: Replay, options: Options, excluded: list[str]
) -> Snapshot:
    """The state that a run on these inputs would make, with all that `old` remembers."""
    # Only the last scores are wanted, so no BD is built.
    asked = options.as_dict() | {"method": AUTO if options.sample_pairs else ON_DEMAND}
    kept = {"partitions": replay.partitions, "watch": old.watch, "history": old.keeps_history}
    with runner.open(None, replay.read, **kept, **asked) as engine:
        engine.directory = directory  # so its inputs get marks, though it commits nothing
        bookmarks = initial_graph.without_digest(without_marks(old.bookmarks)) | {EXCLUDED: excluded}
        engine.bookmarks, engine.labelled.erased = bookmarks, old.graph.erased
        remember(engine, replay.read)
        if replay.graph is not None:
            runner.load_graph(replay.graph, None)
        for path in replay.files:
            runner.apply(path, replay=False, from_start=False)
    new = replace(engine.snapshot(), options=options)
    if not (new.position or new.graph.labels):
        raise InputError("no update is left under these rules, so nothing was rebuilt")
    runner.report_counts()
    if excluded and not runner.left_out:
        notice("no update has a time in the excluded ranges")
    new.health.method = options.fixed_method or new.health.method
    if (calendar := calendar_of(old.graph.clock)) and moment_of(new)[1] == STREAM:  # which dates the points
        new.graph.clock |= {"every": str(calendar), "timezone": options.timezone}
    return new


def _with_change_marked(old: Snapshot, new: Snapshot) -> Snapshot:
    """A rebuild that changed no score, as when its command is given twice, is no change of the rules."""
    forgotten, added = exclusion_changes(*(each.bookmarks.get(EXCLUDED, []) for each in (old, new)))
    pairs = {name: [getattr(old.options, name), value] for name, value in new.options.as_dict().items()}
    changed = {name: pair for name, pair in pairs.items() if pair[0] != pair[1] and name != "method"}
    changed |= forgotten
    time = new.graph.clock.get("newest")
    is_same_place = (old.position, old.graph.clock.get("newest")) == (new.position, time)
    if not (changed or added) and is_same_place and _digest(old) == _digest(new):
        return new
    date = new.health.committed_at
    return replace(new, bookmarks=with_rule_change(new.bookmarks, date, new.position, time, changed, added))


def _digest(snapshot: Snapshot) -> str:
    return initial_graph.digest_of_graph(LabelledGraph(snapshot.options, snapshot.graph))


def _files_read_by(old: Snapshot) -> list[str]:
    """Those that are still there."""
    marks = stored_marks(old.bookmarks)
    return [mark.name for mark in marks if mark.count and mark.name != "-" and os.path.isfile(mark.name)]


class _StoredState(NamedTuple):
    """What `began_with` asks of an engine."""

    options: Options
    bookmarks: dict[str, Any]
    position: int
    labelled: LabelledGraph


def _require_same_input(old: Snapshot, options: Options, replay: Replay, stop: StopSignals) -> None:
    """Refuse inputs that are not, as far as the bookmarks can tell, all that has made the state."""

    def watch(parts: Iterator[Part]) -> Iterator[Part]:
        for part in parts:
            stop.check()
            yield part

    reader = Reader(old.options, replay.read, lambda text: None, watch=watch)
    if any(is_live(path) for path in [*replay.files, *filter(None, [replay.graph])]):
        problem: str | None = "a pipe cannot be compared with what the state has read: save it as a file"
    else:
        new_reader = replace(reader, options=options)
        for path in replay.files:  # a fault of its own says more than a difference
            StreamFile(new_reader, path, may_grow=True).check_start()
        try:
            problem = _other_graph(old, replay.graph, reader) or _other_files(old, replay.files, reader)
        except InputError as error:
            if replay.graph is not None:
                new_reader.initial_graph(replay.graph)
            problem = f"the input cannot be compared, since the state's own options cannot read it ({error})"
    if problem:
        raise StateError(
            f"{problem}. With {option('force')}, the state is rebuilt from the given input alone"
        )


def _other_graph(old: Snapshot, path: str | None, reader: Reader) -> str | None:
    if path is None:
        if initial_graph.without_digest(old.bookmarks) == old.bookmarks:
            return None
        return f"the state began with an initial graph: give it with {option('graph')}"
    stored = _StoredState(old.options, old.bookmarks, old.position, LabelledGraph(old.options, old.graph))
    if initial_graph.began_with(stored, reader.initial_graph(path)):
        return None
    return f"the state did not begin with the graph {printable(path)}: give the one that it did, if any"


def _other_files(old: Snapshot, files: Sequence[str], reader: Reader) -> str | None:
    marks = [mark for mark in stored_marks(old.bookmarks) if mark.count]
    excluded = old.bookmarks.get(EXCLUDED, ())

    def parts_of(path: str, where: Sequence[str]) -> Iterator[Part]:
        filtered = replace(reader, options=replace(old.options, where=tuple(where)))
        return ExcludingFile(filtered, path, True, excluded).preview()

    found = {path: _marks_in(path, marks, parts_of, old.options) for path in files}
    for path in files:
        if not found[path]:
            ExcludingFile(reader, path, True, excluded).check_start()
            if next(parts_of(path, old.options.where), None):
                return (
                    f"{printable(path)} is not a file that the state has read, or has changed, or is read in "
                    "another way: give the files and the flags for reading them that `streambc run` had"
                )
    if missing := [mark for mark in marks if not any(mark in each for each in found.values())]:
        name = "a pipe" if missing[0].name == "-" else printable(missing[0].name)
        return f"the state has also read {counted(missing[0].count, 'update')} from {name}: give those too"
    # A file that was continued under another name has two marks, of which the later counts.
    read = [(max(found[path], key=lambda mark: mark.position), path) for path in files if found[path]]
    if read != (in_order := sorted(read, key=lambda each: each[0].position)):
        names = ", ".join(printable(path) for _, path in in_order)
        return f"the state has read the files in another order: give them as {names}"
    position, is_whole = 0, all(mark.position >= 0 for mark in stored_marks(old.bookmarks))
    for mark, _ in read:
        position += mark.count - mark.pending
        is_whole &= position == mark.position
    if not is_whole or position != old.position:
        return (
            "the state is not what its files give one after the other: it has had updates from Python, a "
            "pipe, a snapshot or an earlier form of a file, or has read its files in turns"
        )
    return None


def _marks_in(
    path: str, marks: list[Mark], parts_of: Callable[[str, Sequence[str]], Iterator[Part]], options: Options
) -> list[Mark]:
    """The marks of the inputs with which this file begins."""
    found = []
    for where in dict.fromkeys(tuple(mark.where) for mark in marks):
        waiting = [mark for mark in marks if tuple(mark.where) == where]
        seen = Fingerprint(options.window is not None)
        for part in cut_at(parts_of(path, where), *(mark.count for mark in waiting)):
            seen.add(part)
            found += [mark for mark in waiting if (mark.count, mark.digest) == seen.prefix[:2]]
            if not (waiting := [m for m in waiting if m.count > seen.count and m.trail[0] == seen.trail[0]]):
                break
    return found
