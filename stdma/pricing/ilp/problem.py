"""The ILP for the heaviest activation set: channels, radios, conflicts and receptions."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from stdma.backends import Milp
from stdma.common.arrays import Bools, Floats, Ints
from stdma.model import Model
from stdma.model.gains import compile_gains
from stdma.model.kernels.interference import CONFLICT
from stdma.model.kernels.radios import Radios
from stdma.pricing.cliques import clique_cover
from stdma.pricing.ilp.builder import MAX_ENTRIES, MilpBuilder, too_large
from stdma.pricing.ilp.decoding import Channel, ReceptionRows
from stdma.runtime.budget import Budget

_WORK_PER_SIGNAL = 5e-8


class SetIlp:
    """An ILP that admits every activation set of `members`, up to a renaming of channels.

    Attributes:
        x: [channel, i] The column that is 1 if `members[i]` sends on the channel.
    """

    def __init__(
        self,
        model: Model,
        members: Ints,
        add_reception: Callable[[ReceptionRows], None],
        budget: Budget,
    ) -> None:
        count, channels = len(members), model.resources.channels
        if count**2 > 2 * MAX_ENTRIES:  # Refused before the gains of all pairs are worked out.
            raise too_large(f"{count:,} transmissions")
        gains = compile_gains(model, members, budget)
        radios = model.resources.radios_of(model.link[members])
        self.members, self._milp = members, (milp := MilpBuilder(budget))
        self.x = milp.variables(channels * count).reshape(channels, count)
        conflict = gains.effect[:, :count] == CONFLICT
        cliques = list(clique_cover(conflict, budget))
        for x, allowed in zip(self.x, radios.allowed.T, strict=True):
            if not allowed.all():
                milp.at_most(0, (x[~allowed], 1.0))
            for clique in cliques:
                milp.at_most(1, (x[clique], 1.0))
            extra = milp.variables(count, binary=False) if model.power_control else None
            channel = Channel(x, extra, conflict | ~allowed[:, None])
            for r in np.flatnonzero(allowed[gains.owner]).tolist():
                add_reception(ReceptionRows(milp, gains, channel, r))
                budget.spend(count * _WORK_PER_SIGNAL)
        self._limit_radios(radios, conflict)
        self._break_symmetry(radios, model.resources.most_channels[model.link[members]])

    def maximising(self, weights: Floats) -> Milp:
        """Return the MILP for the objective (5a), (11a), (13a) or (14a), given by member."""
        return self._milp.maximising(np.tile(weights, len(self.x)))

    def chosen(self, solution: Floats) -> list[list[int]]:
        """Return the transmissions that `solution` puts on each channel."""
        return [self.members[solution[x] > 0.5].tolist() for x in self.x]

    def forbid(self, transmissions: Ints) -> None:
        """Keep some members from all sharing a channel."""
        for x in self.x[:, np.isin(self.members, transmissions)]:
            self._milp.at_most(len(x) - 1, (x, 1.0))

    def leave(self, chosen: list[list[int]]) -> None:
        """Cut off the set with these transmissions on each channel, and its subsets."""
        inside = np.array([np.isin(self.members, sharing) for sharing in chosen])
        self._milp.at_most(-1, (self.x[~inside], -1.0))

    def _limit_radios(self, radios: Radios, conflict: Bools) -> None:
        """Let each node use no more channels than it has radios."""
        for count, (first, end) in zip(radios.per_node, pairwise(radios.user_start), strict=True):
            users = np.unique(radios.users[first:end])
            if not len(users):
                continue
            if conflict[np.ix_(users, users)].all():  # Each user needs a channel of its own.
                self._milp.at_most(count, (self.x[:, users].ravel(), 1.0))
                continue
            tuned = self._milp.variables(len(self.x))
            for channel, user in np.ndindex(len(tuned), len(users)):
                x = int(self.x[channel, users[user]])
                self._milp.at_most(0, ([x], 1.0), ([int(tuned[channel])], -1.0))
            self._milp.at_most(count, (tuned, 1.0))

    def _break_symmetry(self, radios: Radios, most_channels: Ints) -> None:
        """Order channels that are alike by their first members."""
        for channel in np.flatnonzero(radios.twin >= 0).tolist():
            earlier = self.x[radios.twin[channel]]
            for i, x in enumerate(self.x[channel].tolist()):
                before = earlier[: i + 1 if most_channels[i] > 1 else i]
                self._milp.at_most(0, ([x], 1.0), (before, -1.0))
