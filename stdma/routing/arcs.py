"""Flows on arcs: the model of routes in whole slots, for branching and for the integer master.

The verifier lets flows and links fall short by a tolerance, so a bound must allow for all of it.
The model therefore asks for slightly less than each amount. For the slots that it finds, a second
LP routes the full amounts, and uses as little of the tolerance as it can.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, hstack, kron, vstack

from stdma.backends import Milp, SparseRows
from stdma.backends.warm_lp import WarmLp
from stdma.colgen.formulation import AirtimeFormulation, Cuts, Formulation, MatrixEntries
from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.tolerances import DEMAND_TOLERANCE, allowed_shortfall, least_service
from stdma.routing.graph import NEGLIGIBLE, FlowGraph, Path, Route, Routes
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import slots_for
from stdma.scheduling.problem import LP_ROUNDING

SMALLEST_ENTRY = 2e-9
"""HiGHS takes no smaller entry into a matrix."""

_FAINT = 1e-3
"""The fraction of what one slot carries, below which a MILP solver may overlook a flow."""

_USABLE_TOLERANCE = 0.99
"""The last hundredth of the tolerance is left for the rounding of sums."""


class ArcFormulation(AirtimeFormulation):
    """Whole airtimes, and a row for each link's capacity and each node's balance.

    A flow that is faint, or keeps to a single path, is a commodity of its own and counts in
    fractions of its amount. With single paths those variables are whole.
    """

    def __init__(self, graph: FlowGraph, amounts: Floats, links: Ints) -> None:
        # Taking each link's excess off its paths costs a flow no more than the second term.
        asked = least_service(amounts) - DEMAND_TOLERANCE * np.minimum(amounts, len(links))
        unit = graph.top_rate.max()
        apart = (amounts > 0) & (graph.single | (amounts < _FAINT * unit))
        self._graph, self._amounts = graph, amounts
        self._arcs = arcs = _Arcs(graph, apart)
        self._own = own = arcs.commodity[apart]
        self._units = np.full(arcs.shape[0], unit)
        self._units[own] = amounts[apart]
        self._balance, supply = arcs.conservation()
        self._supply = supply @ diags_array(1 / self._units[arcs.commodity])

        # A flow apart keeps its whole supply of 1, and loads the links with less.
        loading = self._units.copy()
        loading[own] = asked[apart]
        rows = vstack([-self._airtime(loading, links), self._balance])
        supplied = self._supply @ np.where(apart, amounts, asked)
        problem = _problem(rows, np.zeros(len(links)), supplied)
        whole = np.zeros(arcs.shape, np.bool_)
        whole[own] = graph.single
        base = Formulation(graph.model, links, replace(problem, integer=whole.ravel()))
        super().__init__(base, self._cuts(base, asked[apart]))

    def traffic(self, values: Floats) -> Routes:
        """Return routes that fit into the airtimes, rounded up, if there are any."""
        model, arcs, amounts, links = self.model, self._arcs, self._amounts, self.links
        served = np.ceil(values[: self.airtimes] - LP_ROUNDING) * model.rate[self.members]
        capacity = np.bincount(model.link[self.members], served, model.link_count).astype(float)
        carried = values[self.airtimes :].reshape(arcs.shape)
        allowed = (carried > 0.5 if self._graph.single else True) & (capacity > 0)

        # The last column is the part of the tolerance that is used, in units of the tolerance.
        slack = np.append(
            allowed_shortfall(capacity[links]) / model.top_rate[links],
            self._supply @ allowed_shortfall(amounts),
        )
        rows = vstack([-self._airtime(self._units, links), self._balance])
        rows = hstack([rows, csr_array(slack[:, None] / DEMAND_TOLERANCE)])
        room, supplied = (capacity / model.top_rate)[links], self._supply @ amounts
        scale = max(room.max() / 1e4, 1.0)  # So that the solver's tolerances suit.
        problem = _problem(rows, -room / scale, supplied / scale)
        problem.upper[:-1][~np.broadcast_to(allowed, arcs.shape).ravel()] = 0.0
        problem.cost[-1] = 1.0
        if fitted := WarmLp(problem).solve(Budget()):
            carried = scale * fitted.values[:-1].reshape(arcs.shape)
            used = min(scale * fitted.values[-1] / DEMAND_TOLERANCE, _USABLE_TOLERANCE)
            amounts = amounts - (used > _USABLE_TOLERANCE / 100) * used * allowed_shortfall(amounts)
        return arcs.routes(carried * self._units[:, None, None], amounts)

    def _airtime(self, units: Floats, links: Ints) -> csr_array:
        """Return [link, variable]: what it needs of `links`, if commodities have these units."""
        airtime = csr_array(diags_array(1 / self._graph.top_rate))[links]
        return csr_array(kron(np.repeat(units, self._arcs.shape[1])[None], airtime, format="csr"))

    def _cuts(self, base: Formulation, asked: Floats) -> Cuts:
        """Return rows by which a flow apart takes whole slots on each link that it uses."""
        graph, links, airtimes = self._graph, base.links, np.arange(len(base.members))
        rows = np.arange(len(asked) * len(links)).reshape(len(asked), 1, len(links))
        slots = slots_for(asked[:, None, None], graph.top_rate[links]) if graph.single else 1.0
        variables = np.arange(math.prod(self._arcs.shape)).reshape(self._arcs.shape)
        served = _entries(rows[:, :, base.row[base.members]], airtimes, 1.0)
        sent = _entries(rows, len(airtimes) + variables[self._own][:, :, links], -slots)
        return Cuts([served, sent], np.zeros(rows.size))


class _Arcs:
    """The variables [commodity, hop, link]. Without a limit on hops, all count as the first.

    Flows flagged `apart` are commodities alone. So is a flow with lists at both ends, since no
    other may use its choice of sources. Hops are counted from each flow's own source, so with a
    limit only flows with the same targets are one commodity.

    Attributes:
        commodity: [flow] Its commodity.
    """

    def __init__(self, graph: FlowGraph, apart: Bools) -> None:
        self._graph, self._step = graph, int(graph.max_hops is not None)
        self._outbound = graph.outbound & (graph.max_hops is None)
        has_choice = np.array([len(sources) > 1 for sources in graph.sources])
        apart = apart | ((has_choice | graph.outbound) & ~self._outbound)
        kind = np.where(apart, -1 - np.arange(len(graph.demand)), graph.commodity)
        _, self._first, self.commodity = np.unique(kind, return_index=True, return_inverse=True)
        self.shape = len(self._first), graph.max_hops or 1, len(graph.tail)

    def conservation(self) -> tuple[csr_array, csr_array]:
        """Return matrices A and B such that the variables x deliver the amounts a if A x = B a.

        A row is a commodity's net outflow at a node, after so many hops. Its common end needs no
        row, and a list at the other end has one row for all of its nodes.
        """
        graph, outbound, (commodities, hops, links) = self._graph, self._outbound, self.shape
        usable, layers = np.flatnonzero(graph.usable), hops + self._step
        leaving, entering = (
            coo_array((np.ones(len(usable)), (ends[usable], usable)), shape=(graph.nodes, links))
            for ends in (graph.tail, graph.head)
        )
        outflow = kron(eye_array(layers, hops), leaving) - kron(
            eye_array(layers, hops, k=-self._step), entering
        )
        row = np.arange(commodities * layers * graph.nodes).reshape(commodities, layers, -1)
        own_end = np.where(outbound, *([n[0] for n in e] for e in (graph.targets, graph.sources)))
        places = row[self.commodity, 0, own_end], np.arange(len(outbound))
        supply = csr_array((np.where(outbound, -1.0, 1.0), places), shape=(row.size, len(outbound)))
        for rows, flow in zip(row, self._first.tolist(), strict=True):
            sources, targets = list(graph.sources[flow]), list(graph.targets[flow])
            rows[0, sources] = rows[0, sources[0]]
            rows[:, sources if outbound[flow] else targets] = -1
        counted = np.flatnonzero(row >= 0)
        needed, place = np.unique(row.ravel()[counted], return_inverse=True)
        sums = csr_array((np.ones(len(counted)), (place, counted)), shape=(len(needed), row.size))
        return csr_array(sums @ kron(eye_array(commodities), outflow, format="csr")), supply[needed]

    def routes(self, carried: Floats, amounts: Floats) -> Routes:
        """Return paths that deliver exactly `amounts`, given the values of the variables.

        Taking the widest path first gives few paths.
        """
        left, paths = carried * self._graph.usable, dict[Path, float]()
        for flow in np.argsort(amounts, kind="stable").tolist():  # The largest takes the rounding.
            wanted = amount = float(amounts[flow])
            room = left[self.commodity[flow]]
            while wanted > NEGLIGIBLE * amount:
                walk, width = self._widest_walk(room, flow)
                if width <= NEGLIGIBLE * amount:
                    break
                path, taken = (flow, self._without_loops(walk)), min(width, wanted)
                paths[path], wanted = paths.get(path, 0.0) + taken, wanted - taken
                room[np.arange(len(walk)) * self._step, list(walk)] -= taken
        return self._graph.carrying(list(paths), np.array(list(paths.values())), amounts)

    def _widest_walk(self, room: Floats, flow: int) -> tuple[Route, float]:
        graph, leaving = self._graph, defaultdict(list)
        for hop, link in np.argwhere(room > 0).tolist():
            leaving[hop, graph.tail[link]].append((-float(room[hop, link]), link))
        frontier: list[tuple[float, int, int, Route]] = [
            (-math.inf, 0, source, ()) for source in graph.sources[flow]
        ]
        while frontier:
            narrowest, hops, node, walk = heapq.heappop(frontier)
            if node in graph.targets[flow]:
                return walk, -narrowest
            for width, link in leaving.pop((hops * self._step, node), ()):
                onward = max(narrowest, width), hops + 1, graph.head[link], (*walk, link)
                heapq.heappush(frontier, onward)
        return (), 0.0

    def _without_loops(self, walk: Route) -> Route:
        graph, last_from = self._graph, {self._graph.tail[link]: link for link in walk}
        route = [last_from[graph.tail[walk[0]]]]
        while route[-1] != walk[-1]:
            route.append(last_from[graph.head[route[-1]]])
        return tuple(route)


def _problem(rows: csr_array, least: Floats, exactly: Floats) -> Milp:
    """Return the LP without costs whose first rows are at least `least`, and the rest `exactly`."""
    columns = csr_array(rows.T)
    columns.data[np.abs(columns.data) <= SMALLEST_ENTRY] = 0.0
    columns.eliminate_zeros()
    problem = Milp.covering(np.append(least, exactly)).with_columns(
        SparseRows(columns.indptr, columns.indices, columns.data), cost=0.0, integer=False
    )
    return replace(problem, row_upper=np.append(least + np.inf, exactly))


def _entries(rows: Ints, columns: Ints, values: Floats | float) -> MatrixEntries:
    return MatrixEntries(*(part.ravel() for part in np.broadcast_arrays(rows, columns, values)))
