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

import numpy as np
from scipy.sparse import csr_array, vstack

from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster
from stdma.common.arrays import Floats, Ints
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.routing.flows import Flows
from stdma.routing.graph import paths_of
from stdma.routing.large_scale.master import JointMaster
from stdma.routing.large_scale.primal import Estimate
from stdma.routing.shortest_paths import least_lengths
from stdma.runtime.budget import Budget
from stdma.runtime.methods import is_on
from stdma.scheduling.bounds.inequalities import Separator
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.problem import LengthProblem

_CLIQUE_WORK = 0.3  # The least for the first cliques, in nominal seconds. It does on 1,000 links.
_PATIENCE = 4  # After so many separations that do not raise the bound, cliques are exhausted.
_TIGHT = 0.8  # A clique is kept while it needs this fraction of the length. It may well bind again.
_ROUNDS_PER_SEPARATION = 3  # The routing must converge before it shows which cliques it violates.

_FIRST_SIZE = 160  # The links of the first subnetwork. Meshes' are priced in milliseconds.
_FIRST_SEARCH, _SEARCH_GROWTH = 0.015, 2.5  # The work wanted of an exact search, and its growth.
_SEARCH_EXPONENT = 9.0  # The work of exact search grows about as this power of the size.
_LEAST_CHANGE, _CAREFUL_CHANGE, _MOST_CHANGE = 1.05, 1.15, 1.4  # Of the size, in one step.
_OVERRUN = 10.0  # A subnetwork is given up if a search takes this many times the work wanted.
_ATTEMPTS = 16  # At most, on one subnetwork. Each brings the sets that the master had missed.
_ROUNDS_PER_ATTEMPT = 16  # Of the master. The prices that are searched are their mean.
_POOL_SIZE, _POOL_FLOOR = 100, 0.99  # A search brings so many sets, that weigh at least this.

_TOLERANCE = 0.004  # The relative error of the master's length. A bound so near it is good enough.
_LEAST_SHARE = 1e-4  # Inequalities with less are left out of a bound, to keep its parts few.
_LEAST_SUBNETWORK_SHARE = 0.02  # With less, a subnetwork adds nothing to the inequalities.
_BASE_COST = 1e-5  # Far below any price that matters. It only breaks ties between paths.
_WORK_PER_FLOW = 5e-5  # To lower the prices.


