"""An output whose suffix names a format is written in that format, or refused."""

from pathlib import Path

import pytest

from streambc.embedded import series_file

OUTPUTS = [
    "run in.csv --vertices",
    "run in.csv --edges",
    "run in.csv --every 1d --series",
    "scores --state state --vertices",
    "scores --state state --edges",
    "communities in.csv --output",
    "communities in.csv --dendrogram",
    "what-if --state state --remove a b --vertices",
    "what-if --state state --remove a b --edges",
    "what-if --state state --remove a b --harm",
    "suggest a --state state --edges",
    "explain b --state state --edges",
    "explain b --state state --pairs",
]


@pytest.fixture(autouse=True)
def edges(tmp_path):
    (tmp_path / "in.csv").write_text("source,target,time\na,b,2024-01-01\nb,c,2024-01-02\nc,d,2024-01-04\n")


def test_every_output_keeps_the_promise_of_its_suffix(streambc):
    streambc("run in.csv --state state")
    for command in OUTPUTS:
        refused = ["out.geojson", "out.XLSX", "out.feather.gz", "out.dot", "out.csv.zst", "out.csv.gz.xz"]
        for name in refused + ["out.parquet"] * (command.split()[0] not in ("run", "scores")):
            assert f"cannot write {name}" in streambc(command, name, status=2).err
            assert not Path(name).exists()
        for name, delimiter in ("out.tab", "\t"), ("out.2024", ","):
            streambc(command, name)
            assert delimiter in Path(name).read_text().splitlines()[0]
            Path(name).unlink()


def test_the_advice_on_a_suffix_works(streambc):
    assert "pass --output-format csv" in streambc("run in.csv --vertices out.geojson", status=2).err
    streambc("run in.csv --vertices out.geojson --output-format csv")
    assert Path("out.geojson").read_text().startswith("vertex,betweenness\n")
    assert "one of .gz" in streambc("run in.csv --vertices out.zip --output-format csv", status=2).err


def test_a_series_that_began_as_csv_under_a_name_for_tsv_stays_csv(streambc, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(series_file, "output_format", lambda path: "csv")
        streambc("run in.csv --state state --every 1d --series out.tab")
    before = Path("out.tab").read_text()
    streambc("run - --state state --every 1d --series out.tab", stdin="d e 2024-01-09\n")
    after = Path("out.tab").read_text()
    assert len(after) > len(before) and "\t" not in after
