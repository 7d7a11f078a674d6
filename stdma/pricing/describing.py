"""From the activation sets of a search to those of a result."""

from __future__ import annotations

from collections.abc import Sequence

from stdma.common.sets import ActivationSet
from stdma.describing.sets import at_highest_rates, describe
from stdma.describing.spreading import spread
from stdma.model import Model
from stdma.results import Transmission


def final_transmissions(
    model: Model, sets: Sequence[ActivationSet]
) -> list[tuple[Transmission, ...]]:
    """Return each set's transmissions, with final channels and powers, and who cancels whom."""
    sets, margins = [s if s.rates else spread(model.transmissions, s) for s in sets], None
    if model.power_control:
        from stdma.pricing.power.margins import with_widest_margins

        sets, margins = with_widest_margins(model, sets)
    if model.network.shannon and not all(chosen.rates for chosen in sets):
        sets = at_highest_rates(model.transmissions, model.scheme, sets)
    return describe(model.transmissions, model.scheme, sets, margins)
