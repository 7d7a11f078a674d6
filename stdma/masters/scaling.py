"""Scaling a conic program so that the solver sees the same numbers in any units.

The program has the constraints b - A x = s, with s in a product of cones. Substituting x = D x' and
s' = E s changes nothing if D is diagonal and E maps each cone onto itself. A solver's own scaling
can only multiply a whole cone by one number. That does not help with t >= 1 / x at x = 5e7, where
the two sides of one cone differ by fifteen orders of magnitude. But there are more such maps:

    u v >= |w|^2       (u, v, w) -> (a u, b v, sqrt(a b) w)           second-order cone, rotated
    z >= y e^(x / y)   (x, y, z) -> (a x + a ln(b / a) y, a y, b z)   exponential cone
    x^p y^q >= |z|     (x, y, z) -> (a x, b y, a^p b^q z)             power cone

The logarithms of all factors are fitted so that the entries of E A D and E b lie near 1, as in
Curtis and Reid's scaling of matrices. A change of units only shifts that fit.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, hstack, vstack
from scipy.sparse.linalg import splu

from stdma.backends.cvxpy_internals import Cones
from stdma.common.arrays import Floats, Ints

_RIDGE = 1e-8  # Pulls to 1 the factors that nothing else decides.
_REWEIGHTINGS = 3  # Least squares then ignores outliers, such as a limit of 1e9 that means "none".
_KNOWN_WEIGHT = 1e3  # Of a known size, where an entry of the matrix has the weight 1.
_ZERO = 1e-7  # An interior-point solver leaves less than this of a slack that should be 0.
_WELL_SCALED = 30.0  # Clarabel loses no accuracy if the sides of cones are within this factor of 1.
_MOST_CHANGE = 1e4  # Of a factor in one refit, lest one poor solution spoil the scaling.


class Scaling(NamedTuple):
    """The scaled program, with E A D as its `matrix` and E b as its `limits`.

    Attributes:
        rows: E.
        columns: The diagonal of D.
        factors: The logarithms of the rows' free factors.
    """

    matrix: csr_array
    limits: Floats
    rows: csr_array
    columns: Floats
    factors: Floats


class Scaler:
    """Fits scalings of a program with these `cones`.

    The columns `of_frame` are times, of which all but the last are about a `share` of the last.
    The `unscaled` ones keep their unit.
    """

    def __init__(
        self,
        matrix: csr_array,
        limits: Floats,
        cones: Cones,
        of_frame: Ints,
        share: float,
        unscaled: Ints,
    ) -> None:
        self._layout = layout = _Layout(cones)
        self._rotation = layout.rotation()
        self._matrix, self._limits = self._rotation @ matrix, self._rotation @ limits
        # The last column is b, as if it belonged to a variable that is fixed at 1.
        entries = coo_array(hstack([self._matrix, csr_array(self._limits[:, None])]))
        kept = (entries.data != 0) & np.isfinite(entries.data)
        rows, columns, self._count = entries.row[kept], entries.col[kept], matrix.shape[1]
        each_column = eye_array(self._count + 1, self._count, format="csr")
        self._terms = hstack([layout.exponents[rows], each_column[columns]], format="csr")
        self._wanted = -np.log(np.abs(entries.data[kept]))
        self._unknowns = eye_array(self._terms.shape[1], format="csr")
        of_column = self._unknowns[layout.exponents.shape[1] :]
        self._shares = (
            of_column[of_frame[:-1]] - of_column[np.full(len(of_frame) - 1, of_frame[-1])]
        )
        self._share, self._unscaled, self._units = np.log(share), unscaled, of_column[unscaled]

    def by_entries(self) -> Scaling:
        """Return the scaling that the program's numbers suggest."""
        return self._fit(self._shares, np.full(self._shares.shape[0], self._share))

    def by_solution(self, scaling: Scaling, slacks: Floats) -> Scaling:
        """Return a scaling under which the sides of each nonlinear cone are near 1.

        `slacks` are the s' of a solution under `scaling`, which is kept if it is good enough.
        """
        rows, factors = np.array(self._layout.sides, np.int64).reshape(-1, 2).T
        sizes = (self._rotation @ slacks)[rows]
        seen = sizes > _ZERO
        if np.abs(np.log(sizes[seen])).max(initial=0.0) < np.log(_WELL_SCALED):
            return scaling
        change = np.log(sizes[seen].clip(1 / _MOST_CHANGE, _MOST_CHANGE))
        return self._fit(self._unknowns[factors[seen]], scaling.factors[factors[seen]] - change)

    def _fit(self, known: Any, values: Floats) -> Scaling:
        """Fit the logarithms of the factors, of the rows and then of the columns."""
        terms = vstack([self._terms, self._shares, known, self._units], format="csr")
        guessed = np.append(self._wanted, np.full(self._shares.shape[0], self._share))
        wanted = np.concatenate([guessed, values, np.zeros(len(self._unscaled))])
        weights = np.full(len(wanted), _KNOWN_WEIGHT)
        weights[: len(guessed)] = 1.0
        for _ in range(_REWEIGHTINGS):
            weighted = terms.T @ diags_array(weights)
            normal = (weighted @ terms + _RIDGE * self._unknowns).tocsc()
            logarithms = splu(normal, permc_spec="MMD_AT_PLUS_A").solve(weighted @ wanted)
            misfit = np.abs(terms @ logarithms - wanted)[: len(guessed)]
            weights[: len(misfit)] = 1 / np.maximum(misfit, 1.0) ** 2
        factors, columns = np.split(logarithms, [len(logarithms) - self._count])
        columns[self._unscaled] = 0.0
        return self._scaled(factors, np.exp(columns))

    def _scaled(self, factors: Floats, columns: Floats) -> Scaling:
        logarithms = self._layout.exponents @ factors
        rows, x = np.exp(logarithms), self._layout.exponential
        shear = rows[x] * (logarithms[x + 2] - logarithms[x + 1])
        rotated = diags_array(rows) + csr_array((shear, (x, x + 1)), self._rotation.shape)
        # Rotating last keeps large and small sides apart until both are near 1.
        matrix = self._rotation @ (rotated @ self._matrix @ diags_array(columns))
        limits = self._rotation @ (rotated @ self._limits)
        on_rows = csr_array(self._rotation @ rotated @ self._rotation)
        return Scaling(csr_array(matrix), limits, on_rows, columns, factors)


