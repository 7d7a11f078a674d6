"""The frame has ten slots. Which calls can it carry, each on one path and in full?"""

import cvxpy as cp
import numpy as np

import stdma

mesh = stdma.generate("mesh", nodes=14, links=48, flows=10, sinr_db=3, max_demand=3, seed=1)
calls, demands = mesh.flows, np.array([call.demand for call in mesh.flows])
# [node, call] A call's path leaves its source, and enters its target.
ends = np.array([[(n.id == c.source) - (n.id == c.target) for c in calls] for n in mesh.nodes])


def admission(capacity, length):
    admitted = cp.Variable(len(calls), boolean=True, name="admitted")
    on_path = cp.Variable((len(mesh.links), len(calls)), boolean=True)
    constraints = [
        mesh.incidence() @ on_path == ends @ cp.diag(admitted),
        on_path @ demands <= capacity,
        length <= 10,
    ]
    return cp.Problem(cp.Maximize(demands @ admitted), constraints)


for scheme in ("sud", "sic"):
    best = stdma.optimize(mesh, admission, frame="whole", scheme=scheme)
    print(f"{scheme}: {best.value:.0f} of {demands.sum():.0f} packets are admitted, {best.status}")
    refused = np.flatnonzero(best.variables["admitted"] == 0)
    print("  refused:", ", ".join(f"{calls[i].source} to {calls[i].target}" for i in refused))
