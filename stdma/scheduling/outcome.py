"""Between frames and the slots that users see."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from stdma.colgen.frames import Frame, frame_of
from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.describing.examining import is_feasible
from stdma.errors import InputError
from stdma.model import Model
from stdma.network.schemes import Scheme
from stdma.pricing.describing import final_transmissions
from stdma.pricing.settings import Settings
from stdma.results import LinkValues, Optimum, PricePart, Routing, Schedule, Slot, StopReason
from stdma.runtime.incumbent import Incumbent
from stdma.scheduling.problem import DualSolution, LengthProblem

_Value = TypeVar("_Value")


def schedule_fields(
    problem: LengthProblem, settings: Settings, cut_short: StopReason | None
) -> dict[str, Any]:
    """Return the fields that a `Schedule` and a `Routing` share."""
    best, demands = problem.best, problem.demands
    model, whole = demands.model, demands.whole
    slots = described_slots(demands.fitted(problem.plan.frame), model, whole=whole)
    best.finish(length_of(slots, whole=whole))
    return {
        "lower_bound": best.rounded(best.bound),
        "price_bound": best.rounded(min(best.certified, best.bound)),
        **frame_fields(best, slots, settings, cut_short, whole=whole),
        **price_fields(model, best.certificate),
    }


def price_fields(model: Model, duals: DualSolution) -> dict[str, Any]:
    """Return the fields that hold a bound's certificate."""
    return {
        "prices": by_link(model, duals.prices),
        "price_parts": tuple(
            PricePart(share=share, prices=by_link(model, prices, np.flatnonzero(prices)))
            for share, prices in duals.parts
        ),
    }


def frame_fields(
    best: Incumbent[Any, Any],
    slots: tuple[Slot, ...],
    settings: Settings,
    cut_short: StopReason | None,
    *,
    whole: bool = False,
) -> dict[str, Any]:
    """Return the fields that all results with slots share, but for their prices."""
    return {
        **settings.result_fields(best, cut_short),
        "fractional": not whole,
        "length": length_of(slots, whole=whole),
        "slots": slots,
        "history": tuple(entry for entry in best.history if math.isfinite(entry.value)),
    }


def described_slots(frame: Frame, model: Model, *, whole: bool) -> tuple[Slot, ...]:
    """Return the slots, longest first, with each receiver's cancellations."""
    sets = sorted(frame, key=lambda chosen: (-frame[chosen], chosen))
    return tuple(
        Slot(duration=round(frame[chosen]) if whole else frame[chosen], transmissions=described)
        for chosen, described in zip(sets, final_transmissions(model, sets), strict=True)
    )


def length_of(slots: Iterable[Slot], *, whole: bool) -> float:
    """Return the sum of the durations; an `int` if they are whole."""
    durations = [slot.duration for slot in slots]
    return sum(durations) if whole else math.fsum(durations)


def by_link(model: Model, values: Floats, links: Ints | None = None) -> LinkValues:
    """Return the value of each link, or of these `links` alone, under its id."""
    listed, named = values.tolist(), model.network.links
    wanted = range(len(named)) if links is None else links.tolist()
    return LinkValues({named[k].id: listed[k] for k in wanted})


def earlier_frame(
    start: Schedule | Routing | Optimum | None, model: Model, scheme: Scheme
) -> Frame:
    """Return those slots of an earlier result that work here, less the links that are gone.

    They keep their channels and powers, where this network has such a choice.
    """
    if start is None:
        return {}
    if not isinstance(start, Schedule | Routing | Optimum):
        raise InputError(
            f"start: the {type(start).__name__} given has no slots. Give a Schedule or a Routing."
        )
    return usable_frame(start.slots, model, scheme)


def usable_frame(stated: Iterable[Slot], model: Model, scheme: Scheme) -> Frame:
    """Return the frame of those slots that work in the model."""
    transmissions = model.transmissions
    channel_place = {channel: place for place, channel in enumerate(transmissions.channels)}
    lowest, full = transmissions.min_power_dbm.tolist(), transmissions.power_dbm.tolist()

    def as_set(slot: Slot) -> ActivationSet:
        members, channels, powers_dbm = [], [], []
        for sent in slot.transmissions:
            t = transmissions.index.get((sent.link, sent.mode))
            place = None if sent.channel is None else channel_place.get(sent.channel, -1)
            if t is not None and place != -1:
                members.append(t)
                channels.append(place)
                in_range = sent.power_dbm is not None and lowest[t] <= sent.power_dbm < full[t]
                powers_dbm.append(sent.power_dbm if in_range else None)
        return ActivationSet.of(members, _if_any(channels), _if_any(powers_dbm))

    slots = ((as_set(slot), slot.duration) for slot in stated)
    return frame_of(slot for slot in slots if is_feasible(transmissions, scheme, slot[0]))


def _if_any(values: list[_Value | None]) -> list[_Value | None]:
    return values if any(value is not None for value in values) else []
