import logging

import pytest


@pytest.fixture(autouse=True)
def quiet_warnings(caplog):
    """A simulation logs each fault that it meets."""
    caplog.set_level(logging.ERROR, "streambc")
