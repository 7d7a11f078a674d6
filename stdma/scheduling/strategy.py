"""How the methods share the time: one quick attempt, and then tasks side by side."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import partial

from stdma.backends import MilpSolver
from stdma.colgen.frames import project
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import MasterParams, RestrictedMaster
from stdma.common.arrays import Ints
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget, Task
from stdma.scheduling.bounds.branching import BranchingParams, branch_and_price
from stdma.scheduling.bounds.channels import OneChannelRelaxation
from stdma.scheduling.bounds.cliques import bound_by_clique
from stdma.scheduling.bounds.subnetworks import SubnetworkParams, bound_by_subnetworks
from stdma.scheduling.crowded import CrowdedParams, CrowdedSearch
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import quantum_for
from stdma.scheduling.heuristics.first_order import (
    AnnealingParams,
    AnnealingSearch,
    FirstOrderSearch,
)
from stdma.scheduling.heuristics.rounding import dive, rounded_frame, solve_integer_master
from stdma.scheduling.heuristics.slot_search import SlotSearchParams, shorten
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.problem import LengthProblem, Plan, Requirement


@dataclass(frozen=True)
class StrategyParams:
    """Which methods run, and for how long. Work is in nominal seconds.

    Attributes:
        quick_work: Pairs of a number of transmissions and the work that column generation alone
            gets on so few. Most small networks are done by then, with no thread started.
        largest_lp: Links. Beyond, the ejection search shortens a frame sooner than the LP does.
        effort: The work of local search in vain after which the LP is rounded. It grows with the
            square of the number of repeats.
        fruitless_repeats: How often the LP is priced again when it promises no shorter frame.
        full_power_work: Under power control, what the far quicker search at full power gets.
        full_power_lag: It then goes on while its frame is at most this many times the best length.
        largest_exact: Links. On a crowded network with so few, exact pricing runs beside sequential
            lifting. Its clique covers can make it far quicker where most interference is conflict.
        exact_work_factor: It seldom is, so it gets only one part in so many of lifting's time.
        annealing_work: With rate tables, what the first-order master gets before the simplex one.
    """

    quick_work: tuple[tuple[int, float], ...] = ((36, 5.0), (64, 0.2))
    largest_lp: int = 600
    effort: float = 0.03
    fruitless_repeats: int = 3
    full_power_work: float = 1.0
    full_power_lag: float = 1.15
    largest_exact: int = 300
    exact_work_factor: float = 4
    annealing_work: float = 1.0
    crowded: CrowdedParams = CrowdedParams()
    annealing: AnnealingParams = AnnealingParams()
    slot_search: SlotSearchParams = SlotSearchParams()
    master: MasterParams = MasterParams()
    subnetworks: SubnetworkParams = SubnetworkParams()
    branching: BranchingParams = BranchingParams()


def minimise_length(
    problem: LengthProblem,
    engine: PricingEngine,
    budget: Budget,
    params: StrategyParams = StrategyParams(),
) -> None:
    """Improve the problem's plan and bound until it is within its gap."""
    with budget.limited(until=problem.best.within_gap):
        budget.spend()
        master, pricing, one_channel = None, ColumnGeneration(engine), None
        if engine.model.resources.channels > 1:
            one_channel = _start_on_one_channel(problem, engine, params, budget)
        crowded = CrowdedSearch.of(problem, engine, params.crowded, budget)
        if crowded and crowded.can_bound:
            _start_crowded(crowded, problem, engine, params, budget)
        annealing = AnnealingSearch.of(problem, engine, params.annealing)
        # With rate tables, the simplex method's dives take seconds each.
        if _suits_lp(problem.requirement, params) and not (annealing and problem.requirement.whole):
            master = _root(problem, params)
            _try_quickly(master, pricing, params, budget)
        shorten_plans = partial(_shorten, problem, master, crowded or annealing, pricing, params)
        budget.beside(
            partial(_bound_by_prices, problem, one_channel, engine.fork(), params), shorten_plans
        )
        if problem.requirement.whole:
            branch = partial(branch_and_price, problem, engine.fork(), params=params.branching)
            budget.together(branch, shorten_plans)


def _start_crowded(
    crowded: CrowdedSearch,
    problem: LengthProblem,
    engine: PricingEngine,
    params: StrategyParams,
    budget: Budget,
) -> None:
    """Work on a crowded network until its LP is solved."""

    def price_exactly(own: PricingEngine, budget: Budget) -> None:
        budget.work_factor = params.exact_work_factor
        _bound_by_prices(problem, None, own, params, budget)

    tasks: list[Task] = [crowded.bound, crowded.shorten]
    if len(problem.requirement.links) <= params.largest_exact:
        tasks.append(partial(price_exactly, engine.fork()))
    budget.beside(*tasks)


def _start_on_one_channel(
    problem: LengthProblem, engine: PricingEngine, params: StrategyParams, budget: Budget
) -> OneChannelRelaxation:
    """Return the relaxation. If the network is small, solve it, and make first sets of it."""

    def solve(relaxed: LengthProblem, own: PricingEngine, budget: Budget) -> None:
        if isinstance(demands := relaxed.requirement, Demands):
            bound_by_clique(demands, relaxed, own, budget)
        minimise_length(relaxed, own, budget, params)

    relaxation = OneChannelRelaxation(problem, engine, solve)
    members = engine.model.modes_of(problem.requirement.links)
    if work := _quick_work(members, params):
        with budget.limited(work=work):
            relaxation.run(budget)
        weights = engine.model.weights_at(problem.prices)
        problem.share_sets(engine.maximal(relaxation.wrapped_sets(), weights, members, budget))
    return relaxation


