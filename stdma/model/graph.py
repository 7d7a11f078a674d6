"""The conflict graph of a network in which nothing else limits an activation set."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from stdma.common.graphs import Graph
from stdma.model.interference import compile_interference
from stdma.model.kernels.interference import CONFLICT
from stdma.model.model import Model
from stdma.runtime.budget import Budget

_SAMPLES = (24, 200)  # Links. In nearly all networks, interference adds up among the first few.


def graph_of(model: Model, most_links: int) -> Graph | None:
    """Return a graph whose independent sets are the activation sets, or None.

    Where that depends on gains, only a network of up to `most_links` links is examined.
    """
    source, count = model.transmissions, len(model)
    if len(source.channels) > 1 or count > model.link_count or source.power_controlled.any():
        return None
    if source.is_graph:
        return _listed_and_at_nodes(model)
    if count > most_links:
        return None
    for size in (*(size for size in _SAMPLES if size < count), count):
        interference = compile_interference(model, np.arange(size), Budget())
        conflict = interference.effect == CONFLICT
        noise = 1 + np.where(conflict, 0.0, interference.effect).sum(axis=0)
        further = np.arange(size, len(noise))  # Unlike a first reception, these hear their owner.
        noise[further] -= interference.effect[interference.owner[further], further]
        if len(interference.strong) or (noise > interference.margin * (1 - 1e-9)).any():
            return None
    return Graph.of(count, *np.nonzero(conflict))


def _listed_and_at_nodes(model: Model) -> Graph:
    """Return the listed conflicts, and the clashes of the links that meet at each site."""
    source, (starts, nodes) = model.transmissions, model.resources.link_nodes
    links = np.repeat(np.arange(len(model)), np.diff(starts))
    radio = ~source.wired[links]
    sites = source.site[nodes[radio]]
    order = np.argsort(sites, kind="stable")
    links, edges = links[radio][order], [source.conflicts.edges()]
    for first, end in pairwise(
        [0, *(np.flatnonzero(np.diff(sites[order])) + 1).tolist(), len(links)]
    ):
        if end - first > 1:
            here = links[first:end]
            one, other = np.nonzero(source.node_clashes(here, here))
            edges.append((here[one], here[other]))
    return Graph.of(len(model), *np.concatenate(edges, axis=1))
