"""`activate` on sparse networks: the default against each of our own options."""

import math
from functools import partial

import networkx as nx
import numpy as np

import stdma
from experiments.benchmarks.networks import field
from experiments.benchmarks.timing import duration
from experiments.pages import table

TIME_LIMIT = 3
QUICK = 0.3  # Seconds. A shorter run is too noisy, so the best of three counts.
PRICINGS = ("auto", "search", "ilp")


def random_graph(links, degree):
    return stdma.Network.from_conflict_graph(
        nx.gnm_random_graph(links, links * degree // 2, seed=1)
    )


def disk_graph(links, degree):
    """Return links in a square that conflict within a fixed distance."""
    radius = math.sqrt(degree / (math.pi * links))
    return stdma.Network.from_conflict_graph(nx.random_geometric_graph(links, radius, seed=1))


def spread_out(links):
    """Return dataset N at 3 dB, with 2.5 links to the square kilometre."""
    return stdma.generate("sparse-n", links=links, side_m=math.sqrt(links * 4e5), sinr_db=3, seed=1)


JOBS = {
    "Random graph, 300 links of degree 2": partial(random_graph, 300, 2),
    "Random graph, 300 links of degree 5": partial(random_graph, 300, 5),
    "Random graph, 200 links of degree 20": partial(random_graph, 200, 20),
    "Disk graph, 1,000 links of degree 15": partial(disk_graph, 1000, 15),
    "SINR, 60 links in a field": partial(field, 60, seed=1),
    "SINR, 150 links far apart": partial(spread_out, 150),
    "SINR, 400 links far apart": partial(spread_out, 400),
}


def measure():
    rows = []
    for job, build in JOBS.items():
        network = build()
        weights = np.random.default_rng(0).random(len(network.links))
        results = [_solve(network, weights, pricing) for pricing in PRICINGS]
        if max(r.weight for r in results) > min(r.upper_bound for r in results) * (1 + 1e-8):
            raise AssertionError(f"{job}: a set outweighs a bound: {results}")
        rows.append((job, *map(_outcome, results)))
    return table(["Network", "Default", "`search`", "`ilp`"], rows)


def _solve(network, weights, pricing):
    options = {"scheme": "sud", "pricing": pricing, "threads": 1, "time_limit": TIME_LIMIT}
    solve = partial(stdma.activate, network, weights=weights, **options)
    if (first := solve()).seconds > QUICK:
        return first
    return min([first, solve(), solve()], key=lambda result: result.seconds)


def _outcome(result):
    return duration(result.seconds) if result.status == "optimal" else f"gap {result.gap:.1%}"
