"""`SlotChecker`: what a heuristic asks about a network."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from stdma.common.arrays import Floats
from stdma.common.sets import ActivationSet
from stdma.describing.examining import Examination, examine, is_feasible
from stdma.describing.sets import to_db
from stdma.errors import InputError
from stdma.evaluation.judging import failure_text, meaningful_failures
from stdma.io.slots import Lookup, members_of
from stdma.model import Model
from stdma.model.graph import graph_of
from stdma.model.interference import compile_interference
from stdma.network import Network
from stdma.network.schemes import scheme_named
from stdma.pricing.feasibility import FeasibilityTest
from stdma.pricing.proximity import Proximity
from stdma.pricing.settings import transmissions_of
from stdma.runtime.budget import Budget
from stdma.verification.signals import rate_of


class SlotChecker:
    """Answers whether links can share a slot under a scheme, and why not.

    Links are named as in `evaluate`: by id, or as {"link": ..., "mode": ..., "channel": ...,
    "power_dbm": ..., "rate": ...}. Without a channel a link is on the first that it may use, and
    without a power at full power. Without a Shannon rate it has the highest that needs no
    cancellation. Make one checker and ask it many times; each thread needs its own.
    """

    def __init__(self, network: Network, *, scheme: str = "sic", stages: int | None = None) -> None:
        self._transmissions = transmissions_of(network)
        self._scheme = scheme_named(scheme, stages)
        self._model = Model(self._transmissions, self._scheme)
        self._lookup = Lookup(self._transmissions)
        self._only_transmission: dict[object, int] = {
            link: next(iter(modes.values()))
            for link, modes in self._lookup.modes.items()
            if len(modes) == 1
        }

    @property
    def links(self) -> tuple[str, ...]:
        """The ids of the links, in the order of the rows and columns of `gains_db`."""
        return tuple(self._lookup.modes)

    def is_feasible(self, links: Iterable[object]) -> bool:
        """Return whether the links can send at once. At full power this takes microseconds."""
        chosen = self._set(links)
        has_powers = any(power is not None for power in chosen.powers_dbm)
        if has_powers or self._transmissions.network.shannon or self._transmissions.is_graph:
            return is_feasible(self._transmissions, self._scheme, chosen)
        return self._test(chosen)

    def faults(self, links: Iterable[object]) -> list[str]:
        """Return why the links cannot send at once, in words. The list is empty if they can."""
        found, transmissions = self._examine(links), self._transmissions
        failures = meaningful_failures(found, transmissions)
        return found.faults + [failure_text(failure, transmissions) for failure in failures]

    def sinr_db(self, links: Iterable[object]) -> dict[str, float]:
        """Return each link's SINR after its receiver's cancellations, feasible or not.

        A receiver cancels only until its own signal decodes. For a link with several receivers,
        or on several channels, this is the least of its SINRs.
        """
        least: dict[str, float] = {}
        for sent in self._examine(links).transmissions:
            least[sent.link] = min(sent.sinr_db, least.get(sent.link, np.inf))
        return least

    def rates(self, links: Iterable[object]) -> dict[str, float]:
        """Return what each link sends in a slot, on all its channels, feasible or not."""
        total: dict[str, float] = defaultdict(float)
        for sent in self._examine(links).transmissions:
            total[sent.link] += rate_of(self._transmissions, sent)
        return dict(total)

    def gains_db(self) -> Floats:
        """Return [m, k]: the gain from link m's sender to link k's receiver, with the antennas.

        It is minus infinity where nothing is heard. Of a multicast, the first receiver counts.
        """
        if (t := self._transmissions).is_graph:
            raise InputError("The network has only conflicts, and no gains. Use conflicts().")
        first = np.array([min(modes.values()) for modes in self._lookup.modes.values()], np.int64)
        return to_db(t.received(first, first) * t.noise_mw[first] / t.power_mw[first, None])

    def conflicts(self) -> dict[str, set[str]]:
        """Return, for each link, those with which it cannot share a channel even as a pair.

        That holds whatever their modes, at full power. `networkx.Graph` takes this mapping.
        Links without a conflict may still fail together, because interference adds up.
        """
        links, model, budget = np.array(self.links, dtype=object), self._model, Budget()
        if graph := graph_of(model, most_links=0):
            around = np.split(links[graph.neighbours], graph.starts[1:-1])
            return dict(zip(self.links, map(set, around), strict=True))
        interference = compile_interference(model, np.arange(len(model)), budget)
        table = Proximity(model, interference).link_conflicts(np.arange(len(links)), budget)
        np.fill_diagonal(table, False)
        return {link: set(links[row]) for link, row in zip(self.links, table, strict=True)}

    def _set(self, links: Iterable[object]) -> ActivationSet:
        if isinstance(links, list | tuple | set | frozenset):
            try:  # The common case, plain ids, in the least time.
                return ActivationSet(sorted([self._only_transmission[link] for link in links]))
            except (KeyError, TypeError):
                pass
        chosen, unknown = self._lookup.activation_set(members_of(links, "links"))
        if unknown:
            raise InputError(f"links: {unknown[0]}{'' if unknown[0].endswith('?') else '.'}")
        return chosen

    def _examine(self, links: Iterable[object]) -> Examination:
        return examine(self._transmissions, self._scheme, [self._set(links)])[0]

    @cached_property
    def _test(self) -> FeasibilityTest:
        return FeasibilityTest(self._model)
