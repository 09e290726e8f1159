import pytest


@pytest.fixture(params=["pairs", "on-demand", "dependency"])
def method(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["undirected", "directed"])
def directed(request):
    return request.param
