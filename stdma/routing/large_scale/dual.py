"""Lower bounds on a large network, from valid inequalities and from subnetworks.

Where routes are a choice, flows avoid any one crowded place, so several inequalities together
prove more than the best alone. Their shares sum to 1, and they are the parts of the prices.

The first inequalities are the nodes' loads and cliques. Then the proximal master takes in a
subnetwork that exact search can price, and finds its prices beside the shares of the others.
Divided by the weight of the heaviest set, those prices are one more inequality.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from stdma.arrays import Bools, Floats, Ints
from stdma.colgen.frames import project
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster
from stdma.pricing.finder import SetFinder
from stdma.pricing.protocol import Findings
from stdma.routing.flows import Flows
from stdma.routing.graph import paths_of
from stdma.routing.large_scale.master import MasterParams, ProximalMaster
from stdma.routing.large_scale.primal import Estimate
from stdma.runtime.budget import Budget
from stdma.scheduling.bounds.inequalities import Separator
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.problem import LengthProblem


@dataclass(frozen=True)
class DualParams:
    """How the bound is raised. Work is in nominal seconds.

    Attributes:
        clique_work: For the first cliques. They are nearly as good as they get by then.
        rounds_per_separation: The routing must settle before it shows which cliques it violates.
        first_size: The links of the first subnetwork, and `size_growth` the factor between the
            sizes that are tried. Exact search takes about twice as long at each step.
        first_search: The work of one exact search on the first subnetwork, and `search_growth`
            the factor from one subnetwork to the next.
        overrun: Converged prices are harder to search than the estimate's. This many times as
            hard, and the subnetwork is given up.
        searches: At most, on one subnetwork. Each brings the sets that local search had missed.
        rounds_per_search: At least. The prices that are searched are their mean.
        harvest: How many sets a search brings, of those that weigh at least `harvest_floor`.
        tolerance: The relative distance from the master's length at which a bound is good enough.
        least_share: Inequalities with less are left out of a bound, to keep its parts few.
        least_subnetwork_share: With less, a subnetwork adds nothing to the inequalities.
        toll: Far below any price that matters. It only breaks ties between paths.
    """

    clique_work: float = 0.3
    rounds_per_separation: int = 3
    first_size: int = 60
    size_growth: float = 1.1
    first_search: float = 0.008
    search_growth: float = 3.0
    overrun: float = 10.0
    searches: int = 10
    rounds_per_search: int = 16
    harvest: int = 100
    harvest_floor: float = 0.99
    tolerance: float = 0.004
    least_share: float = 1e-4
    least_subnetwork_share: float = 0.02
    toll: float = 1e-5
    master: MasterParams = MasterParams(walks=16, sampled=0.5)


class DualSearch:
    """Raises the problem's bound. `estimate` tells which links are dear on the whole network."""

    def __init__(
        self,
        problem: LengthProblem,
        flows: Flows,
        finder: SetFinder,
        params: DualParams,
        budget: Budget,
    ) -> None:
        self._problem, self._flows, self._finder, self._params = problem, flows, finder, params
        self._separator, self._size = Separator(finder, budget), float(params.first_size)
        routes, toll = problem.plan.traffic, np.full(flows.model.link_count, params.toll)
        airtime = flows.graph.loads(routes) / flows.graph.top_rate
        busiest = (self._separator.violated(airtime, 0.0, budget) @ airtime).max()
        self._master = ProximalMaster(flows, routes, busiest / 2, toll, params.master)

    def run(self, estimate: Callable[[], Estimate], budget: Budget) -> None:
        """Go on until a subnetwork has been the whole network."""
        params, usable = self._params, self._flows.graph.usable
        self._add_cliques(params.clique_work, budget)
        search = params.first_search + params.rounds_per_search * self._flows.graph.search_work
        while True:
            self._close_by_simplex(estimate(), params.overrun * search + params.clique_work, budget)
            inside = self._subnetwork(latest := estimate(), search, budget)
            converged = self._add_subnetwork(inside, latest, params.overrun * search, budget)
            if converged and inside.sum() == usable.sum():
                return
            self._add_cliques(params.clique_work / 10, budget)
            search *= params.search_growth

    def _add_cliques(self, work: float, budget: Budget) -> None:
        """Route under the inequalities, and add those that the routing violates."""
        master, params, end = self._master, self._params, budget.work + work
        while budget.work < end:
            airtime, rows = master.airtime(), master.inequalities
            length = master.length if rows.shape[0] else 0.0
            new = self._separator.violated(airtime, length * (1 + params.tolerance / 2), budget)
            # A clique that is slack can be found again. A subnetwork's prices cannot.
            is_clique = rows.count_nonzero(axis=1) * rows.max(axis=1).toarray() == rows.sum(axis=1)
            kept = (master.shares > 0) | (rows @ airtime > 0.95 * length) | ~is_clique
            shares = np.append(master.shares[kept], np.zeros(new.shape[0]))
            master.set_inequalities(csr_array(vstack([rows[kept], new], format="csr")), shares)
            _, _, shares = self._mean_duals(params.rounds_per_separation, 0.0, budget)
            self._certify(master.inequalities, shares)

    def _subnetwork(self, estimate: Estimate, search: float, budget: Budget) -> Bools:
        """Return as many links as exact search can price in `search`, the most promising first."""
        graph, weights, params = self._flows.graph, estimate.weights, self._params
        order = self._ranking(weights, budget)
        while self._size < len(order):
            tried = np.zeros(len(weights))
            links = order[: int(self._size * params.size_growth)]
            tried[links] = weights[links]
            with budget.limited(work=search) as attempt:
                self._search(tried, 0.0, Findings(), budget)
            if not attempt.finished:
                break
            self._size *= params.size_growth
        inside = np.zeros(len(graph.tail), np.bool_)
        inside[order[: int(self._size)]] = True
        return inside

    def _ranking(self, weights: Floats, budget: Budget) -> Ints:
        """Return the usable links, those between the dearest nodes first.

        A cheap link in a dear place must be taken in too, or it would be a free way through.
        """
        graph = self._flows.graph
        dearest = np.zeros(graph.nodes)
        for ends in (graph.tail, graph.head):
            np.maximum.at(dearest, ends, weights)
        merit = dearest[graph.tail] * dearest[graph.head] * np.sqrt(weights)
        links = np.flatnonzero(graph.usable)
        return links[np.argsort(-merit[links], kind="stable")]

    def _add_subnetwork(
        self, inside: Bools, estimate: Estimate, most_search: float, budget: Budget
    ) -> bool:
        """Find the subnetwork's prices, and keep them as an inequality. Return if they settled."""
        master, params, problem = self._master, self._params, self._problem
        rows, members = master.inequalities, self._flows.model.modes_of(np.flatnonzero(inside))
        master.set_inequalities(rows, 0 * master.shares)
        master.set_subnetwork(inside, estimate.weights, 1.0)
        frame = project(estimate.frame, members)
        durations = np.array(list(frame.values())) * master.length / (estimate.length or 1.0)
        master.add_sets(frame, durations)
        self._mean_duals(params.rounds_per_search, 0.0, budget)
        best, searching, settled = (-math.inf, rows, master.shares), 0.0, False
        for _ in range(params.searches):
            weights, share, shares = self._mean_duals(params.rounds_per_search, searching, budget)
            if share < params.least_subnetwork_share:
                break
            findings, started = Findings(welcome=params.harvest), budget.work
            with budget.limited(work=most_search) as attempt:
                self._search(weights, params.harvest_floor * share, findings, budget)
            if not attempt.finished:
                break
            searching, heaviest = (budget.work - started) / 2, findings.upper_bound
            master.add_sets(findings.sets)
            row = csr_array(weights[None] / (heaviest or 1.0))
            proved = csr_array(vstack([rows, row], format="csr")), np.append(shares, heaviest)
            if (bound := self._certify(*proved)) > best[0]:
                best = bound, *proved
            enough = master.length * (1 - params.tolerance)
            if settled := bound >= enough or problem.provable(
                master.length
            ) <= problem.best.rounded(bound):
                break
        problem.known_sets = [*master.frame(), *estimate.frame]
        master.clear_subnetwork()
        master.set_inequalities(best[1], best[2] / (best[2].sum() or 1.0))
        return settled

    def _mean_duals(self, rounds: int, work: float, budget: Budget) -> tuple[Floats, float, Floats]:
        """Do at least so many rounds and so much work. Return the mean of the later duals."""
        master, end = self._master, budget.work + work
        duals: list[tuple[Floats, float, Floats]] = []
        while len(duals) < rounds or budget.work < end:
            master.iterate(self._finder, budget)
            duals.append((master.weights, master.set_share, master.shares))
        weights, share, shares = (
            np.mean(d[len(d) // 3 :], axis=0) for d in zip(*duals, strict=True)
        )
        return weights, float(share), shares

    def _search(self, weights: Floats, floor: float, findings: Findings, budget: Budget) -> None:
        model = self._flows.model
        if weights.any():
            self._finder.exact.heaviest(
                model.weights_at(weights / model.top_rate), floor, findings, budget
            )
        else:
            findings.upper_bound = 0.0

    def _certify(self, rows: csr_array, shares: Floats) -> float:
        """Hand the problem the bound from these shares of the inequalities, and return it."""
        kept = np.flatnonzero(shares > self._params.least_share * shares.sum())
        if not len(kept):
            return 0.0
        shares = shares[kept] / (math.fsum(shares[kept]) * (1 + 1e-15))
        top_rate = self._flows.model.top_rate
        prices = shares @ rows[kept] / top_rate
        if (bound := self._flows.dual_objective(prices)) > self._problem.best.certified:
            parts = zip(shares.tolist(), rows[kept].toarray() / top_rate, strict=True)
            self._problem.certify(prices, parts if len(kept) > 1 else ())
        return bound

    def _close_by_simplex(self, estimate: Estimate, work: float, budget: Budget) -> None:
        """If only the master's errors are left of the gap, solve the priced links' LP exactly."""
        problem = self._problem
        if (
            problem.provable(problem.best.certified * (1 + 2 * self._params.tolerance))
            >= problem.length
        ):
            with budget.limited(work=work):
                relaxation = self._flows.within(np.flatnonzero(problem.prices))
                relaxation.known_paths = paths_of(self._master.routes())
                master = RootMaster(RestrictedMaster(relaxation.formulation()), problem)
                master.add(problem.good_sets(master.members))
                ColumnGeneration(self._finder).run(master, budget)
