"""Utilities of flows, and delivery within one frame, for 10 s each."""

import random

import stdma
from experiments.benchmarks.timing import duration
from experiments.pages import table

SECONDS = 10


def measure():
    rows = []
    mesh = stdma.generate("mesh", nodes=150, links=1500, gateways=4, sinr_db=6, max_demand=3)
    for objective in ("proportional", "sum"):
        routing = stdma.route(mesh, objective=objective, scheme="sud", time_limit=SECONDS)
        job = f"`{objective}`, to 4 gateways"
        rows.append(_row(job, mesh, routing, routing.value, routing.upper_bound))
    for job, network in (("to 4 gateways", mesh), ("tree on 16 channels", _tree(500))):
        routing = stdma.route(network, one_frame=True, scheme="sud", time_limit=SECONDS)
        rows.append(
            _row(f"One frame, {job}", network, routing, routing.length, routing.lower_bound)
        )
    return table(["Job", "Links", "Scheme", "Value", "Bound", "Time"], rows)


def _row(job, network, result, value, bound):
    bound = "proved" if result.status == "optimal" else f"{bound:.5g}"
    scheme = result.scheme.upper()
    return job, len(network.links), scheme, f"{value:.5g}", bound, duration(result.seconds)


def _tree(count):
    """Return a random tree whose nodes hear only their neighbours, each with a packet for n0."""
    rng = random.Random(0)
    edges = [(f"n{child}", f"n{rng.randrange(child)}") for child in range(1, count + 1)]
    gains_db = {f"n{node}": {} for node in range(count + 1)}
    for child, parent in edges:
        gains_db[child][parent] = gains_db[parent][child] = -60
    return stdma.Network(
        links=[stdma.Link(child, child, parent) for child, parent in edges],
        flows=[stdma.Flow(child, "n0", 1) for child, _ in edges],
        gains_db=gains_db,
        power_dbm=0,
        noise_dbm=-100,
        sinr_db=3,
        channels=16,
    )
