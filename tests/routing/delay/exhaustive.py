"""The shortest frame of a small network, by a search over all routes, attempts and moves."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from tests.routing.enumerated import all_paths, service

MOST_ATTEMPTS = 7


def routes_of(network, flow, paths):
    """Return the links of each attempt, for every way to be reliable with no attempt to spare."""
    number = {link.id: k for k, link in enumerate(network.links)}
    routes = []
    for path in ([number[link] for link in path] for path in paths):
        pdr = np.array([network.links[k].pdr for k in path])

        def suffices(attempts, pdr=pdr):
            return (
                attempts.all()
                and np.prod(1 - (1 - pdr) ** attempts) >= (flow.reliability or 0) - 1e-12
            )

        choices = (range(1, 1 + (MOST_ATTEMPTS if p < 1 and flow.reliability else 1)) for p in pdr)
        for attempts in map(np.array, product(*choices)):
            if suffices(attempts) and not any(map(suffices, attempts - np.eye(len(path)))):
                routes.append(tuple(np.repeat(path, attempts).tolist()))
    return routes


def fewest_slots(network, scheme, paths=None, *, single=False):
    """Search breadth first over the attempts that each packet has left. Late is infinite."""
    lossless = replace(network, links=[replace(link, pdr=1) for link in network.links])
    served, flows = service(lossless, scheme), network.flows

    @cache
    def can_carry(links):
        load = np.bincount(np.array(links, int), minlength=len(served))
        return (served >= load[:, None]).all(axis=0).any()

    def starts(f, own):
        for allowed in [[path] for path in own] if single else [own]:
            routes = routes_of(network, flows[f], allowed)
            yield from product([(f, route) for route in routes], repeat=int(flows[f].demand))

    def successors(state, slot):
        may_move = ((0, 1) if slot >= (flows[f].release or 0) else (0,) for f, _ in state)
        for moves in product(*may_move):
            pairs = list(zip(state, moves, strict=True))
            if can_carry(tuple(sorted(route[0] for (_, route), move in pairs if move))):
                left = sorted((f, route[move:]) for (f, route), move in pairs if route[move:])
                if all(slot + len(route) < (flows[f].deadline or math.inf) for f, route in left):
                    yield tuple(left)

    choices = (starts(f, own) for f, own in enumerate(paths or all_paths(network)))
    frontier, seen = {tuple(sorted(sum(chosen, ()))) for chosen in product(*choices)}, set()
    slot = 0
    while frontier and () not in frontier:
        if all(slot >= (flow.release or 0) for flow in flows):  # Waiting then gains nothing.
            seen |= frontier
        frontier = {after for state in frontier for after in successors(state, slot)} - seen
        slot += 1
    return slot if frontier else math.inf
