"""Valid inequalities on airtime that a routing violates: the nodes' loads, and cliques.

Each is a row w of weights on links, with w . airtime <= length in every schedule.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from stdma.common.arrays import Bools, Floats, Ints, flatten, owners
from stdma.model import Model
from stdma.pricing.cliques import grow_clique
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget

_SEEDS = 16
"""How many cliques are grown in a round. The routing shifts after each, so more go to waste."""

_SEED_BIAS = 6
"""The power of a link's conflicting airtime by which seeds are drawn: mostly from the top tenth."""

_COVERED = 0.1
"""The factor on a link's odds once it is in a clique, so that seeds spread over crowded places."""

_MOST_LOADED = 60
"""The neighbours of a seed that guide its clique, and a tenth of the links that guide seeds."""

_NOISE = 0.3
"""How far the greedy order is perturbed, so that one seed gives different cliques."""


def node_inequalities(model: Model) -> csr_array:
    """Return [node's group, link]: the links that compete for a node share its radios."""
    starts, links, capacity = model.resources.node_cliques
    rows = csr_array((np.ones(len(links)), links, starts), (len(capacity), model.link_count))
    rows = rows.copy()  # It shares the model's arrays, which must not be sorted.
    rows.sum_duplicates()
    rows.data = 1 / capacity[owners(rows.indptr)]
    return rows


class Separator:
    """Finds inequalities under which a given airtime needs a long frame."""

    def __init__(self, engine: PricingEngine, budget: Budget) -> None:
        self._model, self._rng = engine.model, engine.rng
        self._conflict: Bools = engine.link_conflicts(np.arange(engine.model.link_count), budget)
        np.fill_diagonal(self._conflict, False)

    def violated(self, airtime: Floats, length: float, budget: Budget) -> csr_array:
        """Return some inequalities that `airtime` violates in a frame of `length`, worst first."""
        loaded = np.argsort(-airtime)[: min(np.count_nonzero(airtime), 10 * _MOST_LOADED)]
        around = np.einsum("mk,m->k", self._conflict[loaded], airtime[loaded]) + airtime
        odds = airtime * (around / around.max()) ** _SEED_BIAS
        found: dict[tuple[int, ...], None] = {}
        for draw in self._rng.random(_SEEDS):
            seed = int(np.searchsorted(np.cumsum(odds), (1 - draw) * odds.sum() * (1 - 1e-12)))
            found[clique := self._clique_at(seed, airtime)] = None
            odds[list(clique)] *= _COVERED
        cliques = list(found)
        starts, links = flatten(cliques)
        capacity = [self._model.resources.clique_capacity(np.array(c)) for c in cliques]
        weights = 1 / np.array(capacity, float)[owners(starts)]
        rows = csr_array((weights, links, starts), (len(cliques), len(airtime)))
        rows = csr_array(vstack([rows, self._nodes], format="csr"))
        needed = rows @ airtime
        worst = np.argsort(-needed, kind="stable")[:_SEEDS]
        budget.spend(1e-3 + 2e-9 * len(loaded) * len(airtime) + 1e-5 * len(links))
        return rows[worst[needed[worst] > length]]

    @cached_property
    def _nodes(self) -> csr_array:
        return node_inequalities(self._model)

    def _clique_at(self, seed: int, airtime: Floats) -> tuple[int, ...]:
        """Grow a clique greedily, by the airtime that each link would leave within reach.

        Links without airtime come last. They matter, or the next routing just steps aside.
        """
        near = np.flatnonzero(self._conflict[seed])
        loaded = near[np.argsort(-airtime[near])[:_MOST_LOADED]]
        reach = np.einsum("mk,m->k", self._conflict[np.ix_(loaded, near)], airtime[loaded])
        merit = (reach + 2 * airtime[near]) * (1 + _NOISE * self._rng.random(len(near)))
        order: Ints = near[np.lexsort((-merit, airtime[near] == 0))]
        return tuple(sorted(grow_clique(self._conflict, np.append(seed, order)).tolist()))
