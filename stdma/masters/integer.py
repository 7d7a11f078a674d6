"""A user's model with its integers, over given activation sets or under the inequalities."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from stdma.backends import Milp, MilpOutcome, MilpSolver, solve_milp
from stdma.colgen.frames import Frame
from stdma.common.arrays import Floats
from stdma.common.sets import ActivationSet
from stdma.errors import InputError, SolverError
from stdma.masters.program import Polytope, Solution
from stdma.masters.user_problem import UserProblem, solver_for
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget

_COST_SIZE = 1024  # Costs are scaled up to this, since a MILP solver's tolerances are absolute.
_WHOLE = 1e-6  # A number this near to a whole one stands for it.

FEW_INTEGERS = 60
"""HiGHS decides so many in a moment, even where its relaxation says little about them."""

# The level search. Its prices vary by this share, so that each search finds another solution. A
# frame that is a slot shorter is worth up to so many slots of airtime. It ends at this gap.
_PRICE_NOISE, _LENGTH_PRICE, _NEARLY_LEAST = 0.5, 10, 0.1
# Its MILP should take this much work, and that of so many LPs. It frees more or fewer integers by a
# factor if it is quicker or slower, and is given up at so many times that work.
_SEARCH_WORK, _LPS_PER_MILP, _GROWTH, _MOST_WORK = 0.15, 5, 1.3, 3

# Many MILPs are solved, each for a rough answer, so HiGHS's long searches for good ones are wasted.
_LEAN: dict[str, object] = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
# Nominal seconds for each entry of an LP, and of a MILP before it branches. Its nodes take longer
# than those of the pricing ILPs, by a factor.
_WORK_PER_LP_ENTRY, _WORK_PER_MILP_ENTRY, _NODE_FACTOR = 2e-6, 1e-5, 3


class Outcome(NamedTuple):
    """The best solution found, if any, and a cost that none undercuts, if it beats the best."""

    x: Floats | None
    y: Floats
    bound: float
    complete: bool


def solve_integer(
    problem: UserProblem,
    polytope: Polytope,
    solver: MilpSolver,
    budget: Budget,
    report: Callable[[Outcome], object],
    *,
    relaxed: bool = False,
    fixed: dict[int, float] | None = None,
) -> Outcome:
    """Look for a solution that beats the best point. `report` gets each step, and the last.

    If it is `relaxed`, airtimes and durations need not be whole, which is many times quicker.
    """
    form, program = problem.linear_form, problem.program
    size = 1.0 if program.has_whole_cost else _cost_size(problem)

    def unscaled(found: MilpOutcome) -> Outcome:
        x, y = (None, np.zeros(0)) if found.solution is None else form.unscaled(found.solution)
        return Outcome(x, y, found.bound * size + program.constant, found.complete)

    cutoff = ((cost := problem.cost) - program.constant) / size
    milp = problem.big_m.tightened(form.milp(polytope, size), cost - program.has_whole_cost)
    if program.has_whole_cost and math.isfinite(cutoff):
        cutoff = round(cutoff)
    if relaxed:
        milp.integer[program.usage] = milp.integer[len(form.columns) :] = False
    _fix(milp, fixed or {})
    outcome = unscaled(_solve(milp, solver, budget, lambda step: report(unscaled(step)), cutoff))
    report(outcome)
    return outcome


class LevelSearch:
    """Looks for solutions under the inequalities that cost at most some level, and send little.

    Without that second aim, a solution would load every link that has room, as by routing in loops.
    The LP is solved first. A MILP then decides only the integers on which it differs most from a
    reference solution, as in the heuristic RINS. Whole airtimes come last.
    """

    def __init__(self, problem: UserProblem, engine: PricingEngine) -> None:
        self._problem, self._rng, self._solver = problem, engine.rng, engine.settings.milp_solver
        self._free = float(FEW_INTEGERS)  # How many the MILP decides. It adapts to the work.

    def find(self, level: float, reference: Floats | None, budget: Budget) -> Floats | None:
        """Return such a solution, if one is found quickly."""
        problem, program, form = self._problem, self._problem.program, self._problem.linear_form
        milp = form.milp(Polytope.outer(problem.inequalities), _cost_size(problem), level)
        milp = problem.big_m.tightened(milp, level)
        milp.cost[:], milp.integer[:], started = 0.0, False, budget.work
        milp.cost[program.usage] = 1 + _PRICE_NOISE * self._rng.random(len(program.usage))
        milp.cost[program.length] = _LENGTH_PRICE * self._rng.random()
        x = _solve(milp, self._solver, budget).solution
        usual = _SEARCH_WORK + _LPS_PER_MILP * (budget.work - started)
        if x is not None and not _is_whole(x[program.choices]):
            _fix(milp, neighbourhood(problem, x, reference, round(self._free), self._rng))
            milp.integer[program.choices] = True
            x = self._nearly_least(milp, _MOST_WORK * usual, budget)
            free = self._free * _GROWTH ** (1 if budget.work - started < usual else -1)
            self._free = min(max(free, FEW_INTEGERS / 4), len(program.choices))
        if x is not None and program.frame == "whole" and not _is_whole(x[program.of_frame]):
            _fix(milp, neighbourhood(problem, x, x, 0, self._rng))
            milp.upper[program.usage] = np.ceil(x[program.usage] - _WHOLE)
            milp.upper[program.length] = min(milp.upper[program.length], 2 * x[program.length] + 1)
            milp.integer[program.of_frame] = True
            x = self._nearly_least(milp, _MOST_WORK * usual, budget)
        budget.spend()
        return None if x is None else form.unscaled(x)[0]

    def _nearly_least(self, milp: Milp, work: float, budget: Budget) -> Floats | None:
        least, bound = math.inf, -math.inf

        def note(step: MilpOutcome) -> None:
            nonlocal least, bound
            least = least if step.solution is None else float(milp.cost @ step.solution)
            bound = step.bound

        with budget.limited(work=work, until=lambda: bound >= least * (1 - _NEARLY_LEAST)):
            return _solve(milp, self._solver, budget, note).solution


def neighbourhood(
    problem: UserProblem,
    guide: Floats,
    reference: Floats | None,
    free: int,
    rng: np.random.Generator,
) -> dict[int, float]:
    """Return the reference's integers, but for up to `free` on which the guide differs most.

    Without a reference, the guide is rounded down.
    """
    columns = problem.program.choices
    values = np.floor((guide if reference is None else reference)[columns] + _WHOLE)
    distance = np.abs(guide[columns] - values) * (1 + rng.random(len(columns)))
    kept = np.argsort(-distance)[min(free, np.count_nonzero(distance > 2 * _WHOLE)) :]
    return dict(zip(columns[kept].tolist(), values[kept].tolist(), strict=True))


def solve_integer_master(
    problem: UserProblem,
    sets: Sequence[ActivationSet],
    solver: MilpSolver,
    budget: Budget,
    *,
    relaxed: bool = False,
    fixed: dict[int, float] | None = None,
) -> Outcome:
    """Offer the best solutions over `sets`. The outcome's bound holds for those sets alone."""
    program, rounds_up = problem.program, relaxed and problem.frame == "whole"

    def offer(step: Outcome) -> None:
        if step.x is None:
            return
        x, y = step.x.copy(), np.ceil(step.y - _WHOLE) if rounds_up else step.y
        frame = dict(zip(sets, y.tolist(), strict=True))
        if rounds_up:
            x[program.usage] = np.minimum(np.ceil(x[program.usage] - _WHOLE), served @ y)
            x[program.length] = max(x[program.length], y.sum())
        problem.offer(x, frame)

    served = problem.rows.columns(sets)
    polytope = Polytope.inner(served)
    outcome = solve_integer(problem, polytope, solver, budget, offer, relaxed=relaxed, fixed=fixed)
    if outcome.x is not None and not (budget.over or rounds_up):
        offer_frame(problem, outcome.x, dict(zip(sets, outcome.y.tolist(), strict=True)), budget)
    return outcome


