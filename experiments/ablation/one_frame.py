"""The methods of `route(one_frame=True)`."""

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


TRIALS = [
    trial(
        "40 links, 4 flows",
        mesh(nodes=12, links=40, flows=4),
        "time-indexed program",
        "busy nodes",
        "farthest first",
        "rerouting",
    ),
    trial(
        "300 links, 30 flows",
        mesh(nodes=60, links=300, flows=30),
        "relaxation",
        "ordered relaxation",
        "rerouting",
        "justification",
        "farthest first",
        "busy nodes",
        seconds=2,
    ),
    trial(
        "50 lossy sensors, 16 channels",
        partial(sensors, 50, 0.99),
        "node LP",
        "load balancing",
        "busy nodes",
    ),
]
