"""The NetworkX backend. `import networkx` imports this module, so it must import nothing itself."""


def backend_info() -> dict[str, object]:
    """What NetworkX shows of this backend in its own documentation."""
    notes = {"additional_docs": "Weights must be positive ints or floats, in an attribute of the edges."}
    names = "betweenness_centrality", "edge_betweenness_centrality"
    return {
        "backend_name": "streambc",
        "project": "streambc",
        "package": "streambc",
        "short_summary": "Exact betweenness centrality, compiled and on every core.",
        "functions": {name + suffix: notes for name in names for suffix in ("", "_subset")},
    }