def offer_frame(problem: UserProblem, x: Floats, frame: Frame, budget: Budget) -> None:
    """Offer a point. If it is not feasible as it is, keep its integers and solve for the rest."""
    program = problem.program
    if problem.offer(x, frame) and program.is_linear:
        return
    fixed = dict(zip(program.integer.tolist(), x[program.integer].round().tolist(), strict=True))
    sets = [chosen for chosen, time in frame.items() if time > 0]

    def offer(found: Solution) -> bool:
        durations = dict(zip(sets, found.y.tolist(), strict=True))
        is_whole = problem.frame == "whole"
        return problem.offer(found.x, frame if is_whole else durations, found.infeasibility)

    polytope = Polytope.inner(problem.rows.columns(sets))
    solver_for(program).solve(polytope, budget, fixed=fixed, accept=offer)


def enumerate_sets(problem: UserProblem, most: int, engine: PricingEngine, budget: Budget) -> bool:
    """Solve over all sets that a better solution could use, if there are at most `most`.

    Let the relaxation's prices prove the cost B, with a slot worth V. A whole slot of a set of
    weight w then costs V (1 - w) more than B. So only heavy sets can be in a cheap solution.
    Return whether the model has been solved.
    """
    with problem.best.lock:
        prices, proved = problem.best.certificate, problem.program.sense * problem.best.certified
    members, solver = np.arange(len(problem.model)), engine.settings.milp_solver
    sets = engine.maximal_sets(prices.weights, members, budget)
    while math.isfinite(proved):
        target = problem.least_cost if problem.program.has_whole_cost else problem.cost
        is_priced = problem.frame == "whole" and prices.time_value > 0
        floor = 1 - (target - proved) / prices.time_value - 1e-6 if is_priced else -1.0
        useful = list(islice(sets.above(max(floor, -1.0), budget), most + 1))
        if len(useful) > most:
            break
        outcome = solve_integer_master(problem, useful, solver, budget)
        beyond = target + problem.program.has_whole_cost if floor >= 0 else math.inf
        take_bound(problem, min(outcome.bound, beyond))
        budget.spend()
        if not outcome.complete or outcome.bound <= beyond:
            return outcome.complete
    return False


