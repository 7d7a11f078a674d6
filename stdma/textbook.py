"""Column generation as a textbook gives it. It uses only stdma's public names: copy and change it.

An *activation set* is a group of links that can send at once. Let a[l, s] be what link l is served
when set s sends for one slot, and d[l] the link's demand.

    master LP         minimise sum(x)  subject to  a @ x >= d  and  x >= 0
    pricing problem   find the set s with the greatest  p @ a[:, s],  at the LP's dual prices p
    integer master    the master LP with whole x, over the sets that pricing has found

There are too many sets to list, so the LP starts with one for each link. A set that is worth more
than 1 shortens the schedule, and is added. Once there is none, the LP is optimal over all sets.

    for step in column_generation(stdma.read_network("network.json")):
        print(step.length, step.bound)

`stdma schedule --method textbook` runs this file. The default method solves the same problems, but
with many sets a round, compiled pricing and other accelerations.
"""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import stdma

TOLERANCE = 1e-7  # The LP solver's own. A set must be worth more than 1 by this much.


class Step(NamedTuple):
    """A master problem's solution, with prices under which no set is worth more than 1."""

    master: str
    slots: list[stdma.Slot]
    length: float
    prices: Any
    bound: float
    sets_added: int = 0


def column_generation(
    network: stdma.Network,
    *,
    fractional: bool = False,
    time_limit: float = math.inf,
    **options: Any,
) -> Iterator[Step]:
    """Yield a step for each round and, unless `fractional`, one for the integer master.

    The options, such as `scheme` and `formulation`, are those of `stdma.Activator`.
    """
    deadline = time.monotonic() + time_limit

    def time_left() -> float:
        return max(deadline - time.monotonic(), 0)

    demand = np.array([link.demand for link in network.links], float)
    activator = stdma.Activator(network, by_rate=True, pricing="ilp", **options)
    sets = [activator({link.id: 1}).transmissions for link in network.links if link.demand]
    columns = [activator.served(each) for each in sets]

    def solve_master(*, whole: bool) -> tuple[list[stdma.Slot], float, Any]:
        x = cp.Variable(len(sets), integer=whole, nonneg=True)
        demands_are_met = np.column_stack(columns) @ x >= demand
        master = cp.Problem(cp.Minimize(cp.sum(x)), [demands_are_met])
        # A tenth of the time is kept back, in which to use the integer master's best solution.
        limits = {"time_limit": 0.9 * time_left(), "mip_rel_gap": 0} if whole else {}
        master.solve(solver=cp.HIGHS, **limits)
        if whole and (x.value is None or demands_are_met.violation().max() > 10 * TOLERANCE):
            return [], math.inf, None
        if x.value is None:
            raise stdma.InputError("master LP: infeasible. Start with sets that meet its rows.")
        durations = np.round(x.value) if whole else x.value
        used = [(t, each) for t, each in zip(durations.tolist(), sets, strict=True) if t > 0]
        slots = [stdma.Slot(duration=t, transmissions=each) for t, each in used]
        return slots, float(durations.sum()), demands_are_met.dual_value

    while sets and time_left():
        # 1. The master LP, over the sets known. Its duals are the links' prices.
        slots, length, duals = solve_master(whole=False)

        # 2. The pricing problem. No set is worth more than `upper_bound`, so no slot of any
        # schedule is, and a schedule that serves all demands needs at least `bound` slots.
        # A row that you add to the master has a dual too, which both steps must then count.
        heaviest = activator(duals, time_limit=time_left())
        prices = np.maximum(duals, 0) / heaviest.upper_bound
        bound = float(prices @ demand)
        improves = heaviest.weight > 1 + TOLERANCE and heaviest.transmissions not in sets
        yield Step("master LP", slots, length, prices, bound, sets_added=int(improves))

        if not improves:
            break
        sets.append(heaviest.transmissions)
        columns.append(activator.served(heaviest.transmissions))

    # 3. The integer master. Its optimum may need a set that the LP did not, so it is proved only
    # if it meets the LP's bound, rounded up.
    if sets and time_left() and not fractional:
        slots, length, _ = solve_master(whole=True)
        if slots:  # Time may have run out before it had a solution.
            yield Step("integer master", slots, length, prices, bound)
