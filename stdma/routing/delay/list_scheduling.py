"""Frames within which every packet arrives, built slot by slot from the packets that wait."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stdma.colgen.frames import Frame
from stdma.common.arrays import Floats, Ints, flatten, owners
from stdma.common.sets import EMPTY, ActivationSet, alone
from stdma.model import Model
from stdma.pricing.engine import PricingEngine
from stdma.routing.delay.ordering import SlotRun, UnplayedSlots
from stdma.routing.delay.queues import Batch, Queues
from stdma.routing.delay.windows import Windows
from stdma.runtime.budget import Budget

# Nominal seconds in Python, for a slot and for each of its transmissions.
_WORK_PER_SLOT, _WORK_PER_TRANSMISSION = 6e-5, 6e-6


class OrderedFrame(NamedTuple):
    """An activation set for each slot, and batches with the slots in which they cross each hop."""

    slots: Sequence[ActivationSet]
    batches: Sequence[Batch]

    def mirrored(self) -> OrderedFrame:
        """Return the frame played backwards, in which packets go from targets to sources."""
        last = len(self.slots) - 1
        batches = [
            Batch(flow, route[::-1], amount, (), tuple(last - time for time in reversed(times)))
            for flow, route, amount, _, times in self.batches
        ]
        return OrderedFrame(self.slots[::-1], batches)

    def restarted(self) -> list[Batch]:
        """Return the batches back at their sources, each hop due when this frame has it."""
        return [Batch(flow, route, amount, times) for flow, route, amount, _, times in self.batches]


def one_at_a_time(model: Model, batches: Iterable[Batch], windows: Windows) -> OrderedFrame:
    """Return the TDMA frame in which each batch goes all its way before the next one starts."""
    fastest = np.lexsort((model.rate, model.link))[model.first[1:] - 1].tolist()
    order = list(zip(windows.deadline.tolist(), windows.release.tolist(), strict=True))
    slots: list[ActivationSet] = []
    arrived = []
    for flow, route, amount, due, _ in sorted(batches, key=lambda batch: order[batch.flow]):
        slots += [EMPTY] * (windows.release.item(flow) - len(slots))
        narrowest = float(model.top_rate[list(route)].min())
        for sent in range(math.ceil(amount / narrowest)):
            times = tuple(range(len(slots), len(slots) + len(route)))
            arrived.append(
                Batch(flow, route, min(amount - sent * narrowest, narrowest), due, times)
            )
            slots += (alone(fastest[link]) for link in route)
    return OrderedFrame(slots, arrived)


def link_rates(model: Model, chosen: ActivationSet) -> dict[int, float]:
    """Return what each link of a set carries in one slot, on all of its channels."""
    rates: dict[int, float] = defaultdict(float)
    members = list(chosen)
    for link, rate in zip(model.link[members].tolist(), model.rate[members].tolist(), strict=True):
        rates[link] += rate
    return rates


_Rule = Callable[[Queues, Floats], tuple[ActivationSet, Floats]]
"""From the queues and the load that each link has left, to a set to start the next slot from and
a rank for each link. Links of lower rank are the first to be fitted in."""


class ListScheduler:
    """Fills each slot in turn with the waiting links that fit, in order of a priority rule."""

    def __init__(self, engine: PricingEngine, windows: Windows) -> None:
        self._engine, self._model, self._windows = engine, engine.model, windows
        cliques = self._model.resources.node_cliques
        self._cliques, self._clique_of = cliques, owners(cliques.starts)
        self._most_channels = np.full(self._model.link_count, np.inf)
        np.minimum.at(self._most_channels, cliques.links, cliques.capacity[self._clique_of])

    def busiest_first(self, batches: Sequence[Batch], budget: Budget) -> OrderedFrame:
        """Prefer the links of the nodes that have most left to send and receive.

        On a tree with enough channels, that keeps the sink or its busiest child from ever idling.
        A link serves first the packets with least left to do, or else those with retries would keep
        the next node waiting.
        """
        batches = [b._replace(due=tuple(2 * b.due[-1] - due for due in b.due)) for b in batches]
        return self._schedule(batches, lambda _, left: (EMPTY, -self._node_load(left)), budget)

    def from_frame(self, frame: Frame, batches: Sequence[Batch], budget: Budget) -> OrderedFrame:
        """Start each slot from the best unplayed set of a whole-slot frame that carries the loads.

        Such sets are packed far more tightly than a priority rule packs them.
        """
        model, sets = self._model, list(frame)
        unplayed = UnplayedSlots([SlotRun(math.ceil(frame[s]), link_rates(model, s)) for s in sets])

        def rule(queues: Queues, _: Floats) -> tuple[ActivationSet, Floats]:
            base = sets[unplayed.take(queues, 1, by_hops=True)[0]] if unplayed else EMPTY
            return base.subset(queues.waiting[model.link[list(base)]] > 0), queues.first_due

        return self._schedule(batches, rule, budget)

    def earliest_due_first(
        self,
        batches: Sequence[Batch],
        slots: Sequence[ActivationSet],
        budget: Budget,
        *,
        noise: float = 0.0,
        release: Sequence[int] = (),
    ) -> OrderedFrame:
        """Serve the hops that are due first, and bring forward any others that fit.

        If `slots[t]` can carry the hops that are due at t, the frame is no longer than `slots`.
        Those that are brought forward are ranked with a random error of up to `noise` slots.
        `release` replaces that of the flows.
        """
        link, rng = self._model.link, self._engine.rng
        planned: dict[float, ActivationSet] = dict(enumerate(slots))

        def rule(queues: Queues, _: Floats) -> tuple[ActivationSet, Floats]:
            due = queues.first_due
            now = due.min()
            base = planned.get(now, EMPTY)
            rank = due + (due > now) * (noise + 0.1) * rng.random(len(due))
            return base.subset(due[link[list(base)]] == now), rank

        return self._schedule(batches, rule, budget, release)

    def justified(self, frame: OrderedFrame, budget: Budget, *, noise: float = 0.0) -> OrderedFrame:
        """Move every hop as late as it can go, and then as early.

        This is the forward-backward improvement of project scheduling. A frame that meets its
        deadlines still does, and never grows. In any other, the late packets move ahead.
        """
        for release in (self._windows.mirrored_release(len(frame.slots)), []):
            frame = frame.mirrored()
            frame = self.earliest_due_first(
                frame.restarted(), frame.slots, budget, noise=noise, release=release
            )
        return frame

    def _schedule(
        self, batches: Sequence[Batch], rule: _Rule, budget: Budget, release: Sequence[int] = ()
    ) -> OrderedFrame:
        model, release = self._model, release or self._windows.release.tolist()
        starts, links = flatten([batch.route for batch in batches])
        amounts = np.repeat([batch.amount for batch in batches], np.diff(starts))
        left = np.bincount(links, amounts, model.link_count).astype(float)
        queues, unreleased = Queues(model.link_count, []), defaultdict(list)
        for batch in batches:
            unreleased[release[batch.flow]].append(batch)
        slots: list[ActivationSet] = []
        while unreleased or queues.waiting.any():
            if unreleased and not queues.waiting.any():
                slots += [EMPTY] * (min(unreleased) - len(slots))
            queues.extend(unreleased.pop(len(slots), ()))
            base, rank = rule(queues, left)
            chosen = self._engine.pack(base, self._candidates(queues, base, rank), budget)
            carried = queues.serve(link_rates(model, chosen), len(slots))
            left[list(carried)] -= list(carried.values())
            slots.append(self._without_idle(chosen, carried))
            budget.spend(_WORK_PER_SLOT + len(chosen) * _WORK_PER_TRANSMISSION)
        return OrderedFrame(slots, _merged(queues.arrived))

    def _candidates(self, queues: Queues, base: ActivationSet, rank: Floats) -> Ints:
        """Return the transmissions that `base` leaves work for, once for each channel of use.

        Of a link's modes, the slowest that empties its queue comes first, or else the fastest.
        """
        link, rate = self._model.link, self._model.rate
        unserved = queues.waiting.copy()
        np.subtract.at(unserved, link[list(base)], rate[list(base)])
        wanted = np.flatnonzero(unserved[link] > 0)
        link, rate = link[wanted], rate[wanted]
        order = np.lexsort((rate, -np.minimum(rate, unserved[link]), link, rank[link]))
        channels = np.minimum(np.ceil(unserved[link] / rate), self._most_channels[link])
        return np.repeat(wanted[order], channels[order].astype(np.int64))

    def _without_idle(self, chosen: ActivationSet, carried: dict[int, float]) -> ActivationSet:
        """Drop the transmissions of a link that its others leave nothing to carry."""
        if len(chosen) == len(carried):
            return chosen
        link, rate, kept = self._model.link, self._model.rate, []
        for t in chosen:
            kept.append(carried[link[t]] > 0)
            carried[link[t]] -= rate[t]
        return chosen.subset(kept)

    def _node_load(self, left: Floats) -> Floats:
        """Return, for each link, the slots that its busier node still needs. Its own break ties."""
        cliques, airtime = self._cliques, left / self._model.top_rate
        load = np.add.reduceat(airtime[cliques.links], cliques.starts[:-1]) / cliques.capacity
        busiest: Floats = 1e-3 * airtime / airtime.max()
        np.maximum.at(busiest, cliques.links, load[self._clique_of] + busiest[cliques.links])
        return busiest


def _merged(batches: Iterable[Batch]) -> list[Batch]:
    """Join the batches of a flow that cross the same links in the same slots."""
    amounts: dict[tuple[int, tuple[int, ...], tuple[int, ...]], float] = defaultdict(float)
    for batch in batches:
        amounts[batch.flow, batch.route, batch.times] += batch.amount
    return [
        Batch(flow, route, amount, (), times) for (flow, route, times), amount in amounts.items()
    ]
