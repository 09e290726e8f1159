"""Updates, labels, adjacency and the sliding window: no scores, no I/O."""
