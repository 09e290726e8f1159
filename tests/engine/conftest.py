import pytest

from streambc.graph.options import METHODS


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["undirected", "directed"])
def directed(request):
    return request.param
