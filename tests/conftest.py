import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

DATA = os.environ.get("DCEXP_DATA")


def pytest_runtest_setup(item):
    if item.get_closest_marker("data") and not DATA:
        pytest.skip("DCEXP_DATA is not set")


@pytest.fixture(autouse=True)
def _offline(request, monkeypatch, tmp_path):
    """No test sees the user's cache or the network, and only marked ones see the public data."""
    monkeypatch.setenv("DCEXP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("DCEXP_OFFLINE", "1")
    if not request.node.get_closest_marker("data"):
        monkeypatch.delenv("DCEXP_DATA", raising=False)


@pytest.fixture
def data():
    return Path(DATA)
