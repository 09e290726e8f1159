"""What a graph file declares of itself: direction, a time zone, and the ids of its nodes."""

import json
from datetime import datetime

import pytest

from streambc.errors import InputError
from streambc.graph.updates import Op

MIXED = {
    "graphml": '<graphml><graph edgedefault="{0}"><edge source="u" target="v"/>'
    '<edge source="w" target="v" directed="{1}"/></graph></graphml>',
    "gml": 'graph [ directed "{0}" edge [ source "u" target "v" ] '
    'edge [ source "w" target "v" directed "{1}" ] ]',
    "json": '{{"directed": "{0}", "links": [{{"source": "u", "target": "v"}}, '
    '{{"source": "w", "target": "v", "directed": "{1}"}}]}}',
}


@pytest.mark.parametrize("format", MIXED)
@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("true", "false"), ("True", " FALSE ")])
def test_every_spelling_of_a_direction_counts(read, format, yes, no):
    assert read.edges(MIXED[format].format(yes, no), directed=True) == [("u", "v"), ("w", "v"), ("v", "w")]
    assert read.edges(MIXED[format].format(no, yes), directed=True) == [("u", "v"), ("v", "u"), ("w", "v")]


def test_a_direction_that_is_no_boolean_is_a_bad_line(read):
    content = MIXED["graphml"].format("directed", "both")
    with pytest.raises(InputError, match="'directed' is 'both'"):
        read(content)
    assert read.edges(content, skip_bad_lines=True) == [("u", "v")]


def gexf(zone, times):
    return (
        f'<gexf><graph mode="dynamic" timeformat="dateTime" timezone="{zone}"><edges>'
        f'<edge source="u" target="v" {times}/></edges></graph></gexf>'
    )


@pytest.mark.parametrize(
    ("zone", "written", "meant"),
    [
        ("America/New_York", "2023-07-01T09:00:00", "2023-07-01T13:00Z"),
        ("America/New_York", "2023-01-01", "2023-01-01T05:00Z"),
        ("America/New_York", "2023-07-01T09:00:00+02:00", "2023-07-01T07:00Z"),
        ("America/New_York", "1688202000", "2023-07-01T09:00Z"),
        ("+05:30", "2023-07-01T09:00:00", "2023-07-01T03:30Z"),
        ("GMT-3", "2023-07-01T09:00:00", "2023-07-01T12:00Z"),
        ("Z", "2023-07-01T09:00:00", "2023-07-01T09:00Z"),
    ],
)
def test_dates_are_in_the_zone_that_gexf_declares(read, zone, written, meant):
    for times in f'timestamp="{written}"', f'start="{written}"', f'intervals="&lt;[{written}, INF]&gt;"':
        (edge,) = [update for update in read(gexf(zone, times)) if update.op is Op.ADD]
        assert edge.time == datetime.fromisoformat(meant).timestamp()


def test_a_zone_that_cannot_be_used_is_not_passed_over(read):
    with pytest.raises(InputError, match="timezone 'Mars/Olympus' is not known"):
        read(gexf("Mars/Olympus", 'start="2023-07-01"'))
    read(gexf("Asia/Tokyo", 'start="1 July 2023"'))
    assert read.said("ignored the graph's timezone")


def node_link(nodes, *links):
    return json.dumps({"nodes": nodes, "links": [{"source": u, "target": v} for u, v in links]})


@pytest.mark.parametrize(
    ("nodes", "link", "vertices"),
    [
        ([{"kind": "x", "iata": code} for code in ("OSL", "LIS", "AMS")], ("OSL", "LIS"), "OSL LIS AMS"),
        ([{"name": "Oslo", "iata": "OSL"}, {"name": "Lisbon", "iata": "LIS"}], ("OSL", "LIS"), "Oslo Lisbon"),
        ([{"id": 7, "iata": "OSL"}, {"id": 9, "iata": "LIS"}], ("OSL", "LIS"), "OSL LIS"),
        ([{"osm": 70}, {"osm": 90}, {"osm": 80}], (70, 90), "70 90 80"),
        ([{"name": name, "stop_id": 2 - at} for at, name in enumerate("uvw")], (2, 1), "u v w"),
        ([{"name": name, "rank": 2 - at} for at, name in enumerate("uvw")], (0, 1), "u v w"),
    ],
)
def test_the_ids_of_nodes_are_under_the_key_that_the_links_refer_to(read, nodes, link, vertices):
    *added, edge = read(node_link(nodes, link))
    assert [update.source for update in added] == vertices.split()
    assert [edge.source, edge.target] == vertices.split()[:2]


def test_nodes_that_no_link_can_refer_to_are_refused(read):
    with pytest.raises(InputError, match="such as 'OSL', and none of the nodes' keys"):
        read(node_link([{"size": 1}, {"size": 2}], ("OSL", "LIS")))
    assert len(read(node_link([{"size": 1, "id": "OSL"}, {"size": 2, "id": "LIS"}], ("OSL", "LIS")))) == 3
