"""Joint routing and scheduling of 20 flows on random meshes."""

from itertools import product

import stdma
from experiments.benchmarks.timing import duration, outcome, timed
from experiments.pages import table

MESHES = ((30, 150, 0.0), (100, 600, 0.05))  # Nodes, links, and the gap at which to stop.


def measure():
    rows = []
    for (nodes, links, gap), seed, scheme in product(MESHES, range(4), ("sud", "sic")):
        mesh = stdma.generate("mesh", nodes=nodes, links=links, flows=20, sinr_db=3, seed=seed)
        time, result = timed(stdma.route, mesh, scheme=scheme, fractional=True, gap=gap)
        shortest = f"{result.shortest_path_value:.5g}"
        rows.append((nodes, links, seed, scheme.upper(), shortest, outcome(result), duration(time)))
    return table(["Nodes", "Links", "Seed", "Scheme", "Shortest paths", "Joint", "Time"], rows)
