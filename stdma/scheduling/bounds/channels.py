"""Lower bounds on several channels, from the same links on one.

A frame of length L on C channels can be played one channel after another, in the time C x L. So
the length is at least that on one channel over C, and one channel's prices over C certify it. The
same holds for the links that are confined to some of the channels. A search on one channel is far
smaller than one on many, and unless radios are scarce the bound is usually tight.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from stdma.colgen.frames import Frame, frame_of, project
from stdma.common.sets import ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.wrapping import MOST_WRAPPED, on_channel, wrapped_frame
from stdma.scheduling.problem import Best, LengthProblem, Plan, Solver

_FIRST_TURN = 2.0
"""Nominal seconds for one of several groups of channels. Turns double: each starts afresh."""

_MOST_GROUPS = 32
"""The smallest groups are kept. With more, each holds too few links to bound anything."""

_WRAPS = 8
"""Orders in which to wrap a frame. Each order puts some sets that share a node side by side."""

_LEAST_GAIN = 0.01
"""A frame is wrapped only if that promises this share, since it costs as much as first-fit."""


@dataclass(eq=False)
class _Group:
    """The problem on one channel for the links that can use only these many channels."""

    problem: LengthProblem
    channels: int
    turn: float


class OneChannelRelaxation:
    """Raises a problem's bound by solving its relaxations with `solve`."""

    def __init__(self, problem: LengthProblem, engine: PricingEngine, solve: Solver) -> None:
        self._problem, self._engine, self._solve = problem, engine.on_one_channel(), solve
        self._all_channels, self._wrapped = engine.fork(), float(MOST_WRAPPED)
        requirement, model = problem.requirement, engine.model
        allowed = model.resources.allowed[requirement.links]
        groups = sorted(np.unique(allowed, axis=0), key=np.count_nonzero)[:_MOST_GROUPS]
        groups = list(np.unique([*groups, allowed.any(axis=0)], axis=0))
        self._channels = np.flatnonzero(allowed.any(axis=0)).tolist()
        frame, traffic = problem.plan
        in_series = _in_series(frame)
        self._groups = []
        for channels in groups:
            links = requirement.links[(allowed <= channels).all(axis=1)]
            plan = Plan(project(in_series, model.modes_of(links)), traffic)
            count = int(channels.sum())
            report = partial(self._report, count)
            relaxed = LengthProblem(
                requirement.within(links), plan, gap=0, step=count, on_change=report
            )
            turn = _FIRST_TURN if len(groups) > 1 else np.inf
            self._groups.append(_Group(relaxed, count, turn))
        self._whole = max(self._groups, key=lambda group: group.channels)

    def run(self, budget: Budget) -> None:
        """Work on the most promising group of channels, until none can raise the bound."""
        self._deadline = budget
        while promising := list(filter(self._is_promising, self._groups)):
            group = max(promising, key=lambda group: group.problem.length / group.channels)
            self._take_turn(group, budget)

    def share_wrapped_sets(self, budget: Budget) -> None:
        """Give the problem the slots that come of wrapping one channel's frame around all.

        This is McNaughton's rule. It meets the bound unless a node runs out of radios, so the
        slots are cut down to what fits.
        """
        frame, channels, sets = list(self._whole.problem.plan.frame.items()), self._channels, []
        for _ in range(_WRAPS):
            order = [frame[i] for i in self._engine.rng.permutation(len(frame))]
            ends = np.cumsum([time for _, time in order])
            length = ends[-1] / len(channels)
            cuts = np.unique(np.append(ends % length, [0, length]))
            moments = (cuts[1:, None] + cuts[:-1, None]) / 2 + length * np.arange(len(channels))
            for playing in np.searchsorted(ends, moments).clip(max=len(order) - 1).tolist():
                parts = (order[i][0] for i in playing)
                sets.append(ActivationSet.union(list(map(on_channel, parts, channels))))
        problem, model = self._problem, self._all_channels.model
        weights, members = (
            model.weights_at(problem.prices),
            model.modes_of(problem.requirement.links),
        )
        problem.share_sets(self._all_channels.maximal(sets, weights, members, budget))

    def _offer_wrapped(self, budget: Budget) -> None:
        """Offer the one-channel frame on all channels, if it has got shorter and would gain."""
        demands, relaxed, channels = self._problem.requirement, self._whole.problem, self._channels
        worthwhile = min(self._problem.length * len(channels), self._wrapped) * (1 - _LEAST_GAIN)
        if isinstance(demands, Demands) and demands.whole and relaxed.length <= worthwhile:
            self._wrapped = relaxed.length
            frame = wrapped_frame(relaxed.plan.frame, channels, demands, self._all_channels, budget)
            self._problem.offer(Plan(frame))

    def _is_promising(self, group: _Group) -> bool:
        relaxed = group.problem
        # Whole slots on one channel seldom prove more than its LP, and can take far longer.
        most = min(relaxed.length, relaxed.relaxation.length if relaxed.relaxation else np.inf)
        could_help = self._problem.provable(most / group.channels) > self._problem.bound
        return could_help and not relaxed.best.within_gap()

    def _report(self, channels: int, best: Best) -> None:
        """Take over what has been found for a group of so many channels."""
        self._problem.adopt_bound(best, 1 / channels)
        if best is self._whole.problem.best:
            self._problem.note_estimate(self._whole.problem.estimate / channels)
            self._offer_wrapped(Budget(self._deadline.remaining))

    def _take_turn(self, group: _Group, budget: Budget) -> None:
        with budget.limited(work=group.turn, until=lambda: not self._is_promising(group)) as turn:
            self._solve(group.problem, self._engine, budget)
        group.turn *= 2
        if turn.finished:  # The methods can prove no more.
            self._groups.remove(group)


def _in_series(frame: Frame) -> Frame:
    """Return the frame in which the channels of each slot send one after another."""
    return frame_of(
        (chosen.subset(c == channel for c in chosen.channels) if chosen.channels else chosen, time)
        for chosen, time in frame.items()
        for channel in set(chosen.channels) or [None]
    )
