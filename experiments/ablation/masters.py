"""The methods of `optimize`."""

from functools import partial

import stdma
from experiments.ablation import Trial
from experiments.benchmarks.loops import log_utility
from experiments.benchmarks.models import solve


def fair(links, scheme, **options):
    mesh = stdma.generate("mesh", nodes=links // 5, links=links, sinr_db=3)
    return stdma.optimize(mesh, log_utility, scheme=scheme, **options)


def trial(job, links, *methods, seconds=2):
    return Trial(f"{job}, {links} links, SIC", partial(solve, job, links), methods, seconds)


TRIALS = [
    Trial(
        "Log utility, 120-link mesh, SIC",
        partial(fair, 120, "sic"),
        ("linearised problem", "multiple pricing", "cliques"),
        2,
    ),
    trial("Gateway placement", 150, "big M"),
    trial("Single paths, 12 flows", 150, "level search", "lifting", "outer approximation"),
    trial("Admission, 24 flows", 150, "integer master", seconds=4),
]
