"""How long can sensors report before the first battery is empty? Haste costs energy."""

from dataclasses import replace

import cvxpy as cp

import stdma

BATTERY = 1000  # In slots of sending at the lower power.
MODES = [
    stdma.Mode("quiet", power_dbm=30, sinr_db=3, rate=1),
    stdma.Mode("fast", power_dbm=37, sinr_db=9, rate=2),
]
ENERGY = {"quiet": 1, "fast": 5}  # For each slot of sending.

mesh = replace(stdma.generate("mesh", nodes=10, links=32, sinr_db=3, seed=1), modes=MODES)
# The first node is the sink. It has no battery, and needs no balance.
balance = mesh.incidence()[1:]
sends = balance > 0


def within(slots):
    """Return the model in which each sensor's reading arrives in a frame of so many slots."""

    def model(capacity, length, airtime):
        readings = cp.Variable(len(mesh.links), nonneg=True)
        spent = sends @ sum(ENERGY[mode] * time for mode, time in airtime.items())
        constraints = [balance @ readings == 1, readings <= capacity, length <= slots]
        return cp.Problem(cp.Minimize(cp.max(spent)), constraints)

    return model


for slots in (12, 8, 6, 3):
    try:
        best = stdma.optimize(mesh, within(slots), frame="fractional", airtime=True)
    except stdma.InputError:
        print(f"{slots} slots: too few")
    else:
        print(f"{slots} slots: the batteries last {BATTERY / best.value:.0f} frames, {best.status}")
