import pytest


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """So that optima are computed, and not read from an earlier run."""
    monkeypatch.setenv("NLAL_CACHE", str(tmp_path / "cache"))
