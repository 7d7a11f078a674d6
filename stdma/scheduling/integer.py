"""The integer master: the shortest whole-slot frame from given sets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stdma.arrays import Ints, flatten, owners
from stdma.backends import Milp, SparseRows, solve_milp
from stdma.colgen.frames import frame_of
from stdma.runtime.budget import Budget
from stdma.scheduling.ledger import Plan
from stdma.sets import ActivationSet


def shortest_plan(
    formulation: Milp,
    members: Ints,
    sets: Sequence[ActivationSet],
    budget: Budget,
    *,
    below: float,
    solver: str | None,
) -> tuple[Plan | None, float]:
    """Return the best plan found that is shorter than `below`, and a bound on those from `sets`.

    `model` is a requirement's, with a row for each of `members`.
    """
    problem = _with_sets(formulation, members, sets)
    outcome = solve_milp(problem, budget, solver=solver, cutoff=below)
    if outcome.solution is None:
        return None, outcome.bound
    side, durations = np.split(outcome.solution, [len(formulation.cost)])
    return Plan(frame_of(zip(sets, durations.tolist(), strict=True)), side), outcome.bound


def _with_sets(formulation: Milp, members: Ints, sets: Sequence[ActivationSet]) -> Milp:
    starts, flat = flatten(sets)
    count, rows = len(sets), len(formulation.row_lower)
    new_columns = len(formulation.cost) + owners(starts)
    return Milp(
        cost=np.concatenate([formulation.cost, np.ones(count)]),
        rows=SparseRows.from_entries(
            rows,
            np.concatenate([owners(formulation.rows.starts), np.searchsorted(members, flat)]),
            np.concatenate([formulation.rows.columns, new_columns]),
            np.concatenate([formulation.rows.values, np.ones(len(flat))]),
        ),
        row_lower=formulation.row_lower,
        row_upper=formulation.row_upper,
        lower=np.concatenate([formulation.lower, np.zeros(count)]),
        upper=np.concatenate([formulation.upper, np.full(count, np.inf)]),
        integer=np.concatenate([formulation.integer, np.ones(count, np.bool_)]),
    )
