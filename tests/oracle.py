"""Brute force from the definitions: every subset, channel and order of cancellation.

Everything is worked out from the network's own fields, one number at a time. Nothing here uses an
ordering rule, or the product's gains or decoding. It is good for about 10 transmissions; 6 on
several channels; and 4 under power control with cancellation. A scheme comes from `scheme_named`.
"""

import math
from collections import Counter
from functools import cache
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from stdma.common.sets import ActivationSet

TOLERANCE = 1e-9
LEAST_SHANNON_DB = -100


def feasible_sets(transmissions, scheme):
    """Return every activation set, the empty one included, by size and then in ascending order.

    Each is an `ActivationSet`, with one choice of channels and powers at which it is feasible.
    """
    return Oracle.of(transmissions, scheme).feasible_sets()


def heaviest_weight(sets, weights):
    """Return the largest weight of any of `sets`, given one weight per transmission."""
    return max(math.fsum(weights[t] for t in members) for members in sets)


def service_matrix(transmissions, sets):
    """Return [link, set]: the amount that one slot of each set serves on each link."""
    service = np.zeros((len(transmissions.network.links), len(sets)))
    for column, members in enumerate(sets):
        for t in members:
            pdr = transmissions.network.links[transmissions.link[t]].pdr
            service[transmissions.link[t], column] += transmissions.rate[t] * pdr
    return service


def shortest_length(transmissions, sets, *, fractional):
    """Return the least length of a schedule over `sets` that meets the network's demands."""
    service = service_matrix(transmissions, sets)
    return shortest_cover(transmissions.network, service, fractional=fractional)


def shortest_cover(network, service, *, fractional):
    """Return the least sum of durations, given [link, set]: what a slot of each set serves."""
    demand = np.array([link.demand for link in network.links], dtype=float)
    cost = np.ones(service.shape[1])
    if fractional:
        result = linprog(cost, A_ub=-service, b_ub=-demand)
    else:
        result = milp(
            cost,
            constraints=LinearConstraint(service, lb=demand),
            integrality=cost,
            bounds=Bounds(0, np.inf),
            options={"mip_rel_gap": 0, "presolve": False},
        )
    assert result.success, result.message
    return float(result.fun) if fractional else round(result.fun)


def _given(*values):
    return next((value for value in values if value is not None), None)


def _undominated(rows):
    kept = rows[:0]
    for row in np.unique(rows, axis=0)[::-1]:
        kept = kept if (kept >= row).all(axis=1).any() else np.vstack([kept, row])
    return kept


def _linear(decibels):
    return 10 ** (decibels / 10)


class Signal(NamedTuple):
    """What a transmission sends in one phase, at full power."""

    member: int
    link: object
    is_ack: bool
    sender: str
    receivers: tuple
    power_dbm: float
    threshold: float


class Port(NamedTuple):
    """An end of a wire. It stands in for a node, so that the wire shares nothing with others."""

    link: str
    end: int


