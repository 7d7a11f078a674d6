"""One run, with all that a worker needs to carry it out."""

import threading
from dataclasses import dataclass
from typing import Any

import stdma
from stdma.errors import StdmaError
from stdma.network import Network, generate
from stdma.studies.rows import Row, Run, parameters

_GENERATOR = ("links", "nodes", "flows", "side_m", "max_demand", "sinr_db")
_MAX_ERROR_LENGTH = 500
_WIND_DOWN_S = 5


@dataclass(frozen=True)
class Job:
    """A run, and its network if that comes from a file. Workers read no files."""

    run: Run
    network: Network | None = None

    def solve(self) -> Row:
        """Return the run's row, whether it succeeds or fails."""
        try:
            return self._row(**self._outcome())
        except StdmaError as error:
            return self.failed(str(error))
        except Exception as error:
            return self.failed(f"{type(error).__name__}: {error}")

    def failed(self, error: str) -> Row:
        """Return the row that records a failure, with its message on one line."""
        words = "".join(c if c.isprintable() else " " for c in error[:_MAX_ERROR_LENGTH]).split()
        return self._row(status="failed", error=" ".join(words))

    def _row(self, **outcome: Any) -> Row:
        return Row(**parameters(self.run, Run), **outcome, version=stdma.__version__)

    def _outcome(self) -> dict[str, Any]:
        from stdma.scheduling import tdma_length

        options = {k: v for k, v in parameters(self.run, Run).items() if v is not None}
        task, dataset = options.pop("task"), options.pop("dataset")
        shape = {name: options.pop(name) for name in _GENERATOR if name in options}
        network = self.network or generate(dataset, seed=self.run.seed, **shape)
        result = getattr(stdma, task)(network, threads=1, **options)
        if task == "activate":
            numbers = {"value": result.weight, "bound": result.upper_bound}
        elif self.run.objective not in (None, "length"):
            numbers = {"value": result.value, "bound": result.upper_bound}
        else:
            numbers = {"value": result.length, "bound": result.lower_bound, "length": result.length}
        if task == "schedule":
            numbers["tdma_length"] = tdma_length(network, fractional=result.fractional)
        return {name: float(number) for name, number in numbers.items()} | {
            "status": result.status.value,
            "stopped_by": result.stopped_by.value,
            "seconds": round(result.seconds, 6),
        }


def wind_down() -> None:
    """Wait for solver calls that outlived their run, or they would slow the next one."""
    for thread in threading.enumerate():
        if thread.name == "stdma" and thread.is_alive():
            thread.join(_WIND_DOWN_S)
