"""A network as the solvers see it: arrays over transmissions, in linear units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.errors import InputError
from stdma.network.parts import Mode
from stdma.network.propagation import Propagation, linear

if TYPE_CHECKING:
    from stdma.network.model import Network

SINR_TOLERANCE = 1e-9
"""A threshold is met when SINR >= threshold x (1 - SINR_TOLERANCE), so exact ties count."""

MAX_TRANSMISSIONS = 12_000
"""The most that the solvers take: their work and memory grow with its square."""

_ARRAYS = ("link", "tx", "rx", "power_mw", "noise_mw", "threshold", "rate", "stages")
_NO_MODES = (Mode(""),)


@dataclass(frozen=True, eq=False)
class Transmissions:
    """Every link in every mode in which it closes alone, ordered by link."""

    network: Network
    propagation: Propagation
    link: Ints  # Index in `network.links`.
    mode: tuple[str | None, ...]
    tx: Ints  # Node indices of `propagation`.
    rx: Ints
    power_mw: Floats
    noise_mw: Floats  # At the receiver.
    threshold: Floats  # Linear, without the tolerance.
    rate: Floats
    stages: Ints  # The link's own cap on cancellations, or -1.

    @classmethod
    def of(cls, network: Network) -> Transmissions:
        """Return the transmissions of `network`. They are cached: change no array."""
        usable = network._transmissions
        if len(usable) > MAX_TRANSMISSIONS:
            raise InputError(
                f"The network has {len(usable):,} transmissions (links, once for each usable "
                f"mode), and the limit is {MAX_TRANSMISSIONS:,}. Use fewer links or modes."
            )
        return usable

    @classmethod
    def unchecked(cls, network: Network) -> Transmissions:
        """Return every link in every mode, whether or not it closes, in linear time."""
        propagation = Propagation(network)
        noise = {node.id: node.noise_dbm for node in network.nodes}
        rows = [
            (k, link, mode)
            for k, link in enumerate(network.links)
            for mode in link.modes or network.modes or _NO_MODES
        ]
        links = np.array([k for k, _, _ in rows], dtype=np.int64)
        power_dbm = [_first(m.power_dbm, k.power_dbm, network.power_dbm) for _, k, m in rows]
        noise_dbm = [_first(noise.get(k.receivers[0]), network.noise_dbm) for k in network.links]
        sinr_db = [_first(m.sinr_db, k.sinr_db, network.sinr_db) for _, k, m in rows]
        return cls(
            network,
            propagation,
            link=links,
            mode=tuple(mode.id or None for _, _, mode in rows),
            tx=np.array([propagation.index[k.tx] for k in network.links], dtype=np.int64)[links],
            rx=np.array([propagation.index[k.receivers[0]] for k in network.links], dtype=np.int64)[
                links
            ],
            power_mw=linear(np.array(power_dbm, dtype=float)),
            noise_mw=linear(np.array(noise_dbm, dtype=float))[links],
            threshold=linear(np.array(sinr_db, dtype=float)),
            rate=np.array([_first(m.rate, k.rate) for _, k, m in rows], dtype=float),
            stages=np.array([_first(k.stages, -1) for k in network.links], dtype=np.int64)[links],
        )

    def usable(self) -> Transmissions:
        """Return those that meet their threshold alone."""
        return self.take(np.flatnonzero(self.snr() >= self.threshold * (1 - SINR_TOLERANCE)))

    def __len__(self) -> int:
        return len(self.link)

    def take(self, members: Ints) -> Transmissions:
        """Return the transmissions at the indices `members`, in that order."""
        return replace(
            self,
            mode=tuple(self.mode[t] for t in members),
            **{name: getattr(self, name)[members] for name in _ARRAYS},
        )

    def snr(self) -> Floats:
        """Return each transmission's power at its own receiver, over the noise there."""
        return self.propagation.gain_between(self.tx, self.rx) * self.power_mw / self.noise_mw

    def received(self, senders: Ints, receivers: Ints) -> Floats:
        """Return [m, k]: the power of `senders[m]` at `receivers[k]`, over the noise there."""
        power = self.propagation.gain(self.tx[senders], self.rx[receivers])
        power *= self.power_mw[senders, None]
        power /= self.noise_mw[receivers]
        return power

    def clashes(self, first: Ints, second: Ints) -> Bools:
        """Return [m, k]: whether two transmissions need one node. Each clashes with itself."""
        tx, rx = self.tx[first, None], self.rx[first, None]
        clash: Bools = (tx == self.tx[second]) | (tx == self.rx[second]) | (rx == self.tx[second])
        return clash if self.network.multi_packet else clash | (rx == self.rx[second])


def _first(*values: float | None) -> float | None:
    for value in values:
        if value is not None:
            return value
    return None
