"""Which method runs on which network, and in what order.

`START` makes a first frame for link demands, and `IMPROVE` goes on from any frame. A method runs
only if its condition holds, and all stop once the bound meets the length. Work is in nominal
seconds.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from stdma.common.arrays import Floats
from stdma.model import Model
from stdma.pricing.engine import PricingEngine
from stdma.pricing.strategy import has_small_set_search
from stdma.pricing.warm_up import pricing_warm_ups
from stdma.runtime.budget import Budget
from stdma.runtime.methods import Method, beside, in_background, in_turn, limited, together
from stdma.scheduling import crowded
from stdma.scheduling.bounds.branching import branch_and_price
from stdma.scheduling.bounds.cliques import bound_by_clique
from stdma.scheduling.bounds.subnetworks import bound_by_subnetworks
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics import first_order, slot_search
from stdma.scheduling.heuristics.first_fit import offer_first_fit
from stdma.scheduling.heuristics.max_weight import offer_max_weight
from stdma.scheduling.job import Job, on_problem
from stdma.scheduling.masters import solve_whole_lp
from stdma.scheduling.problem import LengthProblem
from stdma.scheduling.subproblems import minimise_parts, serve_at_full_power

QUICK_WORK: tuple[tuple[int, float], ...] = ((36, 5.0), (64, 0.2))
"""Pairs of a number of transmissions and the work that column generation alone gets on so few.
Most small networks are done by then, with no thread started."""

FIRST_ORDER_FROM = 50
"""Links. With fewer, the simplex method is as quick as the first-order master, and exact."""

SIMPLEX_UP_TO = 600
"""Links. With more, the slot search shortens a frame sooner than the simplex method does."""

SET_SIZE_TO_LIFT = 8
"""The mean size of first-fit's sets up to which lifting proves more than subnetworks do."""

SET_SIZE_TO_DIVE = 20
"""Likewise, up to which first-order dives find shorter frames than the slot search."""

EXACT_UP_TO = 300
"""Links. With so few, exact pricing runs beside lifting, in the background. Its clique covers can
make it far quicker where most interference is conflict."""

ANNEALING_WORK = 1.0
"""With rate tables, the first-order master comes close to a fractional optimum in this much. The
simplex method then gains more."""


def _quick_work(job: Job) -> float:
    return next((work for most, work in QUICK_WORK if job.transmissions <= most), 0.0)


def _suits_first_fit(job: Job) -> bool:
    """With rate tables it only completes an earlier frame, or fills the channels of a hub."""
    return not job.has_rates or bool(job.problem.start) or job.channels > 1


def _suits_first_order(job: Job) -> bool:
    return job.has_demands and job.may_search and job.links >= FIRST_ORDER_FROM


def _suits_first_order_dives(job: Job) -> bool:
    is_crowded = has_small_set_search(job.model) and job.set_size <= SET_SIZE_TO_DIVE
    return _suits_first_order(job) and is_crowded


def _suits_lifting(job: Job) -> bool:
    return _suits_first_order_dives(job) and job.set_size <= SET_SIZE_TO_LIFT


def _suits_annealing(job: Job) -> bool:
    return _suits_first_order(job) and first_order.has_only_rates(job.model)


def _suits_simplex(job: Job) -> bool:
    if job.whole and _suits_annealing(job):  # Each dive would take seconds.
        return False
    return job.links <= SIMPLEX_UP_TO or not (job.has_demands and job.has_quantum())


def _is_for_its_bound(job: Job) -> bool:
    """A large network's frames on one channel seldom beat the slot search on all channels."""
    return job.problem.step > 1 and job.links > SIMPLEX_UP_TO


def _annealing_work(job: Job) -> float:
    return ANNEALING_WORK if _suits_simplex(job) else math.inf


