"""Measure the tables of docs/how/benchmarks.md: `python -m experiments.benchmarks [PART ...]`."""

import sys

import stdma
from experiments import ablation
from experiments.benchmarks import (
    cross_layer,
    estimate,
    graphs,
    growth,
    large,
    loops,
    models,
    plans,
    radios,
    repairs,
    routing,
    schedules,
    shannon,
    start_up,
    textbook,
)
from experiments.pages import fill, machine

PARTS = {
    "start-up": start_up.measure,
    "small": schedules.small,
    "radios": radios.measure,
    "textbook": textbook.measure,
    "medium": schedules.medium,
    "growth": growth.measure,
    "large": large.measure,
    "estimate": estimate.measure,
    "loops": loops.measure,
    "models": models.measure,
    "graphs": graphs.measure,
    "shannon": shannon.measure,
    "routing": routing.measure,
    "large-routing": routing.large,
    "single-paths": routing.single,
    "cross-layer": cross_layer.measure,
    "plans": plans.measure,
    "repairs": repairs.measure,
    "ablation": ablation.measure,
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(PARTS)
    if unknown := set(names) - set(PARTS):
        sys.exit(f"{', '.join(unknown)}: no such part. Choose from {', '.join(PARTS)}.")
    stdma.schedule(stdma.generate("dense-n", links=10))  # Compilation has a table of its own.
    for name in names:
        block = PARTS[name]()
        print(f"{name}\n\n{block}\n", flush=True)
        fill("benchmarks", {name: block, "machine": f"They were measured on {machine()}."})
