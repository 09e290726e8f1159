"""The values in any format: labels, times, weights and operations."""
