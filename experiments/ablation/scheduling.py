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


def trial(job, build, scheme, *methods, fractional=False):
    def solve(**options):
        return stdma.schedule(build(), scheme=scheme, fractional=fractional, **options)

    return Trial(f"{job}, {scheme.upper()}{', fractional' * fractional}", solve, methods, 2)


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
    trial("1,000 links in a field", partial(field, 1000), "sic", "first-fit", "slot search"),
    trial("1,000 links in a field", partial(field, 1000), "sud", "clique"),
    trial(
        "`sparse-i`, 60 links at -6 dB",
        paper("sparse-i", 60, -6),
        "sud",
        "column generation",
        "dive",
    ),
    trial(
        "`sparse-i`, 100 links",
        paper("sparse-i", 100),
        "pic",
        "integer master",
        "pricing beside lifting",
    ),
    trial(
        "`dense-n`, 80 links",
        partial(crowded, "dense-n", 80),
        "sud",
        "exact pricing",
        fractional=True,
    ),
    trial(
        "`sparse-i`, 500 links",
        paper("sparse-i", 500),
        "sic",
        "sequential lifting",
        "first-order master",
    ),
    trial(
        "250 links, 12 rates",
        partial(with_rates, 250),
        "sud",
        "max-weight",
        "annealing",
        "subnetworks",
    ),
    trial(
        "`dense-n`, 30 links, 3 channels",
        paper("dense-n", 30, channels=3),
        "sic",
        "one channel",
        "wrapped sets",
        fractional=True,
    ),
    trial(
        "`sparse-i`, 300 links, 27 to 30 dBm",
        paper("sparse-i", 300, min_power_dbm=27),
        "sic",
        "full power",
    ),
    trial("8 separate groups of 25 links", apart, "sud", "independent parts", fractional=True),
    trial("Mycielski graph, 23 links", mycielski, "sud", "branch-and-price"),
]
