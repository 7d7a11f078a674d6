"""End-to-end flows as a requirement on airtime: the multi-commodity flow model."""

from __future__ import annotations

import math

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.backends import Milp, SparseRows
from stdma.colgen.formulation import AirtimeFormulation, Cuts, Entries, Formulation
from stdma.colgen.frames import Frame
from stdma.routing.bundles import Arcs, Bundles, Bundling
from stdma.routing.graph import FlowGraph, Route, Routes
from stdma.routing.paths import decompose
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import Plan

_SOLVER_ROUNDING = 5e-7
"""An excess of load that the verifier allows, and that so earns no whole slot of its own."""

SMALLEST_ENTRY = 2e-9
"""HiGHS takes no smaller entry into a matrix."""


class Flows:
    """A `Requirement` to deliver an amount for each flow, over any paths.

    Its side variables are what each commodity has on each link,
    in slots at the network's highest rate. A faint one counts in shares of its own amount.
    """

    def __init__(
        self, graph: FlowGraph, amounts: Floats, *, whole: bool, links: Ints | None = None
    ) -> None:
        self.graph, self.amounts, self.whole = graph, amounts, whole
        self.model = graph.model
        self.links = np.arange(len(graph.tail)) if links is None else links
        self._unit = float(graph.top_rate.max())
        self._shape = len(graph.origins), len(graph.tail)
        self._units = np.where(graph.faint, np.bincount(graph.commodity, amounts), self._unit)

    def formulation(self) -> Formulation:
        """Return the model in which paths enter on demand."""
        return Bundles(self.model, self.links, self.arc_model(), self.bundling())

    def integer_formulation(self) -> Formulation:
        """Return the model on arcs. However little a faint flow sends, that takes a whole slot."""
        arcs = Arcs(self.model, self.links, self.arc_model())
        airtimes = np.arange(len(arcs.members))
        columns = len(airtimes) + np.arange(math.prod(self._shape)).reshape(self._shape)
        faint = columns[self.graph.faint][:, self.links]
        gates = np.arange(faint.size).reshape(faint.shape)
        entries = [_all(gates[:, arcs.row[arcs.members]], airtimes, 1.0), _all(gates, faint, -1.0)]
        return AirtimeFormulation(arcs, Cuts(entries, np.zeros(faint.size)))

    def arc_model(self) -> Milp:
        """Return a row for each link's capacity, and then each node's balance."""
        graph, limits = self.graph, len(self.links)
        columns = np.arange(math.prod(self._shape)).reshape(self._shape)
        load = _all(
            np.arange(limits),
            columns[:, self.links],
            -self._units[:, None] / graph.top_rate[self.links],
        )
        seen = load.values < -SMALLEST_ENTRY
        entries = [Entries(load.rows[seen], load.columns[seen], load.values[seen])]
        balance = limits + graph.nodes * np.arange(len(graph.origins))[:, None]
        entries.append(_all(balance + graph.head, columns, 1.0))
        entries.append(_all(balance + graph.tail, columns, -1.0))
        arrives = np.zeros((len(graph.origins), graph.nodes))
        amounts = self.amounts / self._units[graph.commodity]
        np.add.at(arrives, (graph.commodity, graph.target), amounts)
        least, most = arrives.copy(), arrives
        own = np.arange(len(graph.origins)), graph.origins
        least[own], most[own] = -np.inf, np.inf  # A source's balance follows from the others.
        lower = np.concatenate([np.zeros(limits), least.ravel()])
        upper = np.concatenate([np.full(limits, np.inf), most.ravel()])
        return Milp(
            cost=np.zeros(columns.size),
            rows=SparseRows.from_entries(
                len(lower), *map(np.concatenate, zip(*entries, strict=True))
            ),
            row_lower=lower,
            row_upper=upper,
            lower=np.zeros(columns.size),
            upper=np.full(columns.size, np.inf),
            integer=np.zeros(columns.size, np.bool_),
        )

    def bundling(self) -> Bundling:
        """Return how the variables of the flows form paths."""
        return Bundling(np.arange(math.prod(self._shape)), len(self.links), self._paths)

    def _paths(self, tolls: Floats) -> list[Ints]:
        """Return each flow's cheapest path, as variables of its commodity."""
        graph, table = self.graph, tolls.reshape(self._shape)
        tie_break = 1e-13 * graph.top_rate.min() / graph.top_rate
        routes: dict[bytes, list[Route]] = {}  # Most commodities pay the same tolls.
        paths = []
        for flow, commodity in enumerate(graph.commodity.tolist()):
            if (key := table[commodity].tobytes()) not in routes:
                routes[key] = graph.shortest_routes(table[commodity] + tie_break)
            paths.append(commodity * len(graph.tail) + np.array(routes[key][flow]))
        return paths

    def dual_objective(self, prices: Floats) -> float:
        """Return the cost of sending each flow along its cheapest path."""
        excused = _SOLVER_ROUNDING * prices.sum() if self.whole else 0.0
        return math.fsum(self.amounts * self.graph.distances(prices)) - excused

    def demands(self, side: Floats) -> Demands:
        """Return the loads of the links as their demands."""
        return demands_for(self.graph, self.routes(side), whole=self.whole)

    def within(self, links: Ints) -> Flows:
        """Return the relaxation in which other links than `links` need no airtime."""
        return Flows(self.graph, self.amounts, whole=self.whole, links=links)

    def routes(self, side: Floats) -> Routes:
        """Return the paths that values of the side variables stand for."""
        carried = side[-math.prod(self._shape) :].reshape(self._shape) * self._units[:, None]
        return decompose(self.graph, carried, self.amounts)

    def plan(self, frame: Frame, routes: Routes) -> Plan:
        """Return the plan of a frame that carries these routes."""
        carried = np.zeros(self._shape)
        for commodity, paths in zip(self.graph.commodity, routes, strict=True):
            for route, amount in paths.items():
                carried[commodity, list(route)] += amount / self._units[commodity]
        return Plan(frame, carried.ravel())


def demands_for(graph: FlowGraph, routes: Routes, *, whole: bool) -> Demands:
    """Return the link demands that carry these routes."""
    loads = graph.loads(routes)
    if whole:
        loads -= _SOLVER_ROUNDING * np.minimum(loads, 1.0)
    return Demands(graph.model, loads, whole=whole)


def _all(rows: Ints, columns: Ints, values: Floats | float) -> Entries:
    return Entries(*(part.ravel() for part in np.broadcast_arrays(rows, columns, values)))
