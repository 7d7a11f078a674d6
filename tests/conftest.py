from collections import Counter

import pytest


class Calls(Counter):
    """How often each watched function has been called, by name."""

    def __init__(self, monkeypatch):
        super().__init__()
        self._monkeypatch = monkeypatch

    def watch(self, owner, *names):
        for name in names:
            self._monkeypatch.setattr(owner, name, self._counted(getattr(owner, name), name))

    def _counted(self, function, name):
        def counted(*args, **options):
            self[name] += 1
            return function(*args, **options)

        return counted


@pytest.fixture
def calls(monkeypatch):
    """Lets a test show that it has reached the path that it is about."""
    return Calls(monkeypatch)
