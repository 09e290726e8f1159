"""The ways to keep BD. Nothing above a partition knows which one runs."""

from streambc.engine.methods.base import Method


def method_class(name: str) -> type[Method]:
    # Only the chosen method's kernels are imported.
    if name == "dependency":
        from streambc.engine.methods.dependency import DependencyMethod

        return DependencyMethod
    from streambc.engine.methods.pairs import PairsMethod

    return PairsMethod
