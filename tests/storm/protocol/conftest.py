import logging

import pytest

from streambc.store import capacity


@pytest.fixture(autouse=True)
def ample_memory(monkeypatch):
    """Reading the machine's limits at each of a simulation's thousands of builds would only cost time."""
    monkeypatch.setattr(capacity, "free_memory", lambda: 1 << 40)


@pytest.fixture(autouse=True)
def quiet_warnings(caplog):
    """A simulation logs each fault that it meets."""
    caplog.set_level(logging.ERROR, "streambc")
