"""The full power of each signal at each reception, for methods that choose the powers."""

from __future__ import annotations

from typing import NamedTuple

from stdma.common.arrays import Bools, Floats, Ints


class Gains(NamedTuple):
    """Arrays over transmissions and receptions. Powers are in units of the reception's noise.

    Unlike `Interference`, these hold at every power in the ranges. A transmission's power is
    written as its *share* of full power. Acknowledgements are always sent at the share 1.

    Attributes:
        effect: [m, r] The full power of m's signal at r. Where transmissions m and k can share a
            channel at no powers, `effect[m, k]` is CONFLICT.
        cancellable: [m, r] False if r can cancel m's signal at no powers.
        least: [m] The least share at which it may send and is decoded alone.
        owner: [r] The transmission that needs the reception. Reception t is the first of t.
        following: [r] The owner's next reception, or -1.
        phase: [r] 0 for data and 1 for an acknowledgement.
        wanted: [r] The full power of the wanted signal.
        margin: [r] The most noise and interference under which it decodes at that power.
        cap: [r] How many signals may be cancelled.
        residue: [r] The share of a cancelled signal's power that stays.
        inverse_threshold: [phase, m] 1 / gamma. A signal decodes against at most P / gamma.
        parallel: Whether each signal is decoded against all the others, as in PIC.
    """

    effect: Floats
    cancellable: Bools
    least: Floats
    owner: Ints
    following: Ints
    phase: Ints
    wanted: Floats
    margin: Floats
    cap: Ints
    residue: Floats
    inverse_threshold: Floats
    parallel: bool
