"""Four cross-layer models of a user's own, on meshes of three sizes."""

import cvxpy as cp
import numpy as np

import stdma


def mesh(links, flows, seed=0):
    return stdma.generate(
        "mesh", nodes=links // 5, links=links, flows=flows, sinr_db=3, max_demand=3, seed=seed
    )


def _traffic(network):
    """Return [node, flow], with 1 at each source and -1 at each target, and the demands."""
    row = {node.id: i for i, node in enumerate(network.nodes)}
    supply = np.zeros((len(row), len(network.flows)))
    for column, flow in enumerate(network.flows):
        supply[[row[flow.source], row[flow.target]], column] = 1, -1
    return supply, np.array([flow.demand for flow in network.flows])


def single_paths(network, capacity, length):
    supply, demands = _traffic(network)
    on_path = cp.Variable((len(network.links), len(demands)), boolean=True)
    rules = [network.incidence() @ on_path == supply, capacity >= on_path @ demands]
    return cp.Problem(cp.Minimize(length), rules)


def gateways(network, capacity, length):
    """One node in ten may be a gateway. Every node sends a packet to any of them."""
    count = len(network.nodes)
    is_gateway = cp.Variable(count, boolean=True)
    carried = cp.Variable(len(network.links), nonneg=True)
    uplinked = 1 - network.incidence() @ carried
    rules = [uplinked >= 0, uplinked <= count * is_gateway, cp.sum(is_gateway) <= count // 10]
    return cp.Problem(cp.Minimize(length), [*rules, capacity >= carried])


def admission(network, capacity, length):
    """Admit the most demand, in whole flows, to a frame of 14 slots."""
    supply, demands = _traffic(network)
    is_admitted = cp.Variable(len(demands), boolean=True)
    carried = cp.Variable((len(network.links), len(demands)), nonneg=True)
    sent = cp.multiply(supply * demands, is_admitted[None])
    rules = [network.incidence() @ carried == sent, capacity >= cp.sum(carried, axis=1)]
    return cp.Problem(cp.Maximize(demands @ is_admitted), [*rules, length <= 14])


def lifetime(network, capacity, length):
    """Weigh the length against what the busiest node sends, which drains its battery first."""
    supply, demands = _traffic(network)
    carried = cp.Variable((len(network.links), len(demands)), nonneg=True)
    loads, incidence = cp.sum(carried, axis=1), network.incidence()
    rules = [incidence @ carried == supply * demands, capacity >= loads]
    return cp.Problem(cp.Minimize(length + cp.max((incidence > 0) @ loads) / 2), rules)
