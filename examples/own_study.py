"""A study on networks of your own, with a scheduler of your own, as a pandas table and a figure."""

import numpy as np
import pandas as pd

import stdma
from stdma.plotting import plot_sweep, save_figure


def room(seed, pairs):
    """Return pairs of devices, 5 m apart, at random places in a room of 30 by 30 m."""
    rng = np.random.default_rng(seed)
    senders, angles = rng.uniform(0, 30, (pairs, 2)), rng.uniform(0, 2 * np.pi, pairs)
    receivers = senders + 5 * np.column_stack([np.cos(angles), np.sin(angles)])
    places = {f"t{k}": p for k, p in enumerate(senders)}
    places |= {f"r{k}": p for k, p in enumerate(receivers)}
    links = [(f"t{k}", f"r{k}") for k in range(pairs)]
    return stdma.Network.from_positions(
        places, links, exponent=3, reference_loss_db=40, power_dbm=0, noise_dbm=-95, sinr_db=0
    )


def first_fit(network, scheme):
    """Put each link into the first slot where it fits. Every demand here is one slot."""
    checker, slots = stdma.SlotChecker(network, scheme=scheme), []
    for link in checker.links:
        slot = next((slot for slot in slots if checker.is_feasible([*slot, link])), None)
        if slot is None:
            slots.append([link])
        else:
            slot.append(link)
    return slots


study = {
    "networks": room,
    "pairs": [10, 20, 30],
    "schedulers": first_fit,
    "schemes": ["sud", "sic"],
    "seeds": 4,
}
rows = stdma.sweep(study, output="room.csv")  # Run it again with more seeds: only those are added.

runs = pd.read_csv("room.csv").fillna({"scheduler": "stdma"})
print(runs.pivot_table("length", "parameters.pairs", ["scheme", "scheduler"]).to_string())
save_figure(plot_sweep(rows, x="pairs"), "room.png")
