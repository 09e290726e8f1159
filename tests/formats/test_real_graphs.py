import pytest

from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.graph.weights import Weighting
from tests.formats.support import read_updates
from tests.support import real_graph

COUNTS = {
    "ca-GrQc.txt": (5242, 14484),
    "ca-HepTh.txt": (9877, 25973),
    "ca-CondMat.txt": (23133, 93439),
    "wiki-Vote.txt": (7115, 100762),
    "as-22july06.gml": (22963, 48436),
    "adjnoun.gml": (112, 425),
    "CollegeMsg.txt": (1899, 13838),
    "out.opsahl-ucsocial": (1899, 13838),
    "elec.uvt.txt": (7118, 100753),
    "slashdot-threads.uvt.txt": (51083, 116573),
    "soc-sign-bitcoinotc.csv": (5881, 21492),
    "power.gml": (4941, 6594),
    "cal.cedge": (21048, 21693),
    "p2p-Gnutella08.txt": (6301, 20777),
    "com-dblp.txt": (317080, 1049866),
    "karate.gml": (34, 78),
    "karate.graph": (34, 78),
    "football.gml": (115, 613),
    "lesmis.graph": (77, 254),
    "lesmis.graphml": (77, 254),
    "LesMiserables.gexf": (77, 254),
    "USAir97.net": (332, 2126),
    "chesapeake.mtx": (39, 170),
    "poetry-little-review-edges.csv": (391, 2426),
    "quaker-edges.csv": (96, 162),
    "openflights-routes.dat": (3425, 19256),
    "OL.cedge": (6105, 7029),
    "piedmont.graphml": (350, 488),
    "manhattan.graphml": (4426, 7881),
    "ht09_contact_list.dat": (113, 2196),
}
COLUMNS = {
    "cal.cedge": "2,3",
    "OL.cedge": "2,3",
    "ht09_contact_list.dat": "2,3",
    "openflights-routes.dat": "3,5",
}


@pytest.mark.parametrize("weighting", [None, Weighting("4")])
@pytest.mark.parametrize("name", COLUMNS)
def test_endpoints_that_do_not_come_first_are_advised(name, weighting):
    options = ReadOptions(weighting=weighting if name.endswith("cedge") else None)
    with pytest.raises(InputError, match=f"pass --columns {COLUMNS[name]} for"):
        next(read_updates(real_graph(name), options))


@pytest.mark.parametrize("name", COUNTS)
def test_vertex_and_edge_counts(name):
    vertices, edges = set(), set()
    for _, u, v, *_ in read_updates(real_graph(name), ReadOptions(columns=COLUMNS.get(name))):
        vertices.update((u, v or u))
        if v not in (None, u):
            edges.add((u, v) if u < v else (v, u))
    assert (len(vertices), len(edges)) == COUNTS[name]


@pytest.mark.parametrize(
    ("name", "column"), [("elec.uvt.txt", 2), ("slashdot-threads.uvt.txt", 2), ("soc-sign-bitcoinotc.csv", 3)]
)
def test_files_come_in_time_order(name, column):
    rows = [line.replace(",", " ").split() for line in real_graph(name).read_text().splitlines()]
    expected = sorted(((row[0], row[1], float(row[column])) for row in rows), key=lambda row: row[2])
    assert [update[1:4] for update in read_updates(real_graph(name), in_time_order=True)] == expected
