"""A quick test of whether given transmissions can send at once."""

from __future__ import annotations

import numpy as np

from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.model.interference import compile_interference
from stdma.pricing.kernels.feasibility import fixed_power_test, is_feasible
from stdma.runtime.budget import Budget


class FeasibilityTest:
    """Tests sets at full power, in microseconds each. Each thread needs its own."""

    def __init__(self, model: Model) -> None:
        self._test = fixed_power_test(compile_interference(model, np.arange(len(model)), Budget()))
        starts, nodes = model.resources.link_nodes
        self._nodes = [nodes[starts[k] : starts[k + 1]].tolist() for k in model.link.tolist()]
        self._allowed = model.resources.allowed[model.link].tolist()
        self._radios = model.resources.radios.tolist()
        self._one_channel = model.resources.channels == 1

    def __call__(self, chosen: ActivationSet) -> bool:
        """Return whether the members can send at once, on the channels that `chosen` gives them."""
        if self._one_channel:
            return self._can_share(list(chosen))
        sharing: dict[int, list[int]] = {}
        in_use: dict[int, set[int]] = {}
        for t, given in zip(chosen, chosen.channels or [None] * len(chosen), strict=True):
            channel = self._allowed[t].index(True) if given is None else given
            if not self._allowed[t][channel]:
                return False
            sharing.setdefault(channel, []).append(t)
            for node in self._nodes[t]:
                in_use.setdefault(node, set()).add(channel)
        if any(len(channels) > self._radios[node] for node, channels in in_use.items()):
            return False
        return all(map(self._can_share, sharing.values()))

    def _can_share(self, members: list[int]) -> bool:
        distinct = len(set(members)) == len(members)
        return distinct and (len(members) < 2 or is_feasible(self._test, np.array(members)))
