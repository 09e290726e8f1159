"""The `pairs` method. Every distance and path count here is one in the graph without the edge (u, v)."""
