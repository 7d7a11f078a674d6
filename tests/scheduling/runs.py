"""Runs that are stopped by counted work, so that they end at the same point on any machine."""

import math

from stdma.pricing.settings import Settings
from stdma.scheduling.demands import Demands
from stdma.scheduling.solve import first_ledger, run_to_schedule, serve_demands
from tests.pricing.cases import finder_for


def everything(ledger, finder, budget):
    serve_demands(ledger.requirement, {}, ledger, finder, budget)


def run(method, network, scheme, *, fractional=False, work=20.0, threads=1, pricing="search"):
    """Return the verified schedule that `method(ledger, finder, budget)` makes from TDMA."""
    demands = Demands.of(settings.compile(network), whole=not fractional)
    ledger = first_ledger(demands, gap=0)

    def task(budget):
        with budget.limited(work=work):
            method(ledger, finder_for(demands.transmissions, scheme, pricing), budget)

    settings = Settings(scheme=scheme, time_limit=math.inf, threads=threads)
    return run_to_schedule(task, demands, ledger, settings)
