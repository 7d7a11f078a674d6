"""Runs that are stopped by counted work, so that they end at the same point on any machine."""

import math
import sys
from contextlib import ExitStack
from unittest.mock import patch

from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import first_problem
from stdma.scheduling.solve import run_to_schedule
from stdma.scheduling.strategy import serve_demands

_PACKAGES = ("stdma.scheduling.", "stdma.colgen.")


def everything(**constants):
    """Return the method that `schedule` runs, with other values of some constants."""
    return tuned(serve_demands, **constants)


def tuned(method, **constants):
    """Return `method` under other constants: for each module's name, a dict of values."""
    modules = [m for name, m in sys.modules.items() if name.startswith(_PACKAGES)]

    def run_tuned(problem, engine, budget):
        with ExitStack() as stack:
            for name, values in constants.items():
                (module,) = (m for m in modules if m.__name__.endswith(f".{name}"))
                stack.enter_context(patch.multiple(module, **values))
            method(problem, engine, budget)

    return run_tuned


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
