"""The `dependency` method. Every kernel here sees the graph as it is after the update."""
