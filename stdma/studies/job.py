"""One run, with all that a worker needs to carry it out."""

import json
import math
import pickle
import threading
import time
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Real
from typing import Any

import numpy as np

from stdma._version import __version__
from stdma.errors import InputError, StdmaError
from stdma.network import Network
from stdma.network.faults import shown
from stdma.network.fixed_frame import in_frame
from stdma.results import Schedule
from stdma.studies.functions import OwnFunction
from stdma.studies.networks import generated_network, given, with_plan
from stdma.studies.rows import Measured, Row, Run, fields_as
from stdma.summary.statements import Objective, Result

_PACKAGES = {"activate": "activation", "schedule": "scheduling", "route": "routing"}
_SOLVER_KEYS = (
    *("scheme", "stages", "objective", "routing", "max_hops", "one_frame", "fractional"),
    *("pricing", "formulation", "solver", "time_limit", "gap", "seed", "by_rate"),
)
_MAX_ERROR_LENGTH = 500  # A few faults fit, and the cell stays readable.
_WIND_DOWN_S = 5  # Beyond this, a slowed run is better than a stalled sweep.


@dataclass(frozen=True)
class Job:
    """A run with its network, unless that is generated, and the user's functions, pickled.

    Workers read no files. `error` says why the network could not be made.
    """

    run: Run
    network: Network | None = None
    scheduler: bytes | None = None
    error: str | None = None
    measures: tuple[bytes, ...] = ()

    def solve(self) -> Row:
        """Return the run's row, whether it succeeds or fails."""
        if self.error:
            return self.failed(self.error)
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
        return Row(**fields_as(self.run, Run), **outcome, version=__version__)

    def _outcome(self) -> dict[str, Any]:
        from stdma.scheduling import tdma_length

        run, network = self.run, self.network or generated_network(self.run)
        network = with_plan(network, run) if run.one_frame else network
        network = in_frame(network, run.frame_slots)
        result: Result
        if self.scheduler:
            result = _by_own_scheduler(pickle.loads(self.scheduler), network, run)
            outcome: dict[str, Any] = {}
        else:
            result = _by_stdma(network, run)
            bound = float(Objective.of(result).bound)
            outcome = {"bound": bound, "stopped_by": result.stopped_by.value}
        objective = Objective.of(result)
        if run.task == "schedule":
            outcome["tdma_length"] = float(tdma_length(network, fractional=bool(run.fractional)))
        measures = map(pickle.loads, self.measures)
        found = {measure.name: _measure(measure, network, result, run) for measure in measures}
        return outcome | {
            "status": result.status.value,
            "value": float(objective.value),
            "length": float(objective.value) if objective.is_length else None,
            "seconds": round(result.seconds, 6),
            "measures": Measured({k: v for k, v in found.items() if not math.isnan(v)}),
        }


def _by_stdma(network: Network, run: Run) -> Result:
    solve = getattr(import_module(f"stdma.{_PACKAGES[run.task]}.solve"), run.task)
    options = given(run, _SOLVER_KEYS) | {"solver_options": json.loads(run.solver_options or "{}")}
    result: Result = solve(network, threads=1, **options)
    return result


def _by_own_scheduler(scheduler: OwnFunction, network: Network, run: Run) -> Schedule:
    """Return the scheduler's slots, once the verifier has passed them."""
    from stdma.evaluation.judging import verified_schedule

    started = time.perf_counter()
    slots = scheduler(network, run=run)
    seconds = time.perf_counter() - started
    result = verified_schedule(
        network, slots, scheme=run.scheme, stages=run.stages, fractional=bool(run.fractional)
    )
    return replace(result, seconds=seconds)


def _measure(measure: OwnFunction, network: Network, result: Result, run: Run) -> float:
    """Return the measure's value, which is NaN if it has none."""
    value = measure(network, result, run=run)
    if not isinstance(value, Real | np.bool_ | None):
        raise InputError(f"{measure.name} returned {shown(value)}, but must return one number.")
    return math.nan if value is None else float(value)


def wind_down() -> None:
    """Wait for solver calls that outlived their run, or they would slow the next one."""
    for thread in threading.enumerate():
        if thread.name == "stdma" and thread.is_alive():
            thread.join(_WIND_DOWN_S)
