"""Powers, gains and thresholds of each link in each mode, as arrays in linear units."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints, owners
from stdma.common.graphs import Graph
from stdma.network.antennas import SEVERAL
from stdma.network.description import (
    Description,
    ack_sinr_db,
    channel_ids,
    first_given,
    is_conflict_graph,
    modes_of,
    node_values,
    site_numbers,
)
from stdma.network.gains import LinkGains
from stdma.network.propagation import Propagation, linear

SINR_TOLERANCE = 1e-9
"""A threshold is met when SINR >= threshold x (1 - SINR_TOLERANCE), so exact ties count."""

_LEAST_SHANNON_DB = -100
"""The least threshold where no `sinr_db` is given. Its rate is about 1e-10 of the bandwidth."""

DATA, ACK = 0, 1
"""The phases of a slot. Signals interfere only within one phase."""

_WIRE_SNR = 1e3
"""To the solvers a wire is a link with a threshold of 0 dB, which nothing disturbs or overhears.
So is each link of a network that has only conflicts."""


class Receptions(NamedTuple):
    """Each signal at each node that must decode it.

    Reception t is transmission t's data at its first receiver. Its further receptions, at more
    receivers or of its acknowledgement, are `range(extra_start[t], extra_start[t + 1])`.
    """

    transmission: Ints
    phase: Ints
    node: Ints  # Who hears.
    sender: Ints
    noise_mw: Floats
    residue: Floats  # The share of a cancelled signal's power that stays.
    threshold: Floats  # Of its own signal.
    extra_start: Ints  # [transmission + 1]


@dataclass(frozen=True, eq=False)
class LinkBudgets:
    """A transmission is a link in a mode. Each array has one entry for each, ordered by link.

    Under Shannon rates, `rate` is the highest that it can have, alone, and `threshold` the lowest.
    """

    network: Description
    propagation: Propagation
    link: Ints  # Index in `network.links`.
    mode: tuple[str | None, ...]
    tx: Ints  # Node indices of `propagation`.
    rx: Ints  # The first receiver.
    rate: Floats  # What it sends in a slot, on one channel. See also `served`.
    stages: Ints  # The link's own cap on cancellations, or -1.
    power_dbm: Floats  # Full power.
    min_power_dbm: Floats  # Equal to `power_dbm` where there is no range.
    power_controlled: Bools  # Whether it has a range, even one of zero width.
    margin_db: Floats
    threshold: Floats  # With the margin, and without the tolerance.
    acknowledged: Bools
    ack_threshold: Floats  # Likewise; 1 where there is no acknowledgement.
    multicast: Bools
    pdr: Floats
    wired: Bools

    @staticmethod
    def in_every_mode(network: Description) -> LinkBudgets:
        """Return every link in every mode, whether or not it is usable, in linear time."""
        propagation, links = Propagation(network), network.links
        rows = [(k, link, mode) for k, link in enumerate(links) for mode in modes_of(network, link)]
        link = np.array([k for k, _, _ in rows], dtype=np.int64)

        wired = np.array([k.wired for k in links], dtype=np.bool_)[link]

        def by_link(values: list[float | None]) -> Floats:
            return np.array(values, dtype=float)[link]  # None becomes NaN.

        at_node = node_values(network, "power_dbm")
        power_dbm = [
            first_given(mode.power_dbm, k.power_dbm, at_node.get(k.tx), network.power_dbm)
            for _, k, mode in rows
        ]
        sinr_db = [first_given(mode.sinr_db, k.sinr_db, network.sinr_db) for _, k, mode in rows]
        least_dbm = by_link([first_given(k.min_power_dbm, network.min_power_dbm) for k in links])
        margin_db = by_link([first_given(k.margin_db, network.margin_db, 0) for k in links])
        ack_db = by_link([ack_sinr_db(network, k) for k in links]) + margin_db
        full_dbm, threshold_db = np.array(power_dbm, dtype=float), np.array(sinr_db, dtype=float)
        threshold_db[np.isnan(threshold_db)] = _LEAST_SHANNON_DB
        ideal = wired | is_conflict_graph(network)
        full_dbm[ideal], threshold_db[ideal], margin_db[ideal], least_dbm[ideal] = 0, 0, 0, np.nan
        index = propagation.index
        every = LinkBudgets(
            network,
            propagation,
            link=link,
            mode=tuple(mode.id or None for _, _, mode in rows),
            tx=np.array([index[k.tx] for k in links], dtype=np.int64)[link],
            rx=np.array([index[k.receivers[0]] for k in links], dtype=np.int64)[link],
            rate=np.array([first_given(mode.rate, k.rate) for _, k, mode in rows], dtype=float),
            stages=np.array([first_given(k.stages, -1) for k in links], dtype=np.int64)[link],
            power_dbm=full_dbm,
            min_power_dbm=np.fmin(least_dbm, full_dbm),
            power_controlled=~np.isnan(least_dbm),
            margin_db=margin_db,
            threshold=linear(threshold_db + margin_db),
            acknowledged=~np.isnan(ack_db),
            ack_threshold=linear(np.where(np.isnan(ack_db), 0.0, ack_db)),
            multicast=np.array([k.multicast for k in links], dtype=np.bool_)[link],
            pdr=by_link([k.pdr for k in links]),
            wired=wired,
        )
        if network.shannon is None:
            return every
        heard, snr = every.receptions, np.full(len(link), np.inf)
        is_data = heard.phase == DATA
        np.minimum.at(snr, heard.transmission[is_data], every.reception_snr()[is_data])
        return replace(every, rate=every.rate_at(np.arange(len(link)), snr))

    def __len__(self) -> int:
        return len(self.link)

    def take(self, members: Ints) -> Self:
        """Return the transmissions at the indices `members`, in that order."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {
            name: v[members] for name, v in values.items() if isinstance(v, np.ndarray)
        }
        return replace(self, mode=tuple(self.mode[t] for t in members.tolist()), **taken)

    @cached_property
    def served(self) -> Floats:
        """[t] The amount that arrives in a slot, on one channel."""
        return self.rate * self.pdr

    def threshold_at(self, members: Ints | int, rate: Floats | float) -> Floats:
        """Return what transmissions take to decode at these Shannon rates, with their margins."""
        assert self.network.shannon
        needed = self.network.shannon.sinr_for(rate) * linear(self.margin_db[members])
        return np.maximum(self.threshold[members], np.where(self.wired[members], 0.0, needed))

    def rate_at(self, members: Ints, sinr: Floats) -> Floats:
        """Return the highest Shannon rates whose thresholds these SINRs meet."""
        assert self.network.shannon
        rate = self.network.shannon.rate_at(sinr / linear(self.margin_db[members]))
        return np.where(self.wired[members], self.rate[members], rate)

    def lossless(self) -> Self:
        """Return these transmissions with every attempt counted as served, as in one frame."""
        return replace(self, pdr=np.ones(len(self))) if (self.pdr < 1).any() else self

    @cached_property
    def power_mw(self) -> Floats:
        """[t] Full power."""
        return linear(self.power_dbm)

    @cached_property
    def min_power_mw(self) -> Floats:
        """[t] The least power."""
        return linear(self.min_power_dbm)

    @cached_property
    def ack_power_mw(self) -> Floats:
        """[t] The power of its acknowledgement: the receiving node's own, or else full power."""
        own_dbm = self._at_nodes("power_dbm", np.nan)[self.rx]
        return linear(np.where(np.isnan(own_dbm), self.power_dbm, own_dbm))

    @property
    def noise_mw(self) -> Floats:
        """[t] The noise at the first receiver."""
        return self.receptions.noise_mw[: len(self)]

    @cached_property
    def channels(self) -> tuple[int, ...]:
        """The ids of the channels. Arrays and activation sets name a channel by its place here."""
        return channel_ids(self.network)

    @cached_property
    def allowed(self) -> Bools:
        """[t, channel place] Whether the transmission may use the channel."""
        allowed = np.ones((len(self.network.links), len(self.channels)), dtype=np.bool_)
        for k, link in enumerate(self.network.links):
            if link.allowed_channels is not None and not link.wired:
                allowed[k] = [channel in link.allowed_channels for channel in self.channels]
        return allowed[self.link]

    @cached_property
    def radios(self) -> Ints:
        """[node] How many channels it may use in one slot."""
        return self._at_nodes("radios", first_given(self.network.radios, 1)).astype(np.int64)

    @cached_property
    def site(self) -> Ints:
        """[node] The first node of its site. A node without a site is alone in one."""
        return site_numbers(self.network, self.propagation.index)

    @cached_property
    def full_duplex(self) -> Bools:
        """[node] Whether it may send and receive at once on one channel."""
        return ~np.isnan(self._self_interference)

    @cached_property
    def receptions(self) -> Receptions:
        """What must decode when the transmissions send."""
        links, index, count = self.network.links, self.propagation.index, len(self)
        further = [
            (t, index[node])
            for t in np.flatnonzero(self.multicast | self.acknowledged).tolist()
            for link in [links[self.link[t]]]
            for node in (link.receivers[1:] if link.multicast else [link.tx])
        ]
        owner, hearer = np.array(further, dtype=np.int64).reshape(-1, 2).T
        transmission = np.concatenate([np.arange(count), owner])
        node = np.concatenate([self.rx, hearer])
        is_ack = np.concatenate([np.zeros(count, dtype=np.bool_), self.acknowledged[owner]])
        residual_db = self._at_nodes("residual_db", first_given(self.network.residual_db, -np.inf))
        noise_dbm = self._at_nodes("noise_dbm", self.network.noise_dbm)[node]
        return Receptions(
            transmission,
            phase=np.where(is_ack, ACK, DATA),
            node=node,
            sender=np.where(is_ack, self.rx[transmission], self.tx[transmission]),
            noise_mw=linear(np.where(self.wired[transmission] | self.is_graph, 0.0, noise_dbm)),
            residue=linear(residual_db[node]),
            threshold=np.where(
                is_ack, self.ack_threshold[transmission], self.threshold[transmission]
            ),
            extra_start=count + np.searchsorted(owner, np.arange(count + 1)),
        )

    def receptions_of(self, members: Ints) -> tuple[Ints, Ints]:
        """Return where each member's receptions start, with the end, and all of them in a row."""
        if not (self.has_acks or self.has_multicast):
            return np.arange(len(members) + 1), members
        extra_start = self.receptions.extra_start
        starts = np.zeros(len(members) + 1, dtype=np.int64)
        np.cumsum(1 + extra_start[members + 1] - extra_start[members], out=starts[1:])
        owner = owners(starts)
        rank = np.arange(starts[-1]) - starts[owner]
        return starts, np.where(rank == 0, members[owner], extra_start[members[owner]] + rank - 1)

    def snr(self) -> Floats:
        """Return each transmission's full power at its first receiver, over the noise there."""
        return self.reception_snr()[: len(self)]

    def reception_snr(self) -> Floats:
        """Return each reception's own signal at full power, over the noise there."""
        heard = self.receptions
        snr = np.empty(len(heard.node))
        for phase in (DATA, ACK):
            if len(at := np.flatnonzero(heard.phase == phase)):
                snr[at] = self._received(phase, heard.transmission[at], at)
        return snr

    def usable(self) -> Bools:
        """Return whether all of each transmission's receptions decode, alone and at full power."""
        heard = self.receptions
        decodes = self.reception_snr() >= heard.threshold * (1 - SINR_TOLERANCE)
        decodes &= ~self.from_own_site()
        usable = np.ones(len(self), dtype=np.bool_)
        usable[heard.transmission[~decodes]] = False
        return usable

    def from_own_site(self) -> Bools:
        """Return whether each reception's own sender keeps it from receiving, being of its site."""
        heard = self.receptions
        same: Bools = self.site[heard.sender] == self._deafened_by[heard.node]
        return same & ~self.wired[heard.transmission]

    def received(self, senders: Ints, receptions: Ints) -> Floats:
        """Return [m, r]: the full power of `senders[m]` at `receptions[r]`, over the noise there.

        It is the power of the signal that m has in r's phase, and 0 if m is silent then.
        """
        if not self.has_acks:
            return self._received(DATA, senders[:, None], receptions)
        power = np.zeros((len(senders), len(receptions)))
        is_ack = self.receptions.phase[receptions] == ACK
        power[:, ~is_ack] = self._received(DATA, senders[:, None], receptions[~is_ack])
        power[:, is_ack] = self._received(ACK, senders[:, None], receptions[is_ack])
        power[np.ix_(~self.acknowledged[senders], is_ack)] = 0.0
        return power

    def received_by_row(self, senders: Ints, receptions: Ints) -> Floats:
        """Return [r, m] like `received`, where each reception has a row of senders of its own."""
        if not self.has_acks:
            return self._received(DATA, senders, receptions[:, None])
        power, is_ack = np.zeros(senders.shape), self.receptions.phase[receptions] == ACK
        power[~is_ack] = self._received(DATA, senders[~is_ack], receptions[~is_ack, None])
        acks = self._received(ACK, senders[is_ack], receptions[is_ack, None])
        power[is_ack] = np.where(self.acknowledged[senders[is_ack]], acks, 0.0)
        return power

    def own_node(self, senders: Ints, receptions: Ints) -> Bools:
        """Return [m, r]: whether m's signal in r's phase comes from the node that hears r."""
        node = self.receptions.node[receptions]
        own: Bools = self.tx[senders, None] == node
        if self.has_acks:
            acks = (self.rx[senders, None] == node) & self.acknowledged[senders, None]
            own = np.where(self.receptions.phase[receptions] == ACK, acks, own)
        if self.has_wires:
            own &= ~(
                self.wired[senders, None] | self.wired[self.receptions.transmission[receptions]]
            )
        return own

    @cached_property
    def conflicts(self) -> Graph:
        """The conflicts that the network lists, between the places of its links."""
        index = {link.id: k for k, link in enumerate(self.network.links)}
        ends = [index[link] for pair in self.network.conflicts or () for link in pair]
        return Graph.of(len(index), *np.array(ends, np.int64).reshape(-1, 2).T)

    def clashes(self, first: Ints, second: Ints) -> Bools:
        """Return [m, k]: whether two transmissions are kept off one channel, whatever the SINR."""
        clash = self.node_clashes(first, second)
        if self.network.conflicts:
            clash |= self.conflicts.between(self.link[first], self.link[second])
        return clash

    def node_clashes(self, first: Ints, second: Ints) -> Bools:
        """Return [m, k]: whether the rules for nodes keep two transmissions off one channel.

        In each phase a node sends one signal and receives one, unless `multi_packet`. Unless it is
        full duplex, it does not receive while any node of its site sends. So each transmission
        clashes with itself. A wire clashes with nothing else.
        """
        tx, rx = self.tx[first, None], self.rx[first, None]
        site, deafened_by = self.site, self._deafened_by
        clash: Bools = tx == self.tx[second]
        if self.has_multicast:
            clash |= self._receiver_clashes(first, second)
        else:
            clash |= site[tx] == deafened_by[self.rx[second]]
            clash |= deafened_by[rx] == site[self.tx[second]]
            if not self.network.multi_packet:
                clash |= rx == self.rx[second]
        if self.has_acks and (self.network.multi_packet or self.has_sites):
            in_acks = (rx == self.rx[second]) | (site[rx] == deafened_by[self.tx[second]])
            in_acks |= deafened_by[tx] == site[self.rx[second]]
            clash |= in_acks & self.acknowledged[first, None] & self.acknowledged[second]
        if self.has_wires:
            clash &= ~(self.wired[first, None] | self.wired[second])
            clash |= self.link[first, None] == self.link[second]
        return clash

    @cached_property
    def _deafened_by(self) -> Ints:
        """[node] The site whose senders keep it from receiving, or -1 if it is full duplex."""
        return np.where(self.full_duplex, -1, self.site)

    def _receiver_clashes(self, first: Ints, second: Ints) -> Bools:
        """Return the clashes at which a receiver is involved, for any number of receivers."""
        # The last row of `listens` and `sends` is that of the site -1.
        hears, listens, sends = np.zeros((3, len(self.site) + 1, len(second)), dtype=np.bool_)
        starts, nodes = self._data_receivers(second)
        hears[nodes, owners(starts)] = not self.network.multi_packet
        listens[self._deafened_by[nodes], owners(starts)] = True
        sends[self.site[self.tx[second]], np.arange(len(second))] = True
        starts, nodes = self._data_receivers(first)
        cannot_hear = sends[self._deafened_by[nodes]] | hears[nodes]
        clash: Bools = listens[self.site[self.tx[first]]]
        return clash | np.logical_or.reduceat(cannot_hear, starts[:-1], axis=0)

    def _data_receivers(self, members: Ints) -> tuple[Ints, Ints]:
        """Return the members' receivers like `receptions_of`; some stand twice."""
        starts, at = self.receptions_of(members)
        heard = self.receptions
        return starts, heard.node[np.where(heard.phase[at] == DATA, at, heard.transmission[at])]

    def _received(self, phase: int, senders: Ints, receptions: Ints) -> Floats:
        """Return power over noise in one phase. Senders and receptions broadcast."""
        heard = self.receptions
        if self.is_graph:
            is_own = self.link[senders] == self.link[heard.transmission[receptions]]
            return np.where(is_own, _WIRE_SNR, 0.0)
        source = (self.tx if phase == DATA else self.rx)[senders]
        partner = (self._partner if phase == DATA else self.tx)[senders]
        node = heard.node[receptions]
        gain = self.propagation.beamed_gain(source, partner, node, heard.sender[receptions])
        if isinstance(gains := self.network.link_gains_db, LinkGains):
            m, k = self._link_gain_row[senders], self._link_gain_row[heard.transmission[receptions]]
            # Acknowledgement m reaches k's sender on the path by which k's data reach m's receiver.
            gain_db = gains.between(m, k) if phase == DATA else gains.between(k, m)
            gain = np.where(np.isnan(gain_db), gain, linear(gain_db))
        if self.has_full_duplex:
            own = (source == node) & self.full_duplex[node]
            gain = np.where(own, self._self_interference[node], gain)
        gain *= (self.power_mw if phase == DATA else self.ack_power_mw)[senders]
        gain /= heard.noise_mw[receptions]
        if self.has_wires:
            owner = heard.transmission[receptions]
            in_wire = (self.link[senders] == self.link[owner]) * _WIRE_SNR
            return np.where(self.wired[senders] | self.wired[owner], in_wire, gain)
        return gain

    def _at_nodes(self, name: str, default: float | None) -> Floats:
        """Return [node]: its own value of a field, or `default`. None becomes NaN."""
        values = np.full(len(self.propagation.ids), default, dtype=float)
        own = node_values(self.network, name)
        values[[self.propagation.index[node] for node in own]] = list(own.values())
        return values

    @cached_property
    def _self_interference(self) -> Floats:
        return linear(self._at_nodes("self_interference_db", self.network.self_interference_db))

    @cached_property
    def _partner(self) -> Ints:
        """[t] The node at which a steered sender points."""
        several = self.multicast & (np.diff(self.receptions.extra_start) > 0)
        return np.where(several, SEVERAL, self.rx)

    @cached_property
    def _link_gain_row(self) -> Ints:
        gains = self.network.link_gains_db
        assert isinstance(gains, LinkGains)
        return gains.positions([link.id for link in self.network.links])[self.link]

    @cached_property
    def is_graph(self) -> bool:
        """Whether the network has only conflicts, so that every set without a clash decodes."""
        return is_conflict_graph(self.network)

    @cached_property
    def has_acks(self) -> bool:
        """Whether any transmission is acknowledged."""
        return bool(self.acknowledged.any())

    @cached_property
    def has_multicast(self) -> bool:
        """Whether any transmission is multicast."""
        return bool(self.multicast.any())

    @cached_property
    def has_wires(self) -> bool:
        """Whether any link is wired."""
        return bool(self.wired.any())

    @cached_property
    def has_sites(self) -> bool:
        """Whether any site has several nodes."""
        return bool((self.site != np.arange(len(self.site))).any())

    @cached_property
    def has_full_duplex(self) -> bool:
        """Whether any node is full duplex."""
        return bool(self.full_duplex.any())
