"""Four cross-layer models of a user's own, on meshes of three sizes."""

from functools import partial
from itertools import product
from multiprocessing import get_context

import cvxpy as cp
import numpy as np

import stdma
from experiments.benchmarks.networks import field
from experiments.benchmarks.timing import duration, peak_memory_mb, timed
from experiments.pages import table

SIZES, SECONDS = (150, 300, 1000), 30


def mesh(links, flows, seed=0):
    return stdma.generate(
        "mesh", nodes=links // 5, links=links, flows=flows, sinr_db=3, max_demand=3, seed=seed
    )


def _traffic(network):
    """Return [node, flow], with 1 at each source and -1 at each target, and the demands."""
    row = {node.id: i for i, node in enumerate(network.nodes)}
    supply = np.zeros((len(row), len(network.flows)))
    for column, flow in enumerate(network.flows):
        supply[[row[flow.source], row[flow.target]], column] = 1, -1
    return supply, np.array([flow.demand for flow in network.flows])


def single_paths(network, capacity, length):
    supply, demands = _traffic(network)
    on_path = cp.Variable((len(network.links), len(demands)), boolean=True)
    rules = [network.incidence() @ on_path == supply, capacity >= on_path @ demands]
    return cp.Problem(cp.Minimize(length), rules)


def gateways(network, capacity, length):
    """One node in ten may be a gateway. Every node sends a packet to any of them."""
    count = len(network.nodes)
    is_gateway = cp.Variable(count, boolean=True)
    carried = cp.Variable(len(network.links), nonneg=True)
    uplinked = 1 - network.incidence() @ carried
    rules = [uplinked >= 0, uplinked <= count * is_gateway, cp.sum(is_gateway) <= count // 10]
    return cp.Problem(cp.Minimize(length), [*rules, capacity >= carried])


def admission(network, capacity, length):
    """Admit the most demand, in whole flows, to a frame of 14 slots."""
    supply, demands = _traffic(network)
    is_admitted = cp.Variable(len(demands), boolean=True)
    carried = cp.Variable((len(network.links), len(demands)), nonneg=True)
    sent = cp.multiply(supply * demands, is_admitted[None])
    rules = [network.incidence() @ carried == sent, capacity >= cp.sum(carried, axis=1)]
    return cp.Problem(cp.Maximize(demands @ is_admitted), [*rules, length <= 14])


def lifetime(network, capacity, length):
    """Weigh the length against what the busiest node sends, which drains its battery first."""
    supply, demands = _traffic(network)
    carried = cp.Variable((len(network.links), len(demands)), nonneg=True)
    loads, incidence = cp.sum(carried, axis=1), network.incidence()
    rules = [incidence @ carried == supply * demands, capacity >= loads]
    return cp.Problem(cp.Minimize(length + cp.max((incidence > 0) @ loads) / 2), rules)


JOBS = {
    "Single paths, 12 flows": (single_paths, 12, "whole"),
    "Gateway placement": (gateways, 0, "whole"),
    "Admission, 24 flows": (admission, 24, "whole"),
    "Lifetime, 12 flows, fractional": (lifetime, 12, "fractional"),
}


def solve(job, links, **options):
    model, flows, frame = JOBS[job]
    network = mesh(links, flows)
    return stdma.optimize(network, partial(model, network), frame=frame, **options)


def _cell(job, links):
    result = solve(job, links, time_limit=SECONDS, threads=1)
    state = f"{result.value:.4g}, bound {result.bound:.4g} ({result.gap:.0%})"
    if result.status == "optimal":
        state = f"{result.value:.4g}, proved in {duration(result.seconds)}"
    return f"{state}; {peak_memory_mb()} MB"


def _plain(links):
    """Return how many times as long as `schedule` the model of given demands takes."""
    network = field(links)
    demands = np.array([link.demand for link in network.links])

    def model(capacity, length):
        return cp.Problem(cp.Minimize(length), [capacity >= demands])

    options = {"scheme": "sud", "time_limit": SECONDS, "threads": 1}
    ours = min(timed(stdma.schedule, network, **options)[0] for _ in range(2))
    own = min(timed(stdma.optimize, network, model, frame="whole", **options)[0] for _ in range(2))
    return f"{duration(own)}, {own / ours:.2g} times `schedule`"


def measure():
    """Each core takes one job at a time, in a new process that has its own peak of memory."""
    with get_context("spawn").Pool(maxtasksperchild=1) as pool:
        cells = iter(pool.starmap(_cell, product(JOBS, SIZES), chunksize=1))
    rows = [(job, *(next(cells) for _ in SIZES)) for job in JOBS]
    rows.append(("Given demands, SUD", *map(_plain, SIZES)))
    return table(["Model", *(f"{links:,} links" for links in SIZES)], rows)
