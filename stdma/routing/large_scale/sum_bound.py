"""A bound on the sum of the amounts, from the links that share a node or conflict in pairs.

The bound on a sum is set by the one cheapest path, so approximate prices prove almost nothing. But
few paths carry the optimum, so the simplex method can solve this relaxation at any size:

    maximise the sum of the paths' amounts, where  w . airtime <= 1  for each valid inequality w.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from stdma.backends import Milp, SparseRows
from stdma.backends.warm_lp import WarmLp
from stdma.common.arrays import Floats
from stdma.pricing.engine import PricingEngine
from stdma.routing.graph import FlowGraph, Route
from stdma.runtime.budget import Budget
from stdma.scheduling.bounds.inequalities import Separator, node_inequalities
from stdma.scheduling.problem import DualSolution

_OVERLOADED = 1.001  # A clique that needs less time than this is not worth a row.
_PATIENCE = 5  # Cliques are grown at random, so only this many searches in vain end the run.
_IMPROVING = 1 - 1e-8  # A path that costs more gains nothing, to the LP's tolerance.


def bound_sum(
    graph: FlowGraph, certify: Callable[[DualSolution], None], engine: PricingEngine, budget: Budget
) -> None:
    """Solve the relaxation, and add the cliques that its optimum overloads, until none is found."""
    rows, separator = node_inequalities(graph.model), Separator(engine, budget)
    routes = list(dict.fromkeys(graph.shortest_routes()))
    while True:
        airtime, duals = _solve(graph, rows, routes, budget)
        kept = np.flatnonzero(duals > 0)
        shares = duals[kept] / (duals[kept].sum() * (1 + 1e-15))
        parts = rows[kept].toarray() / graph.top_rate
        certify(DualSolution(shares @ parts, tuple(zip(shares.tolist(), parts, strict=True))))
        searches = (separator.violated(airtime, _OVERLOADED, budget) for _ in range(_PATIENCE))
        if (overloaded := next((found for found in searches if found.shape[0]), None)) is None:
            return
        rows = csr_array(vstack([rows, overloaded], format="csr"))


def _solve(
    graph: FlowGraph, rows: csr_array, routes: list[Route], budget: Budget
) -> tuple[Floats, Floats]:
    """Return the links' airtimes and the rows' duals. The paths that enter join `routes`."""
    count, slots = rows.shape[0], graph.top_rate.max() / graph.top_rate
    # The LP's rows are -w . airtime >= -1, and it minimises the negative of the sum.
    lp, new = WarmLp(Milp.covering(-np.ones(count))), list(routes)
    while True:
        columns = csr_array((rows @ diags_array(-slots) @ graph.incidence(new)).T)
        lp.add_columns(SparseRows(columns.indptr, columns.indices, columns.data), -1.0)
        solution = lp.solve(budget)
        assert solution is not None  # No traffic at all is feasible.
        costs = np.maximum(solution.duals, 0.0) @ rows * slots
        cheap = graph.routes_below(costs + 1e-10 * slots, np.full(len(graph.demand), _IMPROVING))
        budget.spend(graph.search_work + 1e-3)
        known = set(routes)
        if not (new := [route for route in dict.fromkeys(cheap.values()) if route not in known]):
            return graph.incidence(routes) @ solution.values.clip(0) * slots, solution.duals
        routes += new
