"""Scores from scratch, by one pass over all sources."""
