"""One run, with all that a worker needs to carry it out."""

import pickle
import threading
import time
from dataclasses import dataclass
from typing import Any

import cloudpickle

import stdma
from stdma.errors import InputError, StdmaError
from stdma.network import Network
from stdma.studies.functions import OwnFunction
from stdma.studies.networks import generated_network, given
from stdma.studies.rows import Row, Run, fields_as

_SOLVER_KEYS = (
    *("scheme", "stages", "objective", "routing", "fractional"),
    *("pricing", "formulation", "solver", "time_limit", "gap", "seed"),
)
_MAX_ERROR_LENGTH = 500  # A few faults fit, and the cell stays readable.
_WIND_DOWN_S = 5  # Beyond this, a slowed run is better than a stalled sweep.


@dataclass(frozen=True)
class Job:
    """A run with its network, unless that is generated, and its scheduler, if that is the user's.

    Workers read no files. `error` says why the network could not be made.
    """

    run: Run
    network: Network | None = None
    scheduler: bytes | None = None
    error: str | None = None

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
        return Row(**fields_as(self.run, Run), **outcome, version=stdma.__version__)

    def _outcome(self) -> dict[str, Any]:
        from stdma.scheduling import tdma_length

        run, network = self.run, self.network or generated_network(self.run)
        if self.scheduler:
            outcome = _by_own_scheduler(pickle.loads(self.scheduler), network, run)
        else:
            outcome = _by_stdma(network, run)
        if run.task == "schedule":
            outcome["tdma_length"] = float(tdma_length(network, fractional=bool(run.fractional)))
        return outcome


def pack_scheduler(scheduler: OwnFunction) -> bytes:
    """Return a scheduler in a form that a worker can load, even from a script or a notebook."""
    try:
        packed: bytes = cloudpickle.dumps(scheduler)
    except Exception as error:
        raise InputError(
            f"schedulers: {scheduler.name} cannot be sent to a worker: {error}. Create that "
            "object inside the function, or import the function from a module."
        ) from error
    return packed


def _by_stdma(network: Network, run: Run) -> dict[str, Any]:
    result = getattr(stdma, run.task)(network, threads=1, **given(run, _SOLVER_KEYS))
    if run.task == "activate":
        numbers = {"value": result.weight, "bound": result.upper_bound}
    elif run.objective not in (None, "length"):
        numbers = {"value": result.value, "bound": result.upper_bound}
    else:
        numbers = {"value": result.length, "bound": result.lower_bound, "length": result.length}
    return {name: float(number) for name, number in numbers.items()} | {
        "status": result.status.value,
        "stopped_by": result.stopped_by.value,
        "seconds": round(result.seconds, 6),
    }


def _by_own_scheduler(scheduler: OwnFunction, network: Network, run: Run) -> dict[str, Any]:
    """Return the length of the scheduler's slots, once the verifier has passed them."""
    from stdma.evaluation.judging import verified_length

    started = time.perf_counter()
    slots = scheduler(network, run)
    seconds = round(time.perf_counter() - started, 6)
    length = verified_length(
        network, slots, scheme=run.scheme, stages=run.stages, fractional=bool(run.fractional)
    )
    return {"status": "feasible", "value": length, "length": length, "seconds": seconds}


def wind_down() -> None:
    """Wait for solver calls that outlived their run, or they would slow the next one."""
    for thread in threading.enumerate():
        if thread.name == "stdma" and thread.is_alive():
            thread.join(_WIND_DOWN_S)
