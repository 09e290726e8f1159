"""Partitions, the aggregator, and the embedded loop over them."""
