"""The kernels of sampled pairs. docs/internals/sampled-pairs.md describes the method."""
