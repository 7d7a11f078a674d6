"""The cancellation schemes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stdma.common.arrays import Ints
from stdma.errors import InputError, require_choice
from stdma.network.transmissions import Transmissions

UNCAPPED = 2**30  # More than any receiver can cancel, and still a 32-bit integer.


@dataclass(frozen=True)
class Scheme:
    """What a receiver may cancel.

    Each interferer is decoded against all other signals or, if `successive`, against those not
    yet cancelled. `cap` limits how many. Only a successive scheme takes `stages`.
    """

    name: str
    successive: bool = False
    cap: int = UNCAPPED
    stages: int | None = None

    def caps(self, transmissions: Transmissions) -> Ints:
        """Return how many signals each receiver may cancel. A link's own `stages` comes first."""
        common = self.cap if self.stages is None else min(self.stages, self.cap)
        own = self.successive & (transmissions.stages >= 0)
        return np.where(own, transmissions.stages, common)


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("sud", cap=0),
        Scheme("slic", cap=1),
        Scheme("pic"),
        Scheme("sic", successive=True),
    )
}


def scheme_named(name: str, stages: int | None = None) -> Scheme:
    """Return the scheme that a user asked for."""
    require_choice("scheme", name, SCHEMES)
    if stages is None:
        return SCHEMES[name]
    if isinstance(stages, bool) or not isinstance(stages, int | np.integer) or stages < 0:
        raise InputError(f"stages: {stages!r} is not a count. Give a whole number, 0 or more.")
    if not SCHEMES[name].successive:
        raise InputError(
            f"stages: {stages} has no meaning under {name}. Leave it out, or use the scheme sic."
        )
    return replace(SCHEMES[name], stages=int(stages))
