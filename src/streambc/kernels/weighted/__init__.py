"""Kernels for graphs with weights or a cutoff. docs/internals/weighted-method.md describes them.

Every edge has a whole-numbered length, which is 1 where there are no weights.
"""
