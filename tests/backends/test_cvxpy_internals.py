"""What stdma assumes of cvxpy beyond its manual, and what happens where that is gone."""

import re
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import stdma
from stdma.backends.cvxpy_internals import ConicForm, answer_of, interruptible_scip, milp_solvers
from stdma.runtime.budget import Budget

SOLVERS = "cvxpy.reductions.solvers"


def test_no_other_module_reaches_into_cvxpy():
    private = re.compile(r"(from|import) cvxpy\.|cp\.(settings|reductions)|\.invert\(|save_value")
    files = Path(stdma.__file__).parent.rglob("*.py")
    using = {path.name for path in files if private.search(path.read_text(encoding="utf-8"))}
    assert using == {"cvxpy_internals.py"}


def test_the_data_for_clarabel_has_the_matrix_the_cones_and_the_constant():
    x = cp.Variable(2, nonneg=True)
    rules = [cp.sum(x) == 3, cp.norm(x) <= 4, cp.exp(x[0]) <= 5]
    form = ConicForm(cp.Problem(cp.Maximize(2 * x[1] + 7), rules), mixed_integer=False)
    assert (form.cones.zero, form.cones.second_order, form.cones.exponential) == (1, [3], 1)
    assert form.cost[form.columns_of(x)].tolist() == [0, -2]
    assert form.matrix.toarray()[0, form.columns_of(x)].tolist() == [1, 1]
    assert (form.limits[0], form.constant) == (3, 7)


def test_clarabels_answer_can_be_made_up_and_unpacked():
    x = cp.Variable(2)
    rule = x >= [1, 2]
    form = ConicForm(cp.Problem(cp.Minimize(cp.sum(x)), [rule]), mixed_integer=False)
    form.unpack(np.array([5.0, 6.0]), np.array([3.0, 4.0]))
    assert (x.value.tolist(), rule.dual_value.tolist()) == ([5, 6], [3, 4])
    form.unpack(np.array([5.0, 6.0]))
    assert rule.dual_value is None


def test_a_subclass_of_clarabels_interface_takes_integers_and_lists_their_columns():
    x, whole, binary = cp.Variable(), cp.Variable(2, integer=True), cp.Variable(3, boolean=True)
    problem = cp.Problem(cp.Minimize(cp.square(x) + cp.sum(whole) + cp.sum(binary)))
    form = ConicForm(problem, mixed_integer=True)
    assert (len(form.integer), len(form.boolean), form.quadratic.nnz) == (2, 3, 0)
    assert sorted(form.integer) == form.columns_of(whole).tolist()


def test_the_chain_inverts_an_answer_and_scip_can_be_given_a_callback():
    x, budget = cp.Variable(12, integer=True), Budget()
    weights = np.random.default_rng(0).integers(20, 99, (3, 12))
    problem = cp.Problem(cp.Maximize(weights[0] @ x), [weights[1:] @ x <= 400, x >= 0])
    data, chain, inverse = problem.get_problem_data(interruptible_scip(budget))
    answer = answer_of(chain, chain.solve_via_data(problem, data), inverse, x)
    assert answer.status == "optimal" and budget.work > 0
    assert weights[0] @ answer.values == pytest.approx(-answer.statistics["model"].getDualbound())


def test_cvxpy_lists_the_solvers_that_take_integers():
    assert "HIGHS" in milp_solvers() and "CLARABEL" not in milp_solvers()


def test_without_those_names_a_public_path_is_taken_or_a_version_is_named(monkeypatch):
    for name in ("defines", "conic_solvers.scip_conif", "conic_solvers.clarabel_conif"):
        monkeypatch.setitem(sys.modules, f"{SOLVERS}.{name}", None)
    assert "SCIP" in milp_solvers()
    assert interruptible_scip(Budget()) == "SCIP"
    with pytest.raises(stdma.SolverError, match="pip install 'cvxpy>="):
        ConicForm(cp.Problem(cp.Minimize(cp.Variable(boolean=True))), mixed_integer=True)
