"""Convergecast on trees, where nodes hear only their parent and their children."""

from stdma import Flow, Link, Network


def tree(parents, flows=None, **radio):
    """Return the tree in which node i + 1 sends to `parents[i]`; by default all to node 0."""
    edges = [(f"n{i + 1}", f"n{parent}") for i, parent in enumerate(parents)]
    gains_db = {"n0": {}} | {child: {} for child, _ in edges}
    for child, parent in edges:
        gains_db[child][parent] = gains_db[parent][child] = -60
    return Network(
        links=[Link(child, child, parent) for child, parent in edges],
        flows=flows or [Flow(child, "n0", 1) for child, _ in edges],
        gains_db=gains_db,
        power_dbm=0,
        noise_dbm=-100,
        sinr_db=3,
        **radio,
    )


def line(hops, flows=None, **radio):
    """Return a chain of nodes that ends at node 0."""
    return tree(range(hops), flows, **radio)
