"""Between frames and the slots that users see."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from stdma.arrays import Floats
from stdma.colgen.frames import Frame, frame_of
from stdma.errors import InputError
from stdma.model import Model
from stdma.network.schemes import Scheme
from stdma.pricing.settings import Settings
from stdma.results import LinkValues, Optimum, Routing, Schedule, Slot, StopReason
from stdma.runtime.incumbent import Scoreboard
from stdma.scheduling.demands import Demands, rounding_room
from stdma.scheduling.ledger import Ledger
from stdma.sets import ActivationSet, alone
from stdma.verification import describe, is_feasible
from stdma.verification.signals import roster_of

# Seconds to describe and verify a frame: for each transmission, and for each pair in a slot.
_SECONDS_PER_TRANSMISSION = 1.5e-5
_SECONDS_PER_PAIR = 3e-8


def checking_time(frame: Frame) -> float:
    """Return roughly how many seconds it takes to make a verified result of `frame`."""
    sizes = [len(chosen) for chosen in frame]
    return sum(n * (_SECONDS_PER_TRANSMISSION + n * _SECONDS_PER_PAIR) for n in sizes)


def tidy(frame: Frame, demands: Demands) -> Frame:
    """Drop the transmissions that no demand needs, and make up what a solver's rounding lost."""
    link, rate = demands.model.link.tolist(), demands.model.rate.tolist()
    spare = (demands.surplus(frame) + rounding_room(demands.amount)).tolist()
    slots = []
    for chosen, duration in sorted(frame.items(), key=lambda slot: slot[1]):
        kept = []
        for t in chosen:
            kept.append(spare[link[t]] < rate[t] * duration)
            if not kept[-1]:
                spare[link[t]] -= rate[t] * duration
        slots.append((chosen.subset(kept), duration))
    frame = frame_of(slots)
    missing = np.where(np.array(spare) < 0, -demands.surplus(frame), 0.0).clip(0)
    rest = Demands(demands.model, missing, whole=demands.whole).one_at_a_time()
    home = {t: chosen for chosen in frame for t in chosen} if rest else {}
    return frame_of(
        [*frame.items(), *((home.get(t, alone(t)), time) for (t,), time in rest.items())]
    )


def schedule_fields(
    ledger: Ledger, demands: Demands, settings: Settings, cut_short: StopReason | None
) -> dict[str, Any]:
    """Close the ledger, and return the fields that a `Schedule` and a `Routing` share."""
    model, whole = demands.model, demands.whole
    slots = slots_of(tidy(ledger.plan.frame, demands), model, settings.scheme, whole=whole)
    length = length_of(slots, whole=whole)
    lower_bound, price_bound = ledger.close(length)
    return {
        "lower_bound": lower_bound,
        "price_bound": price_bound,
        **frame_fields(ledger, slots, settings, cut_short, whole=whole),
        "prices": by_link(model, ledger.prices),
    }


def frame_fields(
    board: Scoreboard,
    slots: tuple[Slot, ...],
    settings: Settings,
    cut_short: StopReason | None,
    *,
    whole: bool = False,
) -> dict[str, Any]:
    """Return the fields that all results with slots share, but for their prices."""
    return {
        **settings.result_fields(board, cut_short),
        "fractional": not whole,
        "length": length_of(slots, whole=whole),
        "slots": slots,
        "history": tuple(entry for entry in board.history if math.isfinite(entry.value)),
    }


def slots_of(frame: Frame, model: Model, scheme: Scheme, *, whole: bool) -> tuple[Slot, ...]:
    """Return the slots, longest first, with each receiver's cancellations."""
    sets = sorted(frame, key=lambda chosen: (-frame[chosen], chosen))
    return tuple(
        Slot(duration=round(frame[chosen]) if whole else frame[chosen], transmissions=described)
        for chosen, described in zip(sets, describe(model.transmissions, scheme, sets), strict=True)
    )


def length_of(slots: Iterable[Slot], *, whole: bool) -> float:
    """Return the sum of the durations; an `int` if they are whole."""
    durations = [slot.duration for slot in slots]
    return sum(durations) if whole else math.fsum(durations)


def by_link(model: Model, values: Floats) -> LinkValues:
    """Return one value for each link, under its id."""
    ids = (link.id for link in model.network.links)
    return LinkValues(dict(zip(ids, values.tolist(), strict=True)))


def earlier_frame(
    start: Schedule | Routing | Optimum | None, model: Model, scheme: Scheme
) -> Frame:
    """Return those slots of an earlier result that work here, less the links that are gone."""
    if start is None:
        return {}
    if not isinstance(start, Schedule | Routing | Optimum):
        raise InputError(
            f"start: the {type(start).__name__} given has no slots. Give a Schedule or a Routing."
        )
    index = roster_of(model.transmissions).index

    def members(slot: Slot) -> ActivationSet:
        names = {(sent.link, sent.mode) for sent in slot.transmissions}
        return ActivationSet(sorted(index[name] for name in names if name in index))

    frame = frame_of((members(slot), slot.duration) for slot in start.slots)
    return {s: time for s, time in frame.items() if is_feasible(model.transmissions, scheme, s)}
