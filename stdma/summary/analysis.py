"""What follows from a result and its network together: loads, margins, bottlenecks and delay."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from stdma.common.wording import abridged, counted, decibels
from stdma.describing.margins import Margin, least_margins_db, reception_margins
from stdma.network import Network, Transmissions, with_candidate_links
from stdma.network.description import is_conflict_graph, sites_of
from stdma.network.fixed_frame import has_speeds
from stdma.network.schemes import Scheme, scheme_named
from stdma.results import Activation, Optimum, Routing, Schedule, Transmission, link_loads, slots_of
from stdma.summary import statements
from stdma.summary.statements import Fact, Objective, Result
from stdma.verification.signals import rate_of

_SATURATED = 0.95  # Rounding to whole slots leaves even a limiting node idle now and then.
_NAMES_ROOM = 44  # Characters, so that the nodes and the links take two lines together.


class Analysis:
    """A result that has passed the verifier on `network`."""

    def __init__(self, network: Network, result: Result) -> None:
        self.network = with_candidate_links(network) if isinstance(result, Routing) else network
        self.result = result
        self.links = {link.id: link for link in self.network.links}

    @property
    def load_name(self) -> str:
        """What `loads` holds, as a heading."""
        if isinstance(self.result, Optimum):
            return "Capacity"
        return "Load" if isinstance(self.result, Routing) else "Demand"

    @cached_property
    def loads(self) -> dict[str, float]:
        """The amount that each link must carry: its demand, its routed load or its capacity."""
        if isinstance(self.result, Optimum):
            return {link: self.result.capacities.get(link, 0.0) for link in self.links}
        if not isinstance(self.result, Routing):
            return {name: link.demand for name, link in self.links.items()}
        return dict.fromkeys(self.links, 0.0) | link_loads(self.result.flows)

    @cached_property
    def margins_db(self) -> list[list[float]]:
        """[activation set][transmission] The least margin over its receptions and their steps."""
        return least_margins_db(*self._stated_sets())

    def reception_margins(self) -> list[list[list[Margin]]]:
        """Return [activation set][transmission][reception]: its margin and its worst interferer."""
        return reception_margins(*self._stated_sets())

    def rate(self, sent: Transmission) -> float:
        """Return the rate of a link in its mode."""
        transmissions = Transmissions.of(self.network)
        return rate_of(transmissions, sent)

    def bottlenecks(self) -> dict[str, float]:
        """Return the positive dual prices of links with a load, to four digits, highest first.

        Of links with the same price, the one with the higher load comes first. A bound that is
        far from the result's value shows no bottleneck, so then there are none.
        """
        result = self.result
        if isinstance(result, Activation) or not statements.prices_are_telling(result):
            return {}
        priced = (link for link in statements.bottlenecks(result) if self.loads[link])
        prices = [(link, float(f"{result.prices[link]:.4g}")) for link in priced]
        return dict(sorted(prices, key=lambda entry: (-entry[1], -self.loads[entry[0]])))

    def facts(self, remarks: Sequence[Fact] = ()) -> Iterator[Fact]:
        """Yield the whole summary of the result, with the caller's `remarks` in it."""
        own = [("Verified", statements.checks(self.result))]
        if radio := "; ".join(self._radio()):
            own.append(("Radio", radio))
        if isinstance(self.result, Routing):
            own += self._routes(self.result)
        if links := list(self.bottlenecks()):
            own.append(("Bottleneck", self._bottleneck(links)))
        value, *others = statements.facts(self.result, [*own, *remarks])
        yield value
        if isinstance(self.result, Schedule | Routing) and Objective.of(self.result).is_length:
            yield from statements.load_facts(self.result, speeds=has_speeds(self.network))
        yield from others

    def _bottleneck(self, links: Sequence[str]) -> str:
        """Name the saturated nodes of these links, and the links, with their shares of time."""
        slots, t = slots_of(self.result), Transmissions.of(self.network)
        sites = sites_of(self.network)
        airtime, busy = defaultdict[str, float](float), defaultdict[str, float](float)
        for slot in slots:
            on_air = [(self.links[sent.link], sent.channel) for sent in slot.transmissions]
            for link in {link.id for link, _ in on_air}:
                airtime[link] += slot.duration
            tuned = {(n, c) for k, c in on_air if not k.wired for n in (k.tx, *k.receivers)}
            for node, _ in tuned:
                radios = min(t.radios.item(t.propagation.index[node]), len(t.channels))
                busy[f"node {node}"] += slot.duration / radios
            for site in {sites[node] for node, _ in tuned if node in sites}:
                busy[f"site {site}"] += slot.duration
        ends = [end for k in links for end in (self.links[k].tx, *self.links[k].receivers)]
        places = [f"node {end}" for end in ends] + [f"site {sites[e]}" for e in ends if e in sites]
        length = sum(slot.duration for slot in slots)
        # The place that most of the priced links meet at comes first.
        saturated = [p for p, _ in Counter(places).most_common() if busy[p] >= _SATURATED * length]
        frame = max(getattr(self.result, "frame_slots", None) or 0, length)

        def shares(names: Sequence[str], time: Mapping[str, float]) -> str:
            return abridged([f"{name} {time[name] / frame:.0%}" for name in names], _NAMES_ROOM)

        named = f"{'links' if links[1:] else 'link'} {shares(links, airtime)}"
        nodes = f"{shares(saturated, busy)}; " if saturated else ""
        return f"share of the time: {nodes}{named}"

    def _stated_sets(self) -> tuple[Transmissions, Scheme, list[tuple[Transmission, ...]]]:
        scheme = scheme_named(self.result.scheme, self.result.stages)
        sets = [slot.transmissions for slot in slots_of(self.result)]
        return Transmissions.of(self.network), scheme, sets

    def _routes(self, routing: Routing) -> Iterator[Fact]:
        from stdma.routing.delay import worst_delay

        yield from statements.route_facts(routing)
        if routing.flows and (delay := worst_delay(self.network, routing)) is not None:
            repeats = ", as the frame repeats" if delay > routing.length else ""
            yield "Delay", f"at worst {counted(delay, 'slot')} from the start of a frame{repeats}"

    def _radio(self) -> Iterator[str]:
        """Yield the least margin, and each feature of the radio that the result uses."""
        sent = [one for slot in slots_of(self.result) for one in slot.transmissions]
        if not (sent := [one for one in sent if not self.links[one.link].wired]):
            return
        links = [self.links[link] for link in {one.link for one in sent}]
        if is_conflict_graph(self.network):
            yield "conflicts only, with no SINR"
        else:
            least = min(margin for slot in self.margins_db for margin in slot)
            yield f"least margin {decibels(least)} dB"
        if self.network.conflicts:
            yield counted(len(self.network.conflicts), "listed conflict")
        if channels := {one.channel for one in sent if one.channel is not None}:
            offered = len(Transmissions.of(self.network).channels)
            part = f"{len(channels):,} of " if len(channels) < offered else ""
            yield part + counted(offered, "channel")
        if modes := {one.mode for one in sent if one.mode is not None}:
            yield counted(len(modes), "mode")
        if rates := [one.rate for one in sent if one.rate is not None]:
            extremes = dict.fromkeys(f"{rate:.3g}" for rate in (min(rates), max(rates)))
            yield f"Shannon rates of {' to '.join(extremes)}"
        if powers := [one.power_dbm for one in sent if one.power_dbm is not None]:
            extremes = dict.fromkeys(f"{power:z.1f}" for power in (min(powers), max(powers)))
            yield f"power {' to '.join(extremes)} dBm"
        used = {node for link in links for node in (link.tx, *link.receivers)}
        antennas = (n.antenna or self.network.antenna for n in self.network.nodes if n.id in used)
        for count, noun in (
            (sum(bool(a and a.beamwidth_deg) for a in antennas), "directional antenna"),
            (len({one.link for one in sent if one.ack}), "acknowledged link"),
            (sum(link.multicast for link in links), "multicast link"),
        ):
            if count:
                yield counted(count, noun)
