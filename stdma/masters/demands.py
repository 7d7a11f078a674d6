"""The plain model, which asks for the least length that serves given demands.

It is the problem of `schedule`, so it gets the methods of `schedule`.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from stdma.colgen.frames import Frame
from stdma.common.arrays import Floats
from stdma.masters.user_problem import Prices, UserProblem
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import Best, LengthProblem, first_problem
from stdma.scheduling.strategy import serve_demands


class GivenDemands:
    """The rows of a program that each say: factor x the capacity of one link >= a constant."""

    def __init__(self, problem: UserProblem) -> None:
        self._problem, program, model = problem, problem.program, problem.model
        self._price = float(program.cost[program.length])
        self._rows = np.flatnonzero(program.limits < 0)
        others = csr_array(program.matrix[program.limits >= 0])
        self.applies = bool(
            program.is_linear
            and len(program.cost) == len(program.of_frame)
            and self._price > 0
            and np.count_nonzero(program.cost) == 1
            and not program.cones.zero
            and np.all(others.data < 0)
        )
        asked = csr_array(program.matrix[self._rows][:, program.usage])
        if not (self.applies and np.diff(asked.indptr).all()):
            self.applies = False
            return
        capacities, first = problem.airtimes * problem.rates, asked.indptr[:-1]
        self._links = problem.airtimes.tocsc().indices[asked.indices[first]]
        self._factors = -asked.data[first] / problem.rates[asked.indices[first]]
        misfit = asked + csr_array(capacities)[self._links] * self._factors[:, None]
        self.applies = bool(
            np.all(self._factors > 0)
            and asked.nnz == program.matrix[self._rows].nnz
            and np.all(abs(misfit).sum(axis=1) <= 1e-12 * abs(asked).sum(axis=1))
        )
        self._asked = -program.limits[self._rows] / self._factors
        self._amount = np.zeros(model.link_count)
        np.maximum.at(self._amount, self._links, self._asked)

    def serve(self, start: Frame, engine: PricingEngine, budget: Budget) -> None:
        """Schedule the demands."""
        lengths = self.first_problem(start)
        with budget.limited(until=lengths.best.within_gap):
            budget.spend()
            serve_demands(lengths, engine, budget)

    def first_problem(self, start: Frame) -> LengthProblem:
        """Return their problem, which passes its first frame and each improvement to the user's."""
        problem, program = self._problem, self._problem.program
        demands = Demands(problem.model, self._amount, whole=problem.frame == "whole")

        def pass_on(best: Best) -> None:
            if self._cost(best.value) < problem.cost:
                frame, x = demands.fitted(best.solution.frame), np.zeros(len(program.cost))
                x[program.usage], x[program.length] = problem.rows.served(frame), best.value
                problem.offer(x, frame)
            prices = best.certificate.prices
            proof = Prices(problem.model.weights_at(prices), self._price, self._duals(prices))
            problem.certify(proof, self._cost(min(best.certified, best.bound)))
            problem.tighten(self._cost(best.bound))

        lengths = first_problem(demands, problem.best.gap, start=start, on_change=pass_on)
        pass_on(lengths.best)
        return lengths

    def _cost(self, length: float) -> float:
        return self._price * length + self._problem.program.constant

    def _duals(self, prices: Floats) -> Floats:
        """Return the duals of the program's rows. Equal demands on one link share its price."""
        duals, links = np.zeros(len(self._problem.program.limits)), self._links
        binds = self._asked == self._amount[links]
        shares = binds / np.bincount(links, binds)[links]
        duals[self._rows] = self._price * prices[links] * shares / self._factors
        return duals