def _quick_work(members: Ints, params: StrategyParams) -> float:
    return next((work for most, work in params.quick_work if len(members) <= most), 0.0)


def _suits_lp(requirement: Requirement, params: StrategyParams) -> bool:
    """Return whether to solve the whole LP: if it is small, or nothing else can stand in."""
    if not isinstance(requirement, Demands):
        return True
    return len(requirement.links) <= params.largest_lp or not quantum_for(requirement)


def _root(problem: LengthProblem, params: StrategyParams) -> RootMaster:
    """Return a master on the whole requirement, with the best sets known."""
    master = RootMaster(RestrictedMaster(problem.requirement.formulation(), params.master), problem)
    master.add(problem.good_sets(master.members))
    return master


def _try_quickly(
    master: RootMaster, pricing: ColumnGeneration, params: StrategyParams, budget: Budget
) -> None:
    """Solve a small network by column generation and one dive."""
    with budget.limited(work=_quick_work(master.members, params)):
        budget.spend()
        if master.problem.requirement.whole:
            pricing.run(master, budget, effort=params.effort / 10)
            dive(master.lp, master.problem, pricing, budget)
        pricing.run(master, budget)
    budget.spend()


def _shorten(
    problem: LengthProblem,
    master: RootMaster | None,
    first_order: FirstOrderSearch | None,
    pricing: ColumnGeneration,
    params: StrategyParams,
    budget: Budget,
) -> None:
    """Look for shorter plans, for as long as the LP allows one."""
    tasks: list[Task] = []
    if isinstance(first_order, AnnealingSearch) and not problem.requirement.whole:
        # It comes close at once, and the simplex method then gains more.
        with budget.limited(work=math.inf if master is None else params.annealing_work):
            first_order.shorten(budget)
        first_order = None
    if master is not None:
        tasks.append(partial(_round_lp, master, pricing, params))
    if first_order is not None:
        tasks.append(first_order.shorten)
    if quantum_for(problem.requirement.demands(problem.plan.traffic)):
        count = max(budget.threads - 1 - len(tasks), 1)
        tasks += [
            partial(shorten, problem, pricing.engine.fork(), params=params.slot_search)
            for _ in range(count)
        ]
    budget.beside(*tasks)


def _round_lp(
    master: RootMaster, pricing: ColumnGeneration, params: StrategyParams, budget: Budget
) -> None:
    """Solve the LP, without proof, and round it; again and again, with ever more work."""
    problem = master.problem

    def cannot_improve() -> bool:
        return master.provable() >= problem.length

    for repeat in itertools.count():
        master.add(project(problem.plan.frame, master.members))
        pricing.run(master, budget, effort=params.effort * (1 + repeat) ** 2)
        if not problem.requirement.whole or cannot_improve():
            if repeat >= params.fruitless_repeats:
                return
            continue
        with budget.limited(until=cannot_improve):
            if pricing.engine.model.rate_tables is not None:  # A dive then takes seconds.
                _offer_rounded(master, pricing.engine, budget)
            dive(master.lp, problem, pricing, budget, repeat=repeat)
            if repeat % 2:
                _search_pool(master, pricing.engine.settings.milp_solver, repeat, budget)


def _offer_rounded(master: RootMaster, engine: PricingEngine, budget: Budget) -> None:
    assert master.latest is not None
    traffic = master.lp.formulation.traffic(master.latest.values)
    demands = master.problem.requirement.demands(traffic)
    frame = rounded_frame(master.latest.frame, demands, engine, demands.least_time, budget)
    master.problem.offer(Plan(frame, traffic))


def _search_pool(master: RootMaster, solver: MilpSolver, repeat: int, budget: Budget) -> None:
    """Solve the integer master over the pool's best sets: more, and for longer, at each repeat."""
    assert master.latest is not None
    lp, problem = master.lp, master.problem
    sets = lp.pool.heaviest(master.latest.weights, 3 * len(lp.formulation.links) + 100 * repeat)
    with budget.limited(work=math.sqrt(1 + repeat) / 3):
        solve_integer_master(lp, sets, problem, budget, below=problem.length, solver=solver)
        budget.spend()


def _bound_by_prices(
    problem: LengthProblem,
    one_channel: OneChannelRelaxation | None,
    engine: PricingEngine,
    params: StrategyParams,
    budget: Budget,
) -> None:
    """Bound the length on one channel, then by subnetworks, and then by the whole LP."""

    def lp_has_no_more() -> bool:
        best = problem.relaxation
        return best is not None and problem.provable(best.length) <= problem.bound

    with budget.limited(until=lp_has_no_more):
        budget.spend()
        if one_channel:
            one_channel.run(budget)
        bound_by_subnetworks(problem, engine, budget, params.subnetworks)
        ColumnGeneration(engine).run(_root(problem, params), budget)
