"""A network as the solvers see it: arrays over transmissions, in linear units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.network.model import Network
from stdma.network.parts import Mode
from stdma.network.propagation import Propagation, linear

SINR_TOLERANCE = 1e-9
"""A threshold is met when SINR >= threshold x (1 - SINR_TOLERANCE), so exact ties count."""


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
        """Return the transmissions of `network`."""
        propagation = Propagation(network)
        noise = {node.id: node.noise_dbm for node in network.nodes}
        rows = [
            (k, link, mode)
            for k, link in enumerate(network.links)
            for mode in link.modes or network.modes or (Mode(""),)
        ]

        def first(*values: float | None) -> float:
            return next(value for value in values if value is not None)

        every = cls(
            network,
            propagation,
            link=np.array([k for k, _, _ in rows], dtype=np.int64),
            mode=tuple(mode.id or None for _, _, mode in rows),
            tx=np.array([propagation.index[k.tx] for _, k, _ in rows], dtype=np.int64),
            rx=np.array([propagation.index[k.rx] for _, k, _ in rows], dtype=np.int64),
            power_mw=linear(
                np.array([first(m.power_dbm, k.power_dbm, network.power_dbm) for _, k, m in rows])
            ),
            noise_mw=linear(
                np.array([first(noise.get(k.rx), network.noise_dbm) for _, k, _ in rows])
            ),
            threshold=linear(
                np.array([first(m.sinr_db, k.sinr_db, network.sinr_db) for _, k, m in rows])
            ),
            rate=np.array([first(m.rate, k.rate) for _, k, m in rows], dtype=float),
            stages=np.array([first(k.stages, -1) for _, k, _ in rows], dtype=np.int64),
        )
        return every.take(np.flatnonzero(every.snr() >= every.threshold * (1 - SINR_TOLERANCE)))

    def __len__(self) -> int:
        return len(self.link)

    def take(self, members: Ints) -> Transmissions:
        """Return the transmissions at the indices `members`, in that order."""
        arrays = ("link", "tx", "rx", "power_mw", "noise_mw", "threshold", "rate", "stages")
        return replace(
            self,
            mode=tuple(self.mode[t] for t in members),
            **{name: getattr(self, name)[members] for name in arrays},
        )

    def snr(self) -> Floats:
        """Return each transmission's power at its own receiver, over the noise there."""
        blocks = np.array_split(np.arange(len(self)), len(self) // 64 + 1)
        return np.concatenate([self.received(block, block).diagonal() for block in blocks])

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
