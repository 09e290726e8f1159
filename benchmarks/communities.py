"""The whole Girvan-Newman dendrogram beside igraph's, one thread each: `python -m benchmarks.communities`.

igraph takes minutes.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import igraph
import networkx as nx

from streambc import girvan_newman

_GRAPH = {"n": 1000, "m": 6, "p": 0.5, "seed": 1}


def _beside_igraph(graph: nx.Graph) -> dict[str, Any]:
    """igraph allows ties no tolerance, so the two may part ways at one."""
    started, cpu_started = time.perf_counter(), time.process_time()
    ours = list(girvan_newman(graph, partitions=1))
    seconds, cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_started

    peer = igraph.Graph(len(graph), list(graph.edges))
    started, cpu_started = time.perf_counter(), time.process_time()
    theirs = peer.community_edge_betweenness(directed=False)
    igraph_seconds, igraph_cpu_seconds = time.perf_counter() - started, time.process_time() - cpu_started

    same = [
        set(map(frozenset, level)) == set(map(frozenset, theirs.as_clustering(len(level)))) for level in ours
    ]
    if len(ours) != len(theirs.merges) or not same[0]:
        raise SystemExit("the communities differ from igraph's from the first split on")
    return {
        "vertices": len(graph),
        "edges": graph.number_of_edges(),
        "seconds": seconds,
        "igraph_seconds": igraph_seconds,
        "speed_up": igraph_seconds / seconds,
        "cpu_speed_up": igraph_cpu_seconds / cpu_seconds,
        "levels": len(ours),
        "levels_equal_to_igraph": sum(same),
        "best_modularity": max(peer.modularity(_membership(level)) for level in ours),
        "igraph_best_modularity": theirs.as_clustering().modularity,
    }


def _membership(level: tuple[set[int], ...]) -> list[int]:
    number = {vertex: index for index, community in enumerate(level) for vertex in community}
    return [number[vertex] for vertex in range(len(number))]


def measure(graphs: Path) -> dict[str, Any]:
    """Figures by graph. football is left out if `graphs` lacks it."""
    list(girvan_newman(nx.karate_club_graph(), partitions=1))  # compile or load the kernels
    figures = {}
    if (graphs / "football.gml").exists():
        football = nx.convert_node_labels_to_integers(nx.read_gml(graphs / "football.gml"))
        figures["football"] = _beside_igraph(football)
    figures["clustered"] = {
        "generator": f"networkx.powerlaw_cluster_graph({', '.join(f'{k}={v}' for k, v in _GRAPH.items())})",
        **_beside_igraph(nx.powerlaw_cluster_graph(**_GRAPH)),
    }
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", type=Path, default=Path("graphs"), help="holds football.gml")
    print(json.dumps(measure(parser.parse_args().graphs), indent=2))
