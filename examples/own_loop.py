"""Column generation of your own: you solve the master, and an `Activator` finds the sets."""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linprog

import stdma

network = stdma.generate("dense-n", links=24, sinr_db=3, seed=2)
demands = np.array([link.demand for link in network.links])
activator = stdma.Activator(network, scheme="sic", by_rate=True)

# A column says what one slot of a set serves each link. At first, each link sends alone.
columns = list(np.diag([link.rate for link in network.links]))
lengths, bounds = [], [0.0]
while True:
    master = linprog(np.ones(len(columns)), A_ub=-np.transpose(columns), b_ub=-demands)
    prices = -master.ineqlin.marginals
    found = activator.sets(prices, above=1 + 1e-6, count=20, time_limit=1)
    # If no set is worth more than H, the prices divided by H are feasible in the dual.
    lengths.append(master.fun)
    bounds.append(max(bounds[-1], master.fun / found.upper_bound))
    if not found.sets:
        break
    columns += map(activator.served, found.sets)

print(f"The length is {lengths[-1]:.3f}, and the bound {bounds[-1]:.3f}.")
print(f"stdma.schedule gives {stdma.schedule(network, fractional=True).length:.3f}.")

figure = Figure(figsize=(5, 3), layout="constrained")
axes = figure.subplots(subplot_kw={"xlabel": "Round", "ylabel": "Slots"})
rounds = range(1, len(lengths) + 1)
axes.plot(rounds, lengths, label="Length of the master")
axes.plot(rounds, bounds[1:], label="Lower bound")
axes.legend()
figure.savefig("convergence.png", dpi=150)
