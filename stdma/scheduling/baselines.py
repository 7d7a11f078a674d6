"""The schedules to beat: one link at a time, and first-fit."""

from __future__ import annotations

import math

import numpy as np

from stdma.errors import InputError
from stdma.network import Network
from stdma.network.schemes import scheme_named
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.results import Schedule
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import first_fit_frame
from stdma.scheduling.problem import Plan, first_problem
from stdma.scheduling.solve import run_to_schedule


def tdma_length(network: Network, *, fractional: bool = False) -> float:
    """Return the length when links send one at a time, each at its highest rate."""
    length = math.fsum(
        Demands.of(
            Settings(scheme=scheme_named("sud")).compile(network), whole=not fractional
        ).least_time
    )
    return length if fractional else round(length)


def first_fit(
    network: Network, *, scheme: str = "sic", stages: int | None = None, fractional: bool = False
) -> Schedule:
    """Return the schedule in which each link, in turn, takes the first slots where it fits."""
    settings = Settings(scheme=scheme_named(scheme, stages), time_limit=math.inf)
    demands = Demands.of(settings.compile(network), whole=not fractional)
    if network.shannon:
        raise InputError("first_fit: at Shannon rates every link fits any slot. Use schedule.")
    problem = first_problem(demands, gap=0)

    def task(budget: Budget) -> None:
        engine = PricingEngine(demands.model, settings, budget)
        problem.offer(Plan(first_fit_frame(demands, engine, np.zeros(len(demands.amount)), budget)))

    return run_to_schedule(task, problem, settings)
