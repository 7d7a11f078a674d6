"""Exact search on several channels, given any test of what can share one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.pricing.kernels.colouring import new_colouring, search_colourable
from stdma.pricing.kernels.dolls import Dolls
from stdma.pricing.protocol import ExactMethod, PricingResult
from stdma.pricing.search.dolls import DollProblem, Kernel
from stdma.runtime.budget import Budget


def colouring_problem(
    model: Model,
    weights: Floats,
    members: Ints,
    new_test: Callable[[], Any],
    renew: Callable[[Any], Any] = lambda test: test,
) -> DollProblem:
    """Return the search over `members`, which are given heaviest first.

    `new_test` makes an argument for `can_share_channel`, in which they are numbered in that order.
    Between bursts, `renew` may replace it with one that has more memory.
    """
    resources, links = model.resources, model.link[members]
    radios = resources.radios_of(links)
    item = np.repeat(np.arange(len(members)), resources.most_channels[links])

    def new_kernel() -> Kernel:
        test, colouring = new_test(), new_colouring(item, radios)

        def advance(dolls: Dolls, last_doll: int, listing: bool) -> bool:
            nonlocal test
            test = renew(test)
            return search_colourable(test, radios, colouring, dolls, last_doll, listing)

        return Kernel(advance, test.steps)

    def decode(row: Ints) -> ActivationSet:
        channels = (row[row > 0] - 1).tolist() if resources.channels > 1 else ()
        return ActivationSet.of(members[item[row > 0]].tolist(), channels)

    return DollProblem(weights[members[item]], new_kernel, decode)


def bound_by_channels(
    model: Model,
    one_channel: ExactMethod,
    weights: Floats,
    floor: float,
    priced: PricingResult,
    budget: Budget,
) -> None:
    """Lower the bound in `priced` to the sum, over the channels, of each one's heaviest set.

    That ignores the radios. It is far quicker than a search on all channels, and it is what proves
    the prices of the one-channel relaxation.
    """
    on_channel = weights * model.resources.allowed[model.link].T
    distinct, repeats = np.unique(on_channel[on_channel.any(axis=1)], axis=0, return_counts=True)
    searches = [PricingResult(upper_bound=float(row.sum())) for row in distinct]
    try:
        for row, search in zip(distinct, searches, strict=True):
            one_channel.heaviest(row, floor / repeats.sum(), search, budget)
    finally:
        total = float(repeats @ [search.upper_bound for search in searches])
        # Shares of the floor can add up to a rounding error more than it.
        bound = floor if total <= floor * (1 + 1e-15 * len(on_channel)) else total
        priced.upper_bound = min(priced.upper_bound, bound)
