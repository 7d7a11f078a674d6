"""Maximising a utility by LPs, each on a ladder around the best amounts so far.

Each round of column generation then starts from a basis, where a conic solve starts from nothing.
"""

from __future__ import annotations

from stdma.pricing.finder import SetFinder
from stdma.routing.flow_model import FlowStanding, Sharing
from stdma.routing.graph import delivered, scaled
from stdma.routing.ladder import Ladder, rungs_around
from stdma.runtime.budget import Budget
from stdma.scheduling.problem import LengthProblem, Plan
from stdma.scheduling.strategy import minimise_length
from stdma.sets import ActivationSet

_GAPS = (1e-2, 1e-3, 1e-5, 0, 0, 0)  # Early ladders are coarse where the optimum lies.


def climb(
    standing: FlowStanding, known: list[ActivationSet], finder: SetFinder, budget: Budget
) -> list[ActivationSet]:
    """Improve the standing, and return the sets that were of use."""
    for gap in _GAPS:
        ledger = _ledger_for(standing, gap)
        ledger.known_sets = known
        minimise_length(ledger, finder, budget)
        known = list(dict.fromkeys([*known, *ledger.plan.frame]))
    return known


def _ledger_for(standing: FlowStanding, gap: float) -> LengthProblem:
    """Return a ledger that passes its frames and prices on to the standing."""
    graph = standing.graph
    frame, routes = standing.in_unit_time(standing.best.shares, standing.best.routes())
    ladder = Ladder(graph, rungs_around(standing.objective, graph.demand, delivered(routes)))
    ledger = LengthProblem(ladder, Plan(frame, routes), gap=gap)

    def pass_on() -> None:
        (frame, routes), length = ledger.plan, ledger.length
        shares = {chosen: time / length for chosen, time in frame.items()}
        amounts = delivered(routes) / length
        standing.take(Sharing(amounts, shares, lambda: scaled(routes, 1 / length)))
        standing.prove(graph.model.weights_at(ledger.prices))

    ledger.best.on_change = pass_on
    ledger.certify(graph.model.link_prices(standing.weights))
    return ledger
