"""Kernels of the full pass, which docs/internals/full-pass.md describes."""
