"""Maximise a utility of your own: what does a guarantee for every link cost the others?"""

import cvxpy as cp

import stdma

network = stdma.generate("dense-i", links=12, sinr_db=3, seed=3)


def throughput_with(guarantee):
    """Return a model that maximises the total capacity, and gives each link the guarantee."""

    def model(capacity):
        return cp.Problem(cp.Maximize(cp.sum(capacity)), [capacity >= guarantee])

    return model


def proportional_fairness(capacity):
    return cp.Problem(cp.Maximize(cp.sum(cp.log(capacity))))


most = stdma.optimize(network, lambda capacity: cp.Problem(cp.Maximize(cp.min(capacity)))).value
print(f"No guarantee can exceed {most:.3f} packets per slot.")

for guarantee in (0.05, 0.1, 0.15, 0.2):
    best = stdma.optimize(network, throughput_with(guarantee))
    print(f"guarantee {guarantee:.2f}: {best.value:.2f} packets per slot in all, {best.status}")

capacities = stdma.optimize(network, proportional_fairness).capacities.values()
print(f"Proportional fairness: {sum(capacities):.2f} in all, and at least {min(capacities):.2f}")
