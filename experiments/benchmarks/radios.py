"""The LP optimum of 30 links, with each key of the radio in turn."""

from dataclasses import replace
from itertools import product
from statistics import median

import stdma
from experiments.benchmarks.networks import RATE_TABLE
from experiments.benchmarks.timing import duration, timed, warm_up
from experiments.pages import DATASETS, table
from stdma.network import with_broadcast_links

TIME_LIMIT = 5
BEAM = stdma.Antenna(8, beamwidth_deg=60, sidelobe_dbi=-8)
KEYS = {
    "None": {},
    "Residue of -15 dB": {"residual_db": -15},
    "Margin of 3 dB": {"margin_db": 3, "sinr_db": 0},
    "3 channels": {"channels": 3},
    "3 channels, 2 radios": {"channels": 3, "radios": 2},
    "16 channels": {"channels": 16},
    "Steered beams of 60°": {"antenna": BEAM},
    "Acknowledgements at 0 dB": {"ack_sinr_db": 0},
    "12 rates": {"modes": RATE_TABLE},
    "Power from 0 to 30 dBm": {"min_power_dbm": 0},
}


def networks():
    """Return eight networks for each row. Two of the keys need nodes that links share."""
    pairs = [stdma.generate(d, sinr_db=3, seed=seed) for d, seed in product(DATASETS, range(2))]
    meshes = [stdma.generate("mesh", nodes=12, links=30, sinr_db=3, seed=s) for s in range(8)]
    fields = [stdma.generate("mesh", nodes=30, links=80, sinr_db=3, seed=s) for s in range(8)]
    return {
        **{name: [replace(n, **keys) for n in pairs] for name, keys in KEYS.items()},
        "Full duplex, on a mesh": [replace(n, self_interference_db=-110) for n in meshes],
        "Broadcast from 30 nodes": list(map(with_broadcast_links, fields)),
    }


def measure():
    rows = []
    for name, cases in networks().items():
        warm_up(cases[0])
        rows.append([name])
        for scheme in ("sud", "sic"):
            options = {"scheme": scheme, "fractional": True, "time_limit": TIME_LIMIT}
            times, results = zip(*(timed(stdma.schedule, n, **options) for n in cases), strict=True)
            proved = sum(result.status == "optimal" for result in results)
            rows[-1] += duration(median(times)), duration(max(times)), f"{proved} of {len(cases)}"
    return table(
        ["Key", "SUD: median", "longest", "proved", "SIC: median", "longest", "proved"], rows
    )
