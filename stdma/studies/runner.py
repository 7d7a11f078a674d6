"""`sweep`, which wires a study to its workers and its results file."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from stdma._version import __version__
from stdma.common.files import FilePath
from stdma.errors import InputError, StdmaWarning
from stdma.network.values import require_number
from stdma.runtime.budget import usable_cores
from stdma.studies.results_file import open_results
from stdma.studies.rows import Row
from stdma.studies.study import load_study
from stdma.studies.workers.cluster import run_on_cluster
from stdma.studies.workers.local import run_locally

_MAX_JOBS = 1024  # More processes than any one machine has cores for.


def sweep(
    study: FilePath | Mapping[str, object],
    *,
    output: FilePath | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    retry_failed: bool = False,
    progress: Callable[[Sequence[Row], int], object] | None = None,
    measures: Mapping[str, Callable[..., float | None]] | None = None,
) -> list[Row]:
    """Run a study, given as a TOML file or a mapping, and return its rows in the grid's order.

    Each row goes to the CSV file `output` as its run ends: by default the study file's name with
    .csv, and for a mapping nowhere. Runs that the file already holds are not repeated, unless they
    failed and `retry_failed` is set; so a study can resume, and can grow by seeds and values.
    Ctrl-C stops the workers and raises `KeyboardInterrupt`.

    A mapping may have `networks`, functions from a seed to a `Network`, and `schedulers`, functions
    from a network to slots as `evaluate` takes them. Each of `measures` adds a column, from
    `function(network, result)`. All these functions are also given the keys that they name.

    Runs share `jobs` local processes, by default one for each core, or else go to the Dask
    scheduler at the address `cluster`. `progress(rows, total)` is given the finished rows, at the
    start and after each run.
    """
    _check_workers(jobs, cluster)
    plan = load_study(study, measures)
    if output is None and not isinstance(study, Mapping):
        output = default_output(study)
    report = progress or (lambda rows, total: None)
    with open_results(plan, output) as results:
        if retry_failed:
            results.forget_failures()
        finished = results.rows
        # Seed by seed, so that a sweep cut short has given every point the same instances.
        pending = sorted((run for run in plan.runs if run not in results), key=lambda run: run.seed)
        report(finished, len(plan.runs))
        if pending:
            _warn_of_versions(finished, output)
            results.rewrite()
            waiting = map(plan.job, pending)
            if cluster:
                rows = run_on_cluster(waiting, cluster)
            else:
                rows = run_locally(waiting, jobs or usable_cores())
            with closing(rows):
                for row in rows:
                    results.add(row)
                    finished.append(row)
                    report(finished, len(plan.runs))
        results.rewrite()
        return results.rows


def default_output(study: FilePath) -> Path:
    """Return where a study file's results go unless the user says."""
    return Path(study).parent / f"{Path(study).stem}.csv"


def _check_workers(jobs: int | None, cluster: str | None) -> None:
    if jobs is not None:
        require_number("jobs", jobs, 1, _MAX_JOBS, whole=True)
    if cluster is not None and not (isinstance(cluster, str) and cluster.strip()):
        raise InputError(f"cluster is {cluster!r}, but must be an address such as tcp://HOST:8786.")
    if jobs is not None and cluster is not None:
        raise InputError("jobs counts local processes, and a cluster has its own. Give only one.")


def _warn_of_versions(rows: Sequence[Row], output: FilePath | None) -> None:
    if others := sorted({row.version for row in rows} - {__version__}):
        message = f"{output} has rows from stdma {', '.join(others)}; this is {__version__}."
        warnings.warn(message, StdmaWarning, stacklevel=3)