def serve_demands(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    """Solve a problem on `Demands` from the start."""
    if len(problem.requirement.links):
        START(Job(problem, engine, _minimise_subproblem), budget)


def minimise_length(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    """Improve the plan and the bound of any problem, until it is within its gap."""
    with budget.limited(until=problem.best.within_gap):
        budget.spend()
        IMPROVE(Job(problem, engine, _minimise_subproblem), budget)


def _minimise_subproblem(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    _CLIQUE(Job(problem, engine, _minimise_subproblem), budget)
    minimise_length(problem, engine, budget)


_Method = Method[Job]
_CLIQUE = _Method("clique", on_problem(bound_by_clique, alone=True), lambda job: job.has_demands)
_ONE_CHANNEL = _Method("one channel", Job.solve_on_one_channel, lambda job: job.channels > 1)
_DIVE = _Method("dive", Job.dive, lambda job: job.whole)
_FIRST_ORDER = _Method("first-order master", Job.shorten_crowded, _suits_first_order_dives)

_BOUND = limited(
    in_turn(
        _ONE_CHANNEL,
        _Method("subnetworks", on_problem(bound_by_subnetworks)),
        _Method("exact pricing", on_problem(solve_whole_lp)),
    ),
    until=lambda job: job.problem.has_the_lps_bound(),
)

_ROUND = in_turn(_DIVE, _Method("integer master", Job.solve_integer_master))

_SHORTEN = in_turn(
    _Method(
        "annealing",
        limited(Job.anneal, work=_annealing_work),
        lambda job: _suits_annealing(job) and not job.whole,
    ),
    beside(
        _Method(
            "column generation", partial(Job.generate_and_round, rounding=_ROUND), _suits_simplex
        ),
        _FIRST_ORDER,
        _Method("annealing", Job.anneal, lambda job: _suits_annealing(job) and job.whole),
        _Method("slot search", Job.search_slots, Job.has_quantum),
    ),
)

_LIFT = beside(
    Job.lift,
    _FIRST_ORDER,
    _Method("pricing beside lifting", in_background(_BOUND), lambda job: job.links <= EXACT_UP_TO),
)

IMPROVE = in_turn(
    limited(_ONE_CHANNEL, work=_quick_work),
    _Method("wrapped sets", Job.wrap_sets, lambda job: job.channels > 1 and _quick_work(job) > 0),
    _Method("sequential lifting", in_turn(Job.crowded_search, _LIFT), _suits_lifting),
    _Method(
        "column generation",
        limited(in_turn(Job.estimate_lp, _DIVE, Job.solve_lp), work=_quick_work),
        _suits_simplex,
    ),
    beside(_BOUND, in_background(_SHORTEN, _is_for_its_bound)),
    _Method(
        "branch-and-price", together(on_problem(branch_and_price), _SHORTEN), lambda job: job.whole
    ),
)

_PARTS = on_problem(partial(minimise_parts, _minimise_subproblem), alone=True)

START = beside(
    in_turn(
        _Method("max-weight", on_problem(offer_max_weight), lambda job: job.has_rates),
        _Method("first-fit", on_problem(offer_first_fit, alone=True), _suits_first_fit),
        _CLIQUE,
        _Method("independent parts", _PARTS),
        on_problem(minimise_length, alone=True),
    ),
    _Method(
        "full power",
        on_problem(partial(serve_at_full_power, serve_demands)),
        lambda job: job.model.power_control and job.may_search,
    ),
)


def length_warm_ups(model: Model) -> list[Callable[[], object]]:
    """Return the calls that compile what a search for the least length needs."""
    also, one_channel = [slot_search.warm_up], model.on_one_channel()
    if model.link_count >= FIRST_ORDER_FROM and has_small_set_search(one_channel):
        also.append(crowded.warm_up)
    elif model.link_count >= FIRST_ORDER_FROM and first_order.has_only_rates(one_channel):
        also.append(first_order.warm_up)
    at_full_power = length_warm_ups(model.at_full_power()) if model.power_control else []
    return pricing_warm_ups(model, *also) + at_full_power


def may_be_lifted(prices: Floats, demands: Demands, length: float) -> bool:
    """Return whether lifting is the quickest check of the prices of a schedule so long."""
    return bool(
        has_small_set_search(demands.model)
        and np.count_nonzero(prices) >= crowded.FIRST_SUBNETWORK
        and demands.least_time.sum() <= SET_SIZE_TO_LIFT * length
    )
