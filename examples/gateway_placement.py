"""Where should the gateways of a mesh stand, so that all readings arrive in the fewest slots?"""

import cvxpy as cp

import stdma

mesh = stdma.generate("mesh", nodes=16, links=56, sinr_db=3, seed=2)
nodes, incidence = [node.id for node in mesh.nodes], mesh.incidence()


def placing(count):
    """Return the model in which every node has one packet, for any of `count` gateways."""

    def model(capacity, length):
        is_gateway = cp.Variable(len(nodes), boolean=True, name="is_gateway")
        packets = cp.Variable(len(mesh.links), nonneg=True)
        # What a node makes, less what it sends on, leaves the mesh there.
        delivered = 1 - incidence @ packets
        constraints = [
            delivered >= 0,
            delivered <= len(nodes) * is_gateway,
            cp.sum(is_gateway) <= count,
            packets <= capacity,
        ]
        return cp.Problem(cp.Minimize(length), constraints)

    return model


for count in (1, 2, 3):
    best = stdma.optimize(mesh, placing(count), frame="whole")
    print(f"{count} of {len(nodes)} nodes: {best.length} slots, {best.status}")
    print(
        "  at", *(node for node, on in zip(nodes, best.variables["is_gateway"], strict=True) if on)
    )
