"""The methods of `route`."""

import stdma
from experiments.ablation import Trial
from experiments.benchmarks.routing import large_mesh


def trial(job, shape, *methods, seconds=2, scheme="sud", **fixed):
    def solve(**options):
        return stdma.route(large_mesh(**shape), scheme=scheme, **fixed, **options)

    return Trial(f"{job}, {scheme.upper()}", solve, methods, seconds)


TRIALS = [
    trial(
        "40 flows over 1,000 links",
        {"nodes": 120, "links": 1000, "flows": 40},
        "first-order routing",
        "cliques",
    ),
    trial(
        "2 gateways, 240 links, 12 rates, fractional",
        {"nodes": 40, "links": 240, "gateways": 2, "rates": True},
        "routed subnetworks",
        "lowered prices",
        seconds=3,
        fractional=True,
    ),
    trial(
        "20 flows over 180 links, fractional",
        {"nodes": 30, "links": 180, "flows": 20},
        "warm simplex",
        fractional=True,
    ),
    trial(
        "1 gateway, 280 links, fractional",
        {"nodes": 50, "links": 280, "gateways": 1},
        "quick simplex",
        fractional=True,
    ),
    trial(
        "`sum` to 4 gateways, 1,500 links",
        {"nodes": 150, "links": 1500, "gateways": 4},
        "sum bound",
        objective="sum",
    ),
    trial(
        "5 single paths over 50 links, fractional",
        {"nodes": 12, "links": 50, "flows": 5},
        "branching on paths",
        routing="single",
        fractional=True,
    ),
    trial(
        "25 single paths over 96 links",
        {"nodes": 20, "links": 96, "flows": 25},
        "packets",
        scheme="sic",
        routing="single",
    ),
]
