"""Paths for the flows over capacities that are given: a multi-commodity flow LP."""

from itertools import groupby

import numpy as np

from stdma.backends import Milp, SparseRows
from stdma.backends.warm_lp import WarmLp
from stdma.common.arrays import Floats, flatten, owners
from stdma.results import StopReason
from stdma.routing.graph import FlowGraph, Path, Routes
from stdma.runtime.budget import Budget, supervise

_HOP_COST = 1e-6  # Among paths that all fit, shorter ones win. A slot too many costs 1.
_IMPROVING = 1e-9  # HiGHS solves to this tolerance.


def routes_within(
    graph: FlowGraph, amounts: Floats, capacity: Floats, rate: Floats, time_limit: float
) -> tuple[Routes, bool]:
    """Return routes for `amounts` that need the least airtime beyond each link's `capacity`.

    One more slot serves a link its `rate`. Also return whether that is proved: at the time limit,
    they are the best so far.
    """
    links, unit = len(capacity), rate.max()
    excess = SparseRows(np.arange(links + 1), np.arange(links), rate / unit)
    rows = Milp.covering(np.append(-capacity, amounts) / unit)
    best = [graph.carrying([], np.zeros(0), amounts)]

    def task(budget: Budget) -> None:
        lp = WarmLp(rows.with_columns(excess, cost=1.0, integer=False))
        paths: dict[Path, None] = {}
        new = graph.routes_below(1 / rate, np.where(amounts > 0, np.inf, 0.0))
        while fresh := sorted(new.items() - paths.keys(), key=lambda path: (len(path[1]), path)):
            for hops, alike in groupby(fresh, key=lambda path: len(path[1])):
                lp.add_columns(_columns(list(alike), links), _HOP_COST * hops)
            paths |= dict.fromkeys(fresh)
            optimum = lp.solve(budget)
            assert optimum is not None  # Any excess is allowed.
            best[0] = graph.carrying(list(paths), optimum.values[links:], amounts)
            prices = np.maximum(optimum.duals[:links], 0.0) + _HOP_COST
            new = graph.routes_below(prices, optimum.duals[links:] - _IMPROVING)

    stopped_by = supervise(task, time_limit=time_limit, threads=1, watch=bool)
    if stopped_by == StopReason.INTERRUPT:
        raise KeyboardInterrupt
    return best[0], stopped_by is None


def _columns(paths: list[Path], links: int) -> SparseRows:
    starts, used = flatten([route for _, route in paths])
    return SparseRows.from_entries(
        len(paths),
        np.append(owners(starts), np.arange(len(paths))),
        np.append(used, [links + flow for flow, _ in paths]),
        np.append(-np.ones(len(used)), np.ones(len(paths))),
    )
