"""The joint master problem, solved approximately by the method of multipliers.

The simplex method prices every unused link at 0. New paths then wander through those links, and
on a large network column generation stalls. Here each price moves only a step from its last
value, so an unused link stays about as expensive as the activation sets allow. A round costs
milliseconds, and is far from a full solve: sets, paths and prices all converge together.

With a the airtime that the paths need of each link, in slots at its highest rate, the LP is

    minimise T, where  a[k] <= the service of the sets   for each link k of the subnetwork,
                       the sets' durations sum to <= T,
                       w . a <= T                         for each valid inequality w.

Weights w are *valid* if one slot never serves more than 1 of w . a, as with those of a clique.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from typing import Self

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from stdma.colgen.frames import Frame
from stdma.common.arrays import Bools, Floats, Ints, flatten
from stdma.common.sets import ActivationSet, alone
from stdma.pricing.engine import PricingEngine
from stdma.routing.flows import Flows
from stdma.routing.graph import Path, Routes, delivered, paths_of
from stdma.routing.kernels.descent import Columns, descend
from stdma.runtime.budget import Budget

# Nominal seconds: for the array operations of one step, an entry in a pass of descent, a new path.
_WORK_PER_STEP, _WORK_PER_ENTRY, _WORK_PER_PATH = 7e-4, 2.5e-9, 4e-6
_WORK_PER_PAIR = 3e-9  # To prepare local search, for each pair of links.
_PASSES_TO_SET_UP = 8  # Building the columns takes as long as these.


@dataclass(frozen=True)
class JointMasterParams:
    """How the joint master moves, and how it finds columns.

    Attributes:
        penalty: By how much a price rises if its row is violated by the whole length. A higher
            one meets the rows sooner, and a lower one gives steadier prices.
        rescaling: For the penalty, the length counts as at most this many times its first guess.
        undamped: With more inequalities, their penalty falls in proportion. They overlap, so a
            path that moves violates many at once.
        step: How far the centre moves toward the prices after each descent. The descent is not
            run to its end, and full steps would follow its errors.
        passes: Of coordinate descent in a round. More would take longer than finding columns.
        walks: Of local search in a round, each for one sweep. Many short rounds beat few long ones.
        sampled: The share of the links that a round's walks may take in, drawn by price.
        most_sampled: Caps their number, since the walks' set-up grows with its square.
        halved: The share of the walks that start from half of a set in use. Near the optimum most
            sets weigh about 1, and heavier ones are far from those in use.
        heat: Of the walks. Among so many sets of like weight, warmer ones only drift.
        near: A set is added if it weighs within this share of the most that a set should.
        path_gain: A path is added if it is cheaper by this share. Prices are no more exact.
        idle_sets: How many sets of no duration are kept, besides one for each set in use.
    """

    penalty: float = 1.0
    rescaling: float = 3.0
    undamped: int = 6
    step: float = 0.6
    passes: int = 15
    walks: int = 24
    sampled: float = 0.2
    most_sampled: int = 300
    halved: float = 0.4
    heat: float = 0.3
    near: float = 0.02
    path_gain: float = 1e-3
    idle_sets: int = 150


class JointMaster:
    """Paths, sets, inequalities and prices, starting from `routes` and a guess of the length.

    Attributes:
        inside: [link] Whether it is in the subnetwork. At first none is.
        inequalities: [inequality, link] Valid weights.
        base_cost: [link] A small cost of airtime, which keeps paths short where prices are 0.
        length: T.
    """

    def __init__(
        self,
        flows: Flows,
        routes: Routes,
        length: float,
        base_cost: Floats,
        params: JointMasterParams,
    ) -> None:
        self.flows, self.params, self.base_cost = flows, params, base_cost
        self._links = links = flows.model.link_count
        self.inside, self.inequalities = np.zeros(links, np.bool_), csr_array((0, links))
        self.length = self._scale = self._first_scale = length
        # The rows are those of the links, that of the durations, and the inequalities.
        self._damping = 1.0  # The factor on the rows of the inequalities.
        self._centre, self._duals = np.zeros(links + 1), np.zeros(links + 1)
        self._rows_of_links = self._link_matrix()

        paths = paths_of(routes)
        self.amounts = delivered(routes)
        self._carried = np.array([routes[flow][route] for flow, route in paths])
        self._flow_of, self._paths = self._columns_of(paths)  # In the order of the flows.
        self._work_to_paths = 0.0
        self.sets: list[ActivationSet] = []
        self.durations, self._service = np.zeros(0), csr_array((0, links))

    def fork(self) -> Self:
        """Return a copy that goes its own way. No method changes an array in place."""
        return copy.copy(self)

    @property
    def penalty(self) -> float:
        """The factor r of the augmented Lagrangian."""
        return float(self.params.penalty / (self._scale * self.flows.model.resources.channels))

    @property
    def weights(self) -> Floats:
        """[link] The duals of the subnetwork's rows. A set should weigh at most `set_share`."""
        return self._duals[: self._links]

    @property
    def set_share(self) -> float:
        """The dual of the row of the durations. With `shares` it sums to about 1."""
        return float(self._duals[self._links])

    @property
    def shares(self) -> Floats:
        """The duals of the inequalities."""
        return self._duals[self._links + 1 :] * self._damping

    def airtime(self) -> Floats:
        """Return the airtime that the paths need of each link."""
        return np.asarray(self._carried @ self._paths, np.float64)

    def unloaded_prices(self) -> Floats:
        """Return centre - penalty x service: a link's price is this + penalty x its airtime."""
        service = np.asarray(self.durations @ self._service, np.float64)
        return self._centre[: self._links] - self.penalty * service

    def routes(self) -> Routes:
        """Return the paths in use. The frame serves them only approximately."""
        links, ends = self._paths.indices.tolist(), pairwise(self._paths.indptr.tolist())
        routes = (tuple(links[start:end]) for start, end in ends)
        paths = list(zip(self._flow_of.tolist(), routes, strict=True))
        return self.flows.graph.carrying(paths, self._carried, self.amounts)

    def frame(self) -> Frame:
        """Return the sets in use."""
        return {s: time for s, time in zip(self.sets, self.durations.tolist(), strict=True) if time}

    def set_subnetwork(self, inside: Bools, weights: Floats, share: float) -> None:
        """Ask the sets to serve the links `inside`, and start from these duals."""
        self.inside = inside
        own = np.append(weights * inside, share)
        self._centre = self._duals = np.append(own, self._duals[len(own) :])
        self._rows_of_links = self._link_matrix()

    def clear_subnetwork(self) -> None:
        """Drop the subnetwork and its sets, which leaves the inequalities alone."""
        self.sets, self.durations, self._service = [], np.zeros(0), self._service[:0]
        self.set_subnetwork(np.zeros(self._links, np.bool_), np.zeros(self._links), 0.0)

    def set_inequalities(self, inequalities: csr_array, shares: Floats) -> None:
        """Replace the inequalities, and start from these duals."""
        self.inequalities, fixed = inequalities, slice(self._links + 1)
        self._damping = math.sqrt(self.params.undamped / max(len(shares), self.params.undamped))
        self._centre = np.append(self._centre[fixed], shares / self._damping)
        self._duals = np.append(self._duals[fixed], shares / self._damping)
        self._rows_of_links = self._link_matrix()

    def add_sets(self, sets: Iterable[ActivationSet], durations: Floats | None = None) -> None:
        """Add the sets that are new. Only distinct new ones can be given `durations`."""
        known, model = set(self.sets), self.flows.model
        if new := [chosen for chosen in dict.fromkeys(sets) if chosen and chosen not in known]:
            starts, members = flatten(new)
            links = model.link[members]
            entries = model.rate[members] / model.top_rate[links], links, starts
            service = csr_array(entries, shape=(len(new), self._links))
            service.sum_duplicates()  # With several radios, a set may hold a link more than once.
            self.sets, self._service = self.sets + new, _stacked(self._service, service)
            added = np.zeros(len(new)) if durations is None else durations
            self.durations = np.append(self.durations, added)

    def iterate(self, engine: PricingEngine, budget: Budget) -> None:
        """Do one round: find sets and paths, and descend. Paths get at most half of the work."""
        if self._work_to_paths <= 0:
            self.price_paths(budget)
            self._work_to_paths = self.flows.graph.search_work
        started = budget.work
        self.price_sets(self.airtime(), engine, budget)
        self.descend(budget)
        self._work_to_paths -= (budget.work - started) / budget.work_factor

    def price_sets(self, airtime: Floats, engine: PricingEngine, budget: Budget) -> None:
        """Add sets that local search finds heavy, and drop the lightest idle ones."""
        params, model, rng = self.params, self.flows.model, engine.rng
        # A link that has airtime and no price is still worth a place that is free.
        weights = self.weights + 1e-5 * ((airtime > 0) & self.inside)
        if not weights.any():
            return
        self._drop_idle_sets()
        starts = self._starts(weights, rng)
        count = min(max(params.sampled * self.inside.sum(), 100), params.most_sampled)
        sampled = rng.random(self._links) * weights.sum() < count * weights
        sampled[model.link[flatten(starts)[1]]] = True
        all_weights = model.weights_at(weights / model.top_rate)
        candidates = engine.candidates(all_weights * sampled[model.link])
        budget.spend(_WORK_PER_STEP + _WORK_PER_PAIR * np.count_nonzero(sampled) ** 2)
        found = engine.heavy_sets(candidates, starts, 1, budget, heat=params.heat)
        if engine.custom:
            found += engine.custom.propose(all_weights / (self.set_share or 1.0))
        listed, floor = all_weights.tolist(), (1 - params.near) * self.set_share
        self.add_sets(chosen for chosen in found if sum(listed[t] for t in chosen) > floor)

    def price_paths(self, budget: Budget) -> None:
        """Add each flow's cheapest path, and drop the idle ones that are not its cheapest."""
        graph, prices = self.flows.graph, self._rows_of_links @ self._duals + self.base_cost
        costs, lowest = self._paths @ prices, np.full(len(self.amounts), np.inf)
        np.minimum.at(lowest, self._flow_of, costs)
        new = graph.routes_below(prices / graph.top_rate, lowest * (1 - self.params.path_gain))
        wanted = (self._carried > 0) | (
            costs <= lowest[self._flow_of] * (1 + self.params.path_gain)
        )
        flows, paths = self._columns_of(list(new.items()))
        flows = np.append(self._flow_of, flows)
        kept = np.flatnonzero(np.append(wanted, np.ones(len(new), np.bool_)))
        kept = kept[np.argsort(flows[kept], kind="stable")]
        self._carried = np.append(self._carried, np.zeros(len(new)))[kept]
        self._flow_of, self._paths = flows[kept], _stacked(self._paths, paths)[kept]
        self._move_amounts(self._paths @ prices)
        budget.spend(_WORK_PER_STEP + graph.search_work + _WORK_PER_PATH * len(new))

    def descend(self, budget: Budget, airtime: Floats | None = None) -> None:
        """Improve durations, paths and prices. Given an `airtime`, serve that and not the paths."""
        r, rows, fixed = self.penalty, len(self._centre), airtime is not None
        sets, values = self._free_columns(), np.append(self.length, self.durations)
        needed = self.airtime() if airtime is None else airtime
        q = self._centre + r * (needed @ self._rows_of_links + values @ sets)
        moving = self._paths[:0] if fixed else self._paths
        paths, carried = moving @ self._rows_of_links, self._carried.copy()
        flows = np.searchsorted(self._flow_of, np.arange(0 if fixed else len(self.amounts) + 1))
        descend(
            _columns(sets, np.append(1.0, np.zeros(len(self.sets))), values),
            _columns(paths, moving @ self.base_cost, carried),
            flows,
            q,
            r,
            np.zeros(rows),
            self.params.passes,
        )
        self.length, self.durations, self._carried = float(values[0]), values[1:], carried
        self._duals = np.maximum(q, 0.0)
        self._centre = self._centre + self.params.step * (self._duals - self._centre)
        # The penalty follows T within limits. Without them, a T that overshoots would feed itself.
        within = min(max(self.length, self._first_scale), self.params.rescaling * self._first_scale)
        self._scale += self.params.step * (within - self._scale)
        entries = (self.params.passes + _PASSES_TO_SET_UP) * (sets.nnz + 2 * paths.nnz)
        budget.spend(_WORK_PER_STEP + entries * _WORK_PER_ENTRY)

    def _free_columns(self) -> csr_array:
        """Return the columns of T and of the sets, as the rows of their transpose."""
        service, count, rows = self._service, len(self.sets), len(self._centre)
        limits = np.arange(self._links + (not count), rows)  # The rows that T must cover.
        covered = np.where(limits > self._links, -self._damping, -1.0)
        ends = service.indptr[1:]
        entries = np.insert(-service.data * self.inside[service.indices], ends, 1.0)
        indices = np.insert(service.indices, ends, self._links)
        starts = np.append(0, len(limits) + service.indptr + np.arange(count + 1))
        return csr_array(
            (np.append(covered, entries), np.append(limits, indices), starts),
            shape=(count + 1, rows),
        )

    def _link_matrix(self) -> csr_array:
        """Return [link, row]: what the link's airtime adds to each row."""
        own = diags_array(self.inside.astype(float), shape=(self._links, self._links + 1))
        matrix = csr_array(hstack([own, self._damping * self.inequalities.T], format="csr"))
        matrix.eliminate_zeros()
        return matrix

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

    def _starts(self, weights: Floats, rng: np.random.Generator) -> list[ActivationSet]:
        """Return sets in use, some of them halved; or expensive links alone, if few are in use."""
        params, in_use = self.params, np.flatnonzero(self.durations)
        picked = rng.permutation(in_use)[: params.walks - 2].tolist()
        halved = int(params.halved * len(picked))
        starts = [self.sets[i] for i in picked]
        starts[:halved] = [s.subset((rng.random(len(s)) < 0.5).tolist()) for s in starts[:halved]]
        links = rng.choice(self._links, params.walks - len(starts), p=weights / weights.sum())
        return starts + [alone(t) for t in self.flows.model.first[links].tolist()]

    def _drop_idle_sets(self) -> None:
        room = 2 * np.count_nonzero(self.durations) + self.params.idle_sets
        if len(self.sets) > 1.2 * room:  # Not every round is worth the copying.
            merit = np.where(self.durations > 0, np.inf, np.asarray(self._service @ self.weights))
            kept = merit >= np.sort(merit)[-room]
            self.sets, self.durations = list(compress(self.sets, kept)), self.durations[kept]
            self._service = self._service[kept]


def _stacked(upper: csr_array, lower: csr_array) -> csr_array:
    return csr_array(vstack([upper, lower], format="csr"))


def _columns(matrix: csr_array, cost: Floats, values: Floats) -> Columns:
    starts, rows = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return Columns(starts, rows, matrix.data, cost, values)


def warm_up() -> None:
    """Run the kernel once."""
    nothing = _columns(csr_array((0, 1)), np.zeros(0), np.zeros(0))
    descend(nothing, nothing, np.zeros(0, np.int64), np.zeros(1), 1.0, np.zeros(1), 1)
