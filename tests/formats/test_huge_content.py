"""Small files that stand for huge content: compressed text, long cells, and headers with large counts."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streambc.errors import InputError
from streambc.formats.graphs import files
from streambc.formats.options import ReadOptions, ReadPass
from streambc.formats.text import input_text, parquet, sheets, unpacking
from streambc.formats.values.parsing import LONGEST_LABEL
from tests.formats.test_containers import workbook

MB = 1_000_000
LIMIT = 2 * MB  # over the longest line
PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lambda data: lzma.compress(data, preset=1)}
# What comes before and after the huge text, in a file that has the one edge from 1 to 2.
AROUND = {
    "json": ('{"links": [{"source": 1, "target": 2, "note": "', '"}]}'),
    "graphml": (
        '<graphml><graph><edge source="1" target="2"><data key="d">',
        "</data></edge></graph></graphml>",
    ),
    "gexf": ('<gexf><graph><edges><edge source="1" target="2" label="', '"/></edges></graph></gexf>'),
    "gml": ("graph [ edge [ source 1 target 2 ]\n# ", "\n]"),
    "net": ("*Vertices 2\n*Edges\n1 2\n% ", "\n"),
    "jsonl": ('{"source": 1, "target": 2}\n{"note": "', '"}\n'),
    "txt": ("1 2\n3 ", "\n"),
}


@pytest.fixture(autouse=True)
def lower_limits(monkeypatch):
    for module in unpacking, parquet, sheets:
        monkeypatch.setattr(module, "MOST_EXCESS", LIMIT)
    monkeypatch.setattr(unpacking, "MOST_EXCESS_LINES", 5000)


@pytest.fixture
def sizes(monkeypatch):
    """The sizes of the pieces that are unpacked."""
    sizes = []

    def counted(*args):
        for piece in unpacking.unpacked(*args):
            sizes.append(len(piece))
            yield piece

    monkeypatch.setattr(input_text, "unpacked", counted)
    return sizes


@pytest.mark.parametrize(
    ("packer", "format"), [*(("gz", each) for each in AROUND), ("bz2", "json"), ("xz", "txt")]
)
def test_huge_text_is_refused_after_little_of_it(read, sizes, packer, format):
    pack, (before, after) = PACKERS[packer], AROUND[format]
    content = (
        pack(before.encode()) + pack(b"x" * (8 * MB if packer == "xz" else MB)) * 500 + pack(after.encode())
    )
    for skips in False, True:
        sizes.clear()
        with pytest.raises(InputError, match=r"unpack it first|cannot be unpacked to its end"):
            read(content, f"in.{format}.{packer}", skip_bad_lines=skips)
        assert sum(sizes) < 6 * LIMIT


@pytest.mark.parametrize("format", ["json", "graphml", "gexf"])
def test_the_advice_to_unpack_works(read, format):
    content = ("x" * 2 * LIMIT).join(AROUND[format]).encode()
    with pytest.raises(InputError, match="unpack it first"):
        read(gzip.compress(content))
    assert read.edges(content) == [("1", "2")]


def test_the_advice_to_skip_a_long_line_works(read):
    content = gzip.compress(b"1 2\n3 " + b"x" * (LIMIT - MB // 4) + b"\n4 5\n")
    with pytest.raises(InputError, match=r"line 2: the line is longer .* --skip-bad-lines"):
        read(content)
    assert read.edges(content, skip_bad_lines=True) == [("1", "2"), ("4", "5")]


def test_repeated_lines_are_limited_only_where_they_are_held(read):
    lines = b"1 2\n" + b"% a remark that comes again and again\n" * 100_000
    assert read.edges(gzip.compress(lines)) == [("1", "2")]
    with pytest.raises(InputError, match="unpack it first"):
        read(gzip.compress(b"*Vertices 2\n*Edges\n" + b"1 2\n" * 500_000))


@pytest.mark.parametrize("packer", PACKERS)
def test_a_regular_graph_is_no_excess(read, monkeypatch, packer):
    monkeypatch.setattr(unpacking, "MOST_EXCESS", 0)
    graph = nx.path_graph(2000)
    nx.set_edge_attributes(graph, "residential", "highway")
    for text in (
        "\n".join(nx.generate_graphml(graph)),
        json.dumps(nx.node_link_data(graph, edges="links"), indent=8),
    ):
        assert len(read.edges(PACKERS[packer](text.encode()))) == 1999


ROWS = 300
LABELS = [f"v{row}" for row in range(ROWS)]


def with_long_column(name, way, text=b"x" * 100_000):
    repeated = pa.DictionaryArray.from_arrays(np.zeros(ROWS, np.int32), [text.decode()])
    column, settings = {
        "dictionary": (repeated, {"store_schema": False}),
        "plain": (pa.array([text.decode()] * ROWS), {"use_dictionary": False}),
        "delta": (
            pa.array([text] * ROWS),
            {"use_dictionary": False, "column_encoding": {name: "DELTA_BYTE_ARRAY"}},
        ),
        "fixed": (pa.array([text] * ROWS, pa.binary(len(text))), {}),
        "list": (pa.ListArray.from_arrays(np.arange(ROWS + 1, dtype=np.int32), repeated), {}),
    }[way]
    columns = {
        "at": pa.array([{"x": 1, "y": 2}] * ROWS),
        "source": LABELS,
        "target": ["hub"] * ROWS,
        name: column,
    }
    pq.write_table(pa.table(columns), file := io.BytesIO(), compression="zstd", **settings)
    return file.getvalue()


def batches(content, **options):
    return list(parquet.parquet_batches(io.BytesIO(content), ReadPass("it", ReadOptions(**options), print)))


@pytest.mark.parametrize("way", ["dictionary", "plain", "delta", "fixed", "list"])
def test_a_long_column_of_parquet_that_is_not_used_is_not_held(read, way):
    content = with_long_column("note", way)
    assert read.edges(content) == [(label, "hub") for label in LABELS]
    assert (
        max(len(cell or "") for batch in batches(content) for cell in batch["note"].to_pylist())
        <= LONGEST_LABEL + 1
    )


@pytest.mark.parametrize("way", ["dictionary", "plain", "delta", "fixed"])
def test_a_long_column_of_parquet_that_is_used_is_refused(read, way):
    with pytest.raises(InputError, match=r"line 2: the target .* is longer than 4,096"):
        read(with_long_column("target", way))


def test_a_filter_is_not_tried_on_a_column_that_is_not_read():
    with pytest.raises(InputError, match="'note' unpacks to 30 MB"):
        batches(with_long_column("note", "plain"), where=("note=x",))


def test_varied_text_in_parquet_is_not_gathered(monkeypatch):
    monkeypatch.setattr(parquet, "_LARGEST_DICTIONARY", MB)
    notes = [f"{row:1000}" for row in range(10_000)]
    pq.write_table(pa.table({"note": notes}), file := io.BytesIO())
    read = batches(file.getvalue())
    assert [cell for batch in read for cell in batch["note"].to_pylist()] == notes
    assert max(batch.nbytes for batch in read) < 3 * MB


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_labels_may_have_a_delta_encoding(read, encoding):
    table = pa.table({"source": LABELS, "target": ["hub"] * ROWS})
    pq.write_table(table, file := io.BytesIO(), use_dictionary=False, column_encoding=encoding)
    assert read.edges(file.getvalue()) == [(label, "hub") for label in LABELS]


@pytest.mark.parametrize(
    "member", ["xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/media/image1.bmp"]
)
def test_a_huge_part_of_a_spreadsheet_is_never_opened(read, monkeypatch, member):
    source, opened = zipfile.ZipFile(io.BytesIO(workbook(a=[[1, 2]]))), []
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in {*source.namelist(), member}:
            archive.writestr(name, b"<t>" + b"x" * 3 * LIMIT if name == member else source.read(name))
    real_open = zipfile.ZipFile.open
    monkeypatch.setattr(zipfile.ZipFile, "open", lambda *args: opened.append(args[1]) or real_open(*args))
    if "media" in member:
        assert read.edges(file.getvalue()) == [("1", "2")]
    else:
        with pytest.raises(InputError, match=f"its part '{member}' unpacks to over 100 times"):
            read(file.getvalue())
    assert member not in opened


HEADERS = {
    "in.net": "*Vertices {0}\n*Edges\n1 2\n",
    "in.metis": "{0} 1\n2\n1\n",
    "in.mtx": "%%MatrixMarket matrix coordinate pattern general\n{0} {0} 1\n1 2\n",
}


@pytest.mark.parametrize("name", HEADERS)
def test_a_header_cannot_declare_far_more_vertices_than_its_file_holds(read, name):
    with pytest.raises(InputError, match="declares 99,999,999 vertices"):
        next(read.updates(HEADERS[name].format(99_999_999) + "\n" * 100, name))
    assert len(read(HEADERS[name].format(50), name)) == 51


def test_the_columns_of_a_matrix_count_as_declared_vertices(read):
    with pytest.raises(InputError, match="declares 99,999,999 vertices"):
        next(read.updates(HEADERS["in.mtx"].replace("{0} {0}", "2 99999997"), two_mode=True))


def test_a_file_that_is_read_ahead_for_its_header_loses_no_line(read, monkeypatch):
    monkeypatch.setattr(files, "MOST_UNLISTED_VERTICES", 0)
    monkeypatch.setattr(input_text, "_CHUNK", 256)
    monkeypatch.setattr(input_text, "_LARGEST_PIECE", 256)
    edges = [(str(row), str(row + 1)) for row in range(1, 3000)]
    header = "%%MatrixMarket matrix coordinate pattern general\n20000 20000 2999\n"
    assert read.edges(header + "".join(f"{u} {v}\n" for u, v in edges)) == edges