class Oracle:
    """The rules of a network under a scheme. A member is an index in `names`: (link, mode) ids."""

    def __init__(self, network, scheme, names):
        self.network, self.scheme = network, scheme
        self._nodes = {node.id: node for node in network.nodes}
        links = {link.id: link for link in network.links}
        has_gains = network.path_loss or network.gains_db or network.link_gains_db
        self._is_graph = network.conflicts is not None and not has_gains
        self.links = [links[link] for link, _ in names]
        self.data, self.acks = zip(
            *(self._signals(t, links[link], mode) for t, (link, mode) in enumerate(names)),
            strict=True,
        )
        self._conflicts = set(map(frozenset, network.conflicts or ()))
        channels = _given(network.channels, 1)
        self.channels = list(range(channels) if isinstance(channels, int) else channels)
        self.heard = cache(self._heard)
        self.powers_for = cache(self._powers_for)

    @classmethod
    def of(cls, transmissions, scheme):
        """Return the oracle whose members are numbered as the product's transmissions are."""
        names = list(zip(transmissions.link_ids, transmissions.mode, strict=True))
        return cls(transmissions.network, scheme, names)

    def is_feasible(self, members, channels=(), powers_dbm=()):
        """Return whether `members` can send on these channel places and at these powers.

        None, or no entries at all, is the first allowed channel and full power.
        """
        by_channel = {}
        for i, t in enumerate(members):
            channel = _given(channels[i] if channels else None, self.allowed(t)[0])
            full = self.data[t].power_dbm
            power = _given(powers_dbm[i] if powers_dbm else None, full)
            in_range = self.least_dbm(t) - TOLERANCE <= power <= full + TOLERANCE
            if not in_range or channel not in self.allowed(t):
                return False
            by_channel.setdefault(channel, []).append((t, power))
        groups = [[t for t, _ in sent] for sent in by_channel.values()]
        return (
            self._radios_suffice(sum(map(self._nodes_of, groups), Counter()))
            and all(map(self.nodes_suffice, groups))
            and all(self._all_decode(dict(sent)) for sent in by_channel.values())
        )

    def feasible_sets(self):
        """Return every set that is feasible on some channels and at some powers."""
        alone = self._sets_on_one_channel()
        found = {((), frozenset()): ()}  # From members and nodes' use to (member, channel, power).
        for channel in range(len(self.channels)):
            here = [s for s in alone if all(channel in self.allowed(t) for t in s)]
            grown = {}
            for (members, use), sent in found.items():
                for more in here:
                    total = Counter(dict(use)) + self._nodes_of(more)
                    if self._radios_suffice(total):
                        added = tuple((t, channel, p) for t, p in self.powers_for(more).items())
                        key = tuple(sorted(members + more)), frozenset(total.items())
                        grown.setdefault(key, sent + added)
            found = grown
        sets = {members: sent for (members, _), sent in found.items()}
        return [self._as_set(sets[s]) for s in sorted(sets, key=lambda s: (len(s), s))]

    def shannon_service(self):
        """Return [link, column]: what a slot serves, for every set and choice of cancellations."""
        service, links = [], self.network.links
        alone = {s: self._shannon_columns(s) for s in self._sets_on_one_channel()}
        for sets in product(alone, repeat=len(self.channels)):
            is_allowed = all(c in self.allowed(t) for c, s in enumerate(sets) for t in s)
            if is_allowed and self._radios_suffice(sum(map(self._nodes_of, sets), Counter())):
                service += map(sum, product(*(alone[s] for s in sets)))
        return _undominated(np.array(service) * [link.pdr for link in links]).T

    def _shannon_columns(self, members):
        """Return each link's rate, for each choice of every receiver's cancellations."""
        data, shannon = self._phases(members)[0], self.network.shannon
        sinrs = np.full((1, len(data)), np.inf)  # The least at which each signal is decoded.
        for wanted, node in ((s, node) for s in data for node in s.receivers):
            others = [s for s in data if s is not wanted and s.sender != node]
            counts, choices = range(min(len(others), self._cap(wanted.link)) + 1), []
            for order in (order for count in counts for order in permutations(others, count)):
                choices.append(np.full(len(data), np.inf))
                for i, signal in enumerate([*order, wanted]):
                    cancelled = {s.member for s in order[:i]}
                    power, against = self._step(data, wanted, node, signal, cancelled)
                    choices[-1][data.index(signal)] = power / math.fsum([1, *against.values()])
            sinrs = np.minimum(sinrs[:, None], choices).reshape(-1, len(data))
            sinrs = _undominated(sinrs[(sinrs >= [s.threshold for s in data]).all(axis=1)])
        rates = np.zeros((len(sinrs), len(self.network.links)))
        for signal, sinr in zip(data, sinrs.T, strict=True):
            link = signal.link
            lost_db = shannon.gap_db + _given(link.margin_db, self.network.margin_db, 0)
            rate = shannon.bandwidth * np.log1p(sinr / _linear(lost_db)) / math.log(2)
            rate = np.minimum(rate, _given(shannon.max_rate, math.inf))
            rates[:, self.network.links.index(link)] = link.rate if link.wired else rate
        return rates

    def allowed(self, t):
        """Return the places of the channels that a member may use."""
        link = self.links[t]
        ids = _given(None if link.wired else link.allowed_channels, self.channels)
        return [place for place, channel in enumerate(self.channels) if channel in ids]

    def least_dbm(self, t):
        """Return a member's least power."""
        own, full = self.links[t].min_power_dbm, self.data[t].power_dbm
        return full if self.links[t].wired else _given(own, self.network.min_power_dbm, full)

    def _as_set(self, sent):
        members, channels, powers = ([entry[i] for entry in sent] for i in range(3))
        backs_off = any(power != self.data[t].power_dbm for t, _, power in sent)
        several = len(self.channels) > 1
        return ActivationSet.of(members, channels if several else (), powers if backs_off else ())

    def _sets_on_one_channel(self):
        sets, newest = [], [()]
        while newest:  # Every subset of a feasible set is feasible.
            sets += newest
            known = set(newest)
            larger = (
                (*s, t) for s in newest for t in range(max(s, default=-1) + 1, len(self.data))
            )
            newest = [
                s
                for s in larger
                if known.issuperset(combinations(s, len(s) - 1)) and self.powers_for(s) is not None
            ]
        return sets

    def _site(self, node):
        return _given(getattr(self._nodes.get(node), "site", None), node)

    def _at(self, node, name):
        if isinstance(node, Port):
            return None
        return _given(getattr(self._nodes.get(node), name, None), getattr(self.network, name))

    def _signals(self, t, link, mode_id):
        """Return a member's data, and its acknowledgement or None."""
        network = self.network
        if link.wired:
            return Signal(t, link, False, Port(link.id, 0), (Port(link.id, 1),), 0, 1), None
        mode = next((m for m in link.modes or network.modes if m.id == mode_id), None)
        margin = _given(link.margin_db, network.margin_db, 0)
        full = _given(mode and mode.power_dbm, link.power_dbm, self._at(link.tx, "power_dbm"), 0)
        sinr_db = _given(mode and mode.sinr_db, link.sinr_db, network.sinr_db, LEAST_SHANNON_DB)
        threshold = _linear(sinr_db + margin)
        multicast = not isinstance(link.rx, str)
        data = Signal(
            t, link, False, link.tx, link.rx if multicast else (link.rx,), full, threshold
        )
        ack_db = _given(link.ack_sinr_db, network.ack_sinr_db)
        if multicast or ack_db is None:
            return data, None
        power = _given(getattr(self._nodes.get(link.rx), "power_dbm", None), full)
        return data, Signal(t, link, True, link.rx, (link.tx,), power, _linear(ack_db + margin))

    def _phases(self, members):
        return [self.data[t] for t in members], [self.acks[t] for t in members if self.acks[t]]

    def _nodes_of(self, members):
        data = [self.data[t] for t in members]
        return Counter({node for signal in data for node in (signal.sender, *signal.receivers)})

    def _radios_suffice(self, channels_at):
        return all(n <= _given(self._at(node, "radios"), 1) for node, n in channels_at.items())

    def nodes_suffice(self, members):
        """Return whether the rules for nodes, and the conflicts, let `members` share a channel."""
        pairs = combinations((self.links[t].id for t in members), 2)
        if not self._conflicts.isdisjoint(map(frozenset, pairs)):
            return False
        for signals in self._phases(members):
            senders = [signal.sender for signal in signals]
            receivers = [node for signal in signals for node in signal.receivers]
            if (
                len(set(senders)) < len(senders)
                or (len(set(receivers)) < len(receivers) and not self.network.multi_packet)
                or any(
                    self._at(node, "self_interference_db") is None
                    for node in receivers
                    if self._site(node) in map(self._site, senders)
                )
            ):
                return False
        return True

    def _heard(self, m, k, is_ack, node):
        """Return m's full power over the noise at `node`, while that listens to k."""
        signal, wanted = ((self.acks if is_ack else self.data)[t] for t in (m, k))
        if signal.link.wired or wanted.link.wired or self._is_graph:
            return 1000.0 * (m == k)
        gain_db = self._gain_db(signal, wanted, node)
        return _linear(signal.power_dbm + gain_db - self._at(node, "noise_dbm"))

    def _gain_db(self, signal, wanted, node):
        network = self.network
        if signal.sender == node:
            return self._at(node, "self_interference_db")
        there, back = signal.link.id, wanted.link.id
        row, column = (back, there) if signal.is_ack else (there, back)
        measured = _given(
            (network.link_gains_db or {}).get(row, {}).get(column),
            (network.gains_db or {}).get(signal.sender, {}).get(node),
        )
        ends = self._place(signal.sender), self._place(node)
        if measured is not None or network.path_loss is None or None in ends:
            return _given(measured, network.unmeasured_gain_db, -math.inf)
        loss = network.path_loss
        distance = max(math.dist(*ends) / loss.reference_distance_m, 1)
        return (
            self._antenna_dbi(signal.sender, signal.receivers, node)
            + self._antenna_dbi(node, (wanted.sender,), signal.sender)
            - (loss.reference_loss_db + 10 * loss.exponent * math.log10(distance))
        )

    def _place(self, node):
        at = self._nodes.get(node)
        assert at is None or at.lat is None, "The oracle's world is flat."
        return None if at is None or at.x is None else (at.x, at.y, at.z or 0)

    def _antenna_dbi(self, node, partners, toward):
        def bearing(other):
            (x, y, _), (far_x, far_y, _) = self._place(node), self._place(other)
            return 90 - math.degrees(math.atan2(far_y - y, far_x - x))

        antenna = self._at(node, "antenna")
        if antenna is None or antenna.beamwidth_deg is None:
            return antenna.gain_dbi if antenna else 0
        if antenna.azimuth_deg is None and len(partners) > 1:
            return 0
        axis = _given(antenna.azimuth_deg, bearing(partners[0]))
        angle = abs(math.remainder(bearing(toward) - axis, 360))
        if antenna.pattern == "flat":
            return antenna.gain_dbi if 2 * angle <= antenna.beamwidth_deg else antenna.sidelobe_dbi
        return max(
            antenna.gain_dbi - 12 * (angle / antenna.beamwidth_deg) ** 2, antenna.sidelobe_dbi
        )

    def _cap(self, link):
        if self.scheme.name != "sic":
            return {"sud": 0, "slic": 1, "pic": math.inf}[self.scheme.name]
        return _given(link.stages, self.scheme.stages, math.inf)

    def _step(self, signals, wanted, node, decoded, cancelled):
        """Return, by member, the full powers in one step: of `decoded`, and of all against it."""
        helps = self.scheme.name == "sic" or decoded is wanted
        residue = _linear(_given(self._at(node, "residual_db"), -math.inf))
        against = {
            m: self.heard(m, wanted.member, wanted.is_ack, node)
            * (residue if helps and m in cancelled else 1)
            for m in (signal.member for signal in signals)
        }
        return against.pop(decoded.member), against

    def _all_decode(self, powers_dbm):
        scale = {t: _linear(p - self.data[t].power_dbm) for t, p in powers_dbm.items()}
        data, acks = self._phases(powers_dbm)
        return self._phase_decodes(data, scale) and self._phase_decodes(acks, {})

    def _phase_decodes(self, signals, scale):
        return all(self._can_decode(signals, scale, s, n) for s in signals for n in s.receivers)

    def _can_decode(self, signals, scale, wanted, node):
        """Return whether some sequence of cancellations lets `node` decode `wanted`."""

        def decodes(signal, cancelled):
            power, against = self._step(signals, wanted, node, signal, cancelled)
            total = math.fsum([1.0, *(p * scale.get(m, 1) for m, p in against.items())])
            return power * scale.get(signal.member, 1) / total >= signal.threshold * (1 - TOLERANCE)

        others = [s for s in signals if s is not wanted and s.sender != node]
        reachable, stage = {frozenset()}, 0  # What this many cancellations can take, in any order.
        while reachable and stage <= self._cap(wanted.link):
            if any(decodes(wanted, cancelled) for cancelled in reachable):
                return True
            reachable = {
                cancelled | {signal.member}
                for cancelled in reachable
                for signal in others
                if signal.member not in cancelled and decodes(signal, cancelled)
            }
            stage += 1
        return False

    def _powers_for(self, members):
        """Return powers in dBm, by member, at which `members` can share one channel; or None."""
        if not self.nodes_suffice(members):
            return None
        full = {t: self.data[t].power_dbm for t in members}
        if self._all_decode(full):
            return full
        least = np.array([_linear(self.least_dbm(t) - full[t]) for t in members])
        data, acks = self._phases(members)
        if (least == 1).all() or not self._phase_decodes(acks, {}):
            return None
        choices = [self._orders_as_rows(data, least, s, n) for s in data for n in s.receivers]
        for shares in _solutions(sorted(choices, key=len), [], least):
            powers = {t: full[t] + 10 * math.log10(x) for t, x in zip(members, shares, strict=True)}
            if self._all_decode(powers):
                return powers
        return None

    def _orders_as_rows(self, signals, least, wanted, node):
        """Return, for each order that is not hopeless, rows: row . (shares of power, 1) >= 0."""

        def row(signal, cancelled):
            power, against = self._step(signals, wanted, node, signal, cancelled)
            terms = [-against.get(s.member, -power / signal.threshold) for s in signals]
            return np.array([*terms, -1.0]) * signal.threshold / max(power, 1e-100)

        others = [s for s in signals if s is not wanted and s.sender != node]
        arrange = permutations if self.scheme.name == "sic" else combinations
        choices = []
        for count in range(min(len(others), self._cap(wanted.link)) + 1):
            for order in arrange(others, count):
                steps = enumerate([*order, wanted])
                rows = [row(signal, {s.member for s in order[:i]}) for i, signal in steps]
                if all(r[:-1] @ np.where(r[:-1] > 0, 1, least) + r[-1] >= 0 for r in rows):
                    choices.append(rows)
        return choices


def _solutions(choices, rows, least):
    """Yield shares of full power that meet `rows`, and the rows of one choice from each list."""
    for chosen in choices[0]:
        matrix = np.array([*rows, *chosen])
        slack = linprog(  # The greatest s with row . (shares, 1) >= s in every row.
            [*np.zeros(len(least)), -1],
            A_ub=np.column_stack([-matrix[:, :-1], np.ones(len(matrix))]),
            b_ub=matrix[:, -1],
            bounds=[*((low, 1) for low in least), (None, 1)],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        assert slack.success, slack.message
        if slack.x[-1] < -TOLERANCE:
            continue
        if len(choices) > 1:
            yield from _solutions(choices[1:], list(matrix), least)
        else:
            yield np.clip(slack.x[:-1], least, 1)