def take_bound(problem: UserProblem, least_cost: float) -> None:
    """Take a bound over all sets and all integer choices."""
    if least_cost == math.inf:
        raise InputError(
            "model: it is infeasible. Its constraints could be met in fractions, but not in "
            "whole numbers. Loosen a limit on its integer variables or its length, or ask for less."
        )
    problem.tighten(least_cost)


def _cost_size(problem: UserProblem) -> float:
    scale = problem.scale() if problem.best.solution else problem.linear_form.cost_size
    return min(problem.linear_form.cost_size, (scale or 1.0) / _COST_SIZE)


def _solve(
    milp: Milp,
    solver: MilpSolver,
    budget: Budget,
    report: Callable[[MilpOutcome], object] | None = None,
    cutoff: float | None = None,
) -> MilpOutcome:
    solver = solver if solver.name else replace(solver, options=_LEAN | dict(solver.options))
    factor, budget.work_factor = budget.work_factor, _NODE_FACTOR * budget.work_factor
    try:
        found = solve_milp(milp, budget, solver=solver, cutoff=cutoff, report=report)
    except SolverError:  # HiGHS gives up on a few that are barely feasible. Others will follow.
        if solver.name:
            raise
        found = MilpOutcome(None, -math.inf, complete=False)
    finally:
        budget.work_factor = factor
    entries = np.count_nonzero((milp.lower < milp.upper)[milp.rows.columns])
    budget.work += entries * (_WORK_PER_MILP_ENTRY if milp.integer.any() else _WORK_PER_LP_ENTRY)
    return found


def _fix(milp: Milp, fixed: dict[int, float]) -> None:
    milp.lower[list(fixed)] = milp.upper[list(fixed)] = list(fixed.values())


def _is_whole(values: Floats) -> bool:
    return bool(np.abs(values - values.round()).max(initial=0.0) <= _WHOLE)
