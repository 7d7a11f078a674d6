"""Compiling, or loading from the cache, just those kernels that a model needs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from stdma.common.sets import EMPTY
from stdma.model import Model
from stdma.network import Link, Mode, Network
from stdma.network.schemes import SCHEMES
from stdma.pricing.cliques import heavy_clique
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.pricing.settings import Settings
from stdma.runtime.budget import Budget


class Kind(NamedTuple):
    """What decides which kernels a model runs on."""

    channels: bool
    rate_tables: bool
    power_control: bool
    levels_are_searched: bool  # Whether a set of senders leaves their rates open.

    @classmethod
    def of(cls, model: Model) -> Kind:
        """Return the kind of `model`."""
        rate_tables = model.rate_tables is not None
        levels = rate_tables and not model.senders_decide_rates
        return cls(model.resources.channels > 1, rate_tables, model.power_control, levels)

    def sample(self) -> PricingEngine:
        """Return an engine for a network of this kind with one link."""
        modes = [Mode("slow", sinr_db=0), Mode("fast", sinr_db=3, rate=2)]
        network = Network(
            links=[Link("ab", "a", "b")],
            modes=modes if self.rate_tables else (),
            gains_db={"a": {"b": 0}},
            power_dbm=0,
            noise_dbm=-9,
            sinr_db=0,
            channels=2 if self.channels else None,
            min_power_dbm=-1 if self.power_control else None,
        )
        scheme = SCHEMES["sic" if self.levels_are_searched else "sud"]
        settings = Settings(scheme=scheme, pricing="search")
        return PricingEngine(settings.compile(network), settings, Budget())


def pricing_warm_ups(
    model: Model, *more: Callable[[PricingEngine], object]
) -> list[Callable[[], object]]:
    """Return calls that run each pricing kernel once, and then `more`, on a sample like `model`."""
    kind = Kind.of(model)
    calls = [_on_sample(use, kind) for use in (_find_sets, *more)]
    if kind.power_control:
        calls.append(_on_sample(_find_sets, kind._replace(power_control=False)))
    return calls


@cache  # The same call is the same object, so that a process makes it only once.
def _on_sample(use: Callable[[PricingEngine], object], kind: Kind) -> Callable[[], object]:
    return lambda: use(kind.sample())


def _find_sets(engine: PricingEngine) -> None:
    budget, weights = Budget(), engine.model.rate
    heavy_clique(np.ones((1, 1), np.bool_), np.ones(1), 1, engine.rng, budget)
    for own in (engine, engine.on_one_channel()):
        own.heavy_sets(own.candidates(weights), [EMPTY], 1, budget)
        own.exact.heaviest(weights, 0.0, PricingResult(), budget)
        own.maximal_sets(weights, np.arange(len(weights)), budget)
    if engine.model.power_control:
        from stdma.pricing.power import margins

        margins.warm_up(engine.model)
