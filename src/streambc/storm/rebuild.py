"""The spout's part of a rebuild: reading the topic again into a new graph, with no scores."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from streambc.clock import Clock
from streambc.errors import StateError
from streambc.formats.exclusions import Exclusions, OffsetRange
from streambc.formats.output.export import Export, UnfitExportError
from streambc.graph.labelled import LabelledGraph
from streambc.graph.ledger.journal import stored_form
from streambc.graph.snapshot import GraphChanges, GraphSnapshot
from streambc.graph.steps import empty_structure
from streambc.graph.updates import Update
from streambc.sinks.ports import OutageError
from streambc.spelling import option
from streambc.store.health import rebuild_progress
from streambc.storm.input.after_export import other_options, rebuild_after
from streambc.storm.input.batcher import IDLE_WAIT
from streambc.storm.input.records import RecordBatch, as_parts
from streambc.storm.input.rewind import rewind
from streambc.storm.input.topic_reader import TopicReader
from streambc.storm.settings import Settings

log = logging.getLogger(__name__)

_MOST_RECORDS, _MOST_BYTES, _LONGEST_TURN = 200_000, 32 << 20, 0.4  # of one turn; the last in seconds


class Rebuild:
    """Makes the graph that the records before the offsets of `live` give under these settings.

    It stores nothing, so a kill only means reading again. A StateError or InputError, from here or from
    `advance`, says why it cannot be done. `empty` is the graph to start from, and `newest` the stream's time
    under the old rules. `initial_graph` gives the sink's initial graph, if it had one.
    """

    def __init__(
        self,
        settings: Settings,
        live: TopicReader,
        empty: GraphSnapshot,
        newest: float | None,
        initial_graph: Callable[[], Iterable[Update] | Export] | None,
        force: bool,
        clock: Clock,
    ) -> None:
        live.check_topic()
        self._settings = replace(settings, excluded=(*settings.excluded, *live.skipped), skip_to=0)
        _check_skipped(settings, Exclusions(self._settings.excluded))
        self._asked, self._live, self._empty, self._initial_graph = settings, live, empty, initial_graph
        self._force, self._clock, self._is_second_pass = force, clock, False
        self._begin(newest)

    @property
    def progress(self) -> dict[str, int]:
        starts, stops = sum(self._rewind.starts), sum(self._rewind.stops)
        return rebuild_progress(self.reader.position - starts, stops - starts, self._rejected)

    def advance(self) -> bool:
        """Read for a moment. True once the graph is whole."""
        try:
            if self._awaits_initial_graph:
                self._apply_initial_graph()
            elif self.reader.position < sum(self._rewind.stops):
                self._take_records()
            elif self._has_begun_too_late():
                newest = self.graph.timeline.clock.newest
                self._begin(-math.inf if newest is None or self._is_second_pass else newest)
                self._is_second_pass = True
            else:
                return True
        except OutageError as outage:
            log.warning("%s", outage)
            self._clock.sleep(IDLE_WAIT)
        return False

    def whole(self) -> tuple[np.ndarray, GraphChanges]:
        """The steps and the changes that lead from no graph to this one."""
        graph, options = self.graph.snapshot(), self.graph.options
        steps = empty_structure(options.places, options.is_weighted).steps_to(
            graph.structure(options), options.directed
        )
        vertices, edges, places = (
            np.arange(len(each), dtype=np.int32) for each in (graph.labels, graph.ends, graph.sample)
        )
        return steps, GraphChanges(
            vertices=vertices,
            labels=graph.labels,
            vertex_seen=graph.vertex_seen,
            edges=edges,
            ends=graph.ends,
            edge_seen=graph.edge_seen,
            weights=graph.weights,
            places=places,
            sample=graph.sample,
            clock=graph.clock,
            counts=graph.counts,
            journal=np.frombuffer(stored_form(graph.journal), np.uint8),
            restarts_journal=options.has_ledger,
        )

    def _begin(self, newest: float | None) -> None:
        settings, live = self._settings, self._live
        self._rewind = rewind(settings, live.source, live.offsets, newest, live.began_at, self._force)
        self._awaits_initial_graph = self._initial_graph is not None and self._rewind.oldest == -math.inf
        self.reader = live.rereader(settings, self._rewind.starts, self._rewind.stops)
        self.graph = LabelledGraph(settings.options, self._empty, settings.history_settings.period)
        self._newest, self._rejected = newest, 0
        log.info("rebuilding from the offsets %s to %s", self._rewind.starts, self._rewind.stops)

    def _apply_initial_graph(self) -> None:
        assert self._initial_graph is not None
        if self._settings.initial_graph is None:
            raise StateError(
                "the sink began with an initial graph, which is still needed: set initial_graph again"
            )
        try:
            graph = self._initial_graph()
        except UnfitExportError:
            raise other_options() from None
        self.graph.apply(
            rebuild_after(graph, self._asked, self.reader) if isinstance(graph, Export) else graph
        )
        self.reader.follow(self.graph.timeline.clock.newest)
        self._awaits_initial_graph = False

    def _take_records(self) -> None:
        records, until = RecordBatch(), self._clock.now() + _LONGEST_TURN
        try:
            while self.reader.read_into(records, _MOST_RECORDS - len(records), IDLE_WAIT):
                if len(records) >= _MOST_RECORDS or records.size >= _MOST_BYTES or self._clock.now() >= until:
                    break
        except StateError:
            firsts = self._live.source.first_offsets(len(self._rewind.starts))
            if all(first <= offset for first, offset in zip(firsts, self.reader.offsets, strict=True)):
                raise
            self._begin(self._newest)  # retention has overtaken us, and may have taken only what is too old
            return
        self.graph.apply(as_parts(records.updates()))
        self.graph.counts["future"] += records.outliers
        self._rejected += records.rejected

    def _has_begun_too_late(self) -> bool:
        """The new rules may give the stream an earlier time than the old, and so a window that needs more."""
        window = self.graph.window
        return self._rewind.oldest > (window.horizon if window else -math.inf)


def _check_skipped(settings: Settings, left_out: Exclusions) -> None:
    """A sink from before 0.9 does not say which offsets `skip_to` has made it leave out."""
    for number, offset in settings.skipped_offsets.items():
        if offset and not left_out.has_offset(number, offset - 1):
            before = OffsetRange(number, 0, offset - 1)
            raise StateError(
                f"the sink does not say what {option('skip_to')} has left out of partition {number}: drop "
                f"that setting, or name those offsets, as in {option('exclude', str(before))}"
            )
