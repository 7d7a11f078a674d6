"""Which method runs when, for a user's model. The table at the end is the place to start."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

from stdma.colgen.frames import Frame
from stdma.colgen.loop import ColumnGeneration, Master
from stdma.masters.demands import GivenDemands
from stdma.masters.integer import enumerate_sets, solve_integer_master
from stdma.masters.multiple_pricing import MultiplePricing
from stdma.masters.outer import OuterApproximation
from stdma.masters.restricted import UsersMaster
from stdma.masters.user_problem import UserProblem
from stdma.pricing.custom import Pricer
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.runtime.budget import Budget
from stdma.runtime.methods import Method, beside, in_turn, is_on, named
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import first_fit_frame

_EASY_TO_PRICE = 24  # Transmissions. Exact search over so few beats any other bound, and sooner.
_FIRST_FRAMES = 4  # Each serves every link once. They make the first solution far better than TDMA.
_FIRST_WORK = 0.3  # Nominal seconds for the first of each kind of attempt. Repeats get more.
_FIRST_SETS = 300  # Of the first integer master, and of the first enumeration.
_SOLVER_ACCURACY = 1e-4  # A smaller gap that no inequality narrows is a solver's rounding.


@dataclass
class Job:
    """A problem with the options of its run, and what its methods keep between their turns."""

    problem: UserProblem
    settings: Settings
    pricer: Pricer | None
    start: Frame
    engine: PricingEngine = field(init=False)
    outer: OuterApproximation = field(init=False)

    @cached_property
    def master(self) -> UsersMaster:
        """The restricted master, with the integers relaxed."""
        return UsersMaster(self.problem)

    @cached_property
    def demands(self) -> GivenDemands:
        """The model's demands, if it has nothing else."""
        return GivenDemands(self.problem)

    @property
    def schedules_loads(self) -> bool:
        """Whether the methods of `schedule` will be needed."""
        problem = self.problem
        is_large_lp = problem.program.is_linear and len(problem.model) > _EASY_TO_PRICE
        return problem.has_integers or is_large_lp or self.demands.applies


def one_link_at_a_time(job: Job, budget: Budget, work: float = _FIRST_WORK) -> None:
    """Solve the model without spatial reuse. That needs no search, and often gives a solution."""
    problem, master = job.problem, job.master
    master.solve(budget)
    if problem.has_integers and not problem.best.solution:
        with budget.limited(work=work, until=lambda: problem.best.solution is not None):
            solve_integer_master(problem, master.pool.sets, job.settings.milp_solver, budget)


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
    if len(job.problem.model) > _EASY_TO_PRICE and is_on("multiple pricing"):
        master = MultiplePricing(job.master, job.engine)
    ColumnGeneration(job.engine).run(master, budget)
    job.master.apply_inequality(budget)


def _price_and_branch(job: Job, budget: Budget) -> None:
    """Generate columns, and solve the integer master over the best; with ever more of both."""
    problem, master, is_priced = job.problem, job.master, False
    for repeat in itertools.count(1):
        work, count = _FIRST_WORK * repeat, round(_FIRST_SETS * math.sqrt(repeat))
        if not is_priced:
            with named("column generation"), budget.limited(work=work) as attempt:
                _generate_columns(job, budget)
            is_priced = attempt.finished
        sets = [*problem.shared_sets[-count:], *master.pool.heaviest(master.weights, count)]
        with budget.limited(work=work):
            solve_integer_master(problem, sets, job.settings.milp_solver, budget, from_best=True)
        budget.spend()


def _add_cliques(job: Job, budget: Budget) -> None:
    job.outer = OuterApproximation(job.problem, job.engine.fork(), budget)
    job.outer.add_cliques(budget)


def _approximate(job: Job, budget: Budget) -> None:
    """Run the outer approximation. Where it is stuck, try enumeration, and then more work."""
    problem, outer, engine = job.problem, job.outer, job.engine.fork()
    while problem.best.distance() > _SOLVER_ACCURACY or outer.patience == 1:
        outer.run(budget)
        outer.patience *= 2
        if problem.has_integers and is_on("enumeration"):
            most = round(_FIRST_SETS * outer.patience**2)
            with named("enumeration"), budget.limited(work=_FIRST_WORK * outer.patience**2):
                if enumerate_sets(problem, most, engine, budget):
                    return


def _is_integer(job: Job) -> bool:
    return job.problem.has_integers


def _is_large(job: Job) -> bool:
    return len(job.problem.model) > _EASY_TO_PRICE


_BOUNDS = in_turn(
    Method("cliques", _add_cliques),
    Method("outer approximation", _approximate, when=lambda job: job.schedules_loads),
)
_COLUMNS = Method("column generation", _generate_columns)

STRATEGY = in_turn(
    Method("one link at a time", one_link_at_a_time, when=lambda job: not job.demands.applies),
    _build_engine,
    Method("given demands", _serve_demands, when=lambda job: job.demands.applies),
    Method("first-fit", _add_first_sets),
    Method(
        "with integers", beside(_BOUNDS, Method("price and branch", _price_and_branch)), _is_integer
    ),
    Method(
        "without integers",
        beside(_COLUMNS, Method("bounds", _BOUNDS, when=_is_large)),
        when=lambda job: not _is_integer(job),
    ),
)
