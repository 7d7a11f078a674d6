"""What the published studies share: running them, and filling in their page."""

import argparse
import csv
import os
import shutil
import sys
import time
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure

import stdma
from experiments.pages import ROOT, fill, machine
from stdma.plotting import save_figure
from stdma.results import relative_gap
from stdma.studies import Row, summarise
from stdma.studies.summary import half_width

_KEYS = ("dataset", "links", "sinr_db", "scheme", "stages")


class Publication:
    """One run of `python -m experiments.NAME`, which writes that study's figures and tables.

    `radio_keys` are the keys of the radio that its studies vary.
    """

    def __init__(self, name: str, radio_keys: Sequence[str] = ()) -> None:
        parser = argparse.ArgumentParser(prog=f"python -m experiments.{name}")
        parser.add_argument("--resume", action="store_true", help="keep the runs made so far")
        parser.add_argument("--seeds", type=int, help="try with so many; write only under build/")
        self._options = parser.parse_args()
        self._name = name
        self._keys = (*_KEYS, *radio_keys, "runs", "unproved")
        self._started = time.monotonic(), _cpu_seconds()
        self._studies: dict[str, list[Row]] = {}
        self._raw = ROOT / "build" / (f"{name}-trial" if self._options.seeds else name)
        self._root = self._raw if self._options.seeds else ROOT
        if not self._options.resume:  # Rows from older code must not pass for new ones.
            shutil.rmtree(self._raw, ignore_errors=True)
        self._raw.mkdir(parents=True, exist_ok=True)

    def run(self, study: str) -> list[Row]:
        """Return the rows of experiments/NAME/STUDY.toml."""
        text = (ROOT / "experiments" / self._name / f"{study}.toml").read_text("utf-8")
        fewer = {"seeds": self._options.seeds} if self._options.seeds else {}
        output = self._raw / f"{study}.csv"
        rows = stdma.sweep(tomllib.loads(text) | fewer, output=output, retry_failed=True)
        if failed := [row for row in rows if row.status == "failed"]:
            sys.exit(f"{output}: {len(failed)} runs failed, the first with: {failed[0].error}")
        print(f"{study}: {_tally(rows)}", flush=True)
        self._studies[study] = rows
        return rows

    def save(self, figure: Figure, name: str) -> None:
        """Write docs/images/NAME.png."""
        save_figure(figure, self._path("docs", "images", f"{name}.png"), dpi=130)

    def finish(self, blocks: Mapping[str, str]) -> None:
        """Write the means, and each block between its markers in the page; print the cost."""
        self._write_means()
        rows = [row for study in self._studies.values() for row in study]
        wall, cpu = time.monotonic() - self._started[0], _cpu_seconds() - self._started[1]
        cost = (
            f"{_tally(rows)}. {'The last, resumed part' if self._options.resume else 'The command'}"
            f" took {wall:.0f} s, and {cpu:.0f} s of "
            f"CPU time, on {machine()}."
        )
        fill(
            f"studies/{self._name}",
            {**blocks, "cost": cost},
            self._path("docs", "studies", f"{self._name}.md"),
        )
        print(cost)

    def _write_means(self) -> None:
        path = self._path("experiments", self._name, "means.csv")
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["study", *self._keys, "mean", "low", "high"])
            for study, rows in self._studies.items():
                for point in summarise(rows):
                    numbers = (n and round(n, 3) for n in (point.mean, point.low, point.high))
                    writer.writerow([study, *(getattr(point, key) for key in self._keys), *numbers])

    def _path(self, *parts: str) -> Path:
        path = self._root.joinpath(*parts)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path


def values(rows: Iterable[Row], measure: str = "value", **where: object) -> list[float]:
    """Return the `measure` of the rows that have the given parameters, in the order of seeds."""
    chosen = (r for r in rows if all(getattr(r, name) == value for name, value in where.items()))
    return [getattr(row, measure) for row in chosen]


def mean_text(sample: list[float], digits: int = 1) -> str:
    """Return the mean, with half the width of its 95% confidence interval."""
    half = half_width(sample)
    return f"{fmean(sample):.{digits}f}" + ("" if half is None else f" ± {half:.{digits}f}")


def _tally(rows: Sequence[Row]) -> str:
    unproved = [row for row in rows if row.status != "optimal"]
    if not unproved:
        return f"{len(rows):,} runs, all proved optimal"
    worst = max(relative_gap(row.value, row.bound) for row in unproved)
    return f"{len(rows):,} runs, {len(unproved):,} not proved optimal (largest gap {worst:.1%})"


def _cpu_seconds() -> float:
    """Return the time used by this process, and by its children that have ended."""
    return sum(os.times()[:4])
