import math
import time
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from stdma.backends import Milp, MilpSolver, SparseRows, solve_milp, via_cvxpy
from stdma.errors import InputError
from stdma.runtime.budget import Budget, Stopped

every_solver = pytest.mark.parametrize(
    "solver", [*map(MilpSolver, [None, "SCIP", "HIGHS", "SCIPY"])]
)
paced_solvers = pytest.mark.parametrize("solver", [MilpSolver(), MilpSolver("SCIP")])


def covering(seed, rows=4, columns=8, whole_costs=True):
    """Choose binary columns that cover half of each row's total."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(1, 100, (rows, columns)).astype(float)
    cost = matrix.sum(axis=0) + rng.uniform(0, 9, columns)
    return Milp(
        cost=cost.round() if whole_costs else cost,
        rows=SparseRows.from_entries(rows, *np.nonzero(matrix), matrix.ravel()),
        row_lower=matrix.sum(axis=1) // 2,
        row_upper=np.full(rows, np.inf),
        lower=np.zeros(columns),
        upper=np.ones(columns),
        integer=np.ones(columns, dtype=bool),
    )


def optimum(problem):
    points = np.array(list(product((0.0, 1.0), repeat=len(problem.cost))))
    matrix = problem.rows.values.reshape(-1, len(problem.cost))
    return min(points[(points @ matrix.T >= problem.row_lower).all(axis=1)] @ problem.cost)


HARD = covering(0, rows=12, columns=60)


@every_solver
@pytest.mark.parametrize("whole_costs", [True, False])
def test_the_optimum_and_its_bound_under_cutoffs(solver, whole_costs):
    problem = covering(1, whole_costs=whole_costs)
    best = optimum(problem)
    for cutoff in (None, best + 50, best + 0.25):
        outcome = solve_milp(problem, Budget(), solver=solver, cutoff=cutoff)
        assert outcome.complete
        assert [problem.cost @ outcome.solution, outcome.bound] == pytest.approx([best, best])
    for cutoff in (best - (0 if whole_costs else 0.01), best - 40):
        outcome = solve_milp(problem, Budget(), solver=solver, cutoff=cutoff)
        assert (outcome.solution, outcome.bound, outcome.complete) == (None, cutoff, True)


@every_solver
def test_an_infeasible_problem_has_an_infinite_bound(solver):
    outcome = solve_milp(replace(covering(0), row_lower=np.full(4, 1e4)), Budget(), solver=solver)
    assert (outcome.solution, outcome.bound, outcome.complete) == (None, math.inf, True)


@every_solver
def test_continuous_columns_lower_the_optimum(solver):
    bounds = []
    for whole in (0, 6, 8):
        problem = replace(covering(2), integer=np.arange(8) < whole)
        outcome = solve_milp(problem, Budget(), solver=solver)
        assert problem.admits(outcome.solution)
        assert outcome.bound == pytest.approx(problem.cost @ outcome.solution)
        bounds.append(outcome.bound)
    assert bounds[0] < bounds[1] < bounds[2]


@paced_solvers
def test_a_stop_returns_what_is_known_and_is_reproducible(solver):
    outcomes = []
    for _ in range(2):
        budget = Budget()
        with budget.limited(work=0.02):
            outcomes.append(solve_milp(HARD, budget, solver=solver))
            with pytest.raises(Stopped):
                budget.spend()
    first, second = outcomes
    assert not first.complete
    assert 0 < first.bound == second.bound < HARD.cost @ first.solution


@every_solver
@pytest.mark.parametrize("seconds", [0, 1e-3, 0.1])
def test_a_time_limit_leaves_a_valid_bound(solver, seconds):
    relaxed = solve_milp(replace(HARD, integer=np.zeros(60, dtype=bool)), Budget())
    outcome = solve_milp(HARD, Budget(seconds), solver=solver)
    assert not outcome.complete
    assert outcome.bound < HARD.cost @ np.ceil(relaxed.solution - 1e-9)
    assert outcome.solution is None or HARD.admits(outcome.solution)


def test_an_error_in_a_goal_reaches_the_caller():
    budget = Budget()
    with pytest.raises(ZeroDivisionError), budget.limited(until=lambda: budget.work > 0 and 1 / 0):
        solve_milp(HARD, budget)


def test_a_solver_whose_gap_cannot_be_set_proves_no_optimum(monkeypatch):
    monkeypatch.delitem(via_cvxpy.OPTION_NAMES, "SCIPY")
    outcome = solve_milp(covering(0), Budget(), solver=MilpSolver("SCIPY"))
    assert outcome.solution is not None
    assert (outcome.bound, outcome.complete) == (-math.inf, False)


def test_a_missing_solver_lists_the_installed_ones():
    assert MilpSolver.chosen("scip").name == "SCIP"
    with pytest.raises(InputError, match=r"'clarabel' is not an installed MILP.*HIGHS.*SCIP"):
        MilpSolver.chosen("clarabel")


def test_infeasible_is_not_believed_from_a_solver_whose_time_ran_out(monkeypatch):
    from cvxpy.reductions.solvers.conic_solvers.scipy_conif import SCIPY

    def run_out_of_time(self, data, warm_start, verbose, options, solver_cache=None):
        time.sleep(options["scipy_options"]["time_limit"])
        return {"status": 2}

    monkeypatch.setattr(SCIPY, "solve_via_data", run_out_of_time)
    outcome = solve_milp(covering(0), Budget(0.2), solver=MilpSolver("SCIPY"))
    assert (outcome.bound, outcome.complete) == (-math.inf, False)


@pytest.mark.parametrize(
    ("name", "gap"), [(None, "mip_rel_gap"), ("HIGHS", "mip_rel_gap"), ("SCIP", "limits/gap")]
)
def test_a_gap_among_the_users_options_is_used_and_proves_no_optimum(name, gap):
    outcome = solve_milp(HARD, Budget(), solver=MilpSolver.chosen(name, {gap: 0.5}))
    assert not outcome.complete
    assert outcome.bound < HARD.cost @ outcome.solution


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (None, {"presolv": "off"}, "HiGHS has no option 'presolv'"),
        (None, ["presolve"], "own names"),
        (None, {"objective_bound": 3}, "rules out solutions"),
        ("SCIP", {"limits/nothing": 1}, "SCIP does not take"),
    ],
)
def test_options_that_cannot_be_used_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        solve_milp(covering(0), Budget(), solver=MilpSolver.chosen(name, options))
