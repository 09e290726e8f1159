"""`Betweenness`, the public class: scores of a graph that changes, kept current in this process."""

import contextlib
import logging
import os
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta, tzinfo
from types import MappingProxyType
from typing import Any, Self

from streambc.api.decisions import Decisions, Failure, decisions_of
from streambc.api.explanation import Explanation
from streambc.api.exports import edge_frame, set_attributes, to_networkx, vertex_frame
from streambc.api.guard import Guard
from streambc.api.lookup import number_of
from streambc.api.series import SeriesPoint, series_points
from streambc.embedded.engine import Engine
from streambc.embedded.folded_labels import FOLDED_LABELS, as_remembered, remember, spellings
from streambc.embedded.initial_graph import began_with, begin_with
from streambc.embedded.sync import sync
from streambc.engine.what_if.changes import ScoreChanges
from streambc.engine.what_if.shadow import Shadow
from streambc.errors import InputError, StateError
from streambc.formats.messages.field_paths import with_key_of_fields
from streambc.formats.options import ReadOptions
from streambc.formats.output.scores import Sampling
from streambc.graph.difference import Difference
from streambc.graph.erased import ErasedLabels
from streambc.graph.options import whole_number
from streambc.graph.updates import Op, Update
from streambc.history.file import HistoryFile
from streambc.history.points import options_of_format_1, scores_with_intervals, shown_time
from streambc.history.reader import History
from streambc.history.rule_changes import RuleChange, rule_changes
from streambc.inputs.demand import asked_demand
from streambc.inputs.graphs import declared_direction
from streambc.inputs.reader import Reader
from streambc.inputs.tuples import added_edge
from streambc.inputs.values import Time, checked_label, span_text
from streambc.scores.intervals import as_rows
from streambc.scores.leaders import Leaders
from streambc.scores.notices import absent_notices
from streambc.scores.totals import Scores
from streambc.store.mentions import remaining_mentions

log = logging.getLogger("streambc")


def _close_if_ours(engine: Engine, guard: Guard) -> None:
    if guard.may_change:  # a forked child must not commit its stale copy
        with guard.changing():
            engine.close()


