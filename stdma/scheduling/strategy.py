"""How the methods share the time: one quick attempt, and then tasks side by side."""

from __future__ import annotations

import itertools
import math
from functools import partial

from stdma.activation.finder import SetFinder
from stdma.pacing import Pace, Task
from stdma.scheduling.branching import branch_and_price
from stdma.scheduling.cores import grow_cores
from stdma.scheduling.demands import Demands
from stdma.scheduling.dive import dive
from stdma.scheduling.frames import project
from stdma.scheduling.greedy import quantum_for
from stdma.scheduling.integer import shortest_plan
from stdma.scheduling.ledger import Ledger
from stdma.scheduling.loop import ColumnGeneration
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.program import Program
from stdma.scheduling.slot_search import shorten

_QUICK_WORK = 0.25
_QUICK_MEMBERS = 64
_LARGEST_LP = 600
_EFFORT = 0.03


def minimise_length(ledger: Ledger, finder: SetFinder, pace: Pace) -> None:
    """Improve the ledger's plan and bound until it is closed."""
    requirement = ledger.requirement
    with pace.until(ledger.closed):
        pace.spend()
        tasks: list[Task] = [partial(_raise_bound, ledger, finder.fork())]
        if len(requirement.members) <= _LARGEST_LP or not isinstance(requirement, Demands):
            master, pricing = _root(ledger), ColumnGeneration(finder)
            if len(requirement.members) <= _QUICK_MEMBERS:
                with pace.until(work=_QUICK_WORK):
                    pricing.run(master, pace)
                    if requirement.whole:
                        dive(master.program, ledger, pricing, pace)
                pace.spend()
            tasks.append(partial(_round_lp if requirement.whole else _converge, master, pricing))
        if quantum_for(requirement.demands(ledger.plan.side)):
            searches = max(pace.threads - len(tasks), 1)
            tasks += [partial(shorten, ledger, finder.fork()) for _ in range(searches)]
        pace.together(*tasks)


def _root(ledger: Ledger, *, cuts: bool = False) -> RootMaster:
    """Return a master on the whole requirement, with the best sets known."""
    requirement = ledger.requirement
    master = RootMaster(Program(requirement, cuts=cuts), ledger)
    master.add(project(ledger.plan.frame, requirement.members))
    master.add(ledger.known)
    master.add(ledger.relaxation.sets if ledger.relaxation else ())
    return master


def _converge(master: RootMaster, pricing: ColumnGeneration, pace: Pace) -> None:
    pricing.run(master, pace)


def _round_lp(master: RootMaster, pricing: ColumnGeneration, pace: Pace) -> None:
    """Solve the LP by local search, and round it with ever more care while that can pay."""
    ledger, program = master.ledger, master.program
    for care in itertools.count():
        master.add(project(ledger.plan.frame, master.members))
        pricing.run(master, pace, effort=_EFFORT * (1 + care) ** 2)
        dive(program, ledger, pricing, pace, care=care)
        master.solve(pace)
        if master.reach() >= ledger.value:
            return
        _solve_integer_master(master, pricing.finder, 200 * (1 + care), pace)


def _solve_integer_master(master: RootMaster, finder: SetFinder, nodes: int, pace: Pace) -> None:
    """Search the best of the pool's sets for a shorter plan."""
    assert master.latest is not None
    program, ledger = master.program, master.ledger
    ranked = (-program.pool.weigh(master.latest.weights)).argsort(kind="stable")
    sets = [program.pool.sets[i] for i in ranked[: 3 * len(master.members) + nodes]]
    solver = finder.settings.solver
    with pace.until(work=math.sqrt(nodes) / 30):
        plan, _ = shortest_plan(
            program.model, master.members, sets, pace, below=ledger.value, solver=solver
        )
        if plan is not None:
            ledger.offer(plan)
        pace.spend()


def _raise_bound(ledger: Ledger, finder: SetFinder, pace: Pace) -> None:
    """Bound the length by cores, then by the whole LP, and then by branching."""

    def exhausted() -> bool:
        best = ledger.relaxation
        return best is not None and ledger.rounded(best.length - 1e-7) <= ledger.bound

    with pace.until(exhausted):
        pace.spend()
        grow_cores(ledger, finder, pace)
    master, pricing = _root(ledger), ColumnGeneration(finder)
    pricing.run(master, pace)
    if ledger.requirement.whole:
        program = Program(ledger.requirement, cuts=True)
        program.add(master.program.pool.sets)
        branch_and_price(program, ledger, pricing, pace)
