"""The input topic as a rebuild sees it: up to where the stored scores stand."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence, Set

from streambc.storm.protocol.ports import Fetch, Record, RecordColumns, Topic, TopicSource


class TopicPrefix:
    """A TopicSource whose partitions end at the offsets `stops`. It does not own the one that it reads."""

    def __init__(self, source: TopicSource, stops: Sequence[int]) -> None:
        self._source, self._stops = source, list(stops)

    def describe(self) -> Topic:
        return self._source.describe()._replace(partitions=len(self._stops))

    def first_offsets(self, partitions: int) -> list[int]:
        return self._source.first_offsets(partitions)

    def offsets_at(self, time: float, partitions: int) -> list[int]:
        return list(map(min, self._source.offsets_at(time, partitions), self._stops))

    def ends(self, partitions: int) -> list[int]:
        return list(self._stops)

    stable_ends = ends

    def read(self, offsets: Sequence[int], wanted: Set[int], limit: int, wait: float) -> dict[int, Fetch]:
        unread = {number for number in wanted if offsets[number] < self._stops[number]}
        fetches = {number: Fetch((), offsets[number], self._stops[number]) for number in wanted}
        for number, fetch in self._source.read(offsets, unread, limit, wait).items() if unread else ():
            records, stop = fetch.records, self._stops[number]
            if records and records[-1].offset >= stop:
                columns = RecordColumns.of(records)
                records = columns.rows(range(bisect_left(columns.offsets, stop)))
            fetches[number] = Fetch(records, min(fetch.offset, stop), stop)
        return fetches

    def reread(self, offsets: Mapping[int, int]) -> dict[int, Record | None]:
        return self._source.reread(offsets)

    def close(self) -> None:
        pass
