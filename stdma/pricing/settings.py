"""The options that all solvers share, checked once, and a run under them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from stdma.backends import MilpSolver
from stdma.errors import InputError, require_choice
from stdma.model import Model
from stdma.network import Network, Transmissions
from stdma.network.schemes import Scheme
from stdma.pricing.ilp import FORMULATIONS
from stdma.results import ProgressCallback, StopReason
from stdma.runtime.code_cache import clock
from stdma.runtime.incumbent import Incumbent

PRICINGS = ("auto", "ilp", "search")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See `stdma.schedule` for the meaning of each."""

    scheme: Scheme
    time_limit: float = 60
    gap: float = 0
    seed: int = 0
    threads: int | None = None
    pricing: str = "auto"
    formulation: str | None = None
    solver: str | None = None
    solver_options: Mapping[str, object] | None = None
    progress: ProgressCallback | None = None
    milp_solver: MilpSolver = field(init=False)
    started: float = field(init=False, compare=False)  # The time limit counts from here.

    def __post_init__(self) -> None:
        require_number("time_limit", self.time_limit, Real, 0, math.inf, "0 or more seconds")
        require_number("gap", self.gap, Real, 0, 0.999, "a share below 1, such as 0.05 for 5%")
        require_number("seed", self.seed, Integral, 0, math.inf, "a whole number, 0 or more")
        if self.threads is not None:
            require_number(
                "threads", self.threads, Integral, 1, math.inf, "a whole number, 1 or more"
            )
        require_choice("pricing", self.pricing, PRICINGS)
        if self.formulation is not None and self.pricing == "search":
            raise InputError(
                f"formulation: {self.formulation!r} names an ILP, but the pricing search uses "
                "none. Use the pricing ilp."
            )
        if self.formulation is not None:
            require_choice("formulation", self.formulation, FORMULATIONS)
            object.__setattr__(self, "pricing", "ilp")
        object.__setattr__(self, "milp_solver", MilpSolver.chosen(self.solver, self.solver_options))
        if self.progress is not None and not callable(self.progress):
            raise InputError(f"progress: {self.progress!r} cannot be called. Give a function.")
        object.__setattr__(self, "started", clock())

    def compile(self, network: Network) -> Model:
        """Return the model of `network` under this scheme."""
        return Model(transmissions_of(network), self.scheme)

    def result_fields(
        self, best: Incumbent[Any, Any], cut_short: StopReason | None
    ) -> dict[str, Any]:
        """Return the fields that every result has."""
        status, stopped_by = best.verdict(cut_short)
        return {
            "scheme": self.scheme.name,
            "stages": self.scheme.stages,
            "status": status,
            "stopped_by": stopped_by,
            "seconds": best.progress().seconds,
        }


def transmissions_of(network: Network) -> Transmissions:
    """Return the transmissions of what a user passed as a network."""
    if not isinstance(network, Network):
        raise InputError(
            f"network: a {type(network).__name__} is not a Network. "
            "Read a file with stdma.read_network, or build one with Network.from_positions."
        )
    return Transmissions.of(network)


def require_number(
    name: str, value: float, kind: type, low: float, high: float, wanted: str
) -> None:
    """Raise `InputError` unless an option is a number of this kind, from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= value <= high:
        raise InputError(f"{name}: {value!r} cannot be used. Give {wanted}.")
