"""The docs tell the truth: their commands print what they show, and their links lead somewhere."""

import doctest
import re

import networkx as nx
import pytest

from tests.examples import (
    FENCED,
    FIRST_PAGES,
    as_after_installing,
    blocks_of,
    commands_of,
    kernels_in,
    programs_of,
    run_in_shell,
)
from tests.support import ROOT, real_graph

DOCS = ROOT / "docs"
INDEX = DOCS / "README.md"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[+-]?\d+)?")
GUIDES = "weights", "repeats", "keys", "snapshots", "filters", "calendar", "history", "sampling"
GUIDES += "demand", "decisions", "roads", "backup", "erasing"
DATA_SETS = {"docs/guides/roads.md": "piedmont.graphml"}


def rounded(output):
    """The lines, with every number cut to the precision that scores are promised to."""
    return NUMBER.sub(lambda number: str(round(float(number[0]), 9)), output).splitlines()


@pytest.mark.parametrize(
    "page",
    [
        *(f"docs/guides/{name}.md" for name in GUIDES),
        "docs/reference/python.md",
    ],
)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if name := DATA_SETS.get(page):
        (tmp_path / name).symlink_to(real_graph(name).resolve())
    monkeypatch.chdir(tmp_path)
    blocks = blocks_of(ROOT / page)
    assert {"console", "pycon"} & {language for language, _ in blocks}
    names = {}  # a later example may go on from an earlier one
    for language, block in blocks:
        if language == "console":
            for command, shown in commands_of(block):
                assert rounded(run_in_shell(command)) == rounded(shown), command
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(block, names, page, page, 0)
            assert doctest.DocTestRunner().run(session, clear_globs=False).failed == 0
            names = session.globs


@pytest.mark.parametrize("page", FIRST_PAGES)
def test_the_first_examples_print_what_the_page_shows_and_compile_nothing(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    # However slow this machine is: the benchmark has the times.
    environment = as_after_installing(tmp_path / "cache") | {"STREAMBC_UNCOMPILED_SECONDS": "1000"}
    programs = list(programs_of(ROOT / page))
    assert len(programs) >= 2
    for command, shown in programs:
        assert rounded(run_in_shell(command, tmp_path, **environment)) == rounded(shown), command
    assert kernels_in(tmp_path / "cache") == []


def test_the_worst_closings_of_the_roads_guide_agree_with_networkx():
    def lengths(closed):
        open_streets = nx.restricted_view(streets, [], closed)
        return dict(nx.all_pairs_dijkstra_path_length(nx.DiGraph(open_streets)))

    streets = nx.DiGraph()
    for u, v, length in nx.read_graphml(real_graph("piedmont.graphml")).edges(data="length"):
        streets.add_edge(
            u, v, weight=min(float(length), streets.get_edge_data(u, v, {"weight": 1e9})["weight"])
        )
    text, before = (DOCS / "guides" / "roads.md").read_text().replace(",", ""), lengths([])
    rows = re.findall(r"^   1  (\d+) -- (\d+) .* ([\d.]+) +([\d.]+)$", text, re.MULTILINE)
    for (u, v, *shown), targets in zip(rows, (streets, streets, ["53025060"]), strict=True):
        after = lengths([(u, v), (v, u)])
        pairs = [(s, t) for s in before for t in targets if t in before[s]]
        detours = [after[s][t] - before[s][t] for s, t in pairs if t in after[s]]
        assert list(map(float, shown)) == pytest.approx([len(pairs) - len(detours), sum(detours)], abs=0.01)


def test_the_worked_update_agrees_with_networkx():
    text = (DOCS / "internals" / "method.md").read_text()
    rows = re.findall(r"^\| (\w|\w–\w) " + r"\| ([\d.]+) " * 4 + r"\|$", text, re.MULTILINE)

    def scores(graph):
        edges = nx.edge_betweenness_centrality(graph, normalized=False)
        by_edge = {f"{u}–{v}": score for (u, v), score in edges.items()}
        return nx.betweenness_centrality(graph, normalized=False) | by_edge

    graph = nx.path_graph("aubcv")
    before = scores(graph)
    graph.add_edge("u", "v")
    after = scores(graph)
    assert {name for name, *_ in rows} == set(after)
    for name, *figures in rows:
        old, loss, gain, new = map(float, figures)
        assert (old, new, old - loss + gain) == (before.get(name, 0), after[name], after[name]), name


def prose(page):
    return FENCED.sub("", page.read_text())


def anchors(page):
    """Those of the page's headings, as GitHub makes them."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def relative_links(page):
    return re.findall(r"\]\((?![a-z]+:)([^)\s]+)\)", prose(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_relative_links_and_anchors_resolve(page):
    broken = []
    for link in relative_links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_index_lists_every_page():
    listed = {DOCS / link.partition("#")[0] for link in relative_links(INDEX)}
    assert set(DOCS.rglob("*.md")) - listed == {INDEX}


def test_the_pages_that_kernels_point_to_exist():
    kernels = "".join(path.read_text() for path in (ROOT / "src" / "streambc" / "kernels").rglob("*.py"))
    pointers = set(re.findall(r"(docs/[\w/-]+\.md)(?:#([\w-]+))?", kernels))
    assert pointers
    for path, anchor in pointers:
        assert (ROOT / path).exists() and (not anchor or anchor in anchors(ROOT / path)), (path, anchor)
