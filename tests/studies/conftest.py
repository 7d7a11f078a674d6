import pytest

from stdma.studies import runner


@pytest.fixture
def solved(monkeypatch):
    """Solve jobs in this process, which is quicker than starting workers, and list their runs."""
    runs = []

    def run_here(jobs, count):
        for job in jobs:
            runs.append(job.run)
            yield job.solve()

    monkeypatch.setattr(runner, "run_locally", run_here)
    return runs
