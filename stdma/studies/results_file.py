"""The results file while a sweep writes it, and which of its earlier rows still stand."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

from filelock import FileLock, Timeout

from stdma.common.files import FilePath, atomic_write, check_writable
from stdma.errors import InputError, StdmaWarning
from stdma.studies import results_csv
from stdma.studies.results_csv import Record, ResultColumns
from stdma.studies.rows import Row, Run, flat_values, run_of
from stdma.studies.study import Inputs, Study

_REMEDY = "Choose another output, or delete the file."
_MOST_GUESSES = 100  # Each guess digests the files again, and seeds on a file are few.


class ResultsFile:
    """The finished rows of one study, kept in step with the file at `path` if there is one."""

    def __init__(self, study: Study, path: Path | None) -> None:
        self._study, self._path = study, path
        self._layout = ResultColumns.for_runs(
            study.runs, from_functions=study.calls_functions, measures=list(study.measures)
        )
        self._records: dict[Run, Record] = {}
        if path and path.exists():
            for row in _standing_rows(study, path):
                self._keep(row)

    def __contains__(self, run: Run) -> bool:
        return run in self._records

    @property
    def rows(self) -> list[Row]:
        """The finished rows, in the order of the grid."""
        return [self._records[run].row for run in self._study.runs if run in self._records]

    def add(self, row: Row) -> None:
        """Record a row; it is on disk when this returns."""
        record = self._keep(row)
        if self._path:
            try:
                with self._path.open("ab") as file:
                    file.write(self._layout.line(record))
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise InputError(
                    f"{self._path}: cannot be written: {error.strerror}. "
                    "Mend that, and run the sweep again to resume."
                ) from error

    def forget_failures(self) -> None:
        """Drop the rows of failed runs."""
        self._records = {run: r for run, r in self._records.items() if r.row.status != "failed"}

    def rewrite(self) -> None:
        """Make the file hold just the finished rows, in order, each on a whole line."""
        if self._path:
            records = (self._records[run] for run in self._study.runs if run in self._records)
            with atomic_write(self._path) as file:
                file.write(self._layout.header)
                file.writelines(map(self._layout.line, records))

    def _keep(self, row: Row) -> Record:
        run = run_of(row)
        inputs = self._study.inputs(run) if self._path and self._layout.version > 1 else None
        self._records[run] = Record(row, self._study.fingerprint, inputs)
        return self._records[run]


@contextmanager
def open_results(study: Study, output: FilePath | None) -> Iterator[ResultsFile]:
    """Yield the study's results, and keep other sweeps from its file meanwhile."""
    if output is None:
        yield ResultsFile(study, None)
        return
    check_writable(output)
    if Path(output).exists() and not Path(output).is_file():
        raise InputError(f"{output}: is not a regular file, so a sweep could not resume from it.")
    # The lock is a file of its own, because `rewrite` replaces the results file.
    target = Path(output).resolve()
    lock = FileLock(target.with_name(f".{target.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{output}: another sweep is writing it. Wait for that one, or choose another output."
        ) from None
    except OSError as error:
        raise InputError(f"{output}: cannot be locked: {error.strerror}.") from error
    try:
        yield ResultsFile(study, Path(output))
    finally:
        lock.release()


def _standing_rows(study: Study, path: Path) -> list[Row]:
    """Return the file's rows that need not run again. Refuse a file that would lose or mix rows.

    A study may grow: every row must be one of its runs, on the same network as before.
    """
    content = results_csv.content_of(path)
    records = results_csv.parse(content, path)
    if records and (foreign := results_csv.foreign_columns(content, records)):
        raise InputError(
            f"{path}: it was edited to add the column {foreign[0]!r}, and resuming would lose "
            f"that. {_REMEDY}"
        )
    measured = {name for r in records if r.inputs for name in r.inputs.measure_names}
    if dropped := measured - study.measures.keys():
        raise InputError(
            f"{path}: has the measure {min(dropped)!r}, and resuming would lose it. Give it to "
            f"stdma.sweep again. Otherwise: {_REMEDY.lower()}"
        )
    asked = {run: run for run in study.runs}  # The study's own spelling: 60, where a file has 60.0.
    runs = []
    for record in records:
        if (run := asked.get(run_of(record.row))) is None:
            raise InputError(
                f"{path}: holds the results of another study, or was edited: this study has no "
                f"run with {_difference(run_of(record.row), study.runs)}. A study can only grow, "
                f"so list the old values too, and 'default' for a key that was not set. {_REMEDY}"
            )
        runs.append(run)
    pairs = sorted(zip(runs, records, strict=True), key=lambda pair: pair[0].seed)
    for fingerprint in {record.study for record in records if record.inputs is None}:
        _check_files(study, [run for run, r in pairs if r.study == fingerprint], fingerprint, path)
    kept = [record.row for run, record in pairs if _stands(study, run, record, path)]
    for change in sorted({_change_of_code(study, run, record) for run, record in pairs} - {""}):
        warnings.warn(f"{path}: {change}, so its runs are repeated.", StdmaWarning, stacklevel=6)
    return kept


def _difference(run: Run, asked: Sequence[Run]) -> str:
    """Return the parameters of `run` whose values the study lacks, or else all that it has."""
    values = flat_values(run, Run)
    others = [flat_values(other, Run) for other in asked]
    lacking = {k: v for k, v in values.items() if all(other.get(k) != v for other in others)}
    shown = lacking or {name: value for name, value in values.items() if value is not None}
    return ", ".join(f"{k} not set" if v is None else f"{k} = {v!r}" for k, v in shown.items())


def _stands(study: Study, run: Run, record: Record, path: Path) -> bool:
    if record.inputs and record.inputs.network != study.inputs(run).network:
        if record.row.status == "failed":
            return False
        raise InputError(
            f"{path}: its rows for {run.dataset}, seed {run.seed}, are of another network. The "
            "file or the function has changed, or the function draws random numbers that do not "
            f"come from its seed. {_REMEDY}"
        )
    return not _change_of_code(study, run, record)


def _change_of_code(study: Study, run: Run, record: Record) -> str:
    """Return which of the user's functions has changed since a row was made, or nothing."""
    then, now = record.inputs or Inputs(), study.inputs(run)
    if then.measures != now.measures:  # Results are not kept, so they cannot be measured again.
        return "a measure is new, or its code has changed"
    edited = then.scheduler != now.scheduler
    return f"the code of the scheduler {run.scheduler} has changed" if edited else ""


def _check_files(study: Study, runs: list[Run], fingerprint: str, path: Path) -> None:
    """Refuse rows of version 1 unless their files still hold the same networks.

    Those rows have just one fingerprint, of all the runs and networks of their study. So the files
    are the same if some guess at those runs gives that fingerprint with today's networks.
    """
    if fingerprint == study.fingerprint or not any(map(study.reads_a_file, runs)):
        return
    guesses = islice(_earlier_studies(study, runs), _MOST_GUESSES)
    if not any(study.fingerprint_of(guess) == fingerprint for guess in guesses):
        raise InputError(
            f"{path}: holds the results of another study, or of this one before its input files "
            "changed. If it was only cut short, finish it as it was, and then let it grow. "
            f"Otherwise: {_REMEDY.lower()}"
        )


def _earlier_studies(study: Study, finished: list[Run]) -> Iterator[list[Run]]:
    """Yield the finished runs; then their points with ever more seeds, as if cut short."""
    yield finished
    points = {replace(run, seed=0) for run in finished}
    at_points = [run for run in study.runs if replace(run, seed=0) in points]
    for last in sorted({run.seed for run in at_points if run.seed >= finished[-1].seed}):
        yield [run for run in at_points if run.seed <= last]
