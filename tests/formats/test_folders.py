"""A folder of parts is one table."""

import gzip
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from streambc.errors import InputError
from streambc.formats.options import ReadOptions, ReadPass
from streambc.formats.reading import read_updates
from streambc.graph.blocks import each_update
from tests.formats.test_containers import parquet

UV = parquet(source=["u"], target=["v"])


@pytest.fixture
def folder(tmp_path):
    """Writes files by their names, and reads the folder."""

    def read(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content)
        return list(each_update(read_updates(str(tmp_path), ReadPass("calls", ReadOptions(), print))))

    return read


def edges(updates):
    return [update.source + update.target for update in updates]


def test_parquet_parts_are_joined_in_order_and_by_the_names_of_their_columns(folder):
    files = {
        "part-10.snappy.parquet": parquet(target=["x"], source=["w"]),
        "part-2.snappy.parquet": parquet(source=["v"], target=["w"]),
        "part-3.snappy.parquet": parquet(source=[], target=[]),
        "part-1.snappy.parquet": UV,
        ".part-1.snappy.parquet.crc": b"crc",
        "_SUCCESS": b"",
        "_metadata": UV,
    }
    assert edges(folder(files)) == ["uv", "vw", "wx"]


@pytest.mark.parametrize("rows", [2, 12_000])
def test_subfolders_give_columns(folder, tmp_path, rows):
    table = {
        "source": ["a b/c", "u"] * rows,
        "target": ["v"] * 2 * rows,
        "date": ["2024-05-02", "2024-05-01"] * rows,
    }
    pq.write_to_dataset(pa.table(table), tmp_path, partition_cols=["date", "source"])
    first, second = (datetime(2024, 5, day, tzinfo=UTC).timestamp() for day in (1, 2))
    assert [update[1:4] for update in folder({})] == [("u", "v", first)] * rows + [
        ("a b/c", "v", second)
    ] * rows


@pytest.mark.parametrize(
    ("suffix", "header", "row"),
    [("csv", "src,dst\n", "{},{}"), ("csv", "", "{},{}"), ("json", "", '{{"src": "{}", "dst": "{}"}}')],
)
def test_text_parts_are_joined(folder, suffix, header, row):
    first, second = ((header + row.format(*edge)).encode() for edge in ("12", "23"))
    files = {
        f"part-00000.{suffix}": first,
        f"part-00001.{suffix}": b"",
        f"part-00002.{suffix}.gz": gzip.compress(second),
    }
    assert edges(folder(files)) == ["12", "23"]


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({}, "it holds no parts.* --state"),
        ({"a.parquet": UV, "notes.txt": b"1 2"}, "'notes.txt' is neither Parquet nor named like"),
        ({"a.parquet": UV, "b.parquet": UV[:-9]}, "b.parquet: this is a Parquet table that cannot be read"),
        (
            {"a.parquet": UV, "b.parquet": parquet(id=["u"])},
            "b.parquet: its columns are 'id', and those of a",
        ),
        ({"a.parquet": UV, "part-0.csv": b"1,2"}, "part-0.csv: it is not in the format of a.parquet"),
        ({"part-0.csv": b"src,dst\n1,2", "part-1.csv": b"dst,src\n3,2"}, "part-1.csv: its columns are"),
        ({"a.parquet": UV, "_delta_log/0.json": b"{}"}, "Delta Lake"),
        ({"a.parquet": UV, "_temporary/b.parquet": UV}, "has not finished"),
    ],
    ids=range(8),
)
def test_what_is_not_one_whole_table_is_refused(folder, files, reason):
    with pytest.raises(InputError, match=f"^calls: .*{reason}"):
        folder(files)
