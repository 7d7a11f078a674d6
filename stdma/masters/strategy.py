"""Which method runs when, for a user's model. The table at the end is the place to start."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stdma.colgen.frames import Frame
from stdma.colgen.loop import ColumnGeneration, Master
from stdma.masters.demands import GivenDemands
from stdma.masters.integer import FEW_INTEGERS, enumerate_sets, neighbourhood, solve_integer_master
from stdma.masters.multiple_pricing import MultiplePricing
from stdma.masters.outer import OuterApproximation
from stdma.masters.relaxation import bound_by_cliques
from stdma.masters.restricted import UsersMaster
from stdma.masters.user_problem import UserProblem, in_use
from stdma.pricing.custom import Pricer
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.runtime.budget import TURN, Budget
from stdma.runtime.methods import Method, beside, in_background, in_turn, is_on, named
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import first_fit_frame

_EASY_TO_PRICE = 24  # Transmissions. Exact search over so few beats any other bound, and sooner.
_FIRST_FRAMES = 4  # Each serves every link once. They make the first solution far better than TDMA.
_FIRST_WORK = 0.3  # Nominal seconds for the first of each kind of attempt. Repeats get more.
_RECENT_SETS = 50  # About those of the last two candidates. More only slow the integer master.
_FIRST_SETS = 300  # The most that the first enumeration lists.
_SOLVER_ACCURACY = 1e-4  # A smaller gap that no inequality narrows is a conic solver's rounding.


@dataclass
class Job:
    """A problem with the options of its run, and what its methods keep between their turns."""

    problem: UserProblem
    settings: Settings
    pricer: Pricer | None
    start: Frame
    engine: PricingEngine = field(init=False)

    @cached_property
    def master(self) -> UsersMaster:
        """The restricted master, with the integers relaxed."""
        return UsersMaster(self.problem)

    @cached_property
    def demands(self) -> GivenDemands:
        """The model's demands, if it has nothing else."""
        return GivenDemands(self.problem)

    @property
    def is_large(self) -> bool:
        """Whether exact pricing alone is too slow."""
        return len(self.problem.model) > _EASY_TO_PRICE

    @property
    def has_candidates(self) -> bool:
        """Whether the relaxation's solutions are worth scheduling. A conic one loads every link."""
        return self.problem.has_integers or (self.problem.program.is_linear and self.is_large)


def one_link_at_a_time(job: Job, budget: Budget, work: float = _FIRST_WORK) -> None:
    """Solve the model without spatial reuse. That needs no search, and often gives a solution."""
    problem, master = job.problem, job.master
    master.solve(budget)
    sets, solver, rng = master.pool.sets, job.settings.milp_solver, np.random.default_rng(0)
    with budget.limited(work=work, until=lambda: problem.best.solution is not None):
        if problem.has_integers and master.latest:
            for free in (FEW_INTEGERS, FEW_INTEGERS**2):
                budget.spend()
                fixed = neighbourhood(problem, master.latest.solution.x, None, free, rng)
                solve_integer_master(problem, sets, solver, budget, relaxed=True, fixed=fixed)
            budget.spend()
            solve_integer_master(problem, sets, solver, budget)


def _build_engine(job: Job, budget: Budget) -> None:
    job.engine = PricingEngine(job.problem.model, job.settings, budget, job.pricer)


def _serve_demands(job: Job, budget: Budget) -> None:
    job.demands.serve(job.start, job.engine, budget)


def _add_first_sets(job: Job, budget: Budget) -> None:
    model, engine = job.problem.model, job.engine
    each_link = Demands(model, model.top_rate, whole=True)
    for _ in range(_FIRST_FRAMES):
        frame = first_fit_frame(each_link, engine, engine.rng.random(model.link_count), budget)
        fill = engine.rng.random(len(model))
        job.master.add(engine.maximal(list(frame), fill, job.master.members, budget))
    job.master.add(job.start)


def _generate_columns(job: Job, budget: Budget) -> None:
    """Solve the model with its integers relaxed, until that is proved or the solver is stuck."""
    master: Master = job.master
    if job.is_large and not job.problem.program.is_linear and is_on("multiple pricing"):
        master = MultiplePricing(job.master, job.engine)
    ColumnGeneration(job.engine).run(master, budget)
    job.master.apply_inequality(budget)


def _search_levels(job: Job, budget: Budget) -> None:
    OuterApproximation(job.problem, job.engine.fork(), budget).search_levels(budget)


def _solve_integer_masters(job: Job, budget: Budget) -> None:
    """Mix the best solution with the latest candidate, over their sets and the LP's, for ever."""
    problem, rng = job.problem, job.engine.fork().rng
    while True:
        best, latest, fixed = problem.best.solution, job.master.latest, None
        if best and problem.candidate is not None:
            fixed = neighbourhood(problem, problem.candidate, best.x, FEW_INTEGERS, rng)
        sets = [*(best.frame if best else ()), *in_use(latest.frame if latest else {})]
        sets = list(dict.fromkeys(sets + problem.shared_sets[-_RECENT_SETS:]))
        with budget.limited(work=_FIRST_WORK * budget.work_factor + budget.work / 20):
            solve_integer_master(problem, sets, job.settings.milp_solver, budget, fixed=fixed)
        budget.spend(TURN)


def _add_cliques(job: Job, budget: Budget) -> None:
    bound_by_cliques(job.problem, job.engine.fork(), budget)


def _approximate(job: Job, budget: Budget) -> None:
    """Run the outer approximation. Where it is stuck, try enumeration, and then more work."""
    problem, engine = job.problem, job.engine.fork()
    outer = OuterApproximation(problem, engine, budget)
    while True:
        outer.raise_bound(budget)
        if problem.best.distance() <= _SOLVER_ACCURACY and not problem.program.is_linear:
            return
        outer.patience *= 2
        if problem.has_integers and is_on("enumeration"):
            most = round(_FIRST_SETS * outer.patience**2)
            with named("enumeration"), budget.limited(work=_FIRST_WORK * outer.patience**2):
                if enumerate_sets(problem, most, engine, budget):
                    return


_Method = Method[Job]
_COLUMNS = _Method("column generation", _generate_columns)
_CLIQUES = _Method("cliques", _add_cliques, lambda job: job.is_large or job.problem.has_integers)
_OUTER = _Method("outer approximation", _approximate, lambda job: job.has_candidates)

_CONTINUOUS = beside(_COLUMNS, in_turn(_CLIQUES, _OUTER))
_INTEGER = beside(
    in_turn(_CLIQUES, _OUTER),
    _Method("level search", _search_levels, lambda job: job.problem.program.is_linear),
    _Method("integer master", in_background(_solve_integer_masters)),
    in_background(_COLUMNS),
)

STRATEGY = in_turn(
    _Method("one link at a time", one_link_at_a_time, lambda job: not job.demands.applies),
    _build_engine,
    _Method("given demands", _serve_demands, lambda job: job.demands.applies),
    _Method("first-fit", _add_first_sets),
    lambda job, budget: (_INTEGER if job.problem.has_integers else _CONTINUOUS)(job, budget),
)
