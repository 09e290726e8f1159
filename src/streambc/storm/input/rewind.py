"""Where in the topic a rebuild begins, and whether Kafka still holds all that it needs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from streambc.display import counted
from streambc.errors import StateError
from streambc.formats.exclusions import Exclusions, OffsetRange
from streambc.graph.time.stream_clock import StreamClock
from streambc.graph.time.window import Window
from streambc.sinks.ports import OutageError
from streambc.spelling import option
from streambc.storm.input.records import ParsedRecord, RecordParser, Stretch
from streambc.storm.input.topic_prefix import TopicPrefix
from streambc.storm.protocol.ports import TopicSource
from streambc.storm.settings import Settings

_WITNESSES = 8  # records, whose times tell how old the records before them are
_SAMPLES, _SAMPLE_SIZE = 16, 25  # places at which the new settings are tried, and records at each
_WAIT, _MOST_EMPTY_READS = 0.5, 40


class Rewind(NamedTuple):
    """The offsets that a rebuild reads in each topic partition.

    Any records before `starts` that the sink has read are taken to be no newer than `oldest`, which is minus
    infinity if there are none. If there are some, they have left the window, and so has an initial graph.
    """

    starts: list[int]
    stops: list[int]
    oldest: float


def rewind(
    settings: Settings,
    source: TopicSource,
    stops: Sequence[int],
    newest: float | None,
    began_at: int,
    force: bool,
) -> Rewind:
    """Raises StateError if a rebuild under these settings cannot give the right scores.

    `newest` is the stream's time at `stops`: minus infinity if it has none, and None if that is not known.
    The topic had lost `began_at` offsets when the sink began.
    """
    left_out, count = Exclusions(settings.excluded), len(stops)
    _check_ranges(settings.topic, left_out, source.ends(count))
    firsts = source.first_offsets(count)
    origins = [left_out.next_kept(number, 0) for number in range(count)]
    starts = [left_out.next_kept(number, first) for number, first in enumerate(firsts)]
    topic = TopicPrefix(source, stops := list(map(max, stops, starts)))
    horizon = _horizon(settings, newest)
    # The filter would hide records whose times are witnesses as good as any.
    unfiltered = RecordParser(replace(settings, options=replace(settings.options, where=())))

    def time_from(number: int, offset: int) -> float:
        records = _sample(topic, unfiltered, starts, number, offset, _WITNESSES)
        return max((each.time for each in records if each.time is not None), default=math.inf)

    oldest = -math.inf
    for number, offset in enumerate(_offsets_before(settings, topic, horizon, count)):
        if offset > starts[number] and (time := time_from(number, offset)) <= horizon:
            starts[number], oldest = left_out.next_kept(number, offset), max(oldest, time)
        elif origins[number] < firsts[number] and sum(firsts) > began_at:
            time = time_from(number, starts[number])
            if time == math.inf or time > horizon:
                raise _loss(settings, OffsetRange(number, origins[number], firsts[number] - 1))
            oldest = max(oldest, time)
    stops = list(map(max, stops, starts))
    if not force:
        _check_readable(RecordParser(settings), topic, starts, stops)
    return Rewind(starts, stops, oldest)


def _horizon(settings: Settings, newest: float | None) -> float:
    """Records of this time or older do not count. While it is unknown, any time may be as old."""
    if (span := settings.window) is None or newest == -math.inf:
        return -math.inf
    if newest is None:
        return math.inf
    return float(Window(span, settings.options.step_span, False, StreamClock()).horizon_at(newest))


def _offsets_before(settings: Settings, topic: TopicSource, horizon: float, count: int) -> list[int]:
    """Offsets a little before Kafka's timestamps reach the horizon. Records' own times must confirm them."""
    window = settings.window
    if window is None or not window.in_seconds or not window.length / 2 < horizon < math.inf:
        return [0] * count
    return [offset - _WITNESSES for offset in topic.offsets_at(horizon - window.length / 2, count)]


def _sample(
    topic: TopicPrefix, parser: RecordParser, starts: Sequence[int], number: int, offset: int, size: int
) -> list[ParsedRecord]:
    """The first records of one partition from an offset on, without those that are filtered out."""
    offsets, stop = list(starts), topic.ends(len(starts))[number]
    offsets[number], found, empty_reads = offset, list[ParsedRecord](), 0
    while size > 0 and offsets[number] < stop:
        fetch = topic.read(offsets, {number}, size, _WAIT)[number]
        if (empty_reads := empty_reads + (fetch.offset == offsets[number])) > _MOST_EMPTY_READS:
            raise OutageError(f"Kafka does not return offset {offsets[number]:,} of partition {number}")
        offsets[number], size = fetch.offset, size - len(fetch.records)
        for item in parser.parse(number, fetch.records, 0.0).items:
            found += item if isinstance(item, Stretch) else [item]
    return [each for each in found if not each.is_filtered]


def _check_ranges(name: str, left_out: Exclusions, ends: Sequence[int]) -> None:
    """A range beyond the topic's end would leave out records that are yet to come."""
    for each in left_out.offsets:
        if each.partition >= len(ends):
            raise StateError(
                f"the range {each} is not in the topic {name}, which has {counted(len(ends), 'partition')}"
            )
        if each.last >= ends[each.partition]:
            raise StateError(
                f"the range {each} goes beyond the topic {name}, whose next offset there is "
                f"{ends[each.partition]}"
            )


def _check_readable(
    parser: RecordParser, topic: TopicPrefix, starts: Sequence[int], stops: Sequence[int]
) -> None:
    """A slip in the settings must not turn the topic into dead letters, and the scores into none."""
    total, tried = sum(stops) - sum(starts), list[ParsedRecord]()
    spacing, place = max(_SAMPLE_SIZE, total // _SAMPLES), 0
    for number, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        while place < stop - start:
            tried += _sample(topic, parser, starts, number, start + place, _SAMPLE_SIZE)
            place += spacing
        place -= stop - start
    reasons = [each.reason for each in tried if each.reason is not None]
    if 2 * len(reasons) > len(tried):
        raise StateError(
            f"{len(reasons):,} of {counted(len(tried), 'record')} that were tried would be dead letters, as "
            f"in: {reasons[0]}. Name the old and the new path of a key that was renamed, as in "
            f"{option('fields', 'source=old|new')}, or go on all the same with {option('force', True)}"
        )


def _loss(settings: Settings, lost: OffsetRange) -> StateError:
    need = f"a window of {settings.window} may need" if settings.window else "a graph without a window needs"
    return StateError(
        f"Kafka has deleted offsets {lost.first:,} to {lost.last:,} of partition {lost.partition} of the "
        f"topic {settings.topic}, which {need}. To do without them, add {option('exclude', str(lost))}"
    )
