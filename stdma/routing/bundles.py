"""Side variables that enter the LP on demand, in bundles: the links of a path, for instance.

A flow model with a variable for every commodity on every link is large and degenerate. The few
paths that matter make an LP that is solved a hundred times faster.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.backends import Milp, SparseRows
from stdma.colgen.formulation import Formulation
from stdma.model import Model

_SMOOTHING = 0.8
_IMPROVING = -1e-9


class Bundling(NamedTuple):
    """Columns of a model that have no cost or upper limit, and are only ever needed in bundles.

    The duals of the first `toll_rows` rows put a toll on each. The other rows are met by any
    bundle, or concern only its ends.
    """

    columns: Ints
    toll_rows: int
    cheapest: Callable[[Floats], list[Ints]]  # From tolls to bundles, as places in `columns`.


class Arcs(Formulation):
    """A model with all its columns."""

    def traffic(self, values: Floats) -> Floats:
        """Return the values as they are."""
        return values


class Bundles(Formulation):
    """A model without its bundled columns, and the bundles that have taken their place."""

    def __init__(self, model: Model, links: Ints, full: Milp, bundling: Bundling) -> None:
        from scipy.sparse import csr_array  # Slow to import, and link demands do not need it.

        self._bundling, self._width = bundling, len(full.cost)
        starts, columns, values = full.rows
        matrix: Any = csr_array((values, columns, starts), shape=(len(full.row_lower), self._width))
        self._own = own = np.setdiff1d(np.arange(self._width), bundling.columns)
        rest = matrix[:, own]
        needed = (np.diff(rest.indptr) > 0) | (full.row_lower > 0)
        needed[: bundling.toll_rows] = True
        rest = rest[needed]
        self._matrix = matrix[needed][:, bundling.columns].tocsc()
        self._tolled = self._matrix[: bundling.toll_rows].T.tocsr()
        problem = Milp(
            cost=full.cost[own],
            rows=SparseRows(rest.indptr, rest.indices, rest.data),
            row_lower=full.row_lower[needed],
            row_upper=full.row_upper[needed],
            lower=full.lower[own],
            upper=full.upper[own],
            integer=full.integer[own],
        )
        self._taken: dict[tuple[int, ...], Ints] = {}
        self._centre = np.zeros(len(bundling.columns))
        super().__init__(
            model, links, problem.with_columns(self._take(None), cost=0.0, integer=False)
        )

    def new_columns(self, duals: Floats) -> SparseRows:
        """Return the bundles that would lower the LP's cost."""
        return self._take(duals)

    def _take(self, duals: Floats | None) -> SparseRows:
        """Return, as rows, the columns of new bundles that would lower the LP's cost.

        Without duals, return enough for the LP to have a solution.
        """
        from scipy.sparse import csr_array

        new = {}
        for bundle in self._candidates(duals):
            if (key := tuple(bundle.tolist())) not in self._taken:
                new[key] = bundle
        if duals is not None and new:
            reduced = -(duals @ self._matrix)
            new = {key: bundle for key, bundle in new.items() if reduced[bundle].sum() < _IMPROVING}
        self._taken |= new
        starts = np.cumsum([0, *map(len, new.values())])
        places = np.concatenate([np.zeros(0, np.int64), *new.values()])
        sums = csr_array(
            (np.ones(len(places)), places, starts), shape=(len(new), len(self._centre))
        )
        columns = (sums @ self._matrix.T).tocsr()
        columns.eliminate_zeros()
        return SparseRows(columns.indptr, columns.indices, columns.data)

    def traffic(self, values: Floats) -> Floats:
        """Return the full model's variables, given the values of the columns."""
        own, bundled = np.split(values, [len(self._own)])
        side, bundles = np.zeros(self._width), list(self._taken.values())
        side[self._own] = own
        for i in np.flatnonzero(bundled > 0):
            side[self._bundling.columns[bundles[i]]] += bundled[i]
        return side

    def _candidates(self, duals: Floats | None) -> list[Ints]:
        cheapest = self._bundling.cheapest
        if duals is None:
            return cheapest(self._centre)
        tolls = np.maximum(-(self._tolled @ duals[: self._bundling.toll_rows]), 0.0)
        self._centre = _SMOOTHING * self._centre + (1 - _SMOOTHING) * tolls
        # Among equally cheap bundles, the tolls of earlier rounds know the better ones.
        return [*cheapest(self._centre), *cheapest(tolls + 1e-10 * self._centre)]
