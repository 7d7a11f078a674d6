"""cvxpy's interface to SCIP, made to keep to a budget.

Left alone, SCIP holds the interpreter lock for a whole solve and takes Ctrl-C for itself.
"""

from __future__ import annotations

from typing import Any

from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP
from pyscipopt import SCIP_EVENTTYPE as EVENT

from stdma.runtime.budget import Budget, Stopped

_WORK_PER_EVENT = 1e-3  # Nominal seconds.


class InterruptibleScip(SCIP):  # type: ignore[misc]
    """Returns to Python after each presolve round, LP and node, and stops once `budget` is over."""

    def __init__(self, budget: Budget) -> None:
        super().__init__()
        self._budget = budget

    def name(self) -> str:
        """Return a name that is not one of cvxpy's own, as it requires."""
        return "INTERRUPTIBLE_SCIP"

    def _set_params(self, model: Any, *args: Any, **kwargs: Any) -> None:
        super()._set_params(model, *args, **kwargs)
        model.setParam("misc/catchctrlc", False)
        events = [EVENT.PRESOLVEROUND, EVENT.LPEVENT, EVENT.NODESOLVED]
        model.attachEventHandlerCallback(self._check_in, events)

    def _check_in(self, model: Any, _event: object) -> None:
        try:
            self._budget.spend(_WORK_PER_EVENT)
        except Stopped:
            # cvxpy keeps the best solution after a time limit, but not after an interrupt.
            model.setParam("limits/time", 0.0)
