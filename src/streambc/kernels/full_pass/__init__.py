"""Kernels of the full pass, which docs/full-pass.md describes."""
