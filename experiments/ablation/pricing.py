"""The methods of pricing, and of `activate`."""

from dataclasses import replace
from functools import partial

import numpy as np

import stdma
from experiments.ablation import Trial
from experiments.ablation.scheduling import apart, paper
from experiments.benchmarks.graphs import random_graph, spread_out
from experiments.benchmarks.networks import field


def trial(job, build, scheme, *methods, seconds=1.5):
    def solve(**options):
        network = build()
        weights = np.random.default_rng(0).uniform(0.2, 1, len(network.links))
        return stdma.activate(network, weights=weights, scheme=scheme, **options)

    return Trial(f"`activate`: {job}", solve, methods, seconds)


TRIALS = [
    trial("150 links far apart, SUD", partial(spread_out, 150), "sud", "race"),
    trial("1,000 links in a field, SUD", partial(field, 1000), "sud", "blocks", "long walks"),
    trial("`sparse-n`, 50 links at -6 dB, SUD", paper("sparse-n", 50, -6), "sud", "local search"),
    trial("8 separate groups of 25 links, SUD", apart, "sud", "pricing by parts"),
    trial(
        "400 links in a field, power control, SIC",
        lambda: replace(field(400), min_power_dbm=0),
        "sic",
        "walks at full power",
    ),
    trial(
        "random graph, 5,000 links of degree 3", partial(random_graph, 5000, 3), "sud", "reductions"
    ),
    trial(
        "random graph, 170 links of degree 17",
        partial(random_graph, 170, 17),
        "sud",
        "branching on cliques",
    ),
    trial(
        "random graph, 1,000 links of degree 10",
        partial(random_graph, 1000, 10),
        "sud",
        "annealing by ejection",
    ),
]
