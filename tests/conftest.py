import pytest


@pytest.fixture
def unchecked(monkeypatch):
    """For tests of the aimed sampler by itself, which the event tree must not rescue."""
    monkeypatch.setattr("mmp._rare.tree.opinion.Samplers.check", lambda *_, **__: None)
