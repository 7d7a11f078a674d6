"""Frames: activation sets with durations, before anyone has worked out who cancels whom."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain, pairwise
from typing import TypeAlias

import numpy as np

from stdma.common.arrays import Floats, Ints, flatten
from stdma.common.sets import ActivationSet

Frame: TypeAlias = dict[ActivationSet, float]

# Seconds to describe and verify a frame: for each transmission, and for each pair in a slot.
_SECONDS_PER_TRANSMISSION = 1.5e-5
_SECONDS_PER_PAIR = 3e-8

# Seconds to choose the final powers, under power control. That step limits its own work.
_SECONDS_PER_POWER, _MOST_SECONDS_FOR_POWERS = 1e-3, 0.6


def frame_of(slots: Iterable[tuple[ActivationSet, float]]) -> Frame:
    """Return the frame of these slots, with equal sets merged and empty ones left out."""
    frame: Frame = defaultdict(float)
    for chosen, duration in slots:
        if chosen and duration > 0:
            frame[chosen] += duration
    return dict(frame)


def airtime(frame: Frame, count: int) -> Floats:
    """Return how long each of `count` transmissions sends."""
    starts, members = flatten(list(frame))
    durations = np.repeat(np.fromiter(frame.values(), float), np.diff(starts))
    return np.bincount(members, durations, count).astype(np.float64)


def checking_time(frame: Frame, *, is_graph: bool = False) -> float:
    """Return roughly how many seconds it takes to make a verified result of `frame`."""
    per_pair = 0.0 if is_graph else _SECONDS_PER_PAIR  # A conflict graph has no SINR to check.
    verifying = sum(n * (_SECONDS_PER_TRANSMISSION + n * per_pair) for n in map(len, frame))
    powers = sum(len(chosen.powers_dbm) for chosen in frame)
    return verifying + min(powers * _SECONDS_PER_POWER, _MOST_SECONDS_FOR_POWERS)


def project(frame: Frame, members: Ints) -> Frame:
    """Return the frame of `members` alone."""
    kept = set(members.tolist())
    return frame_of((s.subset(map(kept.__contains__, s)), time) for s, time in frame.items())


def overlay(frames: Sequence[Frame]) -> Frame:
    """Return the frame in which independent frames run at the same time."""
    ends = [list(accumulate(frame.values())) for frame in frames]
    cuts = sorted({0.0, *chain.from_iterable(ends)})
    place = {cut: i for i, cut in enumerate(cuts)}
    members: list[list[ActivationSet]] = [[] for _ in cuts[1:]]
    for frame, slot_ends in zip(frames, ends, strict=True):
        for chosen, (start, end) in zip(frame, pairwise([0.0, *slot_ends]), strict=True):
            for piece in members[place[start] : place[end]]:
                piece.append(chosen)
    durations = (end - start for start, end in pairwise(cuts))
    return frame_of(zip(map(ActivationSet.union, members), durations, strict=True))
