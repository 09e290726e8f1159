"""What a batch would change, worked out beside a graph and its scores, which are only read."""
