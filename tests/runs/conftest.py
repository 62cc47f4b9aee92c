import pytest


@pytest.fixture
def log(tmp_path, monkeypatch):
    """The file in which the oscillator's models note each simulation."""
    monkeypatch.setenv("SIMULATION_LOG", str(tmp_path / "log"))
    return tmp_path / "log"
