"""How the methods share the time: one quick attempt, and then tasks side by side."""

from __future__ import annotations

import itertools
import math
from functools import partial

from stdma.colgen.frames import project
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster
from stdma.colgen.requirement import Requirement
from stdma.pricing.finder import SetFinder
from stdma.runtime.budget import Budget, Task
from stdma.scheduling.branching import branch_and_price
from stdma.scheduling.cores import grow_cores
from stdma.scheduling.demands import Demands
from stdma.scheduling.dive import dive
from stdma.scheduling.greedy import quantum_for
from stdma.scheduling.integer import shortest_plan
from stdma.scheduling.ledger import Ledger
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.slot_search import shorten

_LARGEST_LP = 600
_EFFORT = 0.03
_CARE_TO_GIVE_UP = 3


def minimise_length(ledger: Ledger, finder: SetFinder, budget: Budget) -> None:
    """Improve the ledger's plan and bound until it is closed."""
    requirement = ledger.requirement
    with budget.limited(until=ledger.closed):
        budget.spend()
        master, pricing = None, ColumnGeneration(finder)
        if _suits_lp(requirement):
            master = _root(ledger)
            with budget.limited(work=_quick_work(len(requirement.members))):
                budget.spend()
                if requirement.whole:
                    pricing.run(master, budget, effort=_EFFORT / 10)
                    dive(master.program, ledger, pricing, budget)
                pricing.run(master, budget)
            budget.spend()
        shorten_plans = partial(_shorten, ledger, master, pricing)
        budget.beside(partial(_bound_by_prices, ledger, finder.fork()), shorten_plans)
        if requirement.whole:
            budget.together(partial(_bound_by_branching, ledger, finder.fork()), shorten_plans)


def _suits_lp(requirement: Requirement) -> bool:
    """Return whether to solve the whole LP: if it is small, or the slot search cannot stand in."""
    if not isinstance(requirement, Demands):
        return True
    return len(requirement.members) <= _LARGEST_LP or not quantum_for(requirement)


def _quick_work(members: int) -> float:
    """Return how long one task may try alone. Most small networks are done by then."""
    return 5.0 if members <= 36 else 0.2 if members <= 64 else 0.0


def _shorten(
    ledger: Ledger, master: RootMaster | None, pricing: ColumnGeneration, budget: Budget
) -> None:
    """Look for shorter plans, for as long as the LP leaves hope of one."""
    tasks: list[Task] = []
    if master is not None:
        tasks.append(partial(_follow_lp, master, pricing))
    if quantum_for(ledger.requirement.demands(ledger.plan.side)):
        count = max(budget.threads - 1 - len(tasks), 1)
        tasks += [partial(shorten, ledger, pricing.finder.fork()) for _ in range(count)]
    budget.beside(*tasks)


def _root(ledger: Ledger, *, branching: bool = False) -> RootMaster:
    """Return a master on the whole requirement, with the best sets known."""
    requirement = ledger.requirement
    master = RootMaster(RestrictedMaster(requirement, branching=branching), ledger)
    master.add(project(ledger.plan.frame, requirement.members))
    master.add(ledger.known)
    return master


def _follow_lp(master: RootMaster, pricing: ColumnGeneration, budget: Budget) -> None:
    """Solve the LP, without proof, and round it, with ever more care."""
    ledger = master.ledger
    for care in itertools.count():
        master.add(project(ledger.plan.frame, master.members))
        pricing.run(master, budget, effort=_EFFORT * (1 + care) ** 2)
        if not ledger.requirement.whole or master.reach() >= ledger.value:
            if care >= _CARE_TO_GIVE_UP:
                return
            continue
        with budget.limited(until=lambda: master.reach() >= ledger.value):
            dive(master.program, ledger, pricing, budget, care=care)
            if care % 2:
                _solve_integer_master(master, pricing.finder, care, budget)


def _solve_integer_master(master: RootMaster, finder: SetFinder, care: int, budget: Budget) -> None:
    """Search the best of the pool's sets for a shorter plan."""
    assert master.latest is not None
    program, ledger = master.program, master.ledger
    sets = program.pool.heaviest(master.latest.weights, 3 * len(master.members) + 100 * care)
    solver = finder.settings.solver
    with budget.limited(work=math.sqrt(1 + care) / 3):
        plan, _ = shortest_plan(
            program.formulation, master.members, sets, budget, below=ledger.value, solver=solver
        )
        if plan is not None:
            ledger.offer(plan)
        budget.spend()


def _bound_by_prices(ledger: Ledger, finder: SetFinder, budget: Budget) -> None:
    """Bound the length by cores, and then by the whole LP."""

    def exhausted() -> bool:
        best = ledger.relaxation
        return best is not None and ledger.reach(best.length) <= ledger.bound

    with budget.limited(until=exhausted):
        budget.spend()
        grow_cores(ledger, finder, budget)
        ColumnGeneration(finder).run(_root(ledger), budget)


def _bound_by_branching(ledger: Ledger, finder: SetFinder, budget: Budget) -> None:
    program = _root(ledger, branching=True).program
    program.add(ledger.relaxation.sets if ledger.relaxation else ())
    branch_and_price(program, ledger, ColumnGeneration(finder), budget)
