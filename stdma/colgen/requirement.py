"""What a schedule must serve: link demands, or flows that have yet to be routed."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.backends import Milp, SparseRows
from stdma.colgen.paths import Bundling
from stdma.model import Model

if TYPE_CHECKING:
    from stdma.scheduling.demands import Demands


class Requirement(Protocol):
    """Linear conditions on the airtime of transmissions, to be met in the least time."""

    @property
    def model(self) -> Model:
        """All of the network's."""

    @property
    def members(self) -> Ints:
        """The transmissions whose airtime counts, in ascending order."""

    @property
    def whole(self) -> bool:
        """Whether durations are whole numbers."""

    def formulation(self, *, cuts: bool = False) -> Milp:
        """Return the master problem without its activation sets.

        Row i, to which sets add their durations, is the airtime of `members[i]`. Any columns are
        the *side* variables; see `with_airtime_columns`. With `cuts`, rows are added that only
        whole slots must meet.
        """

    def bundling(self) -> Bundling | None:
        """Return the side variables that the LP may take in on demand, if there are any."""

    def worth(self, prices: Floats) -> float:
        """Return the least sum of price x amount served, over links, that meets the conditions."""

    def demands(self, side: Floats) -> Demands:
        """Return link demands that meet the conditions, given values of the side variables."""

    def within(self, members: Ints) -> Requirement:
        """Return the relaxation in which other links than those of `members` need no airtime."""


class Entries(NamedTuple):
    """Some entries of a sparse matrix."""

    rows: Ints
    columns: Ints
    values: Floats


def with_airtime_columns(
    airtimes: int, others: int, entries: list[Entries], lower: Floats, upper: Floats
) -> Milp:
    """Return a model whose first columns are airtimes, each at most what the sets give it.

    `entries`, `lower` and `upper` are further rows, numbered from 0, on those and `others`.
    """
    own = np.arange(airtimes)
    count = airtimes + others
    rows = np.concatenate([own, *(block.rows + airtimes for block in entries)])
    columns = np.concatenate([own, *(block.columns for block in entries)])
    values = np.concatenate([-np.ones(airtimes), *(block.values for block in entries)])
    return Milp(
        cost=np.zeros(count),
        rows=SparseRows.from_entries(airtimes + len(lower), rows, columns, values),
        row_lower=np.concatenate([np.zeros(airtimes), lower]),
        row_upper=np.concatenate([np.full(airtimes, np.inf), upper]),
        lower=np.zeros(count),
        upper=np.full(count, np.inf),
        integer=np.arange(count) < airtimes,
    )
