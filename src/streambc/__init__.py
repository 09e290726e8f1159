"""Exact vertex and edge betweenness centrality, kept current on a stream of edges."""

__version__ = "0.1.0"
