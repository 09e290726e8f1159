"""The `on-demand` method: the scoring of `pairs`, on rows that are searched when needed and never stored.

docs/internals/on-demand.md gives its steps. As in `pairs`, all distances are in the graph without the edge.
"""
