"""The results file while a sweep writes it."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from stdma.errors import InputError
from stdma.files import FilePath, atomic_write, check_writable
from stdma.studies import results_csv
from stdma.studies.rows import Row, Run, parameters
from stdma.studies.study import Study


class Ledger:
    """The rows of one study, kept in step with the file at `path` if there is one."""

    def __init__(self, study: Study, path: Path | None) -> None:
        self._study, self._path = study, path
        self._rows: dict[Run, Row] = {}
        if path and path.exists():
            self._load(path)

    def __contains__(self, run: Run) -> bool:
        return run in self._rows

    @property
    def rows(self) -> list[Row]:
        """The finished rows, in the order of the grid."""
        return [self._rows[job.run] for job in self._study.jobs if job.run in self._rows]

    def add(self, row: Row) -> None:
        """Record a row; it is on disk when this returns."""
        self._rows[_run(row)] = row
        if self._path:
            try:
                with self._path.open("ab") as file:
                    file.write(results_csv.line(row, self._study.fingerprint))
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise InputError(
                    f"{self._path}: cannot be written: {error.strerror}. "
                    "Mend that, and run the sweep again to resume."
                ) from error

    def forget_failures(self) -> None:
        """Drop the rows of failed runs."""
        self._rows = {run: row for run, row in self._rows.items() if row.status != "failed"}

    def rewrite(self) -> None:
        """Make the file hold just the finished rows, in order, each on a whole line."""
        if self._path:
            with atomic_write(self._path) as file:
                file.write(results_csv.HEADER)
                file.writelines(results_csv.line(row, self._study.fingerprint) for row in self.rows)

    def _load(self, path: Path) -> None:
        content = results_csv.content_of(path)
        found = results_csv.parse(content, path)
        if any(study != self._study.fingerprint for _, study in found):
            raise InputError(
                f"{path}: holds the results of another study, or of this one before it or its "
                "input files changed. Choose another output, or delete the file."
            )
        self._rows = {_run(row): row for row, _ in found}
        if len(self.rows) < len(self._rows) or (found and _foreign(results_csv.columns(content))):
            raise InputError(
                f"{path}: its parameters or columns were edited, and resuming would lose the "
                "edits. Choose another output, or delete the file."
            )


@contextmanager
def open_ledger(study: Study, output: FilePath | None) -> Iterator[Ledger]:
    """Yield the study's ledger, and keep other sweeps from its file meanwhile."""
    if output is None:
        yield Ledger(study, None)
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
        yield Ledger(study, Path(output))
    finally:
        lock.release()


def _run(row: Row) -> Run:
    return Run(**parameters(row, Run))


def _foreign(columns: Iterable[str]) -> bool:
    return not set(columns) <= set(results_csv.COLUMNS)
