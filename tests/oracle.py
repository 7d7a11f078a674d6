"""Brute force from the definitions: every subset, and every order of cancellation.

Nothing here uses an ordering rule, or the product's decoding. Good for up to about 10
transmissions. A scheme is a `Scheme`, from `scheme_named`.
"""

import math
from itertools import combinations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

TOLERANCE = 1e-9


def feasible_sets(transmissions, scheme):
    """Return every activation set, the empty one included, as ascending tuples of indices."""
    everyone = np.arange(len(transmissions))
    power = transmissions.received(everyone, everyone).tolist()
    return [
        members
        for size in range(len(transmissions) + 1)
        for members in combinations(range(len(transmissions)), size)
        if _nodes_suffice(transmissions, members)
        and all(_can_decode(transmissions, scheme, power, members, k) for k in members)
    ]


def heaviest_weight(sets, weights):
    """Return the largest weight of any of `sets`, given one weight per transmission."""
    return max(math.fsum(weights[t] for t in members) for members in sets)


def service_matrix(transmissions, sets):
    """Return [link, set]: the amount that one slot of each set serves on each link."""
    service = np.zeros((len(transmissions.network.links), len(sets)))
    for column, members in enumerate(sets):
        for t in members:
            service[transmissions.link[t], column] = transmissions.rate[t]
    return service


def shortest_length(transmissions, sets, *, fractional):
    """Return the least length of a schedule over `sets` that meets the network's demands."""
    service = service_matrix(transmissions, sets)
    demand = np.array([link.demand for link in transmissions.network.links], dtype=float)
    cost = np.ones(len(sets))
    if fractional:
        result = linprog(cost, A_ub=-service, b_ub=-demand)
    else:
        result = milp(
            cost,
            constraints=LinearConstraint(service, lb=demand),
            integrality=np.ones(len(sets)),
            bounds=Bounds(0, np.inf),
            options={"mip_rel_gap": 0, "presolve": False},
        )
    assert result.success, result.message
    return float(result.fun) if fractional else round(result.fun)


def _nodes_suffice(transmissions, members):
    senders = [transmissions.tx[t] for t in members]
    receivers = [transmissions.rx[t] for t in members]
    if transmissions.network.multi_packet:
        receivers = list(set(receivers))
    return len({*senders, *receivers}) == len(senders) + len(receivers)


def _cap(transmissions, scheme, k):
    if scheme.name != "sic":
        return {"sud": 0, "slic": 1, "pic": math.inf}[scheme.name]
    if transmissions.stages[k] >= 0:
        return transmissions.stages[k]
    return math.inf if scheme.stages is None else scheme.stages


def _can_decode(transmissions, scheme, power, members, k):
    """Return whether some sequence of cancellations lets receiver k decode its own signal."""

    def decodes(m, present):
        against = math.fsum([1.0, *(power[n][k] for n in present if n != m)])
        return power[m][k] / against >= transmissions.threshold[m] * (1 - TOLERANCE)

    active, cap = frozenset(members), _cap(transmissions, scheme, k)
    reachable, stage = {active}, 0  # What can be left after this many cancellations, in any order.
    while reachable and stage <= cap:
        if any(decodes(k, left) for left in reachable):
            return True
        reachable = {
            left - {m}
            for left in reachable
            for m in left - {k}
            if decodes(m, left if scheme.name == "sic" else active)
        }
        stage += 1
    return False
