"""The methods of `schedule`."""

from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np
from scipy.linalg import block_diag

import stdma
from experiments.ablation import Trial
from experiments.benchmarks.large import crowded, with_rates
from experiments.benchmarks.networks import field


def trial(job, build, scheme, *methods, seconds=2, **fixed):
    def solve(**options):
        return stdma.schedule(build(), scheme=scheme, **fixed, **options)

    return Trial(f"{job}, {scheme.upper()}", solve, methods, seconds)


def from_gains(gains):
    """Return a link for each row. The gains are multiples of the noise."""
    radio = {"power_dbm": 0, "noise_dbm": 0, "sinr_db": 3}
    return stdma.Network.from_gain_matrix(gains, unit="linear", rows="tx", **radio)


def apart():
    """Return eight groups of 25 links that cannot hear each other."""
    groups = 10 ** np.random.default_rng(0).uniform(-2, 2, (8, 25, 25)) + 100 * np.eye(25)
    return from_gains(block_diag(*groups))


def mycielski():
    """Return links that conflict as in a graph with 5 colours, whose LP proves only 4."""
    return from_gains(100 * (nx.to_numpy_array(nx.mycielski_graph(5)) + np.eye(23)))


def paper(dataset, links, sinr_db=3, **keys):
    return lambda: replace(stdma.generate(dataset, links=links, sinr_db=sinr_db, seed=1), **keys)


TRIALS = [
    trial(
        "1,000 links in a field",
        partial(field, 1000),
        "sic",
        "first-fit",
        "subnetworks",
        "slot search",
    ),
    trial("1,000 links in a field", partial(field, 1000), "sud", "clique"),
    trial("`sparse-i`, 60 links at -6 dB", paper("sparse-i", 60, -6), "sud", "dive"),
    trial(
        "`sparse-i`, 100 links",
        paper("sparse-i", 100),
        "pic",
        "integer master",
        "pricing beside lifting",
    ),
    trial(
        "`sparse-n`, 70 links, fractional",
        paper("sparse-n", 70),
        "sud",
        "column generation",
        "exact pricing",
        fractional=True,
    ),
    trial(
        "`sparse-i`, 500 links",
        partial(crowded, "sparse-i", 500),
        "sic",
        "sequential lifting",
        "first-order master",
    ),
    trial("250 links, 12 rates", partial(with_rates, 250), "sud", "max-weight", "annealing"),
    trial(
        "`dense-n`, 30 links, 3 channels, fractional",
        paper("dense-n", 30, channels=3),
        "sic",
        "one channel",
        "wrapped sets",
        fractional=True,
    ),
    trial(
        "`sparse-n`, 150 links, power control",
        paper("sparse-n", 150, min_power_dbm=0),
        "sic",
        "full power",
    ),
    trial(
        "8 separate groups of 25 links, fractional",
        apart,
        "sud",
        "independent parts",
        fractional=True,
    ),
    trial("Mycielski graph, 23 links", mycielski, "sud", "branch-and-price"),
]
