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
    model: Milp,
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
    problem = _with_sets(model, members, sets)
    outcome = solve_milp(problem, budget, solver=solver, cutoff=below)
    if outcome.solution is None:
        return None, outcome.bound
    side, durations = np.split(outcome.solution, [len(model.cost)])
    return Plan(frame_of(zip(sets, durations.tolist(), strict=True)), side), outcome.bound


def _with_sets(model: Milp, members: Ints, sets: Sequence[ActivationSet]) -> Milp:
    starts, flat = flatten(sets)
    count, rows = len(sets), len(model.row_lower)
    new_columns = len(model.cost) + owners(starts)
    return Milp(
        cost=np.concatenate([model.cost, np.ones(count)]),
        rows=SparseRows.from_entries(
            rows,
            np.concatenate([owners(model.rows.starts), np.searchsorted(members, flat)]),
            np.concatenate([model.rows.columns, new_columns]),
            np.concatenate([model.rows.values, np.ones(len(flat))]),
        ),
        row_lower=model.row_lower,
        row_upper=model.row_upper,
        lower=np.concatenate([model.lower, np.zeros(count)]),
        upper=np.concatenate([model.upper, np.full(count, np.inf)]),
        integer=np.concatenate([model.integer, np.ones(count, np.bool_)]),
    )
