"""Joint routing and scheduling on random meshes, small ones to a proof and large ones for 30 s."""

from collections import Counter
from dataclasses import replace
from itertools import product

import stdma
from experiments.benchmarks.networks import RATE_TABLE
from experiments.benchmarks.timing import MOMENTS_S, duration, outcome, over_time, timed
from experiments.pages import table
from stdma.scheduling import first_fit

MESHES = ((30, 150, 0.0), (100, 600, 0.05))  # Nodes, links, and the gap at which to stop.

LARGE_JOBS = (  # The mesh, the scheme, and whether durations are fractional.
    ({"nodes": 150, "links": 1500, "gateways": 4}, "sud", False),
    ({"nodes": 400, "links": 4000, "gateways": 8}, "sic", False),
    ({"nodes": 120, "links": 1000, "flows": 40}, "sud", True),
    ({"nodes": 80, "links": 800, "flows": 500}, "sic", False),
    ({"nodes": 400, "links": 4000, "flows": 300}, "sud", False),
    ({"nodes": 40, "links": 240, "gateways": 2, "rates": True}, "sud", True),
    ({"nodes": 150, "links": 1000, "gateways": 4, "rates": True}, "sud", False),
    ({"nodes": 60, "links": 360, "flows": 20, "rates": True}, "sic", True),
)

SINGLE_SECONDS = 5
SINGLE_JOBS = (  # Nodes, links and flows; and whether durations are fractional.
    ((12, 50, 5), True),
    ((12, 50, 5), False),
    ((60, 480, 30), True),
    ((150, 1500, 100), False),
)


def measure():
    rows = []
    for (nodes, links, gap), seed, scheme in product(MESHES, (0, 3), ("sud", "sic")):
        mesh = stdma.generate("mesh", nodes=nodes, links=links, flows=20, sinr_db=3, seed=seed)
        options = {"fractional": True, "gap": gap, "time_limit": MOMENTS_S[-1]}
        time, result = timed(stdma.route, mesh, scheme=scheme, **options)
        shortest = f"{result.shortest_path_value:.5g}"
        rows.append((nodes, links, seed, scheme.upper(), shortest, outcome(result), duration(time)))
    return table(["Nodes", "Links", "Seed", "Scheme", "Shortest paths", "Joint", "Time"], rows)


def large():
    rows = []
    for shape, scheme, fractional in LARGE_JOBS:
        mesh = large_mesh(**shape)
        options = {"scheme": scheme, "fractional": fractional}
        result = stdma.route(mesh, time_limit=MOMENTS_S[-1], **options)
        traffic = f"{len(mesh.flows)} flows"
        if "gateways" in shape:
            traffic += f" to {shape['gateways']} gateways"
        if mesh.modes:
            traffic += f", {len(mesh.modes)} rates"
        rows.append(
            (
                len(mesh.links),
                traffic,
                f"{scheme.upper()}, {'fractional' if fractional else 'whole slots'}",
                f"{_first_fit_on_shortest_paths(mesh, options):.4g}",
                *over_time(result),
                f"{result.gap:.1%}",
            )
        )
    moments = [f"At {seconds} s" for seconds in MOMENTS_S]
    return table(
        ["Links", "Traffic", "Problem", "Shortest paths, first-fit", *moments, "Gap"], rows
    )


def single():
    rows = []
    for (nodes, links, flows), fractional in SINGLE_JOBS:
        mesh = large_mesh(nodes=nodes, links=links, flows=flows)
        options = {"scheme": "sic", "fractional": fractional, "time_limit": SINGLE_SECONDS}
        shortest = stdma.route(mesh, routing="shortest", **options)
        hops = max(len(flow.paths[0].links) for flow in shortest.flows)
        others = ({"routing": "single", "max_hops": hops}, {"routing": "single"}, {})
        results = [shortest, *(stdma.route(mesh, **options, **paths) for paths in others)]
        durations = "fractional" if fractional else "whole slots"
        rows.append((links, flows, durations, *map(outcome, results)))
    paths = ["Shortest paths", "Single, with a limit on hops", "Single", "Split"]
    return table(["Links", "Flows", "Durations", *paths], rows)


def large_mesh(rates=False, **shape):
    if rates:
        return replace(stdma.generate("mesh", sinr_db=2, max_demand=400, **shape), modes=RATE_TABLE)
    return stdma.generate("mesh", sinr_db=6, max_demand=3, **shape)


def _first_fit_on_shortest_paths(mesh, options):
    loads = Counter()
    for flow in stdma.route(mesh, routing="shortest", time_limit=0, **options).flows:
        for path in flow.paths:
            loads.update(dict.fromkeys(path.links, path.amount))
    demands = {link.id: loads[link.id] for link in mesh.links}
    return first_fit(mesh.with_demands(demands), **options).length
