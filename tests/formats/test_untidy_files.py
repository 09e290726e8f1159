"""Each untidy spelling of a file gives the clean file's updates."""

import bz2
import gzip
import json
import lzma
import unicodedata

import pandas as pd
import pytest

from streambc.errors import InputError
from streambc.graph.updates import Op, Update

ROWS = [("Moody, Will", "José", 1704189600), ("Baker", "José", 1704276000), ("Baker", "Zoë Ann", 1705230000)]
CLEAN = [Update(Op.ADD, *row) for row in ROWS]


def table(delimiter=",", header=("Source", "Target", "Weight", "Time"), cell=str, step=1, end=""):
    rows = [header] + [(u, v, 2, time) for u, v, time in ROWS]
    cells = ([f'"{value}"' if "," in str(value) else cell(value) for value in row[::step]] for row in rows)
    return "".join(delimiter.join(row) + end + "\n" for row in cells)


FILES = {
    "named.csv": table(),
    "list.txt": "# a list\n" + "".join(f'"{u}" "{v}" {time}\n' for u, v, time in ROWS),
    "stream.jsonl": "".join(
        json.dumps({"source": u, "target": v, "time": time}, ensure_ascii=False) + "\n" for u, v, time in ROWS
    ),
}
SPELLINGS = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "one stray byte": lambda text: text.encode().replace("é".encode(), b"\xe9", 1),
    "separate accents": lambda text: text.replace("é", unicodedata.normalize("NFD", "é"), 1),
    "no-break space": lambda text: text.replace("Zoë ", "Zoë\xa0"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "bare cr": lambda text: text.replace("\n", "\r"),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 2),
    "no last line end": lambda text: text.rstrip(),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n  \n\n"),
    "trailing spaces": lambda text: text.replace("\n", " \n"),
    "code fence": lambda text: f"```text\n{text}```\n",
    "gzip": lambda text: gzip.compress(text.encode()),
    "bz2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode("utf-16")),
}
TABLES = {
    "semicolons": table(";"),
    "decimal commas": table(";").replace(";2;", ";2,5;"),
    "tabs": table("\t"),
    "bars": table("|"),
    "padding": table(" , "),
    "all quoted": table(cell=lambda value: f'"{value}"'),
    "reversed": table(step=-1),
    "letter case": table(header=("SOURCE ", "target", "weight", "TIME")),
    "other names": table(header=("from_id", "to_id", "n", "created_at")),
    "unknown names": table(header=("poet", "reviewer", "n", "date sent")),
    "trailing separator": table(end=","),
    "rows of separators": table() + ",,,\n,,,\n",
    "title": "Poets of 1915\n\n" + table(),
    "padded title": "Poets,,,\nExported,2024-01-01,,\n,,,\n" + table(),
    "group names": "People,People,Details,Details\n" + table(),
    "separator line": "sep=;\n" + table(";"),
    "commented header": "# " + table(step=-1),
    "dates": table().replace("1704189600", "2024-01-02 10:00:00").replace("1704276000", "2024/01/03 10:00Z"),
    "unreadable weight": table().replace(",2,", ",#N/A,"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("name", FILES)
def test_encodings_line_ends_and_compression(read, name, spelling):
    assert read(SPELLINGS[spelling](FILES[name]), name, window="7d") == CLEAN


@pytest.mark.parametrize("name", ["edges.CSV", "edges"])
@pytest.mark.parametrize("spelling", TABLES)
def test_tables_as_spreadsheets_save_them(read, spelling, name):
    assert read(TABLES[spelling], name, window="7d") == CLEAN


def test_joined_files_repeat_their_header_and_mark(read):
    assert read(table().encode("utf-8-sig") * 2, "joined.csv") == CLEAN * 2


def test_a_guessed_code_page_is_announced_and_another_can_be_named(read):
    assert read.edges("João Zoë\n".encode("cp1252")) == [("João", "Zoë")]
    assert read.said("--encoding") == 1
    for label, encoding in (("Москва", "cp1251"), ("北京大学", "gbk"), ("서울특별시", "cp949")):
        content = f"a {label}\n".encode(encoding)
        assert read.edges(content, encoding=encoding) == [("a", label)]
        with pytest.raises(InputError, match=r"line 1: .* name its --encoding"):
            read(content)


def test_characters_and_line_ends_that_straddle_a_read(read):
    edges = [(f"é{number}", f"😀{number}") for number in range(30_000)]
    text = "".join(f"{u} {v}\r\n" for u, v in edges)
    for encoding in ("utf-8", "utf-16"):
        assert read.edges(text.encode(encoding)) == edges
        with pytest.raises(InputError, match="line 30001"):
            read((text + "oops").encode(encoding))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (gzip.compress(b"1 2\n" * 1000)[:-9], "damaged or cut short"),
        (bz2.compress(b"1 2\n" * 1000)[:-9], "damaged or cut short"),
        (lzma.compress(b"1 2\n" * 1000)[:30] + b"x" * 50, "damaged or cut short"),
        ("1 2\n".encode("utf-16")[:-1], "not valid utf-16|line 1"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (bytes(5000), "not a text file"),
        (b'[{"source": 1, "target": 2}]', "one whole object a line"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_named(read, content, reason):
    with pytest.raises(InputError, match=reason):
        read(content)


@pytest.mark.parametrize(
    "options", [{}, {"header": True}, {"columns": "1,2"}, {"header": True, "columns": "1,2"}]
)
@pytest.mark.parametrize(
    "top",
    [
        ",,Looks,,Notes\nNode A,Node B,Shade,Style,Tie\n",
        "Club ties\n,,Looks\nperson,friend,shade,style,tie\n",
        "People,,Looks,,Notes\nactor 1,actor 2,shade,style,tie\n",
    ],
)
def test_a_row_of_group_titles_is_no_header(read, top, options):
    content = top + "ivy,jo,,,kin\njo,kim,red,,work\nkim,lee,,,kin\n"
    assert read.edges(content, "ties.csv", **options) == [("ivy", "jo"), ("jo", "kim"), ("kim", "lee")]


def test_a_header_with_gaps_is_no_row_of_group_titles(read):
    content = ",,tie\nivy,jo,kin\nkim,lee,work\n"
    assert read.edges(content, header=True, columns="1,2") == [("ivy", "jo"), ("kim", "lee")]


def test_a_row_that_equals_the_header_gets_a_notice_and_can_be_kept(read, tmp_path):
    content = "source,target\nopen,source\nsource,target\ntarget,market\n"
    kept = [("open", "source"), ("source", "target"), ("target", "market")]
    assert read.edges(content) == kept[::2]
    assert (read.said("line 3 repeats the header"), read.said("--one-header")) == (1, 1)
    assert read.edges(content, one_header=True) == kept
    pd.DataFrame(kept, columns=["source", "target"]).to_parquet(tmp_path / "words")
    assert read.edges((tmp_path / "words").read_bytes()) == kept
