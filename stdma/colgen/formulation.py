"""The rows of a master problem, and the variables that it has besides the activation sets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stdma.backends import Milp, SparseRows
from stdma.common.arrays import Floats, Ints, flatten, owners
from stdma.common.sets import ActivationSet, alone
from stdma.model import Model


class Formulation:
    """A master problem without its activation sets. The sum of their durations is minimised.

    Row i of `problem` is the capacity of `links[i]`, in slots at the link's highest rate: a set
    adds its duration x rate / top rate there. Further rows, and all columns, are the problem's own.

    A subclass may generate columns of its own, such as paths. Each master then needs its own copy.

    Attributes:
        members: The transmissions of `links`, in ascending order.
        row: [transmission] The row to which its airtime adds, if it is a member.
        entry: [transmission] What one slot of it adds there; 0 if it is no member.
        airtimes: How many of the first columns are airtimes; see `AirtimeFormulation`.
    """

    airtimes = 0

    def __init__(self, model: Model, links: Ints, problem: Milp) -> None:
        self.model, self.links, self.problem = model, links, problem
        self.members = members = model.modes_of(links)
        self.row: Ints = np.zeros(len(model), np.int64)
        self.entry = np.zeros(len(model))
        self.row[members] = np.searchsorted(links, model.link[members])
        self.entry[members] = model.rate[members] / model.top_rate[model.link[members]]

    def new_columns(self, duals: Floats) -> SparseRows | None:
        """Return further columns of negative reduced cost, as the rows of their transpose.

        They cost nothing, are 0 or more, and join the problem's own in this order.
        """
        return None

    def traffic(self, values: Floats) -> Any:
        """Return what the values of the problem's own columns stand for, such as routes."""
        return None

    def own_bound(self, weights: Floats) -> float:
        """Return a length that weights prove beyond their link prices, if no set weighs over 1.

        That is for rows which have been strengthened for whole slots.
        """
        return 0.0

    def singles(self) -> list[ActivationSet]:
        """Return, for each row that sets add to, the transmission that adds most, alone."""
        members = self.members[np.argsort(-self.entry[self.members], kind="stable")]
        _, first = np.unique(self.row[members], return_index=True)
        return [alone(t) for t in members[first].tolist()]

    def weights(self, duals: Floats) -> Floats:
        """Return what one slot of each transmission is worth under the rows' duals."""
        return duals[self.row] * self.entry

    def columns_of(self, sets: Sequence[ActivationSet]) -> SparseRows:
        """Return the columns of sets of members, as the rows of their transpose."""
        starts, members = flatten(sets)
        rows, entries = self.row[members], self.entry[members]
        # With several radios, a set may hold a link more than once.
        is_first = np.append(True, rows[1:] != rows[:-1])[: len(rows)]
        is_first[starts[:-1]] = True
        if is_first.all():
            return SparseRows(starts, rows, entries)
        first = np.flatnonzero(is_first)
        summed = np.add.reduceat(entries, first)
        return SparseRows(np.searchsorted(first, starts), rows[first], summed)


class MatrixEntries(NamedTuple):
    """Some entries of a sparse matrix."""

    rows: Ints
    columns: Ints
    values: Floats


class Cuts(NamedTuple):
    """Rows that only whole slots must meet: entries . (airtimes, other columns) >= lower."""

    entries: Sequence[MatrixEntries]
    lower: Floats


class AirtimeFormulation(Formulation):
    """The same problem with a whole variable for each member's airtime, on which to branch.

    The airtimes are the first columns. Each has a row in which the sets must cover it, and takes
    their place in the capacity row of its link.
    """

    def __init__(self, base: Formulation, cuts: Cuts) -> None:
        self._base, members, inner = base, base.members, base.problem
        self.airtimes = count = len(members)
        own, first_cut = np.arange(count), count + len(inner.row_lower)
        starts, columns, values = inner.rows
        blocks = [
            MatrixEntries(own, own, -np.ones(count)),
            MatrixEntries(count + base.row[members], own, base.entry[members]),
            MatrixEntries(count + owners(starts), count + columns, values),
            *(block._replace(rows=first_cut + block.rows) for block in cuts.entries),
        ]
        zeros, unlimited = np.zeros(count), np.full(count, np.inf)
        entries = map(np.concatenate, zip(*blocks, strict=True))
        problem = Milp(
            cost=np.append(zeros, inner.cost),
            rows=SparseRows.from_entries(first_cut + len(cuts.lower), *entries),
            row_lower=np.concatenate([zeros, inner.row_lower, cuts.lower]),
            row_upper=np.concatenate([unlimited, inner.row_upper, cuts.lower + np.inf]),
            lower=np.append(zeros, inner.lower),
            upper=np.append(unlimited, inner.upper),
            integer=np.append(np.ones(count, np.bool_), inner.integer),
        )
        super().__init__(base.model, base.links, problem)
        self.row[members], self.entry[members] = own, 1.0

    def traffic(self, values: Floats) -> Any:
        """Return what the columns after the airtimes stand for."""
        return self._base.traffic(values[self.airtimes :])
