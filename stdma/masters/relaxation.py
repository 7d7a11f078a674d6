"""Bounds from a user's model under inequalities that every frame meets, and more of those.

Each inequality is a row w with w . usage <= length. It holds if no activation set weighs more than
1 under w. The links that compete for a node give one, a clique of conflicting links does, and so
do the prices of any exact pricing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stdma.common.arrays import Floats
from stdma.common.sets import ActivationSet
from stdma.errors import InputError
from stdma.masters.program import Polytope, Solution, SolveFailure
from stdma.masters.user_problem import Prices, UserProblem, solver_for
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget
from stdma.scheduling.bounds.inequalities import Separator

OVERTIME = 1e-6
"""Constraints that need this share more time than they allow cannot be met."""

_OVERLOADED = 1.001  # A clique that needs less than this many lengths is not worth a row.
_IN_USE = 1e-6  # Below this share of the length, an airtime is a solver's way of saying zero.
_LEAST_LIFTED = 0.02  # A smaller entry is not worth a search, and would slow the later ones.


class Relaxation:
    """The model under the problem's inequalities, with its integers relaxed."""

    def __init__(self, problem: UserProblem) -> None:
        self._problem, self._solver = problem, solver_for(problem.program)

    def solve(self, budget: Budget) -> Solution | None:
        """Take its bound, and return its solution if it has one."""
        problem, inequalities = self._problem, self._problem.inequalities
        found = self._solver.solve(Polytope.outer(inequalities), budget)
        if found is SolveFailure.INFEASIBLE and not problem.best.solution:
            self.require_enough_time(budget)
        if isinstance(found, SolveFailure):
            return None
        time_value = float(found.row_duals.sum())
        weights = problem.rows.weights(found.row_duals @ inequalities / (time_value or 1.0))
        problem.certify(Prices(weights, time_value, found.duals), found.cost - found.error)
        return found

    def require_enough_time(self, budget: Budget) -> None:
        """Raise `InputError` if the inequalities prove that no frame meets the constraints."""
        problem, is_unit = self._problem, self._problem.frame == "unit"
        program, polytope = problem.feasibility_program, Polytope.outer(problem.inequalities)
        found = solver_for(program).solve(polytope.with_overtime(whole_time=is_unit), budget)
        if isinstance(found, SolveFailure) or problem.best.solution:
            return
        time, length = found.cost - found.error, found.x[program.length]
        if time - is_unit > OVERTIME * max(length, program.scaling.columns[program.length]):
            lacking = f"{time:.7g} units of time, and there is one"
            lacking = lacking if is_unit else f"{time:.7g} slots more than they allow the length"
            raise InputError(
                f"model: its constraints need at least {lacking}. So it is infeasible. "
                "Ask for less capacity, or use a stronger scheme."
            )


def add_cliques(problem: UserProblem, x: Floats, separator: Separator, budget: Budget) -> bool:
    """Add cliques that a solution overloads, and return whether there are any."""
    usage, length = x[problem.program.usage], x[problem.program.length]
    airtime = problem.airtimes @ np.where(usage > _IN_USE * length, usage, 0.0)
    if not airtime.any():
        return False
    overloaded = separator.violated(airtime, _OVERLOADED * length, budget)
    problem.add_inequalities(overloaded @ problem.airtimes)
    return bool(overloaded.shape[0])


def lift(
    problem: UserProblem,
    inequality: Floats,
    known: Sequence[ActivationSet],
    engine: PricingEngine,
    budget: Budget,
) -> None:
    """Raise the zeros of an inequality in turn, as far as it holds. It is valid whenever stopped.

    Otherwise the next solution just steps aside, to links that have no price. `known` sets limit
    each entry from above, and an exact search then says how much of that is too much.
    """
    rows = problem.rows
    served = rows.columns(known).tocsr()
    room, least_entry = 1 - inequality @ served, np.ones(rows.size)
    np.minimum.at(least_entry, rows.row, rows.entry)

    def holders(row: int) -> tuple[slice, float]:
        at = slice(*served.indptr[row : row + 2])
        return at, float((room[served.indices[at]] / served.data[at]).min(initial=1.0))

    zeros = engine.rng.permutation(np.flatnonzero(inequality == 0)).tolist()
    for row in sorted(zeros, key=lambda row: -holders(row)[1]):
        at, most = holders(row)
        if most >= _LEAST_LIFTED:
            trial, priced = inequality.copy(), PricingResult()
            trial[row] = most
            engine.exact.heaviest(rows.weights(trial), 1 + 1e-10, priced, budget)
            entry = most - (priced.upper_bound - 1) / least_entry[row]
            if entry >= _LEAST_LIFTED and math.isfinite(entry):
                inequality[row] = entry
                room[served.indices[at]] -= entry * served.data[at]
