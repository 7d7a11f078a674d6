"""Compiling, or loading from the cache, just those kernels that a model needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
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
from stdma.pricing.strategy import sparse_graph
from stdma.runtime.budget import Budget
from stdma.runtime.code_cache import WarmUp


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


@dataclass(frozen=True)
class _OnSample:
    """A warm-up that uses an engine for a sample network."""

    use: Callable[[PricingEngine], object]
    kind: Kind

    def __call__(self) -> None:
        self.use(self.kind.sample())


def pricing_warm_ups(model: Model, *more: Callable[[PricingEngine], object]) -> list[WarmUp]:
    """Return calls that run each pricing kernel once, and then `more`, on a sample like `model`.

    Each call needs few kernels, so that several processes can share the compiling.
    """
    kind = Kind.of(model)
    kinds = dict.fromkeys([kind, kind._replace(power_control=False)])
    calls: list[WarmUp] = [
        _OnSample(use, each) for each in kinds for use in (_search_locally, _search_exactly)
    ]
    if sparse_graph(model):
        from stdma.pricing.graphs.search import warm_up

        calls.append(warm_up)
    return [*calls, *(_OnSample(use, kind) for use in more)]


def _search_locally(engine: PricingEngine) -> None:
    budget, weights = Budget(), engine.model.rate
    heavy_clique(np.ones((1, 1), np.bool_), np.ones(1), 1, engine.rng, budget)
    for own in (engine, engine.on_one_channel()):
        own.heavy_sets(own.candidates(weights), [EMPTY], 1, budget)
    if engine.model.power_control:
        from stdma.pricing.power import margins

        margins.warm_up(engine.model)


def _search_exactly(engine: PricingEngine) -> None:
    budget, weights = Budget(), engine.model.rate
    for own in (engine, engine.on_one_channel()):
        own.exact.heaviest(weights, 0.0, PricingResult(), budget)
        own.maximal_sets(weights, np.arange(len(weights)), budget)
