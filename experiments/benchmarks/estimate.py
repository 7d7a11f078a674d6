"""How far `estimated_bound` can be trusted: runs that are cut short, against a proved optimum."""

from dataclasses import replace
from statistics import median

import stdma
from experiments.benchmarks.networks import RATE_TABLE, field
from experiments.pages import table

PROOF_S, SEEDS = 2.5, range(5)
SHARES = (0.15, 0.3, 0.45, 0.6)  # Of the time that the proof took.


def kinds():
    """Yield a name, a network for each seed, and the options."""
    for dataset, links, sinr_db, scheme in (
        ("sparse-n", 60, 3, "sic"),
        ("dense-n", 80, 3, "pic"),
        ("sparse-i", 60, -6, "sud"),
        ("sparse-i", 150, 3, "sic"),
    ):
        networks = [stdma.generate(dataset, links=links, sinr_db=sinr_db, seed=s) for s in SEEDS]
        yield f"`{dataset}`, {links} links at {sinr_db} dB", networks, scheme
    networks = [replace(field(40, max_demand=400, seed=s), modes=RATE_TABLE) for s in SEEDS]
    yield "40 links, 12 rates", networks, "sud"


def errors(network, scheme):
    """Yield each estimate's error, relative to the optimum, if that can be proved."""
    options = {"scheme": scheme, "fractional": True}
    best = stdma.schedule(network, time_limit=PROOF_S, **options)
    for share in SHARES if best.status == "optimal" else ():
        short = stdma.schedule(network, time_limit=share * best.seconds, **options)
        if short.estimated_bound:
            yield short.estimated_bound / best.length - 1


def measure():
    found = {
        f"{name}, {scheme.upper()}": [e for network in networks for e in errors(network, scheme)]
        for name, networks, scheme in kinds()
    }
    found["All"] = [error for each in found.values() for error in each]
    rows = [
        (
            *(name, len(each), sum(error > 1e-6 for error in each)),
            *(f"{measure(each):+.2%}" for measure in (max, median, min)),
        )
        for name, each in found.items()
        if each
    ]
    return table(["Networks", "Estimates", "Too high", "Error: most", "median", "least"], rows)
