"""Small multi-hop networks, and their optima over every activation set and every path."""

import itertools
from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import cvxpy as cp
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from stdma import Flow, Link, Mode, Network, Node, PathLoss
from stdma.network import Transmissions
from stdma.runtime.budget import Budget
from tests.oracle import feasible_sets, service_matrix


def random_mesh(rng, *, modes=False, parallel=False):
    """Return six nodes on a one-way ring with two chords, and three flows."""
    names = [f"n{i}" for i in range(6)]
    ring = list(zip(names, np.roll(names, -1).tolist(), strict=True))
    chords = [pair for pair in itertools.permutations(names, 2) if pair not in ring]
    ends = ring + [chords[i] for i in rng.choice(len(chords), 2, replace=False)]
    links = [
        Link(f"l{k}", tx, rx, rate=float(rng.choice((1, 1, 2))))
        for k, (tx, rx) in enumerate(ends + ring[:parallel])
    ]
    if modes:
        choice = Mode("slow", rate=1), Mode("fast", rate=2.5, sinr_db=9)
        links[:2] = [replace(link, modes=choice) for link in links[:2]]
    pairs = (rng.choice(names, 2, replace=False).tolist() for _ in range(3))
    return Network(
        nodes=[Node(name, x=rng.uniform(0, 300), y=rng.uniform(0, 300)) for name in names],
        links=links,
        flows=[Flow(*pair, float(rng.choice((0.4, 1, 1, 2, 3, 7)))) for pair in pairs],
        power_dbm=30,
        noise_dbm=-100,
        sinr_db=float(rng.choice((-9, -3, 3))),
        path_loss=PathLoss(3),
        multi_packet=bool(rng.random() < 0.3),
    )


def random_backhaul(rng):
    """Return four sites on a ring, three with two sectors. A link is wired, and lists end flows."""
    places = {site: {"x": rng.uniform(0, 300), "y": rng.uniform(0, 300)} for site in "abcd"}
    nodes = [Node(f"{site}{i}", site=site, **places[site]) for site in "abc" for i in (1, 2)]
    ends = [pair.split() for pair in ("a1 b2", "b1 c2", "c1 d", "d a2", "a2 c1", "b2 a1", "c2 b1")]
    wire = rng.integers(len(ends))
    links = [
        Link(f"l{k}", tx, rx, rate=float(rng.choice((1, 1, 2))), wired=bool(k == wire))
        for k, (tx, rx) in enumerate(ends)
    ]
    one, two, three, four = rng.permutation(["a", "b1", "c", "d"]).tolist()
    pairs = ([one, two], three), ([two, three], [four, one]), (four, two)
    return Network(
        nodes=[*nodes, Node("d", **places["d"])],
        links=links,
        flows=[Flow(*pair, float(rng.choice((0.4, 1, 2, 3, 7)))) for pair in pairs],
        power_dbm=30,
        noise_dbm=-100,
        sinr_db=float(rng.choice((-9, -3, 3))),
        path_loss=PathLoss(3),
    )


def in_other_units(network, factor):
    """Return the network with every rate and demand multiplied by `factor`."""
    links = [
        replace(
            link,
            rate=link.rate * factor,
            modes=[replace(mode, rate=mode.rate * factor) for mode in link.modes],
        )
        for link in network.links
    ]
    flows = [replace(flow, demand=flow.demand * factor) for flow in network.flows]
    return replace(network, links=links, flows=flows)


def under(scheme):
    """Return the options that select a scheme."""
    return {"scheme": scheme.name, "stages": scheme.stages}


@contextmanager
def stopping_after(steps):
    """Make a run's time end at an exact point: the `steps`-th look at its clock."""
    spend, remaining, taken = Budget.spend, Budget.remaining.fget, []

    def counted(budget, work=0.0):
        if remaining(budget) < np.inf:  # Compilation has no time limit.
            taken.append(work)
        spend(budget, work)

    clock = property(lambda budget: remaining(budget) if len(taken) < steps else 0.0)
    with mock.patch.object(Budget, "spend", counted), mock.patch.object(Budget, "remaining", clock):
        yield


def service(network, scheme):
    """Return [link, set] over every activation set."""
    transmissions = Transmissions.of(network)
    return service_matrix(transmissions, feasible_sets(transmissions, scheme))


def all_paths(network):
    """Return, for each flow, every loop-free path as a tuple of link ids."""

    sites = {node.id: node.site for node in network.nodes if node.site}

    def site(node):
        return sites.get(node, node)

    def onward(at, targets, seen):
        if at in targets:
            yield ()
            return
        for link in network.links:
            if site(link.tx) == at and not link.multicast and site(link.rx) not in seen:
                for rest in onward(site(link.rx), targets, {*seen, site(link.rx)}):
                    yield link.id, *rest

    def paths(flow):
        for source in dict.fromkeys(map(site, flow.sources)):
            yield from onward(source, {*map(site, flow.targets)}, {source})

    return [list(paths(flow)) for flow in network.flows]


def _incidence(network, paths):
    """Return [link, path] and [flow, path]."""
    every = [(f, path) for f, own in enumerate(paths) for path in own]
    uses = [[link.id in path for _, path in every] for link in network.links]
    serves = [[f == owner for owner, _ in every] for f in range(len(paths))]
    return np.array(uses, float), np.array(serves, float)


def least_length(network, scheme, paths, *, fractional):
    """Return the least time in which `paths` deliver every demand."""
    served, (uses, serves) = service(network, scheme), _incidence(network, paths)
    is_duration = np.arange(served.shape[1] + uses.shape[1]) < served.shape[1]
    rows = np.block([[served, -uses], [np.zeros((len(serves), served.shape[1])), serves]])
    needed = [0] * len(served) + [flow.demand for flow in network.flows]
    result = milp(
        is_duration.astype(float),
        constraints=LinearConstraint(rows, lb=needed),
        integrality=is_duration & (not fractional),
        bounds=Bounds(0, np.inf),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert result.success, result.message
    return result.fun if fractional else round(result.fun)


def best_utility(network, scheme, paths, objective):
    """Return the greatest utility that `paths` give in one unit of time."""
    uses, serves = _incidence(network, paths)
    demand = np.array([flow.demand for flow in network.flows])

    def model(capacity):
        carried = cp.Variable(uses.shape[1], nonneg=True)
        amounts = serves @ carried
        fair = demand[demand > 0] @ cp.log(amounts[demand > 0])
        utility = cp.sum(amounts) if objective == "sum" else fair
        return cp.Problem(cp.Maximize(utility), [uses @ carried <= capacity])

    return best_value(network, scheme, model)


def best_value(network, scheme, model):
    """Return the optimum of a model of `stdma.optimize`."""
    served = service(network, scheme)
    shares = cp.Variable(served.shape[1], nonneg=True)
    problem = model(served @ shares)
    whole = cp.Problem(problem.objective, [*problem.constraints, cp.sum(shares) <= 1])
    whole.solve(cp.CLARABEL, max_step_fraction=0.9)
    assert whole.status == cp.OPTIMAL
    return whole.value
