"""The channels and the nodes' radios, in the form that kernels read."""

from __future__ import annotations

from typing import NamedTuple

from stdma.common.arrays import Bools, Ints


class Radios(NamedTuple):
    """What ties the channels of a slot together: a node uses at most `per_node` of them.

    Nodes with a radio for every channel are left out.

    Attributes:
        allowed: [t, channel] Whether the transmission may use the channel.
        twin: [channel] The nearest earlier channel that the same transmissions may use, or -1.
        per_node: [node] Its radios.
        node_start: [t + 1] Where each transmission's entries start in `nodes`.
        nodes: The nodes that each transmission uses.
        user_start: [node + 1] Where each node's entries start in `users`.
        users: The transmissions that use each node.
    """

    allowed: Bools
    twin: Ints
    per_node: Ints
    node_start: Ints
    nodes: Ints
    user_start: Ints
    users: Ints
