"""The ways to keep BD. Nothing above a partition knows which one runs."""

from streambc.engine.methods.base import Method


def method_class(name: str) -> type[Method]:
    from streambc.engine.methods.pairs import PairsMethod

    return {"pairs": PairsMethod}[name]
