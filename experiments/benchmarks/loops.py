"""The library inside a user's loop: a convex model, and an `Activator` on independent parts."""

import warnings

import cvxpy as cp
import numpy as np

import stdma
from experiments.benchmarks.timing import duration, timed
from experiments.pages import table

CALLS = 200


def log_utility(capacity):
    return cp.Problem(cp.Maximize(cp.sum(cp.log(capacity))))


def isolated(clusters, size):
    """Return clusters of links that all conflict, and that hear no other cluster."""
    gain_db = np.where(np.kron(np.eye(clusters), np.ones((size, size))), -60.0, np.nan)
    radio = {"power_dbm": 0, "noise_dbm": -90, "sinr_db": 3}
    with warnings.catch_warnings(action="ignore", category=stdma.StdmaWarning):  # Unmeasured pairs.
        return stdma.Network.from_gain_matrix(gain_db, unit="gain-db", rows="tx", **radio)


def measure():
    rows, rng = [], np.random.default_rng(0)
    for seed, scheme in ((0, "sud"), (0, "sic"), (1, "sud"), (1, "sic")):
        mesh = stdma.generate("mesh", nodes=30, links=150, sinr_db=3, seed=seed)
        time, result = timed(stdma.optimize, mesh, log_utility, scheme=scheme, time_limit=20)
        state = "proved" if result.status == "optimal" else f"gap {result.gap:.2%}"
        name = f"`optimize`, log utility, 150-link mesh, seed {seed}, {scheme.upper()}"
        rows.append((name, f"{duration(time)}, {state}"))
    for clusters, size, name in ((300, 1, "300 isolated links"), (100, 3, "100 isolated triples")):
        activator = stdma.Activator(isolated(clusters, size))
        time, _ = timed(list, map(activator, rng.random((CALLS, clusters * size))))
        rows.append((f"`Activator` on {name}", f"{duration(time / CALLS)} a call"))
    return table(["Job", "Time"], rows)
