"""`stdma sweep`."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Column

from stdma.cli.display import console
from stdma.cli.display.progress import LIVE_LINE, LOG_INTERVAL_S, announce_compilation
from stdma.cli.display.tables import table
from stdma.cli.exit_status import ExitStatus
from stdma.cli.outputs import check_destinations, output_option, save
from stdma.common.files import atomic_write
from stdma.common.wording import counted, number
from stdma.results import OPTIMALITY_TOLERANCE

if TYPE_CHECKING:
    from stdma.studies import Row, Summary

_ERRORS_SHOWN = 5  # The rest are in the results file.
_RESULTS_WIDTH, _GUTTER = 36, 2  # The columns from `runs` to `mean`, and the space between two.


def sweep(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (TOML).")],
    *,
    output: Annotated[
        list[Path] | None, output_option("The results. Default: STUDY as .csv.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at a time. Default: one for each core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", metavar="", help="Repeat the runs that failed before.")
    ] = False,
) -> None:
    """Run a grid of experiments, and summarise them.

    Each run is saved as it ends, and the same command resumes a sweep that was stopped. A study
    file has lines such as:

        datasets = ["sparse-i", "dense-n"]
        links = [10, 20]
        sinr_db = [-6, 3]
        schemes = ["sud", "sic"]
        seeds = 30
    """
    from stdma.studies import runner

    check_destinations("--output", output, (".csv",), [study])
    results, *copies = output or [runner.default_output(study)]
    with _copying(results, copies), _watching(results, local=cluster is None) as tally:
        rows = runner.sweep(
            study,
            output=results,
            jobs=jobs,
            cluster=cluster,
            retry_failed=retry_failed,
            progress=tally,
        )
    _show(rows)
    console.show("", f"{tally}.")
    console.note(f"The rows are in {results}.")
    if errors := Counter(row.error for row in rows if row.status == "failed"):
        for error, times in errors.most_common(_ERRORS_SHOWN):
            console.note(f"{counted(times, 'run')} failed: {error}", style="red")
        console.note("Pass --retry-failed to repeat the failed runs.")
        raise typer.Exit(ExitStatus.SOLVER_FAILED)


class _Tally:
    """Counts rows as they come. A terminal gets a live bar, and a log a line now and then."""

    def __init__(self, bar: Progress, *, local: bool) -> None:
        self._bar, self._local = bar, local
        self._statuses: Counter[str] = Counter()
        self._next_line = time.monotonic() + LOG_INTERVAL_S
        self.total = 0

    def __call__(self, rows: Sequence["Row"], total: int) -> None:
        self._statuses.update(row.status for row in rows[self._statuses.total() :])
        if not self.total:
            self._begin(len(rows), total)
        self._bar.update(self._task, completed=len(rows), description=str(self))
        if self._bar.disable and time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + LOG_INTERVAL_S
            console.note(str(self))

    def __str__(self) -> str:
        done, unproved = self._statuses.total(), self._statuses["feasible"]
        return (
            f"{done:,} of {counted(self.total, 'run')} done: {unproved:,} not proved optimal, "
            f"{self._statuses['failed']:,} failed"
        )

    def _begin(self, done: int, total: int) -> None:
        self.total = total
        if 0 < done < total:
            console.note(f"Resuming after {done:,} of {counted(total, 'run')}.")
        if self._local and done < total:
            announce_compilation()
        self._task = self._bar.add_task("", total=total, completed=done)
        self._bar.start()


@contextmanager
def _copying(results: Path, copies: Sequence[Path]) -> Iterator[None]:
    """Copy the file that the sweep keeps to each further `-o`, once it has ended or stopped."""

    def copy(path: Path) -> None:
        with atomic_write(path) as file:
            file.write(results.read_bytes())

    try:
        yield
    except KeyboardInterrupt:
        save(copies if results.exists() else [], copy)
        raise
    save(copies, copy)


@contextmanager
def _watching(output: Path, *, local: bool) -> Iterator[_Tally]:
    screen = console.err()
    tally_column = TextColumn("{task.description}", table_column=Column(no_wrap=False))
    columns = BarColumn(bar_width=12), tally_column, TimeRemainingColumn()
    bar = Progress(*columns, console=screen, disable=not screen.is_interactive, **LIVE_LINE)
    tally = _Tally(bar, local=local)
    try:
        yield tally
    except KeyboardInterrupt:
        saved = f" {tally}. They are in {output}, and the same command resumes."
        console.note(f"Interrupted.{saved if tally.total else ''}")
        raise
    finally:
        if not bar.disable:
            bar.stop()


def _show(rows: Sequence["Row"]) -> None:
    from stdma.studies.rows import value_of, varying
    from stdma.studies.summary import summarise

    points = summarise(rows)
    names = varying(points) or ["dataset", "scheme"]
    measures = dict.fromkeys(map(_measure, points))
    cells = [[_cell(value_of(point, name)) for name in names] for point in points]
    widths = (max(map(len, column)) for column in zip(names, *cells, strict=True))
    if sum(width + _GUTTER for width in widths) > console.out().width - _RESULTS_WIDTH:
        # A column for each parameter would push the means out of sight. One column can wrap.
        pairs = (zip(names, row, strict=True) for row in cells)
        cells = [[" ".join(f"{k}={v}" for k, v in row if v) or "defaults"] for row in pairs]
        names = ["parameters"]
    console.show(
        *table(
            f"Mean {' or '.join(measures)} over seeds, with 95% confidence intervals",
            [*names, "runs", "unproved", "failed", "mean"],
            (
                [*row, p.runs, p.unproved, p.failed, _mean(p)]
                for row, p in zip(cells, points, strict=True)
            ),
        )
    )


def _measure(point: "Summary") -> str:
    if point.task == "activate":
        return "weight"
    return "length" if point.objective in (None, "length") else "utility"


def _cell(value: str | float | None) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else "" if value is None else number(value)


def _mean(point: "Summary") -> str:
    """Return the mean, to the second digit of its interval."""
    if point.mean is None:
        return "none"
    if point.high is None:
        return number(point.mean)
    half = point.high - point.mean
    if half <= OPTIMALITY_TOLERANCE * abs(point.mean):
        return f"{number(point.mean)} +/- 0"
    places = max(1 - math.floor(math.log10(half)), 0)
    return f"{point.mean:,.{places}f} +/- {half:,.{places}f}"
