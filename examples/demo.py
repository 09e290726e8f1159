"""Stream the co-appearances of Les Misérables (Knuth 1993, as shipped with NetworkX) through streambc."""

import networkx as nx

from streambc import Betweenness

TOLERANCE = 1e-9


def show(moment: str, bc: Betweenness) -> None:
    leaders = ", ".join(f"{name} {score:,.0f}" for name, score in bc.top(3))
    print(f"{moment:<34}{leaders}")


def main() -> int:
    graph = nx.les_miserables_graph()
    with Betweenness(partitions=1) as bc:  # so small a graph gains nothing from threads
        print("The characters of Les Misérables meet, one pair at a time. Who holds the story together?\n")
        for count, (u, v) in enumerate(graph.edges, 1):
            bc.add_edge(u, v)
            if count % 50 == 0 or count == graph.number_of_edges():
                show(f"after {count} edges", bc)

        print("\nNow the leader leaves, three times over.\n")
        for _ in range(3):
            [(leader, _)] = bc.top(1)
            bc.remove_vertex(leader)
            graph.remove_node(leader)
            show(f"without {leader}", bc)
        scores = bc.vertex_scores()

    expected = nx.betweenness_centrality(graph, normalized=False)
    error = max(abs(scores[name] - score) / max(1, score) for name, score in expected.items())
    print(f"\nLargest difference from NetworkX's recomputation: {error:.1e}")
    print("Try your own graph: streambc run FILE")
    return 0 if error <= TOLERANCE else 1


if __name__ == "__main__":
    raise SystemExit(main())
