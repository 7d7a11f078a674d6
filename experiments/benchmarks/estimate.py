"""How far `estimated_bound` can be trusted: runs that are cut short, against a longer one."""

import stdma
from experiments.benchmarks.large import crowded, with_rates
from experiments.benchmarks.timing import outcome
from experiments.pages import table

SHORT_S, LONG_S = (0.3, 1), 5


def jobs():
    """Yield a name, a network, a scheme, and whether durations may be fractional."""
    yield "`sparse-n`, 100 links", crowded("sparse-n", 100), "pic", False
    yield "`sparse-n`, 100 links", crowded("sparse-n", 100), "sic", False
    yield "`sparse-i`, 60 links at -6 dB", crowded("sparse-i", 60, -6), "pic", True
    yield "`sparse-i`, 200 links", crowded("sparse-i", 200), "sic", True
    yield "`sparse-i`, 500 links", crowded("sparse-i", 500), "sic", False
    yield "40 links, 12 rates", with_rates(40), "sud", True
    yield "60 links, 12 rates", with_rates(60), "sic", True
    yield "250 links, 12 rates", with_rates(250), "sud", False


def measure():
    rows, excesses = [], []
    for name, network, scheme, fractional in jobs():
        *short, best = (
            stdma.schedule(network, scheme=scheme, fractional=fractional, time_limit=seconds)
            for seconds in (*SHORT_S, LONG_S)
        )
        excesses += [r.estimated_bound / best.length - 1 for r in short if r.estimated_bound]
        job = f"{name}, {scheme.upper()}{', fractional' * fractional}"
        rows.append((job, *map(_cell, short), outcome(best)))
    headings = [f"Bound, estimate and length after {seconds} s" for seconds in SHORT_S]
    return (
        f"Of {len(excesses)} estimates, {sum(excess > 1e-6 for excess in excesses)} lay above the "
        f"length of the longer run, by at most {max([0, *excesses]):.1%}.\n\n"
        + table(["Job", *headings, f"Length after {LONG_S} s"], rows)
    )


def _cell(result):
    values = result.lower_bound, result.estimated_bound, result.length
    return ", ".join("none" if value is None else f"{value:.4g}" for value in values)
