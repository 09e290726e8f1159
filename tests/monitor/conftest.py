import networkx as nx
import pytest

from tests.monitor.harness import added, serving, store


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
