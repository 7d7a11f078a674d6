"""Lower bounds on a large network, from valid inequalities and from subnetworks.

Where routes are a choice, flows avoid any one crowded place, so several inequalities together
prove more than the best alone. Their shares sum to 1, and they are the parts of the prices.

The first inequalities are the nodes' loads and cliques. Then the joint master takes in a
subnetwork that exact search can price, and finds its prices beside the shares of the others.
Divided by the weight of the heaviest set, those prices are one more inequality.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from stdma.colgen.frames import project
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster
from stdma.common.arrays import Floats, Ints
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.routing.flows import Flows
from stdma.routing.graph import paths_of
from stdma.routing.large_scale.master import JointMaster, JointMasterParams
from stdma.routing.large_scale.primal import Estimate
from stdma.routing.large_scale.sweep import SweepSearch
from stdma.runtime.budget import Budget
from stdma.scheduling.bounds.inequalities import Separator
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.problem import LengthProblem


@dataclass(frozen=True)
class DualParams:
    """How the bound is raised. Work is in nominal seconds.

    Attributes:
        clique_work: The least for the first cliques, which is enough on a thousand links.
        patience: After so many separations that do not raise the bound, cliques are exhausted.
        tight: A clique is kept while it needs this share of the length. It may well bind again.
        rounds_per_separation: The routing must converge before it shows which cliques it violates.
        first_size: The links of the first subnetwork. Meshes' are priced in milliseconds.
        first_search: The work wanted of an exact search, besides that of the rounds before it.
            From one subnetwork to the next it grows by `search_growth`.
        search_exponent: The work of exact search grows about as this power of the size. The next
            size follows from that, within the factors `size_change` of the last.
        overrun: A subnetwork is given up if a search takes this many times the work wanted.
        turns: That limit allows each order of the search a short turn, and one a longer turn.
        searches: At most, on one subnetwork. Each brings the sets that local search had missed.
        rounds_per_search: At least. The prices that are searched are their mean.
        pool_size: How many sets a search brings, of those that weigh at least `pool_floor`.
        tolerance: The relative distance from the master's length at which a bound is good enough.
        least_share: Inequalities with less are left out of a bound, to keep its parts few.
        least_subnetwork_share: With less, a subnetwork adds nothing to the inequalities.
        base_cost: Far below any price that matters. It only breaks ties between paths.
    """

    clique_work: float = 0.3
    patience: int = 4
    tight: float = 0.8
    rounds_per_separation: int = 3
    first_size: int = 160
    first_search: float = 0.015
    search_growth: float = 2.5
    search_exponent: float = 7.0
    size_change: tuple[float, float] = (0.75, 1.38)
    overrun: float = 10.0
    turns: float = 6.0
    searches: int = 10
    rounds_per_search: int = 16
    pool_size: int = 100
    pool_floor: float = 0.99
    tolerance: float = 0.004
    least_share: float = 1e-4
    least_subnetwork_share: float = 0.02
    base_cost: float = 1e-5
    master: JointMasterParams = JointMasterParams(walks=16, sampled=0.5)


class DualSearch:
    """Raises the problem's bound. `estimate` gives the prices on the whole network."""

    def __init__(
        self,
        problem: LengthProblem,
        flows: Flows,
        engine: PricingEngine,
        params: DualParams,
        budget: Budget,
    ) -> None:
        self._problem, self._flows, self._engine, self._params = problem, flows, engine, params
        self._separator, self._search = Separator(engine, budget), SweepSearch(engine)
        routes, base_cost = problem.plan.traffic, np.full(flows.model.link_count, params.base_cost)
        airtime = flows.graph.loads(routes) / flows.graph.top_rate
        busiest = (self._separator.violated(airtime, 0.0, budget) @ airtime).max()
        self._master = JointMaster(flows, routes, busiest / 2, base_cost, params.master)

    def run(self, estimate: Callable[[], Estimate], budget: Budget) -> None:
        """Go on until a subnetwork has been the whole network."""
        params, size = self._params, float(self._params.first_size)
        feasible = 0.0  # The last size whose searches ended in time.
        self._add_cliques(params.clique_work, budget)
        wanted = params.first_search + params.rounds_per_search * self._flows.graph.search_work
        while True:
            latest = estimate()
            self._close_by_simplex(params.clique_work + params.overrun * wanted, budget)
            ranked = self._ranked_links(latest)
            search = self._add_subnetwork(
                ranked[: int(size)], latest, params.overrun * wanted, budget
            )
            if size >= len(ranked) and search <= params.overrun * wanted:
                return
            self._add_cliques(params.clique_work / 10, budget)
            wanted *= params.search_growth if search else 1.0
            change = (wanted / max(search, 1e-9)) ** (1 / params.search_exponent)
            size = min(size, len(ranked))
            feasible = size if math.isfinite(search) else min(feasible, size)
            # After a size that was too large, try halfway back to the last that was not.
            halfway = math.sqrt(feasible * size) if feasible < size else 0.0
            size = max(size * float(np.clip(change, *params.size_change)), halfway)

    def _add_cliques(self, work: float, budget: Budget) -> None:
        """Route under the inequalities and add those that are violated, while the bound rises."""
        params, started = self._params, budget.work
        best, patience, end = 0.0, params.patience, started + work
        while patience or budget.work < end:
            self._separate(budget)
            _, _, shares = self._mean_duals(params.rounds_per_separation, 0.0, budget)
            bound = self._certify(self._master.inequalities, shares)
            is_rising = bound > best * (1 + params.tolerance)
            best, patience = (
                max(best, bound),
                params.patience if is_rising else max(patience - 1, 0),
            )
            if budget.work < end + params.overrun * work and bound < self._master.length / 2:
                patience = params.patience  # The flows still have ways round the inequalities.

    def _separate(self, budget: Budget) -> None:
        """Swap slack cliques, which can be found again, for violated ones."""
        master = self._master
        airtime, rows = master.airtime(), master.inequalities
        length = master.length if rows.shape[0] else 0.0
        new = self._separator.violated(airtime, length * (1 + self._params.tolerance / 2), budget)
        is_clique = np.isclose(np.diff(rows.indptr) * rows.data[rows.indptr[:-1]], rows.sum(axis=1))
        is_tight = np.asarray(rows @ airtime) > self._params.tight * length
        kept = (master.shares > 0) | is_tight | ~is_clique
        shares = np.append(master.shares[kept], np.zeros(new.shape[0]))
        master.set_inequalities(csr_array(vstack([rows[kept], new], format="csr")), shares)

    def _ranked_links(self, estimate: Estimate) -> Ints:
        """Return the usable links, first those between nodes with high prices and much traffic.

        A cheap link among expensive ones must be taken in too, or it would be a free way through.
        The airtime counts on the whole network, and as it goes round the inequalities so far.
        """
        graph, weights = self._flows.graph, estimate.weights
        paid = weights * (estimate.airtime + self._master.airtime())
        top_price, carried = np.zeros((2, graph.nodes))
        for ends in (graph.tail, graph.head):
            np.maximum.at(top_price, ends, weights)
            np.add.at(carried, ends, paid)
        node_merit = top_price * (carried + 0.01 * carried.mean()) ** 0.35
        merit = node_merit[graph.tail] * node_merit[graph.head] * np.sqrt(weights)
        links = np.flatnonzero(graph.usable)
        return links[np.argsort(-merit[links], kind="stable")]

    def _add_subnetwork(
        self, links: Ints, estimate: Estimate, most_search: float, budget: Budget
    ) -> float:
        """Find prices on `links`, and keep them as an inequality.

        Return the mean work of an exact search; infinity if one took more than `most_search`.
        """
        master, params = self._master, self._params
        model, rows = self._flows.model, master.inequalities
        best, searches = (-math.inf, rows, master.shares), [0.0]
        is_all = len(links) == len(self._flows.links)
        self._take_in(links, estimate, budget)
        for _ in range(params.searches):
            work = searches[-1] / 2
            weights, share, shares = self._mean_duals(params.rounds_per_search, work, budget)
            if not weights.any() or not (is_all or self._is_promising(share)):
                break
            found = PricingResult(pool_size=params.pool_size)
            with budget.limited(work=most_search) as attempt:
                priced, floor = (
                    model.weights_at(weights / model.top_rate),
                    params.pool_floor * share,
                )
                self._search.heaviest(priced, floor, found, most_search / params.turns, budget)
            searches.append(self._search.work if attempt.finished else math.inf)
            if not attempt.finished:
                break
            master.add_sets(found.sets)
            row = csr_array(weights[None] / found.upper_bound)
            proved = csr_array(vstack([rows, row], format="csr"))
            shares = np.append(shares, found.upper_bound)
            if (bound := self._certify(proved, shares)) > best[0]:
                best = bound, proved, shares / shares.sum()
            if self._has_converged(bound, share / found.upper_bound):
                break
        self._problem.share_sets([*master.frame(), *estimate.frame])
        master.clear_subnetwork()
        master.set_inequalities(*best[1:])
        return sum(searches) / max(len(searches) - 1, 1)

    def _take_in(self, links: Ints, estimate: Estimate, budget: Budget) -> None:
        """Start a subnetwork from the whole network's prices and sets, and let them adapt."""
        master, model = self._master, self._flows.model
        master.set_inequalities(master.inequalities, 0 * master.shares)
        master.set_subnetwork(np.isin(np.arange(model.link_count), links), estimate.weights, 1.0)
        frame = project(estimate.frame, model.modes_of(links))
        durations = np.array(list(frame.values())) * master.length / (estimate.length or 1.0)
        master.add_sets(frame, durations)
        self._mean_duals(self._params.rounds_per_search, 0.0, budget)

    def _is_promising(self, share: float) -> bool:
        """Return whether the subnetwork is worth an exact search, as far as local search tells."""
        problem, length = self._problem, self._master.length
        needed = problem.best.certified + (problem.length - problem.best.certified) / 30
        return share >= self._params.least_subnetwork_share and length > needed

    def _has_converged(self, bound: float, feasible_share: float) -> bool:
        """Return whether the subnetwork has nothing left to give.

        `feasible_share` is the factor by which its prices had to shrink to pass exact search.
        """
        problem, length = self._problem, self._master.length
        # Far from the best plan, the last thousandths are better spent on a larger subnetwork.
        slack = max(self._params.tolerance, (1 - length / problem.length) / 20)
        enough = problem.best.rounded(length * (1 - slack))
        return problem.best.rounded(bound) >= enough and feasible_share >= 1 - 3 * slack

    def _mean_duals(self, rounds: int, work: float, budget: Budget) -> tuple[Floats, float, Floats]:
        """Do at least so many rounds and so much work. Return the mean of the later duals."""
        master, end = self._master, budget.work + work
        duals: list[tuple[Floats, float, Floats]] = []
        while len(duals) < rounds or budget.work < end:
            master.iterate(self._engine, budget)
            duals.append((master.weights, master.set_share, master.shares))
        weights, share, shares = (
            np.mean(d[len(d) // 3 :], axis=0) for d in zip(*duals, strict=True)
        )
        return weights, float(share), shares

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

    def _close_by_simplex(self, work: float, budget: Budget) -> None:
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
                ColumnGeneration(self._engine).run(master, budget)
