"""The linear gain between any two nodes of a network."""

from functools import cached_property

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.network.antennas import Antennas
from stdma.network.description import Description, linked_nodes, node_values
from stdma.network.gains import MeasuredGains
from stdma.network.geometry import Geometry

_TABULATED_NODES = 600  # Up to here all gains are kept, in under 3 MB.
_CACHED_PAIRS = 50_000  # Blocks that stay in the processor's cache are about twice as quick.


def linear(decibels: Floats) -> Floats:
    """Return 10^(dB / 10)."""
    return np.power(10.0, decibels / 10)


class Propagation:
    """Gains by node index: measured where known, else by path loss, else the floor or zero."""

    def __init__(self, network: Description) -> None:
        gains, floor_db = network.gains_db, network.unmeasured_gain_db
        self.measured = gains if isinstance(gains, MeasuredGains) else None
        ids = [node.id for node in network.nodes]
        ids += linked_nodes(network)
        ids += self.measured.ids if self.measured is not None else ()
        self.ids = tuple(dict.fromkeys(ids))
        self.index = {node: i for i, node in enumerate(self.ids)}
        self.geometry = Geometry(network.nodes, len(self.ids))
        self._path_loss = network.path_loss
        self._all_placed = bool(self.geometry.placed.all())
        self._floor = 0.0 if floor_db is None else 10 ** (floor_db / 10)
        self._measured_index = self.measured.positions(self.ids) if self.measured else np.arange(0)
        self._antennas = None
        if (own := node_values(network, "antenna")) or network.antenna:
            antennas = [own.get(node, network.antenna) for node in self.ids]
            self._antennas = Antennas(antennas, self.geometry)

    def beamed_gain(self, tx: Ints, tx_partner: Ints, rx: Ints, rx_partner: Ints) -> Floats:
        """Return linear gains with the antennas, each of which serves its node's partner.

        All indices broadcast. Antennas count only where the gain comes from path loss.
        """
        is_matrix = tx.shape[1:] == (1,) and rx.ndim == 1  # There is a quicker way for these.
        gain = self.gain(tx[:, 0], rx) if is_matrix else self.gain_between(tx, rx)
        if self._antennas is None:
            return gain
        both_dbi = self._antennas.gain_dbi(tx, tx_partner, rx)
        both_dbi += self._antennas.gain_dbi(rx, rx_partner, tx)
        modelled = self.geometry.placed[tx] & self.geometry.placed[rx]
        if self.measured is not None and len(at := self._measured_index):
            modelled &= np.isnan(self.measured.between(at[tx], at[rx]))
        gain *= np.where(modelled, linear(both_dbi), 1.0)
        return gain

    def gain(self, tx: Ints, rx: Ints) -> Floats:
        """Return the linear gains without antennas, as a new [tx, rx] matrix."""
        if len(self.ids) <= _TABULATED_NODES:
            return self._table[tx[:, None], rx]
        gain, height = np.empty((len(tx), len(rx))), _CACHED_PAIRS // (len(rx) + 1) + 1
        for first in range(0, len(tx), height):
            gain[first : first + height] = self._block(tx[first : first + height], rx)
        return gain

    def gain_between(self, tx: Ints, rx: Ints) -> Floats:
        """Return the linear gain without antennas from each `tx` to each `rx`, broadcast."""
        gain, at = self._modelled(tx, rx), self._measured_index
        if self.measured is not None and len(at):
            _override(gain, self.measured.between(at[tx], at[rx]))
        return gain

    @cached_property
    def _table(self) -> Floats:
        every = np.arange(len(self.ids))
        return self._block(every, every)

    def _block(self, tx: Ints, rx: Ints) -> Floats:
        gain, at = self._modelled(tx[:, None], rx), self._measured_index
        if self.measured is not None and len(at):
            _override(gain, self.measured.lookup(at[tx], at[rx]))
        return gain

    def _modelled(self, tx: Ints, rx: Ints) -> Floats:
        loss = self._path_loss
        if loss is None:
            return np.full(np.broadcast(tx, rx).shape, self._floor)
        gain = self.geometry.squared_distance(tx, rx)
        if loss.reference_distance_m != 1:
            gain /= loss.reference_distance_m**2
        np.maximum(gain, 1.0, out=gain)
        _decay(gain, loss.exponent)
        np.divide(10 ** (-loss.reference_loss_db / 10), gain, out=gain)
        if not self._all_placed:
            gain[np.isnan(gain)] = self._floor
        return gain


def _decay(squared_distance: Floats, exponent: float) -> None:
    """Turn d^2 into d^exponent in place; the usual exponents avoid the slow general power."""
    if exponent == 4:
        squared_distance *= squared_distance
    elif exponent == 3:
        squared_distance *= np.sqrt(squared_distance)
    elif exponent != 2:
        squared_distance **= exponent / 2


def _override(gain: Floats, measured_db: Floats) -> None:
    known = ~np.isnan(measured_db)
    gain[known] = linear(measured_db[known])
