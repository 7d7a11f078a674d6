"""The methods of `route(one_frame=True)`."""

from dataclasses import replace
from functools import partial

import stdma
from experiments.ablation import Trial
from experiments.benchmarks.plans import sensors


def trial(job, build, *methods, seconds=1.5):
    def solve(**options):
        return stdma.route(build(), one_frame=True, scheme="sud", **options)

    return Trial(f"One frame: {job}", solve, methods, seconds)


def mesh(**shape):
    return partial(stdma.generate, "mesh", sinr_db=3, max_demand=2, seed=1, **shape)


def with_windows():
    """Return a small mesh whose packets start late, which no bound on loads can see."""
    network = mesh(nodes=12, links=44, flows=5)()
    flows = [replace(flow, release=2 * (k % 3)) for k, flow in enumerate(network.flows)]
    return replace(network, flows=flows)


TRIALS = [
    trial("44 links, 5 flows with releases", with_windows, "time-indexed program", seconds=1),
    trial("300 links, 30 flows", mesh(nodes=60, links=300, flows=30), "justification", "rerouting"),
    trial(
        "900 links to 3 gateways",
        mesh(nodes=120, links=900, gateways=3),
        "relaxation",
        "ordered relaxation",
        seconds=3,
    ),
    trial("50 lossy sensors, 16 channels", partial(sensors, 50, 0.99), "node LP", "load balancing"),
]
