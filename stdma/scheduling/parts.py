"""Solving independent parts of a network apart. Their frames run at the same time."""

from __future__ import annotations

from stdma.arrays import Ints
from stdma.colgen.frames import Frame, frame_of, overlay
from stdma.pricing.finder import SetFinder
from stdma.runtime.budget import Budget
from stdma.scheduling.clique_bound import certify_clique
from stdma.scheduling.demands import Demands
from stdma.scheduling.ledger import Ledger, Plan
from stdma.scheduling.strategy import minimise_length
from stdma.sets import ActivationSet

_FIRST_TURN = 2.0  # Nominal seconds. A part's turns double, since each starts afresh.


def minimise_parts(
    demands: Demands, parts: list[Ints], ledger: Ledger, finder: SetFinder, budget: Budget
) -> None:
    """Work on whichever part has the longest frame, until the ledger is closed."""
    plans = [Plan(frame) for frame in _split(ledger.plan.frame, parts)]
    lengths, turns = [plan.length for plan in plans], [_FIRST_TURN] * len(parts)

    def take_turn(i: int) -> None:
        own_demands = demands.within(parts[i])
        own = Ledger(own_demands, plans[i], gap=ledger.gap)
        own.raise_bound(ledger.bound)  # No part needs to be shorter than the whole can be.

        def report() -> None:
            plans[i], lengths[i] = own.plan, own.value
            ledger.certify(own.prices)
            ledger.raise_bound(own.bound)
            if max(lengths) < ledger.value * (1 - 1e-12):
                ledger.offer(Plan(overlay([plan.frame for plan in plans])))

        own.on_change = report
        with budget.limited(work=turns[i]):
            certify_clique(own_demands, own, finder, budget)
            minimise_length(own, finder, budget)
        turns[i] *= 2

    while True:
        take_turn(lengths.index(max(lengths)))
        budget.spend(1e-3)


def _split(frame: Frame, parts: list[Ints]) -> list[Frame]:
    home = {t: i for i, members in enumerate(parts) for t in members.tolist()}
    slots: list[list[tuple[ActivationSet, float]]] = [[] for _ in parts]
    for chosen, duration in frame.items():
        homes = [home.get(t) for t in chosen]
        for i in {part for part in homes if part is not None}:
            slots[i].append((chosen.subset(part == i for part in homes), duration))
    return [frame_of(own) for own in slots]