class _Layout:
    """How each row's factor follows from the free ones, for cones in cvxpy's order.

    Attributes:
        exponents: [row, free factor] Its power in the row's factor.
        sides: The rows of nonlinear cones that are never negative, each with its own free factor.
        second_order, exponential: The first row of each such cone.
    """

    def __init__(self, cones: Cones) -> None:
        self._entries: list[tuple[int, int, float]] = []
        self.sides: list[tuple[int, int]] = []
        self._rows = self._factors = 0
        for _ in range(cones.zero + cones.nonnegative):
            self._uniform(1)
        second_order = []
        for size in cones.second_order:
            if size > 1:
                second_order.append(self._rows)
                self._mean([0.5, 0.5], size - 2)
            else:
                self._uniform(size)
        self.second_order = np.array(second_order, np.int64)
        for order in cones.semidefinite:
            self._uniform(order * (order + 1) // 2)
        self.exponential = self._rows + 3 * np.arange(cones.exponential)
        for _ in range(cones.exponential):
            self._entries.append((self._rows, self._factors, 1.0))
            self._rows += 1
            self._mean([0.5, 0.5], 0)
        for powers in (*([p, 1 - p] for p in cones.power), *cones.general_power):
            self._mean(powers, 1)
        rows, factors, values = zip(*self._entries, strict=True)
        self.exponents = csr_array((values, (rows, factors)), (self._rows, self._factors))

    def rotation(self) -> csr_array:
        """Return the map, its own inverse, between second-order cones and rotated ones."""
        first, diagonal, half = self.second_order, np.ones(self._rows), np.sqrt(0.5)
        diagonal[first], diagonal[first + 1] = half, -half
        across = csr_array((np.full(len(first), half), (first, first + 1)), (self._rows,) * 2)
        return csr_array(diags_array(diagonal) + across + across.T)

    def _uniform(self, size: int) -> None:
        """Add rows that share one factor."""
        self._entries += [(self._rows + row, self._factors, 1.0) for row in range(size)]
        self._rows, self._factors = self._rows + size, self._factors + 1

    def _mean(self, powers: list[float], followers: int) -> None:
        """Add a side for each power, and then rows that take the mean of their factors."""
        factors = range(self._factors, self._factors + len(powers))
        for factor in factors:
            self.sides.append((self._rows, factor))
            self._uniform(1)
        for row in range(self._rows, self._rows + followers):
            self._entries += [(row, *pair) for pair in zip(factors, powers, strict=True)]
        self._rows += followers
