"""The methods of `route(one_frame=True)`."""

from functools import partial

import stdma
from experiments.ablation import Trial
from experiments.benchmarks.plans import sensors


def trial(job, build, *methods, seconds=1.5):
    def solve(**options):
        return stdma.route(build(), one_frame=True, scheme="sud", **options)

    return Trial(f"One frame: {job}", solve, methods, seconds)


def mesh(seed=1, **shape):
    return partial(stdma.generate, "mesh", sinr_db=3, max_demand=2, seed=seed, **shape)


TRIALS = [
    trial(
        "28 links, 3 flows",
        mesh(nodes=10, links=28, flows=3, seed=5),
        "time-indexed program",
        seconds=2,
    ),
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
