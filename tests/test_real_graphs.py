"""What an analyst asks of public data sets, against pandas and igraph."""

import pandas as pd

from tests.cli.conftest import streambc  # noqa: F401
from tests.oracles import assert_close, graph_of_events, igraph_scores
from tests.support import real_graph

ZONE = "America/Los_Angeles"


def test_each_month_of_college_messages_is_scored_by_its_counts_from_one_command(streambc, directed):  # noqa: F811
    path = real_graph("CollegeMsg.txt")
    flags = f"--repeats count --window month --every month --timezone {ZONE} --series months.csv"
    streambc(f"run {flags}{' --directed' * directed}", path)
    points = pd.read_csv("months.csv", dtype={"vertex": str}).groupby("time")

    messages = pd.read_csv(path, sep=" ", names=["source", "target", "time"], dtype={0: str, 1: str})
    local = pd.to_datetime(messages.time, unit="s", utc=True).dt.tz_convert(ZONE).dt.tz_localize(None)
    months = messages.groupby(local.dt.to_period("M"))
    assert len(months) == 7
    for (time, point), (month, rows) in zip(points, months, strict=True):
        assert pd.Timestamp(time) == month.start_time.tz_localize(ZONE)
        graph = graph_of_events(rows, repeats="count", directed=directed)
        for *_, edge in graph.edges(data=True):
            edge["length"] = 1 / edge["weight"]
        scores = dict(zip(point.vertex, point.betweenness, strict=True))
        assert_close(scores, igraph_scores(graph, "length")[0])