class Betweenness:
    r"""The betweenness centrality of every vertex and edge of a graph, kept current as the graph changes.

    The betweenness of a vertex or an edge $x$ is the sum, over pairs of vertices, of the share of their
    shortest paths that pass through $x$:

    .. math::

       c_B(x) = \sum_{s, t \in V} \frac{\sigma(s, t \mid x)}{\sigma(s, t)}

    Here $\sigma(s, t)$ is the number of shortest paths from $s$ to $t$, and $\sigma(s, t \mid x)$ is the
    number of those that pass through $x$. Pairs are unordered unless the graph is directed, and a vertex
    gets nothing for the pairs that it ends.

    Parameters
    ----------
    graph : graph, DataFrame, sparse matrix, path or iterable of edges, optional
        The initial graph, computed in bulk. A graph is one of NetworkX or igraph, and an edge is ``(u, v)``,
        ``(u, v, time)`` or ``(u, v, attributes)``. A state that began with the same vertices and edges, in
        any order, is continued; any other state refuses it.
    directed : bool, optional
        Whether edges have a direction. By default as the NetworkX or igraph graph is, or as stored, or False.
    state : path, optional
        A directory for the scores and the betweenness data (BD), reopened if it exists. By default
        everything is kept in memory.
    partitions : int, optional
        How many threads share the work. By default one for each usable core.
    method : {"auto", "pairs", "on-demand", "dependency"}, optional
        How scores are kept current; all give the same scores. "pairs" stores a distance for each pair of
        vertices, and "on-demand" needs only memory linear in the graph. "auto" chooses between those two,
        and switches when the graph outgrows its memory. By default as stored, or "auto".
    window : str, timedelta or float, optional
        A length of time such as "7d". An edge leaves the graph once it has not been seen for that long.
        "day", "week", "month", "quarter" or "year" keeps the current calendar period alone.
    samples : int, optional
        Estimate the scores from this many sampled sources. By default scores are exact.
    sample_pairs : int, optional
        Estimate the scores from this many sampled pairs of vertices, such as 100,000, which suits large
        graphs with short paths. It takes neither `samples` nor a `method`. `interval` gives the error.
    seed : int, optional
        Chooses the sample. By default as stored, or 0.
    cutoff : float, optional
        Count only pairs at most this far apart, in hops or in length, as igraph does.
    sources, targets : mapping, Series, iterable of labels, path or "all", optional
        The demand: a pair (s, t) counts ``sources[s] * targets[t]`` times, and half of that without
        direction, where (t, s) counts too. A list gives its labels the weight 1, and other vertices 0. A file
        has a label and an optional weight in each row. By default as stored, or "all". See `set_demand`.
    weight : str, optional
        The attribute or column that holds each edge's length. By default weights are ignored.
    reciprocal : bool, optional
        Weights are strengths, and the length of an edge is 1/weight.
    resolution : float, optional
        Lengths are rounded to multiples of this, so that ties are exact. By default 1e-9 for lengths.
    min_weight, default_weight : float, optional
        What a smaller weight, such as 0, and a missing one count as. By default those two are errors.
    repeats : {"latest", "count", "sum", "mean", "min"}, optional
        What an edge weighs that was added several times, in the window if there is one. "count" needs no
        `weight`, and makes strengths: an edge's length is 1/count. The last three combine the weights. By
        default the latest weight counts.
    min_repeats : int, optional
        An edge exists only while it has this many additions in the window, or with `edge_key` this many keys.
    step : str, timedelta or float, optional
        Move the window in steps of this length, such as "1h". Times are rounded up to its multiples, so an
        edge takes memory for each step and not for each addition.
    edge_key : str or list of str, optional
        The attributes or columns that tell parallel edges apart. An edge then stays until its last key goes,
        and the shortest counts. A key is on one edge at a time. "source" and "target" stand for the
        endpoints, so a multigraph's own keys are ``"source,target,key"``.
    where : str or list of str, optional
        Read only the rows, and the edges with attributes, that meet every condition, such as "kind=call" or
        "amount>=100". A state remembers it, and ``[]`` drops it.
    timezone : str or tzinfo, optional
        The zone of calendar periods, and of times that name none, such as "Europe/Paris". By default UTC.
    history : bool, optional
        Whether a state keeps past scores of the leading vertices and edges. By default as stored, or True.
    watch : iterable of labels, optional
        Up to 100 vertices that history keeps even while they do not lead.
    read : dict, optional
        How a file or a DataFrame is read: the command's reading flags by name, as in
        ``{"columns": "3,5", "missing": "NA"}``. By default that is found from the input.

    Raises
    ------
    InputError
        If an edge or a setting is not valid.
    StateError
        If the state is locked or damaged, or was made with other settings or another initial graph.
    CapacityError
        If the graph is too large for the method on this machine.

    See Also
    --------
    girvan_newman

    Notes
    -----
    The initial scores come from Brandes' algorithm [1]_. After that, an update revisits only the pairs
    whose shortest paths it changes, and the work is divided among partitions as in [2]_.

    The graph is simple: of parallel edges the lightest counts in `graph`, and the latest after that, unless
    `repeats` or `edge_key` says otherwise. Scores equal those of NetworkX with ``normalized=False``, within
    1e-9 of max(1, score). Settings left at None are taken from a reopened state.

    Calls from several threads take turns. A forked child has a private copy of a graph in memory. Of a
    state it can read the scores, and an update raises `StateError`.

    References
    ----------
    .. [1] Ulrik Brandes: A Faster Algorithm for Betweenness Centrality.
       Journal of Mathematical Sociology 25(2):163-177, 2001.
    .. [2] Nicolas Kourtellis, Gianmarco De Francisci Morales and Francesco Bonchi:
       Scalable Online Betweenness Centrality in Evolving Graphs. 2015.

    Examples
    --------
    >>> with Betweenness([("a", "b"), ("b", "c")]) as bc:
    ...     bc.add_edge("c", "d")
    ...     bc.top(2)
    [('b', 2.0), ('c', 2.0)]
    """

    def __init__(
        self,
        graph: Any = None,
        directed: bool | None = None,
        state: str | os.PathLike[str] | None = None,
        partitions: int | None = None,
        method: str | None = None,
        *,
        window: str | timedelta | float | None = None,
        samples: int | None = None,
        sample_pairs: int | None = None,
        seed: int | None = None,
        cutoff: float | None = None,
        sources: Any = None,
        targets: Any = None,
        weight: str | None = None,
        reciprocal: bool | None = None,
        resolution: float | None = None,
        min_weight: float | None = None,
        default_weight: float | None = None,
        repeats: str | None = None,
        min_repeats: int | None = None,
        step: str | timedelta | float | None = None,
        edge_key: str | Sequence[str] | None = None,
        where: str | Sequence[str] | None = None,
        timezone: str | tzinfo | None = None,
        history: bool | None = None,
        watch: Iterable[Any] | None = None,
        read: Mapping[str, Any] | None = None,
    ) -> None:
        self._guard, self._leaders = Guard(state), Leaders()
        self._shadow: Shadow | None = None
        with self._guard.changing(), contextlib.ExitStack() as on_failure:
            engine = self._engine = Engine(
                state,
                partitions,
                history=history,
                watch=watch,
                directed=declared_direction(graph) if directed is None else directed,
                method=method,
                window=span_text(window),
                samples=samples,
                sample_pairs=sample_pairs,
                seed=seed,
                cutoff=cutoff,
                **asked_demand({"sources": sources, "targets": targets}, ReadOptions.of(read)),
                weight=weight,
                reciprocal=reciprocal,
                resolution=resolution,
                min_weight=min_weight,
                default_weight=default_weight,
                repeats=repeats,
                min_repeats=min_repeats,
                step=span_text(step),
                **with_key_of_fields({"edge_key": edge_key}, ReadOptions.of(read).fields),
                where=where,
                timezone=timezone,
            )
            on_failure.enter_context(engine)
            engine.on_change = self._leaders.note
            self._reader = Reader(engine.options, stored=state is not None)
            self._checker = self._reader.checker
            remember(engine, ReadOptions.of(read))
            reads_demand = any(isinstance(each, str | os.PathLike) for each in (sources, targets))
            is_for_demand = reads_demand and not Reader.takes_read(graph)
            reader = self._reading(None if is_for_demand else read)
            initial = reader.initial_graph(() if graph is None else graph)
            if initial and not (begin_with(engine, initial) or began_with(engine, initial)):
                raise StateError(
                    f"{state} already holds a graph that did not begin with this one (labels read from a "
                    "file are text). Leave the graph out to continue that state, or choose a new directory"
                )
            engine.commit()
            self._may_lack_labels = True
            self._report_absent()
            on_failure.pop_all()
        if state is not None:
            weakref.finalize(self, _close_if_ours, engine, self._guard)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        labelled = self._engine.labelled
        estimate = f", estimated from {Sampling.of(labelled.options)}" if self.is_estimate else ""
        demand = f", for {labelled.options.demand}" if labelled.options.demand else ""
        size = f"{labelled.vertex_count:,} vertices and {labelled.edge_count:,} edges"
        return f"<Betweenness of {size}{demand}{estimate}>"

    @property
    def directed(self) -> bool:
        """Whether edges have a direction.

        Returns
        -------
        bool

        Examples
        --------
        >>> Betweenness([(0, 1)], directed=True).directed
        True
        """
        return self._engine.options.directed

    @property
    def method(self) -> str:
        """The method that updates use now: "pairs", "on-demand", "dependency" or "sampled-pairs".

        Returns
        -------
        str
            Never "auto", but what that stands for at present. "sampled-pairs" comes with `sample_pairs`.

        Notes
        -----
        When "auto" switches because the graph has outgrown its memory, the logger "streambc" gives a warning.

        Examples
        --------
        >>> Betweenness([(0, 1)], method="on-demand").method
        'on-demand'
        >>> Betweenness([(0, 1)], partitions=1).method
        'pairs'
        """
        return self._engine.method

    @property
    def position(self) -> int:
        """How many updates have been applied, not counting the initial graph.

        Returns
        -------
        int

        Notes
        -----
        It is stored with the scores. After reopening a state, resume your input from here.

        Examples
        --------
        >>> bc = Betweenness([(0, 1)])
        >>> bc.apply([("+", 1, 2), ("-", 0, 1)])
        >>> bc.position
        2
        """
        return self._engine.position

    @property
    def counts(self) -> dict[str, int]:
        """How many edges have come and gone, and how many updates changed nothing, by cause.

        Returns
        -------
        dict
            Edges "added", "removed" and "expired" from the window. Updates that "repeated" something present,
            removed something "absent", were "self_loops", came too "late" for the window, or had a time far
            in the "future". A weighted graph also counts edges that were "reweighted", and weights that the
            resolution "rounded". Under `repeats`, `min_repeats` or `edge_key` there are also "keys_removed",
            "keys_moved", and additions after which an edge still had "too_few" to exist. After `erase`,
            the additions that named an "erased" label are counted too.

        Examples
        --------
        >>> bc = Betweenness([(0, 1)])
        >>> bc.add_edge(1, 0)
        >>> bc.counts["added"], bc.counts["repeated"]
        (1, 1)
        """
        return dict(self._engine.labelled.counts)

    @property
    def is_estimate(self) -> bool:
        """Whether the scores are estimates.

        Returns
        -------
        bool
            Always true under `sample_pairs`, and under `samples` while there are more vertices than that.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2)], samples=3)
        >>> bc.is_estimate
        False
        >>> bc.add_edge(2, 3)
        >>> bc.is_estimate
        True
        """
        return self._engine.options.gives_estimates(self._engine.labelled.vertex_count)

    @property
    def sources(self) -> Mapping[Any, float] | None:
        """The weight of each label at which paths start.

        Returns
        -------
        mapping or None
            It is read-only, and has absent labels too. None if every vertex is a source, with the weight 1.

        Examples
        --------
        >>> dict(Betweenness([("a", "b")], sources=["a", "b", "a"]).sources)
        {'a': 2.0, 'b': 1.0}
        """
        return self._weights_as("sources")

    @property
    def targets(self) -> Mapping[Any, float] | None:
        """The weight of each label at which paths end.

        Returns
        -------
        mapping or None
            As in `sources`.

        Examples
        --------
        >>> Betweenness([("a", "b")], sources=["a"]).targets is None
        True
        """
        return self._weights_as("targets")

    @property
    def absent_labels(self) -> list[Any]:
        """The labels in `sources` and `targets` that are not in the graph. Each counts once it arrives.

        Returns
        -------
        list

        Examples
        --------
        >>> bc = Betweenness([("a", "b")], targets=["b", "c"])
        >>> bc.absent_labels
        ['c']
        >>> bc.add_edge("b", "c")
        >>> bc.absent_labels
        []
        """
        with self._guard.reading():
            demand = self._engine.options.demand
            return demand.absent(self._engine.labelled.sample) if demand else []

    def set_demand(
        self, sources: Any = None, targets: Any = None, *, read: Mapping[str, Any] | None = None
    ) -> None:
        """Replace the sources, the targets or both, recompute the scores, and commit.

        Parameters
        ----------
        sources, targets : mapping, Series, iterable of labels, path or "all", optional
            As for a new `Betweenness`. One that is left out stays as it is, and "all" clears one.
        read : dict, optional
            How the labels and numbers in a file are written: "encoding", "decimal", "labels", "missing" and
            "comments".

        Raises
        ------
        InputError
            If a label or a weight is not valid, or under `samples` or the method "dependency".

        Notes
        -----
        The graph, its window, `position` and history stay. After an error or an interrupt during the
        recomputation, so do the earlier demand and its scores.

        Examples
        --------
        >>> bc = Betweenness([("a", "b"), ("b", "c"), ("c", "d")], directed=True)
        >>> bc.set_demand(sources={"a": 120, "b": 3}, targets=["d"])
        >>> bc.top(2)
        [('c', 123.0), ('b', 120.0)]
        >>> bc.set_demand("all", "all")
        >>> bc.top(2)
        [('b', 2.0), ('c', 2.0)]
        """
        if sources is None and targets is None:
            raise InputError('set_demand needs sources, targets or both: "all" clears either')
        asked = asked_demand({"sources": sources, "targets": targets}, self._read_options(read))
        with self._guard.changing():
            self._end_series()
            self._shadow, self._may_lack_labels = None, True
            try:
                self._engine.set_demand(**asked)
            finally:
                self._reader = replace(self._reader, options=self._engine.options)
            self._report_absent()

    def history(
        self, v: Any = None, *, intervals: bool = False, rules: bool = False
    ) -> list[tuple[Any, ...]]:
        """The scores that the state has kept from earlier commits, or from the points of a `series`.

        Parameters
        ----------
        v : hashable, optional
            One vertex. By default all that were kept: the leaders of each point, and those in `watch`.
        intervals : bool, default False
            Add the low and the high end of each score's `interval` to its row.
        rules : bool, default False
            End each row with the number of the rules under which it was taken: see `rule_changes`.

        Returns
        -------
        list of (time, label, float), or of (time, label, float, float, float)
            Oldest first. A time is the stream's, or that of the commit if updates have none.

        Raises
        ------
        StateError
            If there is no state.

        Examples
        --------
        >>> import datetime, tempfile
        >>> with tempfile.TemporaryDirectory() as state, Betweenness(state=state) as bc:
        ...     bc.apply([("+", *edge, datetime.date(2024, 5, 1)) for edge in ("ab", "bc")])
        ...     bc.commit()
        ...     bc.history("b")
        [(datetime.datetime(2024, 5, 1, 0, 0, tzinfo=datetime.timezone.utc), 'b', 1.0)]
        """
        if self._engine.directory is None:
            raise StateError("history is kept only in a state: pass state=, or take a series")
        vertex = None if v is None else checked_label(v)
        with self._guard.reading():
            points = History(HistoryFile(self._engine.directory).reading).scores()
        rows: list[tuple[Any, ...]] = []
        options = options_of_format_1(self._engine.options, self._engine.bookmarks)
        for summary, scores in points:
            when = shown_time(summary.time, summary.clock, self._engine.labelled.timeline.calendar)
            kept = [each for each in scores if vertex in (None, each.label)]
            for label, score, _, interval in scores_with_intervals(kept, summary, options):
                ends = (interval or (score, score)) * intervals
                rows.append((when, label, score, *ends, *[summary.rules] * rules))
        return rows

    def rule_changes(self) -> list[RuleChange]:
        """The times that `streambc rebuild` changed the state's rules, oldest first.

        Returns
        -------
        list of RuleChange
            Each has the number of the new `rules`, from 1; its `date` in epoch seconds; the stream's
            `position` and `time` after it; `changed`, with the old and the new value of each option; and the
            ranges that it newly `excluded`.

        Examples
        --------
        >>> Betweenness().rule_changes()
        []
        """
        return rule_changes(self._engine.bookmarks)

    def add_edge(
        self, u: Any, v: Any, time: Time = None, *, weight: float | None = None, key: Any = None
    ) -> None:
        """Add an edge, and any endpoint that is new, and update the scores.

        Parameters
        ----------
        u, v : hashable
            The endpoints. With a state, a label is a str, an int, a float or a tuple of them.
        time : float, date, datetime or timedelta, optional
            When it happened, for a window and for history. A datetime without a zone is in `timezone`.
        weight : float, optional
            Its weight, which a weighted graph needs and an unweighted one refuses.
        key : hashable, optional
            Which of the parallel edges it is. A graph with an `edge_key` needs it, and any other refuses it.
            Keys are compared as text, so 7 and "7" are one. A key of several columns is a tuple, which may
            leave out those that `edge_key` calls "source" and "target". Those are then `u` and `v`, in that
            order even if the graph is undirected.

        Notes
        -----
        Adding an edge that is present gives it the new weight, and renews its time in a window; under
        `repeats` or `min_repeats` it is one more event. A key that is on another edge moves to this one. A
        self loop adds only its vertex.

        Examples
        --------
        >>> bc = Betweenness([("a", "b")])
        >>> bc.add_edge("b", "c")
        >>> bc.vertex_scores()
        {'a': 0.0, 'b': 1.0, 'c': 0.0}
        >>> roads = Betweenness([("a", "b", {"km": 1}), ("b", "c", {"km": 1})], weight="km")
        >>> roads.add_edge("a", "c", weight=2)
        >>> roads.score("b")
        0.5
        """
        self._apply([added_edge(u, v, time, weight, key, self._checker)])

    def remove_edge(self, u: Any = None, v: Any = None, time: Time = None, *, key: Any = None) -> None:
        """Remove an edge, or one of its keys, and update the scores.

        Parameters
        ----------
        u, v : hashable
            The endpoints, either way round if the graph is undirected. With a `key` both may be left out.
        time : float, date, datetime or timedelta, optional
            When it happened, for a window and for history. A datetime without a zone is in `timezone`.
        key : hashable, optional
            Remove only this one of the parallel edges, as in `add_edge`. By default all of them go.

        Notes
        -----
        The endpoints stay. Removing an edge that is absent is no error, and is counted in `counts`.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2), (2, 0)])
        >>> bc.remove_edge(0, 2)
        >>> bc.vertex_scores()
        {0: 0.0, 1: 1.0, 2: 0.0}
        """
        checker = self._checker
        update = checker.edge(Op.REMOVE, u, v, checker.given(time), key=key)
        with self._guard.changing():
            if (
                (ledger := self._engine.labelled.ledger)
                and update.key
                and u is not None
                and not self.directed
            ):
                turned = checker.key(key, v, u)
                if ledger.holder_of(turned) and not ledger.holder_of(update.key):
                    log.warning(
                        "no edge has the key %r: for %r, give u and v the other way round", update.key, turned
                    )
            self._apply([update])

    def add_vertex(self, v: Any, time: Time = None) -> None:
        """Add a vertex without edges, unless it is present.

        Parameters
        ----------
        v : hashable
            Its label.
        time : float, date, datetime or timedelta, optional
            When it happened, for a window and for history. A datetime without a zone is in `timezone`.

        Notes
        -----
        It lies on no path, so exact scores change only in their normalisation.

        Examples
        --------
        >>> bc = Betweenness()
        >>> bc.add_vertex("a")
        >>> bc.vertex_scores()
        {'a': 0.0}
        """
        self._apply([self._checker.vertex(Op.ADD_VERTEX, v, self._checker.given(time))])

    def remove_vertex(self, v: Any, time: Time = None) -> None:
        """Remove a vertex with its edges, and update the scores.

        Parameters
        ----------
        v : hashable
            Its label. Removing a vertex that is absent is no error, and is counted in `counts`.
        time : float, date, datetime or timedelta, optional
            When it happened, for a window and for history. A datetime without a zone is in `timezone`.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2), (2, 3)])
        >>> bc.remove_vertex(1)
        >>> bc.edge_scores()
        {(2, 3): 1.0}
        """
        self._apply([self._checker.vertex(Op.REMOVE_VERTEX, v, self._checker.given(time))])

    def erase(self, v: Any) -> None:
        """Remove a label from the graph and from all that the state stores, and ignore it from now on.

        Parameters
        ----------
        v : hashable
            The label, which need not be in the graph. It is known by its text, so 7 and "7" go together.

        Raises
        ------
        InputError
            If it is the last of the `sources` or of the `targets`. Nothing is changed then.
        StateError
            If history is damaged, or another program keeps it open. Erase the label again once that is over.

        Notes
        -----
        It cannot be undone, and it commits. The label also leaves history, the watch list, the demand and the
        freed pages of the state's files. The state keeps a salted hash, by which later additions that name
        the label are dropped. Input files, exports and backups are not reached.

        Examples
        --------
        >>> bc = Betweenness([("ana", "bo"), ("bo", "cy"), ("cy", "di")])
        >>> bc.erase("ana")
        >>> bc.add_edge("di", "ana")
        >>> bc.vertex_scores(), bc.counts["erased"]
        ({'bo': 0.0, 'cy': 1.0, 'di': 0.0}, 1)
        """
        engine = self._engine
        with self._guard.changing():
            labels = spellings(checked_label(v), engine.bookmarks)
            self._end_series()
            self._shadow = None
            try:
                engine.erase(*labels)
            finally:
                self._reader = replace(self._reader, options=engine.options)
            for place in remaining_mentions(engine.snapshot(), ErasedLabels().with_label(labels[-1])):
                log.warning("the erased label is still mentioned in %s", place)

    def apply(self, updates: Any, *, replay: bool = False, read: Mapping[str, Any] | None = None) -> None:
        """Apply a batch of updates: all of it or, on an error, none.

        Parameters
        ----------
        updates : iterable of tuples, DataFrame or path
            ``("+", u, v)`` adds an edge and ``("-", u, v)`` removes one. A time may follow, or a dict of
            attributes with the weight and perhaps "time". ``("+", v)`` adds a vertex and ``("-", v)`` removes
            one. Under `edge_key` the dict has the key too, by those names or as "key", and
            ``("-", None, None, {"key": k})`` removes a key wherever it is. A DataFrame has the columns that a
            file may have: source, target, time, op, the weight and the key.
        replay : bool, default False
            Compute the effect of every single update. The scores are the same, so this is for measurements.
        read : dict, optional
            How a file or a DataFrame is read, as for the initial graph.

        Notes
        -----
        Updates that undo each other are skipped. The rest are applied one by one, or the scores are
        recomputed, whichever is cheaper.

        Examples
        --------
        >>> bc = Betweenness()
        >>> bc.apply([("+", "a", "b"), ("+", "b", "c"), ("+", "c", "d"), ("-", "a")])
        >>> bc.top(1)
        [('c', 1.0)]
        """
        self._apply(self._checked(updates, self._reading(read)), replay)

    def sync(self, graph: Any, *, force: bool = False, read: Mapping[str, Any] | None = None) -> Difference:
        """Make the graph equal to this one, by applying the difference as one batch, and commit.

        Parameters
        ----------
        graph : graph, DataFrame, sparse matrix, path or iterable of edges
            The whole graph as it is now, in any form of the initial graph. What it lacks is removed.
        force : bool, default False
            Apply it even if it looks empty or cut off.
        read : dict, optional
            How a file or a DataFrame is read, as for the initial graph.

        Returns
        -------
        object that says what came and went
            It has `added_vertices`, `removed_vertices`, `added_edges`, `removed_edges`, `reweighted_edges`,
            `added_keys`, `removed_keys` and `moved_keys`. It is false if nothing changed.

        Raises
        ------
        InputError
            If the graph is not valid, or looks empty or cut off. Nothing is changed then.

        Examples
        --------
        >>> bc = Betweenness([("a", "b"), ("b", "c"), ("c", "a")])
        >>> bc.sync([("a", "b"), ("b", "c")]).removed_edges
        [('c', 'a')]
        >>> bc.top(1)
        [('b', 1.0)]
        """
        with self._guard.changing():
            self._end_series()
            self._shadow = None  # its revision rests on the position, which a sync leaves alone
            return sync(self._engine, self._reading(read), graph, force)

    def series(
        self,
        updates: Any,
        every: str | timedelta | float,
        *,
        read: Mapping[str, Any] | None = None,
        timezone: str | tzinfo | None = None,
        final_point: bool = False,
    ) -> Iterator[SeriesPoint]:
        """Apply updates that have times, and yield the scores at the end of each period.

        Parameters
        ----------
        updates : iterable of tuples, DataFrame or path
            As in `apply`, with a time on each edge. A DataFrame or a file is sorted by time. Tuples are
            taken in their order, as they are needed, so they may come from an endless stream.
        every : str, timedelta or float
            The period, such as "1d", or a calendar's "day", "week", "month", "quarter" or "year". A bare
            number is in the stream's own unit.
        read : dict, optional
            How a file or a DataFrame is read, as for the initial graph.
        timezone : str or tzinfo, optional
            The zone of calendar periods and of times that name none, if the graph has none. By default UTC.
        final_point : bool, default False
            Also yield a point for the period in which the updates end. A calendar period always gets one.

        Returns
        -------
        iterator of points
            Each has `time`, `period`, `position` and `is_estimate`, and the methods `vertex_scores`,
            `edge_scores`, `top`, `top_edges`, `interval` and `edge_interval`. Updates are applied only as far
            as the iterator is read.

        Notes
        -----
        Points lie at whole multiples of the period from the epoch. The point at T reflects the updates at or
        before T, with any window ending at T, and comes once the stream has passed T. A calendar period
        holds the times from its start up to the next one's, and its point has the time of its start.

        After an error, the periods before it stay applied, and `position` says how far that is. Any other
        update, or another series, ends a series that was left unfinished.

        Examples
        --------
        >>> updates = [("+", 0, 1, 5), ("+", 1, 2, 8), ("+", 2, 3, 15), ("+", 3, 4, 21)]
        >>> [(point.time, point.top(1)) for point in Betweenness().series(updates, every=10)]
        [(10.0, [(1, 1.0)]), (20.0, [(1, 2.0)])]
        """
        reader, turn = self._reading(read), self._guard.changing
        return series_points(self._engine, reader, updates, every, timezone, final_point, turn)

    def score(self, v: Any, normalized: bool = False) -> float:
        """The betweenness of one vertex, in a time that does not depend on the size of the graph.

        Parameters
        ----------
        v : hashable
            Its label.
        normalized : bool, default False
            As in `vertex_scores`.

        Returns
        -------
        float

        Raises
        ------
        InputError
            If the graph has no such vertex. This error is also a `KeyError`.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3)]).score(1)
        2.0
        """
        with self._guard.reading():
            return float(self._scores().vertex_values(normalized, number_of(self._engine.labelled, v))[0])

    def edge_score(self, u: Any, v: Any, normalized: bool = False) -> float:
        """The betweenness of one edge, in a time that does not depend on the size of the graph.

        Parameters
        ----------
        u, v : hashable
            The endpoints, either way round if the graph is undirected.
        normalized : bool, default False
            As in `edge_scores`.

        Returns
        -------
        float

        Raises
        ------
        InputError
            If the graph has no such edge. This error is also a `KeyError`.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3)]).edge_score(2, 1)
        4.0
        """
        with self._guard.reading():
            return float(self._scores().edge_values(normalized, number_of(self._engine.labelled, u, v))[0])

    def interval(self, v: Any, normalized: bool = False) -> tuple[float, float]:
        """The 95% confidence interval of one vertex's betweenness.

        Parameters
        ----------
        v : hashable
            Its label.
        normalized : bool, default False
            As in `vertex_scores`.

        Returns
        -------
        (float, float)
            The low end and the high end, with `score` between them. Both are the score where that is exact.

        Raises
        ------
        InputError
            If the graph has no such vertex. This error is also a `KeyError`.

        Notes
        -----
        Each interval stands for itself: of 100 vertices, expect a few to have their exact score outside it.
        Two vertices whose intervals overlap may be in the wrong order in `top`. An estimate of 0 has a high
        end above 0, since the sample may have missed the vertex's paths.

        Examples
        --------
        >>> path = [(i, i + 1) for i in range(20)]
        >>> Betweenness(path).interval(10)
        (100.0, 100.0)
        >>> low, high = Betweenness(path, sample_pairs=10_000).interval(10)
        >>> 90 < low < high < 110
        True
        """
        with self._guard.reading():
            number = number_of(self._engine.labelled, v)
            return as_rows(self._scores().vertex_intervals(normalized, number))[0]

    def edge_interval(self, u: Any, v: Any, normalized: bool = False) -> tuple[float, float]:
        """The 95% confidence interval of one edge's betweenness.

        Parameters
        ----------
        u, v : hashable
            The endpoints, either way round if the graph is undirected.
        normalized : bool, default False
            As in `edge_scores`.

        Returns
        -------
        (float, float)
            The low end and the high end, as in `interval`.

        Raises
        ------
        InputError
            If the graph has no such edge. This error is also a `KeyError`.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2), (2, 3)], sample_pairs=1000)
        >>> low, high = bc.edge_interval(2, 1)
        >>> low < bc.edge_score(2, 1) < high
        True
        """
        with self._guard.reading():
            number = number_of(self._engine.labelled, u, v)
            return as_rows(self._scores().edge_intervals(normalized, number))[0]

    def vertex_scores(self, normalized: bool = False) -> dict[Any, float]:
        """The betweenness of every vertex.

        Parameters
        ----------
        normalized : bool, default False
            Divide by the number of pairs of other vertices, as NetworkX does: $(n-1)(n-2)/2$ for $n$
            vertices, or $(n-1)(n-2)$ if the graph is directed. Under `sources` or `targets`, divide by all
            the demand between different vertices of the graph.

        Returns
        -------
        dict
            The score of each label. It is a copy, which later updates leave alone.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2), (2, 3), (3, 4)])
        >>> bc.vertex_scores()
        {0: 0.0, 1: 3.0, 2: 4.0, 3: 3.0, 4: 0.0}
        >>> bc.vertex_scores(normalized=True)[1]
        0.5
        """
        with self._guard.reading():
            return self._scores().vertex_scores(normalized)

    def edge_scores(self, normalized: bool = False) -> dict[tuple[Any, Any], float]:
        """The betweenness of every edge.

        Parameters
        ----------
        normalized : bool, default False
            Divide by the number of pairs of vertices, as NetworkX does: $n(n-1)/2$ for $n$ vertices, or
            $n(n-1)$ if the graph is directed. Under `sources` or `targets`, as in `vertex_scores`.

        Returns
        -------
        dict
            The score of each ``(u, v)``. An undirected edge appears once, the way round it was added.

        Examples
        --------
        >>> Betweenness([(0, 1), (2, 1), (2, 3)]).edge_scores()
        {(0, 1): 3.0, (2, 1): 4.0, (2, 3): 3.0}
        """
        with self._guard.reading():
            return self._scores().edge_scores(normalized)

    def top(self, k: int = 10, normalized: bool = False) -> list[tuple[Any, float]]:
        """The `k` vertices with the highest betweenness.

        Parameters
        ----------
        k : int, default 10
            How many to return, at most.
        normalized : bool, default False
            As in `vertex_scores`.

        Returns
        -------
        list of (label, float)
            Highest first.

        Notes
        -----
        A score within 1e-9 of the next, relatively, is tied with it. Ties go by label: whole numbers by
        size, then everything else by its text. Estimates are in a sure order only where their intervals do
        not overlap: see `interval`.

        It is cheap to call after every update, since it looks only at the leaders and at what has changed.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3), (3, 4)]).top(2)
        [(2, 4.0), (1, 3.0)]
        """
        with self._guard.reading():
            return self._leaders.top_vertices(self._scores(), whole_number("k", k, 0), normalized)

    def top_edges(self, k: int = 10, normalized: bool = False) -> list[tuple[tuple[Any, Any], float]]:
        """The `k` edges with the highest betweenness.

        Parameters
        ----------
        k : int, default 10
            How many to return, at most.
        normalized : bool, default False
            As in `edge_scores`.

        Returns
        -------
        list of ((label, label), float)
            Highest first. Ties go by the labels of the endpoints, as in `top`.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3)]).top_edges(2)
        [((1, 2), 4.0), ((0, 1), 3.0)]
        """
        with self._guard.reading():
            return self._leaders.top_edges(self._scores(), whole_number("k", k, 0), normalized)

    def vertex_frame(self, normalized: bool = False, *, intervals: bool | None = None) -> Any:
        """The betweenness of every vertex, as a pandas DataFrame.

        Parameters
        ----------
        normalized : bool, default False
            As in `vertex_scores`.
        intervals : bool, optional
            Add the columns "low" and "high", the ends of each `interval`. By default only under
            `sample_pairs`.

        Returns
        -------
        pandas.DataFrame
            The columns "vertex" and "betweenness", in the order of `vertex_scores`.

        Examples
        --------
        >>> Betweenness([("a", "b"), ("b", "c")]).vertex_frame()
          vertex  betweenness
        0      a          0.0
        1      b          1.0
        2      c          0.0
        """
        with self._guard.reading():
            return vertex_frame(self._scores(), normalized, intervals)

    def edge_frame(
        self, normalized: bool = False, *, intervals: bool | None = None, keys: bool = False
    ) -> Any:
        """The betweenness of every edge, as a pandas DataFrame.

        Parameters
        ----------
        normalized : bool, default False
            As in `edge_scores`.
        intervals : bool, optional
            Add the columns "low" and "high", the ends of each `edge_interval`. By default only under
            `sample_pairs`.
        keys : bool, default False
            Under `edge_key`, give a row for each key, with its text in the column "key" after "target". The
            keys of an edge share its score as in `set_attributes`.

        Returns
        -------
        pandas.DataFrame
            The columns "source", "target" and "betweenness", in the order of `edge_scores`.

        Examples
        --------
        >>> Betweenness([("a", "b"), ("b", "c")]).edge_frame()
          source target  betweenness
        0      a      b          2.0
        1      b      c          2.0
        """
        with self._guard.reading():
            return edge_frame(self._engine.labelled, self._scores(), normalized, intervals, keys)

    def to_networkx(self, normalized: bool = False, *, keys: bool = False) -> Any:
        """The current graph with its weights and scores, as a new NetworkX graph.

        Parameters
        ----------
        normalized : bool, default False
            As in `vertex_scores` and `edge_scores`.
        keys : bool, default False
            Under `edge_key`, give a multigraph with an edge for each key, which has its own weight and its
            share of the score, as in `set_attributes`.

        Returns
        -------
        networkx.Graph or DiGraph, or with `keys` a MultiGraph or MultiDiGraph
            Scores are the attribute "betweenness", and under `samples` or `sample_pairs` their intervals are
            "betweenness_low" and "betweenness_high". Weights have the name in `weight`, or "count".

        Examples
        --------
        >>> bc = Betweenness([("a", "b"), ("b", "a"), ("b", "c")], repeats="count")
        >>> G = bc.to_networkx()
        >>> G.nodes["b"], G.edges["a", "b"]
        ({'betweenness': 1.0}, {'count': 2.0, 'betweenness': 2.0})
        """
        with self._guard.reading():
            return to_networkx(self._engine.labelled, self._scores(), normalized, keys)

    def set_attributes(self, G: Any, name: str = "betweenness", normalized: bool = False) -> None:
        """Write each score onto the vertex or edge of a NetworkX graph or multigraph.

        Parameters
        ----------
        G : NetworkX graph or multigraph
            Its attributes are changed in place.
        name : str, default "betweenness"
            The attribute to set. Under `samples` or `sample_pairs`, the ends of each interval are set too,
            under this name with "_low" and "_high" after it.
        normalized : bool, default False
            As in `vertex_scores` and `edge_scores`.

        Notes
        -----
        As in NetworkX, the lightest of parallel edges share their score equally. The others get 0, and so do
        self loops. Under the `repeats` "count", "sum" and "mean" all of them share it, since all make the
        weight, and under "min" those of least weight. What is not in the scored graph is left without the
        attribute, with a warning: that includes edges that `where` leaves out, and keys that have gone.

        Examples
        --------
        >>> import networkx as nx
        >>> G = nx.MultiGraph([("a", "b"), ("a", "b"), ("b", "c")])
        >>> Betweenness(G).set_attributes(G)
        >>> G.nodes["b"], list(G.edges(data="betweenness"))
        ({'betweenness': 1.0}, [('a', 'b', 1.0), ('a', 'b', 1.0), ('b', 'c', 2.0)])
        """
        with self._guard.reading():
            set_attributes(G, self._engine.labelled, self._scores(), name, normalized)

    def what_if(
        self, updates: Any, normalized: bool = False, *, read: Mapping[str, Any] | None = None
    ) -> ScoreChanges:
        """How the scores would change if these updates were applied. Nothing is changed.

        Parameters
        ----------
        updates : iterable of tuples, DataFrame or path
            A batch, as in `apply`.
        normalized : bool, default False
            Give the changes of normalised scores.
        read : dict, optional
            How a file or a DataFrame is read, as for the initial graph.

        Returns
        -------
        object with `vertices`, `edges`, `counts`, `pairs_cut` and `added_distance`
            The first two are dicts of ``{element: change}``, the largest change first. They list only what
            would change, and give 0 for the rest. `counts` says what the updates would add to ours. The
            last two are the harm, as in `worst_failures`, and are computed when they are first read.

        Notes
        -----
        It costs about what `apply` does under the method "on-demand". The work is done on a private copy of
        the graph, which the first call makes and later calls keep in step.

        Under `samples` or `sample_pairs` the changes are estimates too: they are what `apply` would do to
        the estimates. The sample is the same before and after, unless the updates add or remove vertices.

        Examples
        --------
        >>> ring = Betweenness([(0, 1), (1, 2), (2, 3), (3, 0)])
        >>> changes = ring.what_if([("-", 3, 0)])
        >>> sorted(changes.vertices.items())
        [(0, -0.5), (1, 1.5), (2, 1.5), (3, -0.5)]
        >>> changes.edges[3, 0], ring.edge_score(3, 0)
        (-2.0, 2.0)
        """
        engine, batch = self._engine, self._checked(updates, self._reading(read, needs_times=False))
        with self._guard.reading():
            self._shadow = shadow = self._shadow or Shadow(engine.options, engine.partitions)
            revision = engine.position, engine.labelled.vertex_count, dict(engine.labelled.counts)
            return shadow.what_if(engine.labelled, engine.totals, revision, batch, normalized)

    def best_edges(
        self,
        v: Any,
        k: int | None = 10,
        normalized: bool = False,
        *,
        weight: float | None = None,
        candidates: Iterable[Any] | None = None,
        incoming: bool = False,
    ) -> list[tuple[Any, float]]:
        """The `k` new edges at a vertex that would raise its betweenness most. Nothing is changed.

        Parameters
        ----------
        v : hashable
            Its label.
        k : int or None, default 10
            How many to return, at most. None gives every candidate.
        normalized : bool, default False
            Give the gains in the normalised score.
        weight : float, optional
            The new edge's weight, which a weighted graph needs and an unweighted one refuses.
        candidates : iterable of labels, optional
            The vertices to try as the other end. By default all.
        incoming : bool, default False
            In a directed graph, try edges that lead to `v`, and not from it.

        Returns
        -------
        list of (label, float)
            The other end, and what `v` would gain from that edge alone. Highest first.

        Notes
        -----
        All candidates together cost about one computation of the scores. Other threads can go on updating
        meanwhile, and the answer is about the graph as it was at the call.

        Examples
        --------
        >>> Betweenness([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)]).best_edges(0, k=2)
        [(4, 2.0), (5, 2.0)]
        """
        return self._decisions().best_edges(v, k, normalized, weight, candidates, incoming)

    def worst_failures(
        self, *, edges: Any = None, vertices: Any = None, both_ways: bool = False, by: str = "pairs_cut"
    ) -> list[Failure]:
        """Let each of some edges or vertices fail alone, and rank them by the harm. Nothing is changed.

        Parameters
        ----------
        edges : int, iterable of (u, v), or dict, optional
            A number stands for that many of the highest edges, and 10 is the default. A dict gives names to
            lists of edges that fail together, such as those of a street.
        vertices : int, iterable of labels, or dict, optional
            The same for vertices, in place of `edges`.
        both_ways : bool, default False
            In a directed graph, an edge fails together with its reverse, as in a two-way street.
        by : {"pairs_cut", "added_distance"}, default "pairs_cut"
            The figure to rank by. The other one breaks ties.

        Returns
        -------
        list of named tuples (element, pairs_cut, added_distance)
            Worst first. `element` is the edge, the label or the name. `pairs_cut` counts the pairs that lose
            their last path, and `added_distance` sums the detours of those that stay joined. Pairs count as
            they do in the scores, so by demand where there is one.

        Examples
        --------
        >>> bc = Betweenness([(0, 1), (1, 2), (2, 0), (2, 3)])
        >>> for edge, pairs_cut, added_distance in bc.worst_failures(edges=2):
        ...     print(edge, pairs_cut, added_distance)
        (2, 3) 3.0 0.0
        (2, 0) 0.0 2.0
        """
        return self._decisions().worst_failures(edges, vertices, both_ways, by)

    def explain(
        self, v: Any, k: int | None = 10, normalized: bool = False, *, since: Time | str = None
    ) -> Explanation:
        """Why a vertex has its score. Nothing is changed.

        Parameters
        ----------
        v : hashable
            Its label.
        k : int or None, default 10
            How long each list is, at most. None gives all.
        normalized : bool, default False
            As in `vertex_scores`.
        since : float, date, datetime, timedelta or str, optional
            The moment of history to compare with. A timedelta, or text such as "1h", counts back from the
            latest update. By default the first moment.

        Returns
        -------
        object with `score`, `rank`, `edges`, `pairs`, `before` and `note`
            `edges` are its highest, as ``((u, v), score)``. `pairs` are ``((a, b), part)``: how much of its
            score comes from paths that run a, `v`, b. `before` has the `time`, `position`, `score` and `rank`
            of the earlier moment, and the `edges` that have changed since. It is None if history cannot
            tell, and `note` then says why.

        Examples
        --------
        >>> why = Betweenness([("a", "b"), ("b", "c"), ("c", "d"), ("b", "e")]).explain("b", k=1)
        >>> why.score, why.rank, why.edges
        (5.0, 1, [(('b', 'c'), 6.0)])
        >>> why.pairs
        [(('a', 'c'), 2.0)]
        """
        return self._decisions().explain(v, k, normalized, since)

    def commit(self) -> None:
        """Make every update so far durable in the state. Without a state it does nothing.

        Notes
        -----
        Commits also happen now and then as updates arrive, and on `close`. No thread commits in the
        background, so call this before a long wait.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as state, Betweenness(state=state) as bc:
        ...     bc.add_edge("a", "b")
        ...     bc.commit()  # from here on, a crash cannot lose the edge
        """
        with self._guard.changing():
            self._engine.commit()

    def close(self) -> None:
        """Commit, and release the state, the threads and the betweenness data.

        Notes
        -----
        Scores can still be read afterwards. Leaving a ``with`` block closes too. Closing twice is harmless.
        In a forked child it leaves the parent's state alone.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as state:
        ...     bc = Betweenness([("a", "b"), ("b", "c")], state=state)
        ...     bc.close()
        ...     with Betweenness(state=state) as reopened:
        ...         reopened.top(1)
        [('b', 1.0)]
        """
        self._shadow = None
        _close_if_ours(self._engine, self._guard)

    def _reading(self, read: Mapping[str, Any] | None, **changes: Any) -> Reader:
        if not (read or changes or FOLDED_LABELS in self._engine.bookmarks):
            return self._reader
        return replace(self._reader, read=self._read_options(read), **changes)

    def _read_options(self, read: Mapping[str, Any] | None) -> ReadOptions:
        return as_remembered(ReadOptions.of(read), self._engine.bookmarks)

    def _checked(self, updates: Any, reader: Reader) -> Sequence[Update]:
        """All the updates of a batch, checked before any is applied."""
        try:
            return found if isinstance(found := reader.stream(updates), Sequence) else list(found)
        except InputError as error:
            raise InputError(f"{error}. None of it was applied") from None

    def _apply(self, updates: Sequence[Update], replay: bool = False) -> None:
        with self._guard.changing():
            self._end_series()
            self._engine.apply(updates, replay)

    def _end_series(self) -> None:
        if self._engine.labelled.timeline.period:  # of a series that was left unfinished
            self._engine.labelled.timeline.use_period(None)

    def _decisions(self) -> Decisions:
        with self._guard.reading():
            return decisions_of(self._engine)

    def _weights_as(self, role: str) -> Mapping[Any, float] | None:
        demand = self._engine.options.demand
        return MappingProxyType(weights) if demand and (weights := demand.weights_as(role)) else None

    def _report_absent(self) -> None:
        """Once for each demand. A graph that starts empty waits until its scores are first read."""
        if self._may_lack_labels and self._engine.labelled.vertex_count:
            self._may_lack_labels = False
            for text in absent_notices(self._engine.options, self._engine.labelled):
                log.warning("%s", text)

    def _scores(self) -> Scores:
        self._report_absent()
        return Scores(self._engine.labelled, self._engine.totals)
