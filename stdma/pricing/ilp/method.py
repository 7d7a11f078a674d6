"""Solve a relaxed ILP, recheck its answer exactly, and cut it off if it fails."""

from __future__ import annotations

import math

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.backends import require_solver, solve_milp
from stdma.errors import InputError, SolverError
from stdma.model import Model
from stdma.pricing.ilp.candidates import Candidates, clique_cover
from stdma.pricing.ilp.program import MAX_TRANSMISSIONS, Program, too_large
from stdma.pricing.ilp.registry import FORMULATIONS, choose_formulation
from stdma.pricing.protocol import Findings
from stdma.runtime.budget import Budget
from stdma.sets import ActivationSet
from stdma.verification import is_feasible

# Solvers prune to an absolute 1e-6. With the largest weight scaled to this, that is 2e-11 of it.
_LARGEST_COST = 2.0**16
_PROVEN = 1 + 1e-9
_WORK_PER_CHECK = 1e-4
_WORK_PER_PAIR = 2e-8


class IlpMethod:
    """An exact method by integer programming. It keeps its cuts from call to call."""

    def __init__(
        self,
        model: Model,
        *,
        formulation: str | None = None,
        solver: str | None = None,
    ) -> None:
        transmissions, scheme = model.transmissions, model.scheme
        if model.resources.channels > 1:
            raise InputError("pricing: no ILP models several channels. Use the pricing auto.")
        self.formulation = choose_formulation(transmissions, scheme, formulation)
        self._solver = None if solver is None else require_solver(solver)
        self._transmissions = transmissions
        self._scheme = scheme
        self._cuts: list[ActivationSet] = []  # Minimal infeasible sets.

    def heaviest(self, weights: Floats, floor: float, findings: Findings, budget: Budget) -> None:
        """Add to `findings` the heaviest set, if it weighs more than `floor`, and others met."""
        members = np.flatnonzero(weights > 0)  # By heredity, the rest can stay silent.
        best = max(floor, 0.0)
        findings.upper_bound = min(findings.upper_bound, max(best, math.fsum(weights[members])))
        if findings.upper_bound <= best:
            return
        program = self._program(members, budget)
        unit = weights[members].max()
        costs = weights[members] / unit * _LARGEST_COST
        while findings.upper_bound > best * _PROVEN:
            cutoff = -best / unit * _LARGEST_COST
            outcome = solve_milp(
                program.maximising(costs), budget, solver=self._solver, cutoff=cutoff
            )
            bound = best if outcome.bound >= cutoff else -outcome.bound / _LARGEST_COST * unit
            findings.upper_bound = min(findings.upper_bound, max(best, float(bound)))
            if outcome.solution is None:
                if outcome.complete:
                    break
                budget.spend()
                raise SolverError("The MILP solver stopped with neither a set nor a proof.")
            chosen = members[outcome.solution[: len(members)] > 0.5]
            feasible = self._repair(chosen, weights, program, members, budget)
            if (weight := math.fsum(weights[list(feasible)])) > best:
                best = weight
                findings.sets.append(feasible)
                findings.upper_bound = max(findings.upper_bound, best)
            if findings.upper_bound > best * _PROVEN:
                # Nearly whole values can inflate this set's worth, so the next must leave it.
                program.at_most(-1, (np.flatnonzero(~np.isin(members, feasible)), -1.0))

    def _program(self, members: Ints, budget: Budget) -> Program:
        if len(members) > MAX_TRANSMISSIONS:
            raise too_large(f"{len(members):,} transmissions, over {MAX_TRANSMISSIONS:,}")
        links = Candidates.of(self._transmissions, self._scheme, members, budget)
        program = Program(len(members), budget)
        for clique in clique_cover(links.conflict, budget):
            program.at_most(1, (clique, 1.0))
        for k in range(len(members)):
            FORMULATIONS[self.formulation].add_receiver(program, links, k)
        present = set(members.tolist())
        for cut in filter(present.issuperset, self._cuts):
            _forbid(program, members, cut)
        return program

    def _repair(
        self, chosen: Ints, weights: Floats, program: Program, members: Ints, budget: Budget
    ) -> ActivationSet:
        """Return a feasible subset of `chosen`, and cut off each infeasible core on the way."""
        active: list[int] = chosen.tolist()
        while not is_feasible(self._transmissions, self._scheme, ActivationSet(active)):
            cut = self._minimal_infeasible(active, budget)
            self._cuts.append(cut)
            _forbid(program, members, cut)
            active.remove(min(cut, key=lambda t: weights[t]))
        return ActivationSet(active)

    def _minimal_infeasible(self, active: list[int], budget: Budget) -> ActivationSet:
        core = active
        for t in active:
            budget.spend(_WORK_PER_CHECK + _WORK_PER_PAIR * len(core) ** 2)
            rest = [other for other in core if other != t]
            if not is_feasible(self._transmissions, self._scheme, ActivationSet(rest)):
                core = rest
        return ActivationSet(core)


def _forbid(program: Program, members: Ints, cut: ActivationSet) -> None:
    program.at_most(len(cut) - 1, (np.searchsorted(members, cut), 1.0))
