"""What the table of methods works on: a problem, and the state that methods keep between turns."""

from __future__ import annotations

import itertools
import math
from functools import cached_property, partial

from stdma.colgen.frames import project
from stdma.colgen.loop import ColumnGeneration
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.runtime.methods import Step
from stdma.scheduling.bounds.channels import OneChannelRelaxation
from stdma.scheduling.crowded import CrowdedSearch
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import quantum_for
from stdma.scheduling.heuristics.first_order import AnnealingSearch
from stdma.scheduling.heuristics.rounding import dive, solve_integer_master
from stdma.scheduling.heuristics.slot_search import shorten
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.problem import LengthProblem, Solver

_EFFORT = 0.03
"""The work of local search in vain after which the LP is first rounded. It grows with the square
of the number of repeats."""

_FRUITLESS_REPEATS = 3
"""How often the LP is priced again when it promises no shorter frame."""


class Job:
    """A problem, the facts that decide which methods suit it, and the steps that share a master.

    Attributes:
        links: How many need airtime. They have so many `transmissions`.
        has_demands: Whether their demands are given, and do not follow from routes.
        may_search: Whether the settings allow local search.
        set_size: The mean size of the first frame's sets.
    """

    def __init__(self, problem: LengthProblem, engine: PricingEngine, solve: Solver) -> None:
        """`solve` is for relaxations of the problem."""
        requirement, model = problem.requirement, engine.model
        self.problem, self.engine, self.model, self._solve = problem, engine, model, solve
        self.links, self.whole = len(requirement.links), requirement.whole
        self.transmissions = len(model.modes_of(requirement.links))
        self.channels, self.has_rates = model.resources.channels, model.rate_tables is not None
        self.has_demands = isinstance(requirement, Demands)
        self.may_search = engine.settings.pricing != "ilp"
        self.set_size = problem.demands.least_time.sum() / (problem.plan.length or 1)
        self._pricing, self._repeat = ColumnGeneration(engine), 0
        self._crowded: CrowdedSearch | None = None

    def has_quantum(self) -> bool:
        """Return whether frames are made of slots of one duration, as the slot search needs."""
        return quantum_for(self.problem.demands) > 0

    def estimate_lp(self, budget: Budget) -> None:
        """Generate sets for a moment, without proof, if the LP is to be rounded."""
        if self.whole:
            self._pricing.run(self._master, budget, effort=_EFFORT / 10)

    def solve_lp(self, budget: Budget) -> None:
        """Generate sets until the LP's bound is proved."""
        self._pricing.run(self._master, budget)

    def generate_and_round(self, budget: Budget, *, rounding: Step[Job]) -> None:
        """Solve the LP, without proof, and round it; again and again, with ever more work."""
        master, problem = self._master, self.problem

        def cannot_improve() -> bool:
            return master.provable() >= problem.length

        for repeat in itertools.count():
            self._repeat = repeat
            master.add(project(problem.plan.frame, master.members))
            self._pricing.run(master, budget, effort=_EFFORT * (1 + repeat) ** 2)
            problem.note_estimate(master.provable())
            if self.whole and not cannot_improve():
                with budget.limited(until=cannot_improve):
                    rounding(self, budget)
            elif repeat >= _FRUITLESS_REPEATS:
                return

    def dive(self, budget: Budget) -> None:
        """Round one duration at a time."""
        dive(self._master.lp, self.problem, self._pricing, budget, repeat=self._repeat)

    def solve_integer_master(self, budget: Budget) -> None:
        """Find whole durations for the pool's best sets: more, and for longer, at each repeat."""
        lp, latest, problem = self._master.lp, self._master.latest, self.problem
        assert latest is not None
        sets = lp.pool.heaviest(latest.weights, 3 * self.links + 100 * self._repeat)
        solver = self.engine.settings.milp_solver
        with budget.limited(work=math.sqrt(1 + self._repeat) / 6):  # About as long as a dive.
            solve_integer_master(lp, sets, problem, budget, below=problem.length, solver=solver)
            budget.spend()

    def search_slots(self, budget: Budget) -> None:
        """Run the slot search on all threads but two, which bounds and masters take."""
        count = max(budget.threads - 2, 1)
        budget.together(*(partial(shorten, self.problem, self.engine.fork()) for _ in range(count)))

    def anneal(self, budget: Budget) -> None:
        """Offer the frames of the first-order master for rate tables."""
        self._annealing.shorten(budget)

    def shorten_crowded(self, budget: Budget) -> None:
        """Offer the frames of the first-order master for small sets."""
        self.crowded_search(budget).shorten(budget)

    def lift(self, budget: Budget) -> None:
        """Turn that master's duals into bounds, until its LP is solved."""
        self.crowded_search(budget).bound(budget)

    def solve_on_one_channel(self, budget: Budget) -> None:
        """Take the bound, and frames, from the same links on a single channel."""
        self._one_channel.run(budget)

    def wrap_sets(self, budget: Budget) -> None:
        """Make first sets for all channels out of the frame on one."""
        self._one_channel.share_wrapped_sets(budget)

    @cached_property
    def _master(self) -> RootMaster:
        return RootMaster.of(self.problem)

    @cached_property
    def _annealing(self) -> AnnealingSearch:
        return AnnealingSearch(self.problem, self.engine)

    @cached_property
    def _one_channel(self) -> OneChannelRelaxation:
        return OneChannelRelaxation(self.problem, self.engine, self._solve)

    def crowded_search(self, budget: Budget) -> CrowdedSearch:
        """Return the first-order master for small sets. Call it once before tasks share it."""
        self._crowded = self._crowded or CrowdedSearch(self.problem, self.engine, budget)
        return self._crowded


def on_problem(solve: Solver, *, alone: bool = False) -> Step[Job]:
    """Return the step of a method that keeps no state. Unless `alone`, it gets its own engine."""
    return lambda job, budget: solve(
        job.problem, job.engine if alone else job.engine.fork(), budget
    )
