"""End-to-end flows as a requirement on airtime: the multi-commodity flow model."""

from __future__ import annotations

import math

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.backends import Milp
from stdma.colgen.frames import Frame
from stdma.colgen.paths import Bundling
from stdma.colgen.requirement import Entries, with_airtime_columns
from stdma.routing.graph import FlowGraph, Route, Routes
from stdma.routing.paths import decompose
from stdma.scheduling.demands import Demands
from stdma.scheduling.ledger import Plan

_SOLVER_ROUNDING = 5e-7
"""An excess of load that the verifier allows, and that so earns no whole slot of its own."""

SMALLEST_ENTRY = 2e-9
"""HiGHS takes no smaller entry into a matrix."""


class Flows:
    """A `Requirement` to deliver an amount for each flow, over any paths.

    Its side variables are the members' airtimes, and then what each commodity has on each link,
    in slots at the network's highest rate. A faint one counts in shares of its own amount.
    """

    def __init__(
        self, graph: FlowGraph, amounts: Floats, *, whole: bool, members: Ints | None = None
    ) -> None:
        self.graph, self.amounts, self.whole = graph, amounts, whole
        self.model = graph.model
        self.members = np.arange(len(self.model)) if members is None else members
        self._unit = float(graph.top_rate.max())
        self._shape = len(graph.origins), len(graph.tail)
        self._units = np.where(graph.faint, np.bincount(graph.commodity, amounts), self._unit)

    def formulation(self, *, cuts: bool = False) -> Milp:
        """Return a row for each member, the limits on links, and last each node's balance."""
        graph, airtimes = self.graph, len(self.members)
        columns = airtimes + np.arange(math.prod(self._shape)).reshape(self._shape)
        entries, limits = self._limits(columns)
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
        return with_airtime_columns(airtimes, columns.size, entries, lower, upper)

    def _limits(self, columns: Ints) -> tuple[list[Entries], int]:
        """Return the rows in which airtime covers what member links carry, and their count."""
        links, row = np.unique(self.model.link[self.members], return_inverse=True)
        airtimes, carried = np.arange(len(self.members)), columns[:, links]
        load = self._units / self._unit
        seen, faint = load > SMALLEST_ENTRY, carried[self.graph.faint]
        # However little a faint flow sends over a link, that takes a whole slot.
        gates = len(links) + np.arange(faint.size).reshape(faint.shape)
        return [
            Entries(row, airtimes, self.model.rate[self.members] / self._unit),
            _all(np.arange(len(links)), carried[seen], -load[seen, None]),
            _all(gates[:, row], airtimes, 1.0),
            _all(gates, faint, -1.0),
        ], len(links) + faint.size

    def bundling(self) -> Bundling:
        """Return how the variables of the flows form paths."""
        columns = np.arange(math.prod(self._shape)).reshape(self._shape) + len(self.members)
        return Bundling(columns.ravel(), len(self.members) + self._limits(columns)[1], self._paths)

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

    def worth(self, prices: Floats) -> float:
        """Return the cost of sending each flow along its cheapest path."""
        return math.fsum(self.amounts * self.graph.distances(prices))

    def demands(self, side: Floats) -> Demands:
        """Return the loads of the links as their demands."""
        return demands_for(self.graph, self.routes(side), whole=self.whole)

    def within(self, members: Ints) -> Flows:
        """Return the relaxation in which other links than those of `members` need no airtime."""
        return Flows(self.graph, self.amounts, whole=self.whole, members=members)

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
