"""Check the solvers against enumeration, on random small networks.

    python -m experiments.cross_check --networks 5000
    python -m experiments.cross_check --networks 1000 --radios

Network `seed` comes from `tests.strategies.random_network` and has 3 to 7 links: powers over twelve
orders of magnitude or exact ties, shared nodes, multi-packet reception, modes, stage caps. Under
each of six schemes (SUD, SLIC, PIC, SIC, and SIC with one and with two stages) all its activation
sets are enumerated, and `Activator` is checked. Then three problems (`activate`, and `schedule`
with fractional and with whole durations) are each solved under the three pricings. Those nine
runs are dealt out over the six schemes, starting one scheme further with each seed: a network meets
every scheme, problem and pricing, and any six seeds in a row cover all 54 combinations.

With `--radios`, networks come from `radio_network` instead. They have 3 to 5 links, and a random
mix of the radio's keys, such as channels, acknowledgements and power control.

Each answer must be proved optimal and equal the enumerated optimum. No bound in its history may
pass that optimum, and no set may be worth more than 1 at its prices.
"""

import argparse
import multiprocessing
import sys
import time
import warnings
from collections import Counter
from functools import partial
from itertools import product

import numpy as np

import stdma
from stdma.errors import StdmaWarning
from stdma.pricing.settings import PRICINGS
from stdma.runtime.budget import usable_cores
from tests.scheduling.enumerated import Enumerated
from tests.strategies import SCHEMES, radio_network, random_network

PROBLEMS = ("activate", "fractional", "whole")


def check(truth, problem, pricing):
    """Raise an exception unless the solver agrees with enumeration."""
    network, options = truth.network, {"pricing": pricing, "threads": 1, **truth.options}
    if problem == "Activator":
        truth.check_activation(stdma.Activator(network, **truth.options)())
    elif problem == "activate":
        truth.check_activation(stdma.activate(network, **options))
    else:
        truth.check_schedule(stdma.schedule(network, fractional=problem == "fractional", **options))


def cross_check(seed, *, radios):
    """Return how many checks of each kind one network went through, and the disagreements."""
    warnings.simplefilter("ignore", StdmaWarning)
    rng = np.random.default_rng(seed)
    if radios:
        links = int(rng.integers(3, 6))  # Enumeration with power control is slow beyond 4.
        network = radio_network(rng, links, never=["min_power_dbm"] * (links > 4))
    else:
        network = random_network(rng, int(rng.integers(3, 8)))
    truths = [Enumerated(network, scheme) for scheme in SCHEMES]
    runs = [(truth, "Activator", "search") for truth in truths]
    for turn, (problem, pricing) in enumerate(product(PROBLEMS, PRICINGS), start=seed):
        runs.append((truths[turn % len(truths)], problem, pricing))
    tally, disagreements = Counter(), []
    for truth, problem, pricing in runs:
        tally[problem, pricing] += 1
        try:
            check(truth, problem, pricing)
        except Exception as error:
            disagreements.append(f"seed {seed}, {truth.options}, {problem}, {pricing}: {error!r}")
    return tally, disagreements


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--networks", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0, help="that of the first network")
    parser.add_argument("--radios", action="store_true", help="use the keys of the radio")
    options = parser.parse_args()
    if not __debug__:
        parser.error("the checks are assertions. Run Python without -O.")

    stdma.schedule(stdma.generate("dense-i", links=2))  # Compile once, for all workers.
    seeds = range(options.seed, options.seed + options.networks)
    total, failures, started = Counter(), 0, time.perf_counter()
    with multiprocessing.get_context("spawn").Pool(usable_cores()) as pool:
        run = partial(cross_check, radios=options.radios)
        for tally, disagreements in pool.imap_unordered(run, seeds, chunksize=5):
            total += tally
            failures += len(disagreements)
            for line in disagreements:
                print(line, flush=True)
    for (problem, pricing), count in sorted(total.items()):
        print(f"{problem:<12}{pricing:<8}{count:>8,}")
    print(
        f"{len(seeds):,} networks, {total.total():,} checks, {failures:,} disagreements, "
        f"{time.perf_counter() - started:.0f} s"
    )
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
