"""Optimal labels for a stack of gain matrices, and two heuristics scored against them."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import stdma

RADIO = {"power_dbm": 40, "noise_dbm": -102, "shannon": stdma.Shannon(5, gap_db=6)}
NOISE = 10 ** ((RADIO["noise_dbm"] - RADIO["power_dbm"]) / 10)  # Over the transmit power.
GAP = 10 ** (RADIO["shannon"].gap_db / 10)


def label(gains):
    """Return which links send in the set of the greatest sum rate, and whether that is proved."""
    network = stdma.Network.from_gain_matrix(gains, unit="linear", rows="tx", **RADIO)
    best = stdma.activate(network, by_rate=True, scheme="sud", threads=1, time_limit=10)
    sending = {sent.link for sent in best.transmissions}
    return [link.id in sending for link in network.links], best.status == "optimal"


def sum_rate(gains, sends):
    own = np.diag(gains)
    sinr = own * sends / (NOISE + sends @ (gains - np.diag(own)))
    return RADIO["shannon"].rate_at(sinr).sum()


def greedy(gains):
    """Add the link that raises the sum rate most, for as long as one does."""
    sends = np.zeros(len(gains))
    while True:
        trials = [sends, *np.maximum(sends, np.eye(len(gains)))]
        best = max(trials, key=lambda trial: sum_rate(gains, trial))
        if best is sends:
            return sends
        sends = best


def fplinq(gains, rounds=100):
    """FPLinQ (Shen and Yu): fractional programming on shares x of the power, then rounding."""
    own, cross = np.diag(gains) / GAP, gains - np.diag(np.diag(gains))
    x = np.ones(len(gains))
    for _ in range(rounds):
        disturbance = NOISE + x @ cross
        z = own * x / disturbance
        y = np.sqrt((1 + z) * own * x) / (own * x + disturbance)
        benefit, harm = y * np.sqrt((1 + z) * own), own * y**2 + cross @ y**2
        x = np.minimum(1, (benefit / harm) ** 2)  # It maximises 2 benefit sqrt(x) - harm x.
    return (2 * benefit > harm).astype(float)


# Put your own stack here: [layout, sending link, receiving link], as linear power gains.
layouts = (stdma.generate("d2d", links=25, side_m=350, seed=seed) for seed in range(40))
stack = np.array([10 ** (stdma.SlotChecker(network).gains_db() / 10) for network in layouts])

with ThreadPoolExecutor(os.cpu_count()) as pool:  # The searches release Python's lock.
    labels, proved = zip(*pool.map(label, stack), strict=True)
labels = np.array(labels, dtype=float)
np.savetxt("labels.csv", labels, fmt="%d", delimiter=",")
print(f"{sum(proved)} of {len(stack)} labels are proved optimal")

best = np.array([*map(sum_rate, stack, labels)])
for heuristic in (fplinq, greedy):
    share = np.array([sum_rate(gains, heuristic(gains)) for gains in stack]) / best
    print(f"{heuristic.__name__}: {share.mean():.1%} of the optimum, at worst {share.min():.1%}")
