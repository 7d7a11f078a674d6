"""`sweep`, which wires a study to its workers and its results file."""

import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

import stdma
from stdma.errors import InputError, StdmaWarning
from stdma.files import FilePath
from stdma.network.values import number_fault
from stdma.runtime import compiled
from stdma.runtime.budget import usable_cores
from stdma.studies.cluster import run_on_cluster
from stdma.studies.job import Job
from stdma.studies.ledger import open_ledger
from stdma.studies.local import run_locally
from stdma.studies.rows import Row, Run
from stdma.studies.study import load_study

_MAX_JOBS = 1024


def sweep(
    study: FilePath | Mapping[str, object],
    *,
    output: FilePath | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    retry_failed: bool = False,
    progress: Callable[[Sequence[Row], int], object] | None = None,
) -> list[Row]:
    """Run a study, given as a TOML file or a mapping, and return its rows in the grid's order.

    Each row goes to the CSV file `output` as its run ends: by default the study file's name with
    .csv, and for a mapping nowhere. Runs that the file already holds are not repeated, unless they
    failed and `retry_failed` is set. Ctrl-C stops the workers and raises `KeyboardInterrupt`.

    Runs share `jobs` local processes, by default one for each core, or else go to the Dask
    scheduler at the address `cluster`. `progress(rows, total)` is given the finished rows, at the
    start and after each run.
    """
    _check_workers(jobs, cluster)
    plan = load_study(study)
    if output is None and not isinstance(study, Mapping):
        output = default_output(study)
    report = progress or (lambda rows, total: None)
    with open_ledger(plan, output) as ledger:
        if retry_failed:
            ledger.forget_failures()
        finished = ledger.rows
        # Seed by seed, so that a sweep cut short has given every point the same instances.
        pending = sorted((j for j in plan.jobs if j.run not in ledger), key=lambda j: j.run.seed)
        report(finished, len(plan.jobs))
        if pending:
            _warn_of_versions(finished, output)
            ledger.rewrite()
            with closing(_rows(pending, jobs, cluster)) as rows:
                for row in rows:
                    ledger.add(row)
                    finished.append(row)
                    report(finished, len(plan.jobs))
        ledger.rewrite()
        return ledger.rows


def default_output(study: FilePath) -> Path:
    """Return where a study file's results go unless the user says."""
    return Path(study).parent / f"{Path(study).stem}.csv"


def _check_workers(jobs: int | None, cluster: str | None) -> None:
    if jobs is not None and (fault := number_fault("jobs", jobs, 1, _MAX_JOBS, whole=True)):
        raise InputError(fault)
    if cluster is not None and not (isinstance(cluster, str) and cluster.strip()):
        raise InputError(f"cluster is {cluster!r}, but must be an address such as tcp://HOST:8786.")
    if jobs is not None and cluster is not None:
        raise InputError("jobs counts local processes, and a cluster has its own. Give only one.")


def _warn_of_versions(rows: Sequence[Row], output: FilePath | None) -> None:
    if others := sorted({row.version for row in rows} - {stdma.__version__}):
        message = f"{output} has rows from stdma {', '.join(others)}; this is {stdma.__version__}."
        warnings.warn(message, StdmaWarning, stacklevel=3)


def _rows(pending: list[Job], jobs: int | None, cluster: str | None) -> Generator[Row, None, None]:
    if cluster:
        return run_on_cluster(pending, cluster)
    _compile()
    return run_locally(pending, jobs or usable_cores())


def _compile() -> None:
    """Fill the cache of machine code now, or every worker would compile for itself.

    A worker does it, because a process that is compiling is deaf to Ctrl-C.
    """
    if compiled.needs_compiling() and compiled.cache_folder():
        tiny = Run(task="schedule", dataset="dense-i", links=5, scheme="sic", seed=0)
        list(run_locally([Job(tiny)], 1))
