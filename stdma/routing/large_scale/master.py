"""The first-order master, extended with paths and valid inequalities.

The simplex method prices every unused link at 0. New paths then wander through those links, and
on a large network column generation stalls. Here each price moves only a step from its last
value, so an unused link stays about as expensive as the activation sets allow. A round costs
milliseconds, and is far from a full solve: sets, paths and prices all converge together.

With a the airtime that the paths need of each link, in slots at its highest rate, the LP is

    minimise T, where  a[k] <= the service of the sets   for each link k of the subnetwork,
                       w . a <= T                         for each valid inequality w,
                       the sets' durations sum to <= T.

Weights w are *valid* if one slot never serves more than 1 of w . a, as with those of a clique.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from stdma.colgen.frames import Frame, project
from stdma.colgen.proximal import ProximalMaster
from stdma.common.arrays import Floats, Ints, flatten
from stdma.common.sets import ActivationSet, alone
from stdma.pricing.engine import PricingEngine
from stdma.pricing.set_array import SetArray
from stdma.routing.flows import Flows
from stdma.routing.graph import Path, Routes, delivered, paths_of
from stdma.routing.kernels.descent import Columns, balance
from stdma.runtime.budget import Budget

_RESCALING = 3.0  # For the penalty, T counts as at most this many times its first guess.
_UNDAMPED = 6  # More inequalities get a lower penalty, since a path that moves violates many.
_STEP = 0.6  # Of the centre toward the prices. Full steps would follow an unfinished descent.
_PASSES = 15  # Of coordinate descent in a round. More would take longer than finding columns.
_SAMPLED = 100, 300  # The range of the links in a round's walks. Set-up grows with their square.
_HALVED = 0.4  # The fraction of walks from half a set in use. Heavier sets are far from those.
_HEAT = 0.2  # Of the walks. Among so many sets of like weight, warmer ones only drift.
_LONG_PASSES, _LONG_HEAT = 12, 0.7  # Of walks that find most of what an exact search would.
_NEARLY_IMPROVING = 0.98  # A set is added from this fraction of the price of time.
_PATH_GAIN = 1e-3  # A path is added if it is cheaper by this fraction. Prices are no more exact.

# Nominal seconds: for the array operations of a step, an entry of a path in a pass, a new path,
# and a pair of links when local search is prepared.
_WORK_PER_STEP, _WORK_PER_ENTRY, _WORK_PER_PATH, _WORK_PER_PAIR = 7e-4, 7e-9, 4e-6, 3e-9


class JointMaster(ProximalMaster):
    """Paths, sets, inequalities and prices, starting from `routes` and a guess of T.

    Args:
        base_cost: [link] A small cost of airtime, which keeps paths short where prices are 0.
        walks: Of local search in a round, each for one pass. Many short rounds beat few long ones.
        sampled: The fraction of the links that a round's walks may take in, drawn by price.

    Attributes:
        inside: [link] Whether it is in the subnetwork. At first none is.
        inequalities: [inequality, link] Valid weights.
        shares: Their duals. With `time_price`, the dual of the durations, they sum to about 1.
        stiffness: By how much a price rises if its row is violated by all of T. A higher one meets
            the rows sooner, and a lower one gives steadier prices.
        makespan: T.
    """

    def __init__(
        self,
        flows: Flows,
        routes: Routes,
        makespan: float,
        base_cost: Floats,
        *,
        walks: int,
        sampled: float,
    ) -> None:
        super().__init__(flows.model, np.ones(len(base_cost)), {})
        self.flows, self.base_cost, self._walks, self._sampled = flows, base_cost, walks, sampled
        self.makespan = self._scale = self._first_scale = makespan
        self.stiffness, self._full_entry, self._links = 1.0, self.entry, len(base_cost)
        self._placed: dict[ActivationSet, ActivationSet] = {}  # With their channels and powers.
        self._centre, self.inside = np.zeros(self._links + 1), np.zeros(self._links, np.bool_)
        self.set_inequalities(csr_array((0, self._links)), np.zeros(0))
        self.set_subnetwork(np.zeros(0, np.int64), self.duals, {}, Budget())

        paths = paths_of(routes)
        self.amounts = delivered(routes)
        self._carried = np.array([routes[flow][route] for flow, route in paths])
        self._flow_of, self._paths = self._columns_of(paths)  # In the order of the flows.
        self._work_to_paths = 0.0

    @property
    def penalty(self) -> float:
        """The factor r of the augmented Lagrangian."""
        return float(self.stiffness / (self._scale * self.flows.model.resources.channels))

    def airtime(self) -> Floats:
        """Return the airtime that the paths need of each link."""
        return np.asarray(self._carried @ self._paths, np.float64)

    def unloaded_prices(self) -> Floats:
        """Return centre - penalty x service: a link's price is this + penalty x its airtime."""
        return self._centre[: self._links] - self.penalty * self.served(self.durations)

    def routes(self) -> Routes:
        """Return the paths in use. The frame serves them only approximately."""
        links, ends = self._paths.indices.tolist(), pairwise(self._paths.indptr.tolist())
        routes = (tuple(links[start:end]) for start, end in ends)
        paths = list(zip(self._flow_of.tolist(), routes, strict=True))
        return self.flows.graph.carrying(paths, self._carried, self.amounts)

    def listed(self, numbers: Ints) -> list[ActivationSet]:
        """Return the sets with these numbers in the pool, with their channels and powers."""
        return [self._placed.get(chosen, chosen) for chosen in super().listed(numbers)]

    def set_subnetwork(self, links: Ints, duals: Floats, frame: Frame, budget: Budget) -> None:
        """Ask the sets to serve `links` alone, and start from these duals and this frame."""
        self.inside = np.isin(np.arange(self._links), links)
        self.entry = self._full_entry * self.inside[self._link]
        self.duals, self.time_price = duals * self.inside, float(len(links) > 0)
        self._centre = np.concatenate(
            [self.duals, self._centre[self._links : -1], [self.time_price]]
        )
        self.set_inequalities(self.inequalities, self.shares * (1 - self.time_price))
        self.sets, self.durations = SetArray.of([]), np.zeros(0)
        frame = project(frame, self.flows.model.modes_of(links))
        self.add_sets(list(frame), budget, np.array(list(frame.values())))

    def set_inequalities(self, inequalities: csr_array, shares: Floats) -> None:
        """Replace the inequalities, and start from these duals."""
        self.inequalities, self.shares, links = inequalities, shares, self._links
        self._damping = damping = math.sqrt(_UNDAMPED / max(len(shares), _UNDAMPED))
        self._centre = np.concatenate([self._centre[:links], shares / damping, self._centre[-1:]])
        blocks = diags_array(self.inside * 1.0), damping * inequalities.T, csr_array((links, 1))
        self._rows_of_links = csr_array(hstack(blocks, format="csr"))  # What airtime adds to rows.
        self._rows_of_links.eliminate_zeros()

    def add_sets(
        self, sets: Sequence[ActivationSet], budget: Budget, durations: Floats | float = 0.0
    ) -> None:
        """Add sets, none of which is empty."""
        if len(self._placed) > 4 * len(self.sets):  # Forget those that have left the pool.
            self._placed = {s: s for s in self.listed(np.arange(len(self.sets)))}
        if placed := {s: s for s in sets if s.channels or s.powers_dbm}:
            self._placed = self._placed | placed
        self.add(SetArray.of(sets), budget, durations)

    def iterate(self, engine: PricingEngine, budget: Budget) -> None:
        """Find sets and paths, and descend. Paths get a third of the work at most."""
        if self._work_to_paths <= 0:
            self._price_paths(budget)
            self._work_to_paths = 2 * self.flows.graph.search_work
        started = budget.work
        self.price_sets(self.airtime(), engine, budget)
        self.descend(budget)
        self._work_to_paths -= (budget.work - started) / budget.work_factor

    def price_sets(self, airtime: Floats, engine: PricingEngine, budget: Budget) -> None:
        """Add sets that local search finds heavy."""
        model, rng = self.flows.model, engine.rng
        # A link that has airtime and no price is still worth a place that is free.
        prices = self.duals + 1e-5 * ((airtime > 0) & self.inside)
        if not prices.any():
            return
        starts = self._starts(prices, rng)
        count = np.clip(self._sampled * self.inside.sum(), *_SAMPLED)
        sampled = rng.random(self._links) * prices.sum() < count * prices
        sampled[model.link[flatten(starts)[1]]] = True
        weights = model.weights_at(prices / model.top_rate)
        candidates = engine.candidates(weights * sampled[model.link])
        budget.spend(_WORK_PER_STEP + _WORK_PER_PAIR * np.count_nonzero(sampled) ** 2)
        found = engine.heavy_sets(candidates, starts, 1, budget, heat=_HEAT)
        if engine.custom:
            found += engine.custom.propose(weights / (self.time_price or 1.0))
        floor = _NEARLY_IMPROVING * self.time_price
        self.add_sets([chosen for chosen in found if weights[list(chosen)].sum() > floor], budget)

    def walk(self, prices: Floats, engine: PricingEngine, budget: Budget) -> float:
        """Add the sets of longer and warmer walks under these prices. Return the top weight."""
        weights = prices[self._link] * self._full_entry
        starts = self._starts(prices, engine.rng) + self._starts(prices, engine.rng)
        found = engine.heavy_sets(
            engine.candidates(weights), starts, _LONG_PASSES, budget, heat=_LONG_HEAT
        )
        self.add_sets([chosen for chosen in found if chosen], budget)
        return float(weights[list(found[0])].sum())

    def descend(self, budget: Budget, airtime: Floats | None = None) -> None:
        """Improve durations, paths and prices. Given an `airtime`, serve that and not the paths."""
        r, links = self.penalty, self._links
        covered = np.append(np.full(len(self.shares), self._damping), self.inside.any())  # By T.
        excess = (self.airtime() if airtime is None else airtime) @ self._rows_of_links
        excess[:links] -= self.served(self.durations)
        excess[links:] -= self.makespan * covered
        excess[-1] += self.length
        q, penalty, scratch = self._centre + r * excess, np.full(len(excess), r), 0 * excess

        self._carried, work = self._carried.copy(), _WORK_PER_STEP
        moving = self._paths if airtime is None else self._paths[:0]
        paths = _columns(moving @ self._rows_of_links, moving @ self.base_cost, self._carried)
        flows = np.searchsorted(self._flow_of, np.arange(len(self.amounts) + 1) * (airtime is None))
        for _ in range(_PASSES):
            gain = float(covered @ np.maximum(q[links:], 0.0)) - 1
            step = max(gain / (r * float(covered @ covered)), -self.makespan)
            self.makespan += step
            q[links:] -= r * step * covered
            work += self._descend(penalty, q) + len(paths.rows) * _WORK_PER_ENTRY
            balance(paths, flows, q, r, scratch)

        duals = np.maximum(q, 0.0)
        self.duals, self.time_price = duals[:links], float(duals[-1])
        self.shares = duals[links:-1] * self._damping
        self._centre = self._centre + _STEP * (duals - self._centre)
        # The penalty follows T within limits. Without them, a T that overshoots would feed itself.
        within = min(max(self.makespan, self._first_scale), _RESCALING * self._first_scale)
        self._scale += _STEP * (within - self._scale)
        budget.spend(work)

    def _price_paths(self, budget: Budget) -> None:
        """Add each flow's cheapest path, and drop the idle ones that are not its cheapest."""
        graph, prices = self.flows.graph, self.duals + self.shares @ self.inequalities
        prices += self.base_cost
        costs, lowest = self._paths @ prices, np.full(len(self.amounts), np.inf)
        np.minimum.at(lowest, self._flow_of, costs)
        new = graph.routes_below(prices / graph.top_rate, lowest * (1 - _PATH_GAIN))
        wanted = (self._carried > 0) | (costs <= lowest[self._flow_of] * (1 + _PATH_GAIN))
        flows, paths = self._columns_of(list(new.items()))
        flows = np.append(self._flow_of, flows)
        kept = np.flatnonzero(np.append(wanted, np.ones(len(new), np.bool_)))
        kept = kept[np.argsort(flows[kept], kind="stable")]
        self._carried = np.append(self._carried, np.zeros(len(new)))[kept]
        self._flow_of = flows[kept]
        self._paths = csr_array(vstack([self._paths, paths], format="csr"))[kept]
        self._move_amounts(self._paths @ prices)
        budget.spend(_WORK_PER_STEP + graph.search_work + _WORK_PER_PATH * len(new))

    def _columns_of(self, paths: Sequence[Path]) -> tuple[Ints, csr_array]:
        """Return their flows, and [path, link]: the airtime of one unit, in the order of hops."""
        starts, links = flatten([route for _, route in paths])
        entries = 1 / self.flows.model.top_rate[links], links, starts
        flows = np.array([flow for flow, _ in paths], np.int64)
        return flows, csr_array(entries, shape=(len(paths), self._links))

    def _move_amounts(self, costs: Floats) -> None:
        """Step toward the cheapest amounts. What a flow gains goes on its cheapest path."""
        amounts, flow_of = self.amounts, self._flow_of
        first = np.searchsorted(flow_of, np.arange(len(amounts)))
        wanted = self.flows.next_amounts(amounts, np.minimum.reduceat(costs, first))
        if wanted is not amounts:
            change = wanted - amounts
            lost = np.divide(change, amounts, out=np.zeros(len(change)), where=change < 0)
            self.amounts, self._carried = wanted, self._carried * (1 + lost[flow_of])
            self._carried[np.lexsort((costs, flow_of))[first]] += np.maximum(change, 0.0)

    def _starts(self, prices: Floats, rng: np.random.Generator) -> list[ActivationSet]:
        """Return sets in use, some of them halved; or expensive links alone, if few are in use."""
        starts = self.listed(rng.permutation(np.flatnonzero(self.durations))[: self._walks - 2])
        halved = int(_HALVED * len(starts))
        starts[:halved] = [s.subset((rng.random(len(s)) < 0.5).tolist()) for s in starts[:halved]]
        links = rng.choice(self._links, self._walks - len(starts), p=prices / prices.sum())
        return starts + [alone(t) for t in self.flows.model.first[links].tolist()]

    def _room(self) -> int:
        """Few links are in use, so the pool keeps an idle set for each set that is."""
        return 2 * int(np.count_nonzero(self.durations))


def _columns(matrix: csr_array, cost: Floats, values: Floats) -> Columns:
    starts, rows = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return Columns(starts, rows, matrix.data, cost, values)


def warm_up(engine: PricingEngine) -> None:
    """Run the kernels once, on a sample network."""
    ProximalMaster(engine.model, np.ones(engine.model.link_count), {}).solve(1, Budget())
    nothing = _columns(csr_array((0, 1)), np.zeros(0), np.zeros(0))
    balance(nothing, np.zeros(0, np.int64), np.zeros(1), 1.0, np.zeros(1))
