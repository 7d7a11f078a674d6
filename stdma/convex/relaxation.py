"""Bounds on a convex problem that need no exact search.

Links that compete for a node, or that conflict in pairs, share the time: their airtimes sum to at
most the transmissions that a slot can hold of them. The problem's optimum under some of these
inequalities alone is a bound. Cliques are added while that optimum overloads any.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, vstack

from stdma.backends import Milp, SparseRows, solve_milp
from stdma.common.arrays import Floats
from stdma.convex.conic import ConicSolver, Polytope, SolveFailure
from stdma.convex.user_problem import Prices, UserProblem
from stdma.model import Model
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.bounds.inequalities import Separator, node_inequalities

_OVERLOADED = 1.001  # A clique that needs less time than this is not worth a row.
_LEAST_GAIN = 0.005  # A round that gains less than the value of this much time is the last.
_IN_USE = 1e-6  # Below this, an airtime is an interior-point solver's way of saying zero.
_ILP_SCALE = 1e4  # Weights that sum to about 1 are raised so far above HiGHS's tolerances.


def bound_by_cliques(problem: UserProblem, engine: PricingEngine, budget: Budget) -> None:
    """Solve the relaxation and tighten it, for as long as that pays."""
    model, solver, separator = problem.model, ConicSolver(problem.form), None
    inequalities, airtime_of, before = node_inequalities(model), _airtimes(problem), -math.inf
    each_row = csc_array(eye_array(problem.rows.size))
    while True:
        found = solver.solve(Polytope(each_row, csr_array(inequalities @ airtime_of)), budget)
        if isinstance(found, SolveFailure):
            return
        time_value = float(found.row_duals.sum())
        prices = found.row_duals @ inequalities / model.top_rate / (time_value or 1.0)
        problem.certify(Prices(model.weights_at(prices), time_value), found.cost - found.error)
        airtime = airtime_of @ np.where(found.usage > _IN_USE, found.usage, 0.0)
        if found.cost - before <= _LEAST_GAIN * time_value or not airtime.any():
            return
        separator, before = separator or Separator(engine, budget), found.cost
        overloaded = separator.violated(airtime, _OVERLOADED, budget)
        inequalities = csr_array(vstack([inequalities, overloaded], format="csr"))


def heaviest_matching(model: Model, weights: Floats, budget: Budget) -> float:
    """Return a weight that no activation set exceeds, from the nodes' limits alone.

    Where receivers cancel nearly all interference, little else keeps links apart. An ILP then
    proves in tenths of a second what takes a search that is made for interference ten.
    """
    rows, links = node_inequalities(model), model.link_count
    matching = Milp(
        cost=-_ILP_SCALE * np.maximum.reduceat(weights, model.first[:-1]),
        rows=SparseRows(rows.indptr, rows.indices, rows.data),
        row_lower=np.full(rows.shape[0], -np.inf),
        row_upper=np.ones(rows.shape[0]),
        lower=np.zeros(links),
        upper=np.full(links, np.inf),
        integer=np.ones(links, np.bool_),
    )
    return -solve_milp(matching, budget).bound / _ILP_SCALE


def _airtimes(problem: UserProblem) -> csr_array:
    """Return [link, capacity row]: the least airtime that a unit of the row's usage takes."""
    model, rows = problem.model, problem.rows
    _, first = np.unique(rows.row, return_index=True)
    entries = np.ones(rows.size), (model.link[first], np.arange(rows.size))
    return csr_array(entries, (model.link_count, rows.size))
