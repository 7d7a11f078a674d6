"""Attempts on lossy links: how many each hop needs, and paths that are chosen with them.

With a attempts, a link loses a packet with the probability (1 - pdr)^a. Call -ln(1 - that) the
hop's *risk*. Risks add up along a path, and a flow's reliability R allows a total of -ln R.

A route lists a link once for each attempt. So to a scheduler, a retry is just one more hop.
"""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.errors import InputError
from stdma.results import Path
from stdma.routing.graph import FlowGraph, Route
from stdma.runtime.budget import Budget

_TIE = 1e-12
"""A reliability may be missed by so much, so that one attempt at a pdr of 0.9 gives 0.9."""

_RISK_PRICES = 3.0 ** np.arange(-4, 5)
"""Lagrange multipliers for a flow's whole risk, in attempts on the longest link. The best is near 1
where one or two hops count, and near the number of hops where all do."""

_LEAST_LENGTH = 1e-4
"""As a share of the longest. On a link of no length, attempts would have no end."""


def allowed_risk(reliability: float | None) -> float:
    """Return the total risk that a reliability allows."""
    if reliability is None or reliability <= _TIE:
        return math.inf
    return 0.0 if reliability == 1 else -math.log(reliability - _TIE)


def risk_of(pdr: float, attempts: float) -> float:
    """Return the risk of one hop."""
    return -math.log1p(-((1 - pdr) ** attempts))


def needed_attempts(pdr: float, risk: float) -> float:
    """Return the fewest attempts at which a hop has at most `risk`. It is infinite if none do."""
    if pdr == 1 or risk <= 0:
        return 1 if pdr == 1 and risk >= 0 else math.inf
    return max(math.ceil(math.log(-math.expm1(-risk)) / math.log1p(-pdr)), 1)


def attempts_along(
    pdrs: Sequence[float], risk: float, costs: Sequence[float] | None = None
) -> list[int]:
    """Return the attempts on each hop of a path that keep within `risk`, which must be possible.

    Each is added where it lowers the risk most for its cost. With equal costs that is optimal.
    """
    cost, hops = costs or [1.0] * len(pdrs), range(len(pdrs))
    attempts = [int(needed_attempts(pdr, risk)) for pdr in pdrs]
    risks = list(map(risk_of, pdrs, attempts))

    def gain(i: int) -> float:
        return (risks[i] - risk_of(pdrs[i], attempts[i] + 1)) / cost[i]

    while sum(risks) > risk:
        i = max(hops, key=gain)
        attempts[i] += 1 + attempts[i] // 1000  # Thousands of single steps would only take time.
        risks[i] = risk_of(pdrs[i], attempts[i])
    for i in sorted(hops, key=lambda i: -cost[i]):  # A late, dear one may make cheap ones spare.
        fewer = needed_attempts(pdrs[i], risk - sum(risks) + risks[i])
        attempts[i] = int(min(attempts[i], fewer))
        risks[i] = risk_of(pdrs[i], attempts[i])
    return attempts


def tight_attempts(
    pdrs: Sequence[float], risk: float, most: int, budget: Budget
) -> Iterator[list[int]]:
    """Yield all attempts along a path that keep within `risk` and `most`, with none to spare."""
    stack: list[tuple[list[int], float]] = [([], risk)]
    while stack:
        attempts, left = stack.pop()
        least = [needed_attempts(pdr, left) for pdr in pdrs[len(attempts) :]]
        if not least:
            needed = (
                needed_attempts(p, left + risk_of(p, a))
                for p, a in zip(pdrs, attempts, strict=True)
            )
            if all(map(operator.ge, needed, attempts)):
                yield attempts
        elif (spare := most - sum(attempts) - sum(least)) >= 0:
            pdr = pdrs[len(attempts)]
            more = 0 if len(least) == 1 or pdr == 1 or risk == math.inf else int(spare)
            counts = range(int(least[0]), int(least[0]) + more + 1)
            stack += (([*attempts, count], left - risk_of(pdr, count)) for count in counts)
        budget.spend(2e-6 * len(pdrs))


def path_of(route: Route) -> Route:
    """Return the links of a route, each once."""
    return tuple(link for link, _ in groupby(route))


def repeated(path: Route, attempts: Sequence[int]) -> Route:
    """Return the route that makes these attempts along a path."""
    return tuple(link for link, count in zip(path, attempts, strict=True) for _ in range(count))


def route_of(path: Path, index: Mapping[str, int]) -> Route:
    """Return the route of a result's path, given the number of each link."""
    links = tuple(index[link] for link in path.links)
    return repeated(links, [len(slots) for slots in path.attempts]) if path.retries else links


def counting_attempts(graph: FlowGraph) -> FlowGraph:
    """Return the graph whose routes have retries, if a flow may need any; or else `graph`."""
    network = graph.model.network
    is_lossy = any(link.pdr < 1 for link in network.links)
    return AttemptGraph(graph) if is_lossy and any(f.reliability for f in network.flows) else graph


