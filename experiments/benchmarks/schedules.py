"""The default path on the paper's datasets, at 30 links and at 60 and 100."""

from itertools import product
from statistics import median

import stdma
from experiments.benchmarks.timing import MOMENTS_S, duration, outcome, timed
from experiments.pages import DATASETS, SCHEMES, table
from stdma.scheduling import first_fit


def small():
    networks = [
        stdma.generate(dataset, links=30, sinr_db=sinr_db, seed=seed)
        for dataset, sinr_db, seed in product(DATASETS, (-6, 3, "mixed"), range(5))
    ]
    runs = {
        scheme.upper(): [
            [timed(stdma.schedule, n, scheme=scheme, fractional=fractional) for n in networks]
            for fractional in (True, False)
        ]
        for scheme in SCHEMES
    }
    runs["All"] = [[run for both in runs.values() for run in both[i]] for i in (0, 1)]
    headings = ["Scheme", "LP: median", "longest", "over 1 s", "proved"]
    headings += ["Whole slots: median", *headings[2:]]
    return table(headings, [(name, *_summary(a), *_summary(b)) for name, (a, b) in runs.items()])


def _summary(runs):
    times = [time for time, _ in runs]
    proved = sum(result.status == "optimal" for _, result in runs)
    slow = sum(time > 1 for time in times)
    return duration(median(times)), duration(max(times)), slow, f"{proved} of {len(runs)}"


def medium():
    rows = []
    for (dataset, links, sinr_db), scheme in product(
        [("sparse-i", 60, -6), ("sparse-n", 60, -6), ("sparse-i", 100, 3), ("sparse-n", 100, 3)],
        ("sud", "pic", "sic"),
    ):
        network = stdma.generate(dataset, links=links, sinr_db=sinr_db)
        time, result = timed(stdma.schedule, network, scheme=scheme, time_limit=MOMENTS_S[-1])
        greedy = first_fit(network, scheme=scheme).length
        rows.append(
            (dataset, links, sinr_db, scheme.upper(), greedy, outcome(result), duration(time))
        )
    return table(["Dataset", "Links", "dB", "Scheme", "First-fit", "Length", "Time"], rows)
