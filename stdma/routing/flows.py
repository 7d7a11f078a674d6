"""End-to-end flows as a requirement on airtime: the multi-commodity flow model."""

from __future__ import annotations

import math

import numpy as np

from stdma.activation.milp import Milp
from stdma.arrays import Floats, Ints
from stdma.routing.graph import FlowGraph, Routes
from stdma.routing.paths import decompose
from stdma.scheduling.demands import Demands
from stdma.scheduling.frames import Frame
from stdma.scheduling.ledger import Plan
from stdma.scheduling.requirement import Entries, with_airtime_columns

_SOLVER_ROUNDING = 5e-7
"""An excess of load that the verifier allows, and that so earns no whole slot of its own."""


class Flows:
    """A `Requirement` to deliver an amount for each flow, over any paths.

    Its side variables are the members' airtimes, and then what each commodity has on each link,
    in slots at the network's highest rate.
    """

    def __init__(
        self, graph: FlowGraph, amounts: Floats, *, whole: bool, members: Ints | None = None
    ) -> None:
        self.graph, self.amounts, self.whole = graph, amounts, whole
        self.transmissions = graph.transmissions
        self.members = np.arange(len(self.transmissions)) if members is None else members
        self._unit = float(graph.top_rate.max())
        self._shape = len(graph.origins), len(graph.tail)

    def model(self, *, cuts: bool = False) -> Milp:
        """Return a row for each member, each member link's load and each node's balance."""
        graph, airtimes = self.graph, len(self.members)
        commodities, links = self._shape
        limited, row = np.unique(self.transmissions.link[self.members], return_inverse=True)
        columns = airtimes + np.arange(commodities * links).reshape(self._shape)
        balance = len(limited) + graph.nodes * np.arange(commodities)[:, None]
        rates = self.transmissions.rate[self.members] / self._unit
        entries = [
            Entries(row, np.arange(airtimes), rates),
            _all(np.arange(len(limited)), columns[:, limited], -1.0),
            _all(balance + graph.head, columns, 1.0),
            _all(balance + graph.tail, columns, -1.0),
        ]
        arrives = np.zeros((commodities, graph.nodes))
        np.add.at(arrives, (graph.commodity, graph.target), self.amounts / self._unit)
        least, most = arrives.copy(), arrives
        own = np.arange(commodities), graph.origins
        least[own], most[own] = -np.inf, np.inf  # A source's balance follows from the others.
        lower = np.concatenate([np.zeros(len(limited)), least.ravel()])
        upper = np.concatenate([np.full(len(limited), np.inf), most.ravel()])
        return with_airtime_columns(airtimes, columns.size, entries, lower, upper)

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
        carried = side[-math.prod(self._shape) :].reshape(self._shape) * self._unit
        return decompose(self.graph, carried, self.amounts)

    def plan(self, frame: Frame, routes: Routes) -> Plan:
        """Return the plan of a frame that carries these routes."""
        carried = np.zeros(self._shape)
        for commodity, paths in zip(self.graph.commodity, routes, strict=True):
            for route, amount in paths.items():
                carried[commodity, list(route)] += amount / self._unit
        return Plan(frame, carried.ravel())


def demands_for(graph: FlowGraph, routes: Routes, *, whole: bool) -> Demands:
    """Return the link demands that carry these routes."""
    loads = graph.loads(routes)
    if whole:
        loads -= _SOLVER_ROUNDING * np.minimum(loads, 1.0)
    return Demands(graph.transmissions, loads, whole=whole)


def _all(rows: Ints, columns: Ints, value: float) -> Entries:
    rows = np.broadcast_to(rows, columns.shape)
    return Entries(rows.ravel(), columns.ravel(), np.full(columns.size, value))
