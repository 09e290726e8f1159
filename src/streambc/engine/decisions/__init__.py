"""Questions about a graph that help to decide something. See docs/internals/decisions.md."""
