"""Shannon rates on the d2d layouts, on one core."""

import math
from statistics import median

import stdma
from experiments.benchmarks.timing import duration, timed
from experiments.pages import table

SEEDS = range(3)
RADIO = {"power_dbm": 40, "noise_dbm": -102, "shannon": stdma.Shannon(5, gap_db=6)}


def measure():
    for scheme in ("sud", "sic"):
        stdma.schedule(stdma.generate("d2d", links=3), scheme=scheme, time_limit=0)
    fractional, whole = {"scheme": "sud", "fractional": True}, {"scheme": "sud"}
    jobs = [
        ("Sum rate, SUD", 20, _sum_rate, {"time_limit": 5}),
        ("Sum rate, SUD", 30, _sum_rate, {"time_limit": 5}),
        ("Sum rate, SUD", 50, _sum_rate, {"time_limit": 10}),
        ("Fractional schedule, SUD", 30, _schedule, fractional | {"time_limit": 5}),
        ("Whole slots, SUD", 30, _schedule, whole | {"time_limit": 4}),
        ("Fractional schedule, SIC", 12, _schedule, {"fractional": True, "time_limit": 3}),
        ("Fractional schedule, SIC", 30, _schedule, {"fractional": True, "time_limit": 3}),
    ]
    rows, found = [], {}
    for name, links, solve, options in jobs:
        times, results = zip(*(solve(links, seed, **options) for seed in SEEDS), strict=True)
        found[name, links] = results
        proved, gap = sum(r.status == "optimal" for r in results), max(r.gap for r in results)
        rows.append(
            (name, links, f"{proved} of {len(SEEDS)}", duration(median(times)), f"{gap:.1%}")
        )
    quick = [_sum_rate(50, seed, time_limit=0.05)[1].weight for seed in SEEDS]
    share = min(w / long.weight for w, long in zip(quick, found["Sum rate, SUD", 50], strict=True))
    return (
        f"{table(['Job', 'Links', 'Proved', 'Median time', 'Largest gap'], rows)}\n\nOn 50 links, "
        f"a run of 50 ms reaches at least {share:.2%} of the sum rate of the long run."
    )


def _layout(links, seed):
    """Return a layout as dense as FPLinQ's, which has 50 links in a square of 500 m."""
    return stdma.generate("d2d", links=links, side_m=500 * math.sqrt(links / 50), seed=seed)


def _sum_rate(links, seed, **options):
    """The time includes building the network from its matrix."""
    gains_db = stdma.SlotChecker(_layout(links, seed)).gains_db()

    def label():
        network = stdma.Network.from_gain_matrix(gains_db, unit="gain-db", rows="tx", **RADIO)
        return stdma.activate(network, by_rate=True, scheme="sud", threads=1, **options)

    return timed(label)


def _schedule(links, seed, **options):
    return timed(stdma.schedule, _layout(links, seed), threads=1, **options)