class AttemptGraph(FlowGraph):
    """The paths of a graph, with enough attempts on their links for each flow's reliability.

    The shortest such route is a shortest path with a side constraint. By Lagrangian relaxation,
    each price of risk gives the links lengths of their own. The shortest paths under those are
    the candidates, and their lengths less the price of the allowed risk are lower bounds.

    Attributes:
        pdr: [link]
        risk: [flow] The most that it allows.
    """

    has_retries = True

    def __init__(self, graph: FlowGraph) -> None:
        vars(self).update(vars(graph))
        vars(self).pop("_by_airtime", None)
        self._paths, network = graph, graph.model.network
        self.pdr = np.array([link.pdr for link in network.links], float)
        self.risk = np.array([allowed_risk(flow.reliability) for flow in network.flows])
        with np.errstate(divide="ignore"):  # Flows within a factor of two share their searches.
            _, self._level = np.unique(np.floor(np.log2(self.risk)), return_inverse=True)
        self._risks = [self.risk[self._level == k].max() for k in range(self._level.max() + 1)]
        pdrs = self.pdr.tolist()
        self._least = [np.array([needed_attempts(p, risk) for p in pdrs]) for risk in self._risks]
        self.search_work = len(self._risks) * len(_RISK_PRICES) * graph.search_work
        for flow in np.flatnonzero(np.isinf(self.distances(np.ones(len(pdrs))))).tolist():
            raise InputError(
                f"flows, entry {flow + 1}: the reliability is 1, but every path has a link that "
                "loses packets. Ask for less, such as 0.999."
            )

    def least_attempts(self, flow: int) -> Floats:
        """Return [link]: a number of attempts that the flow needs there, at the least."""
        least: Floats = self._least[self._level[flow]]
        return least

    def distances(self, lengths: Floats) -> Floats:
        """Return a lower bound on the length of each flow's shortest route."""
        bounds = np.zeros(len(self.demand))
        for flows, price, priced in self._relaxations(lengths):
            paid = price * self.risk[flows] * (1 + 1e-9) if price else 0.0
            bounds[flows] = np.maximum(bounds[flows], self._paths.distances(priced)[flows] - paid)
        return bounds

    def routes_below(self, lengths: Floats, limits: Floats) -> dict[int, Route]:
        """Return a short route for each flow, if it is shorter than the flow's limit."""
        costs = np.maximum(lengths, _LEAST_LENGTH * (lengths.max() or 1.0))
        candidates: dict[int, set[Route]] = defaultdict(set)
        for flows, _, priced in self._relaxations(costs):
            wanted = np.zeros(len(limits))
            wanted[flows] = np.inf
            for flow, path in self._paths.routes_below(priced, wanted).items():
                candidates[flow].add(path)
        routes = {}
        for flow, paths in sorted(candidates.items()):
            options = [(path, self.attempts(flow, path, costs)) for path in sorted(paths)]
            path, attempts = min(options, key=lambda option: costs[list(option[0])] @ option[1])
            if lengths[list(path)] @ attempts < limits[flow]:
                routes[flow] = repeated(path, attempts)
        return routes

    def attempts(self, flow: int, path: Route, costs: Floats) -> list[int]:
        """Return cheap attempts for a flow along a path, given the cost of one on each link."""
        links = list(path)
        return attempts_along(self.pdr[links].tolist(), self.risk.item(flow), costs[links].tolist())

    def _relaxations(self, lengths: Floats) -> Iterator[tuple[Ints, float, Floats]]:
        """Yield some flows, a price of risk, and [link]: the least length plus price x risk."""
        for level, (risk, least) in enumerate(zip(self._risks, self._least, strict=True)):
            flows, is_possible = np.flatnonzero(self._level == level), np.isfinite(least)
            yield (
                flows,
                0.0,
                np.where(is_possible, lengths * np.nan_to_num(least, posinf=0), np.inf),
            )
            for price in _RISK_PRICES * lengths.max() / risk if 0 < risk < math.inf else ():
                yield flows, price, self._priced(lengths, least, price)

    def _priced(self, lengths: Floats, least: Floats, price: float) -> Floats:
        """Length plus price x risk is convex in the attempts: try both sides of its minimum."""
        priced, lossy = lengths.copy(), np.flatnonzero((self.pdr < 1) & (lengths > 0))
        length, log_loss = lengths[lossy], np.log1p(-self.pdr[lossy])
        best = np.log(length / (length - price * log_loss)) / log_loss
        attempts = np.maximum([np.floor(best), np.ceil(best)], least[lossy])
        risks = -np.log1p(-np.exp(attempts * log_loss))
        priced[lossy] = (length * attempts + price * risks).min(axis=0)
        return priced
