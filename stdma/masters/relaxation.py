"""Bounds from a user's model under inequalities that every frame meets, and more of those.

Each inequality is a row w with w . usage <= length. It holds if no activation set weighs more than
1 under w. The links that compete for a node give one, a clique of conflicting links does, and so
do the prices of any exact pricing.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from stdma.backends.warm_lp import WarmLp
from stdma.colgen.frames import Frame
from stdma.common.arrays import Floats
from stdma.errors import InputError, SolverError
from stdma.masters.program import Polytope, Solution, SolveFailure
from stdma.masters.user_problem import Prices, UserProblem, solver_for
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget
from stdma.scheduling.bounds.inequalities import Separator

OVERTIME = 1e-6
"""Constraints that need this share more time than they allow cannot be met."""

_LEAST_GAIN = 0.005  # Cliques are added until they gain less than this share of the time's value.
_OVERLOADED = 1.001  # A clique that needs less than this many lengths is not worth a row.
_IN_USE = 1e-6  # Below this share of the length, an airtime is a solver's way of saying zero.
_FIRST_LEVEL = 0.01  # The share of the gap, above the bound, at which big-M constants are measured.
_FILLINGS = 3  # Each set in use is made maximal in so many ways, to spare searches in lifting.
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


def bound_by_cliques(problem: UserProblem, engine: PricingEngine, budget: Budget) -> None:
    """Solve the relaxation and add the cliques that it overloads, for as long as that pays."""
    relaxation, separator, before = Relaxation(problem), None, -math.inf
    while found := relaxation.solve(budget):
        time_value = found.row_duals.sum() * found.x[problem.program.length]
        # An LP is solved again at once, and its bound often rests for some rounds.
        if not problem.program.is_linear and found.cost - before <= _LEAST_GAIN * time_value:
            return
        separator, before = separator or Separator(engine, budget), found.cost
        if not add_cliques(problem, found.x, separator, budget):
            return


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
    problem: UserProblem, inequality: Floats, frame: Frame, engine: PricingEngine, budget: Budget
) -> None:
    """Raise the zeros of an inequality in turn, as far as it holds. It is valid whenever stopped.

    Otherwise the next solution just steps aside, to links that have no price. The sets of a frame
    limit each entry from above, and an exact search then says how much of that is too much.
    """
    rows, weights = problem.rows, problem.rows.weights(inequality)
    priced_parts, known = [s.subset(weights[t] > 0 for t in s) for s in frame], []
    for _ in range(_FILLINGS):
        order = weights + 1e-9 * engine.rng.random(len(weights))
        known += engine.maximal(priced_parts, order, np.arange(len(weights)), budget)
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


def bound_by_levels(problem: UserProblem, budget: Budget) -> None:
    """Find, by bisection, the highest level of cost that smaller big-M constants rule out."""
    form, polytope = problem.linear_form, Polytope.outer(problem.inequalities)
    high, precision = problem.cost, problem.best.gap * problem.scale() / 2
    level = problem.least_cost + _FIRST_LEVEL * (high - problem.least_cost)
    problem.big_m.measure(polytope, level, budget)
    while high - problem.least_cost > precision:
        milp, is_ruled_out = form.milp(polytope, form.cost_size, level), False
        if (tightened := problem.big_m.tightened(milp, level)) is not milp:
            with suppress(SolverError):
                is_ruled_out = WarmLp(tightened).solve(budget) is None
        if is_ruled_out:
            problem.tighten(level)
        else:
            high = level
        level = (problem.least_cost + high) / 2
