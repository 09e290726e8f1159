"""Girvan–Newman communities, on edge scores that are kept current instead of recomputed."""