class DualSearch:
    """Raises the bound of a problem on `Flows`."""

    def __init__(self, problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
        flows, routes = problem.requirement, problem.plan.traffic
        assert isinstance(flows, Flows)
        self._problem, self._flows, self._engine = problem, flows, engine
        self._separator = Separator(engine, budget)
        airtime = flows.graph.loads(routes) / flows.graph.top_rate
        busiest = (self._separator.violated(airtime, 0.0, budget) @ airtime).max()
        base_cost = np.full(len(airtime), _BASE_COST)
        self._master = JointMaster(flows, routes, busiest / 2, base_cost, walks=16, sampled=0.5)

    def add_subnetworks(self, estimate: Callable[[], Estimate], budget: Budget) -> None:
        """Go on until a subnetwork has been the whole network, on which `estimate` has prices."""
        size, feasible = float(_FIRST_SIZE), 0.0  # That is the last size whose searches ended.
        wanted = _FIRST_SEARCH + _ROUNDS_PER_ATTEMPT * self._flows.graph.search_work
        most_change = _MOST_CHANGE  # Until searches take time: it then rises steeply.
        while True:
            latest = estimate()
            self._close_by_simplex(_CLIQUE_WORK + _OVERRUN * wanted, budget)
            ranked = self._ranked_links(latest)
            size = min(size, len(ranked))
            search = self._add_subnetwork(ranked[: int(size)], latest, _OVERRUN * wanted, budget)
            if size == len(ranked) and math.isfinite(search):
                return
            if is_on("cliques"):
                self.add_cliques(budget, _CLIQUE_WORK / 10)
            wanted *= _SEARCH_GROWTH if search > wanted / _OVERRUN else 1.0
            if math.isinf(search):  # Go halfway back, and on in smaller steps.
                size, most_change = math.sqrt(size * (feasible or size / 2)), _CAREFUL_CHANGE
            else:
                change = (wanted / max(search, 1e-9)) ** (1 / _SEARCH_EXPONENT)
                size, feasible = size * float(np.clip(change, _LEAST_CHANGE, most_change)), size
                most_change = _CAREFUL_CHANGE if search > wanted / _OVERRUN else most_change

    def add_cliques(self, budget: Budget, work: float = _CLIQUE_WORK) -> None:
        """Route under the inequalities and add those that are violated, while the bound rises."""
        best, patience, end = 0.0, _PATIENCE, budget.work + work
        while patience or budget.work < end:
            self._separate(budget)
            _, _, shares = self._mean_duals(_ROUNDS_PER_SEPARATION, budget)
            bound = self._certify(self._master.inequalities, shares)
            is_rising = bound > best * (1 + _TOLERANCE)
            best, patience = max(best, bound), _PATIENCE if is_rising else max(patience - 1, 0)
            if budget.work < end + _OVERRUN * work and bound < self._master.makespan / 2:
                patience = _PATIENCE  # The flows still have ways round the inequalities.

    def _separate(self, budget: Budget) -> None:
        """Swap slack cliques, which can be found again, for violated ones."""
        master = self._master
        airtime, rows = master.airtime(), master.inequalities
        length = master.makespan if rows.shape[0] else 0.0
        new = self._separator.violated(airtime, length * (1 + _TOLERANCE / 2), budget)
        is_clique = np.isclose(np.diff(rows.indptr) * rows.data[rows.indptr[:-1]], rows.sum(axis=1))
        is_tight = np.asarray(rows @ airtime) > _TIGHT * length
        kept = (master.shares > 0) | is_tight | ~is_clique
        shares = np.append(master.shares[kept], np.zeros(new.shape[0]))
        master.set_inequalities(csr_array(vstack([rows[kept], new], format="csr")), shares)

    def _ranked_links(self, estimate: Estimate) -> Ints:
        """Return the usable links, first those between nodes with high prices and much traffic.

        A cheap link among expensive ones must be taken in too, or it would be a free way through.
        The airtime counts on the whole network, and as it goes round the inequalities so far.
        """
        graph, weights = self._flows.graph, estimate.prices
        paid = weights * (estimate.master.airtime() + self._master.airtime())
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
        master, whole, rows = self._master, estimate.master, self._master.inequalities
        best, searches = (-math.inf, rows, master.shares), []
        frame = whole.frame(whole.durations * master.makespan / (whole.makespan or 1.0))
        master.set_subnetwork(links, estimate.prices, frame, budget)
        self._mean_duals(_ROUNDS_PER_ATTEMPT, budget)
        for attempt in range(_ATTEMPTS):
            prices, time_price, shares = self._mean_duals(_ROUNDS_PER_ATTEMPT, budget)
            if not (len(links) == len(self._flows.links) or self._is_promising(time_price)):
                break
            if is_on("lowered prices"):
                prices = self._lowered(prices, shares @ rows, budget)
            if not prices.any():
                break
            # Far from the best plan, the last thousandths are better spent on a larger subnetwork.
            slack = max(_TOLERANCE, (1 - master.makespan / self._problem.length) / 20)
            heaviest = master.walk(prices, self._engine, budget)
            if heaviest > time_price * (1 + slack * (1 + attempt / 2)) and attempt < _ATTEMPTS - 1:
                continue
            started, heaviest = budget.work, self._heaviest(prices, time_price, most_search, budget)
            searches.append(budget.work - started if math.isfinite(heaviest) else math.inf)
            if math.isinf(heaviest):
                break
            proved = csr_array(vstack([rows, csr_array(prices[None] / heaviest)], format="csr"))
            shares = np.append(shares, heaviest)
            if (bound := self._certify(proved, shares)) > best[0]:
                best = bound, proved, shares / shares.sum()
            rounded = self._problem.best.rounded
            if rounded(bound) >= rounded(master.makespan * (1 - slack)):
                break
        self._problem.share_sets([s for one in (master, whole) for s in one.frame(one.durations)])
        master.set_subnetwork(links[:0], master.duals, {}, budget)
        master.set_inequalities(*best[1:])
        return sum(searches) / max(len(searches), 1)

    def _heaviest(self, prices: Floats, time_price: float, work: float, budget: Budget) -> float:
        """Return a weight that no set exceeds; infinity if exact search takes more than `work`."""
        model, found = self._flows.model, PricingResult(pool_size=_POOL_SIZE)
        weights = model.weights_at(prices / model.top_rate)
        with budget.limited(work=work) as search:
            self._engine.search.heaviest(weights, _POOL_FLOOR * time_price, found, budget)
        self._master.add_sets(found.sets, budget)
        return found.upper_bound if search.finished else math.inf

    def _lowered(self, weights: Floats, others: Floats, budget: Budget) -> Floats:
        """Return the least weights that, with those of the `others`, keep every path as expensive.

        The master prices unused links about as high as the sets allow, so countless sets weigh
        nearly 1. Without those prices, exact search is far quicker, above all with few flows.
        """
        flows, rate = self._flows, self._flows.graph.top_rate
        prices = (weights + others) / rate
        least = least_lengths(flows.graph, prices, np.flatnonzero(weights))
        budget.spend(6 * flows.graph.search_work + _WORK_PER_FLOW * len(flows.amounts))
        if flows.dual_objective(least) < flows.dual_objective(prices) * (1 - _TOLERANCE):
            return weights  # Limits on the paths have kept the flows off their cheapest ones.
        lowered = least * rate - others
        return np.where(lowered > 1e-9 * weights.max(), lowered, 0.0)

    def _is_promising(self, time_price: float) -> bool:
        """Return whether the subnetwork is worth an exact search, as far as local search tells."""
        problem, length = self._problem, self._master.makespan
        needed = problem.best.certified + (problem.length - problem.best.certified) / 30
        return time_price >= _LEAST_SUBNETWORK_SHARE and length > needed

    def _mean_duals(self, rounds: int, budget: Budget) -> tuple[Floats, float, Floats]:
        """Do so many rounds. Return the later ones' mean link prices, time price and shares."""
        master, duals = self._master, []
        for _ in range(rounds):
            master.iterate(self._engine, budget)
            duals.append((master.duals, master.time_price, master.shares))
        prices, time_price, shares = (
            np.mean(d[rounds // 3 :], 0) for d in zip(*duals, strict=True)
        )
        return prices, float(time_price), shares

    def _certify(self, rows: csr_array, shares: Floats) -> float:
        """Hand the problem the bound from these shares of the inequalities, and return it."""
        kept = np.flatnonzero(shares > _LEAST_SHARE * shares.sum())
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
        if problem.provable(problem.best.certified * (1 + 2 * _TOLERANCE)) >= problem.length:
            with budget.limited(work=work):
                relaxation = self._flows.within(np.flatnonzero(problem.prices))
                relaxation.known_paths = paths_of(self._master.routes())
                master = RootMaster(RestrictedMaster(relaxation.formulation()), problem)
                master.add(problem.good_sets(master.members))
                ColumnGeneration(self._engine).run(master, budget)
