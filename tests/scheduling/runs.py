"""Runs that are stopped by counted work, so that they end at the same point on any machine."""

import math

from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.scheduling.demands import Demands
from stdma.scheduling.solve import first_problem, run_to_schedule, serve_demands


def everything(params):
    """Return the method that `schedule` runs, with these parameters."""

    def method(problem, engine, budget):
        serve_demands(problem, engine, budget, params)

    return method


def run(method, network, scheme, *, fractional=False, work=20.0, threads=1, pricing="search"):
    """Return the verified schedule that `method(problem, engine, budget)` makes from TDMA."""
    settings = Settings(scheme=scheme, time_limit=math.inf, threads=threads, pricing=pricing)
    model = settings.compile(network)
    problem = first_problem(Demands.of(model, whole=not fractional), gap=0)

    def task(budget):
        engine = PricingEngine(model, settings, budget)
        with budget.limited(work=work):
            method(problem, engine, budget)

    return run_to_schedule(task, problem, settings)
