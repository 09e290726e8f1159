import shutil

import networkx as nx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.monitor.harness import added, serving, store
from tests.support import require

QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def novel():
    return nx.Graph(nx.les_miserables_graph().edges)


@pytest.fixture(scope="session")
def server(novel, tmp_path_factory):
    """Serves the novel's graph, which no test changes."""
    state = tmp_path_factory.mktemp("novel")
    store(state, added(novel.edges))
    with serving("--state", state) as server:
        server.wait_for(position=novel.number_of_edges())
        yield server


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    require(path, "chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET_FLAGS)


@pytest.fixture
def page(browser):
    """Any script error, breach of the content policy or request to another host fails the test."""
    page, faults = browser.new_page(timezone_id="UTC"), []
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request))
    yield page
    page.close()
    assert faults == []
