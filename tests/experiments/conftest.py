import pytest

from tests.experiments.processes import PLUGIN


@pytest.fixture
def folder(tmp_path, write, monkeypatch):
    """A folder with the misbehaving plug-in in it."""
    monkeypatch.setenv("TEST_FOLDER", str(tmp_path))
    write("plugin.py", PLUGIN)
    return tmp_path
