"""The lengths of several methods on one network, as a table, JSON or CSV."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path
from typing import Self

from rich.console import RenderableType

from stdma.cli.display.tables import facts, fixed, table
from stdma.common.files import write_text
from stdma.common.wording import counted, percent
from stdma.results import Schedule, Status, StopReason, relative_gap
from stdma.summary.statements import exceeds


@dataclass(frozen=True, kw_only=True)
class MethodRow:
    """One method's length. The baselines prove nothing, so they have no bound and no status."""

    method: str
    scheme: str | None = None
    stages: int | None = None
    length: float
    lower_bound: float | None = None
    price_bound: float | None = None
    status: Status | None = None
    stopped_by: StopReason | None = None
    seconds: float | None = None

    @classmethod
    def of(cls, schedule: Schedule) -> Self:
        """Return the row of a solver's result, whose method is named after its scheme."""
        values = {field.name: getattr(schedule, field.name) for field in fields(cls)[1:]}
        return cls(method=schedule.scheme, **values)

    @property
    def label(self) -> str:
        """The method, with its scheme and cap."""
        scheme = None if self.scheme == self.method else self.scheme
        cap = None if self.stages is None else counted(self.stages, "stage")
        return ", ".join(filter(None, (self.method, scheme, cap)))

    @property
    def proved(self) -> str:
        """What is proved about the length."""
        if self.lower_bound is None:
            return "baseline"
        branched = ", by branching" if exceeds(self.lower_bound, self.price_bound or 0) else ""
        if self.status == Status.OPTIMAL:
            return f"optimal{branched}"
        gap = percent(relative_gap(self.length, self.lower_bound))
        return f"gap {gap}{branched} ({str(self.stopped_by).replace('_', ' ')})"


@dataclass(frozen=True)
class Comparison:
    """Rows for one network. The first is TDMA, against which gains are measured."""

    rows: Sequence[MethodRow]
    fractional: bool

    def shown(self) -> list[RenderableType]:
        """Return the comparison for a person to read."""
        tdma, least = self.rows[0].length, min(row.length for row in self.rows)
        best = next(row for row in self.rows if not exceeds(row.length, least))
        outcome = [
            ("Shortest", f"{counted(best.length, 'slot')}, first reached by {best.label}"),
            ("Verified", "every scheme's schedule passed the verifier"),
        ]
        lengths = table(
            "Lengths, and their gains over TDMA",
            ("Method", "Length", "Bound", "Gain", "Seconds", "Status"),
            (
                (
                    row.label,
                    row.length,
                    row.lower_bound,
                    fixed(tdma / row.length if row.length else 1),
                    None if row.seconds is None else fixed(row.seconds),
                    row.proved,
                )
                for row in self.rows
            ),
        )
        return [facts(outcome), *lengths]

    def as_json(self) -> str:
        """Return the comparison for a program to read."""
        return json.dumps({"format": "stdma-comparison", "version": 1, **asdict(self)}, indent=2)

    def write(self, path: Path) -> None:
        """Save as CSV or JSON, as the suffix says."""
        write_text(path, self._as_csv() if path.suffix.lower() == ".csv" else f"{self.as_json()}\n")

    def _as_csv(self) -> str:
        text = io.StringIO()
        csv.writer(text).writerows([[f.name for f in fields(MethodRow)], *map(astuple, self.rows)])
        return text.getvalue()
