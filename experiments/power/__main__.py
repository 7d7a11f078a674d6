"""Measure what power control saves and how fast it is solved, and write them in the docs.

python -m experiments.power [savings] [sud] [sic]
"""

import argparse
from dataclasses import replace
from itertools import product
from statistics import mean, median

import stdma
from experiments.benchmarks.timing import duration, outcome, timed, warm_up
from experiments.pages import DATASETS, fill, machine, table

LEAST_DBM = 0  # The datasets' full power is 30 dBm.


def network_of(dataset, links, sinr_db, seed=0, least_dbm=LEAST_DBM):
    network = stdma.generate(dataset, links=links, sinr_db=sinr_db, seed=seed)
    return replace(network, min_power_dbm=least_dbm)


def solve(network, scheme, time_limit=20):
    warm_up(network)
    options = {"fractional": True, "threads": 1, "time_limit": time_limit}
    return timed(stdma.schedule, network, scheme=scheme, **options)


def savings(links=10, seeds=10):
    """Return the mean saving over SUD at full power, of each means and of both."""
    cases = [("sud", None), ("sud", LEAST_DBM), ("sic", None), ("sic", LEAST_DBM)]
    rows, gaps = [], []
    for sinr_db, dataset in product((3, 10), DATASETS):
        lengths = []
        for scheme, least_dbm in cases:
            networks = (network_of(dataset, links, sinr_db, s, least_dbm) for s in range(seeds))
            results = [solve(network, scheme, time_limit=10)[1] for network in networks]
            gaps += [result.gap for result in results if result.status != "optimal"]
            lengths.append([result.length for result in results])
        plain, *others = lengths
        saved = [mean(1 - a / b for a, b in zip(own, plain, strict=True)) for own in others]
        rows.append((sinr_db, dataset, f"{mean(plain):.1f}", *(f"{s:.0%}" for s in saved)))
    headings = ["dB", "Dataset", "SUD at full power", "Power control", "SIC", "Both"]
    runs = len(rows) * len(cases) * seeds
    widest = f" The widest gap of the others is {max(gaps):.1%}." if gaps else ""
    return (
        f"{table(headings, rows)}\n\nEach row is the mean of {seeds} networks of {links} links. "
        f"Of the {runs} lengths, {runs - len(gaps)} are proved optimal.{widest}"
    )


def sud(links=30, seeds=3):
    """Return the times to the LP optimum under SUD."""
    cases = product(DATASETS, (-6, 3), range(seeds))
    runs = [solve(network_of(dataset, links, db, seed), "sud") for dataset, db, seed in cases]
    seconds, proved = [s for s, _ in runs], sum(r.status == "optimal" for _, r in runs)
    return (
        f"Under SUD, {proved} of {len(runs)} networks of {links} links are proved (all datasets, "
        f"at -6 and 3 dB). The median time is **{duration(median(seconds))}**, and the longest "
        f"{duration(max(seconds))}, on one of {machine()}."
    )


def sic(links=20):
    """Return how far SIC gets in 20 s, beside the optimum at full power."""
    rows = []
    for dataset in DATASETS:
        _, fixed = solve(network_of(dataset, links, 3, least_dbm=None), "sic")
        seconds, result = solve(network_of(dataset, links, 3), "sic")
        rows.append((dataset, outcome(fixed), outcome(result), duration(seconds)))
    return table(["Dataset", "At full power", "With power control", "Time"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (savings, sud, sic)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    names = parser.parse_args().parts or parts
    if unknown := set(names) - set(parts):
        parser.error(f"{', '.join(unknown)} is not known. Choose from {', '.join(parts)}.")
    for name in names:
        fill("power" if name == "savings" else "benchmarks", {name: parts[name]()})
