from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from stdma.backends import solve_milp, via_cvxpy
from stdma.errors import InputError
from stdma.model import Model
from stdma.network import Transmissions
from stdma.network.schemes import scheme_named
from stdma.pricing.ilp import FORMULATIONS, IlpMethod, method, paper_formulation, program
from stdma.pricing.ilp.candidates import clique_cover
from stdma.pricing.protocol import Findings
from stdma.runtime.budget import Budget
from tests import oracle
from tests.pricing.cases import random_weights
from tests.strategies import SCHEMES, network_of, random_network

SUD, SIC = scheme_named("sud"), scheme_named("sic")


def cases(transmissions):
    """Yield each scheme with its feasible sets and each formulation that suits it."""
    for scheme in SCHEMES:
        sets = oracle.feasible_sets(transmissions, scheme)
        for name, formulation in FORMULATIONS.items():
            if formulation.objection(transmissions, scheme) is None:
                yield scheme, sets, name


def heaviest(ilp, weights, floor=0.0):
    findings = Findings()
    ilp.heaviest(np.asarray(weights, dtype=float), floor, findings, Budget())
    return findings


def check_against_enumeration(seed, solver=None, links=7):
    rng = np.random.default_rng(seed)
    transmissions = Transmissions.of(random_network(rng, links))
    for scheme, sets, name in cases(transmissions):
        weights = random_weights(rng, len(transmissions))
        best = pytest.approx(oracle.heaviest_weight(sets, weights), rel=2e-9, abs=0)
        floor = best.expected * rng.choice([0, 0.999999])
        ilp = IlpMethod(Model(transmissions, scheme), formulation=name, solver=solver)
        findings = heaviest(ilp, weights, floor)
        assert set(findings.sets) <= set(sets)
        assert oracle.heaviest_weight([(), *findings.sets], weights) == best, (scheme, name)
        assert findings.upper_bound == best, (scheme, name)


@pytest.fixture
def solves(monkeypatch):
    """The MILPs that were solved."""
    seen = []

    def record(problem, *args, **options):
        seen.append(problem)
        return solve_milp(problem, *args, **options)

    monkeypatch.setattr(method, "solve_milp", record)
    return seen


@pytest.mark.parametrize("seed", range(40))
def test_every_formulation_agrees_with_enumeration(seed):
    check_against_enumeration(seed)


@pytest.mark.parametrize("seed", range(4))
def test_scip_agrees_with_enumeration(seed):
    check_against_enumeration(seed, "SCIP")


def test_a_solver_with_an_unknown_gap_proves_by_exhaustion(monkeypatch):
    monkeypatch.delitem(via_cvxpy._DIALECTS, "SCIP")
    check_against_enumeration(5, "SCIP", links=5)


@pytest.mark.parametrize("seed", range(6))
def test_the_rows_alone_admit_exactly_the_feasible_sets(seed, solves):
    """Cuts would hide a missing row, so each maximal and each barely infeasible set is tried."""
    network = random_network(np.random.default_rng(seed), 5, ties=seed % 2 == 0, modes=False)
    transmissions = Transmissions.of(network)
    for scheme, sets, name in cases(transmissions):
        heaviest(IlpMethod(Model(transmissions, scheme), formulation=name), np.ones(5))
        problem = solves[0]
        solves.clear()
        for members in {tuple(sorted({*feasible, t})) for feasible in sets for t in range(5)}:
            forced = np.isin(np.arange(len(problem.cost)), members).astype(float)
            outcome = solve_milp(replace(problem, lower=forced, cost=0 * problem.cost), Budget())
            assert (outcome.solution is not None) == (members in sets), (scheme, name, members)


def test_a_set_that_misses_by_a_hair_is_cut_off_once_and_for_all(solves):
    power = np.eye(4) * 3
    power[1:3, 0] = 1 + 1e-7
    ilp = IlpMethod(Model(Transmissions.of(network_of(power, [1] * 4)), SUD))
    assert heaviest(ilp, [3, 2, 1, 1]).sets[-1] == (0, 1, 3)
    assert len(solves) == 2
    assert heaviest(ilp, [1, 2, 3, 0]).sets == [(1, 2)]
    assert len(solves) == 3


def test_a_floor_above_every_set_is_the_bound():
    ilp = IlpMethod(Model(Transmissions.of(network_of(np.full((3, 3), 5), [2] * 3)), SIC))
    assert heaviest(ilp, [1, 1, 1], floor=1.5) == Findings([], 1.5)
    assert heaviest(ilp, [0, 0, 0]) == Findings([], 0)


@pytest.mark.parametrize("work", [0, 1e-3, 3e-3, 1e-2])
def test_findings_are_valid_at_any_stop(work):
    rng = np.random.default_rng(3)
    transmissions = Transmissions.of(random_network(rng, 9, shared_nodes=False, modes=False))
    sets, weights = oracle.feasible_sets(transmissions, SIC), rng.random(9)
    findings, budget = Findings(), Budget()
    with budget.limited(work=work):
        IlpMethod(Model(transmissions, SIC), formulation="14").heaviest(
            weights, 0, findings, budget
        )
    assert set(findings.sets) <= set(sets)
    assert findings.upper_bound >= oracle.heaviest_weight(sets, weights) * (1 - 1e-9)


@pytest.mark.parametrize(
    ("scheme", "thresholds", "default", "papers"),
    [
        (SUD, [1, 2, 1], "5", "5"),
        (scheme_named("slic"), [1, 2, 1], "11+12", "11+12"),
        (scheme_named("pic"), [1, 2, 1], "11", "11"),
        (SIC, [1, 1, 1], "ordered", "13"),
        (SIC, [1, 2, 1], "ordered", "14"),
        (scheme_named("sic", 1), [1, 1, 1], "13", "14"),
        (scheme_named("sic", 1), [1, 2, 1], "14", "14"),
    ],
)
def test_the_choice_of_formulation(scheme, thresholds, default, papers):
    transmissions = Transmissions.of(network_of(np.full((3, 3), 5), thresholds))
    assert IlpMethod(Model(transmissions, scheme)).formulation == default
    assert paper_formulation(transmissions, scheme) == papers


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formulation": "5"}, "'5' models sud, not sic. Use '14'"),
        ({"formulation": "13"}, "needs one SINR threshold"),
        ({"formulation": "ordered"}, "cannot cap the stages"),
        ({"formulation": "15"}, "'15' is not known"),
        ({"solver": "abacus"}, "not an installed MILP solver"),
    ],
)
def test_what_does_not_suit_is_refused_at_once(options, message):
    network = network_of(np.full((3, 3), 5), [1, 2, 1], stages=[None, 1, None])
    with pytest.raises(InputError, match=message):
        IlpMethod(Model(Transmissions.of(network), SIC), **options)


@pytest.mark.parametrize("limit", [(program, "MAX_ENTRIES"), (method, "MAX_TRANSMISSIONS")])
def test_a_model_that_is_too_large_is_refused(limit, monkeypatch):
    monkeypatch.setattr(*limit, 2)
    ilp = IlpMethod(Model(Transmissions.of(network_of(np.full((3, 3), 5), [2] * 3)), SUD))
    with pytest.raises(InputError, match="too large to hold"):
        heaviest(ilp, [1, 1, 1])


def test_cliques_cover_the_conflicts_and_nothing_else():
    upper = np.triu(np.random.default_rng(0).random((70, 70)) < 0.4, 1)
    cliques = clique_cover(upper | upper.T, Budget())
    covered = {pair for clique in cliques for pair in combinations(sorted(clique), 2)}
    assert covered == set(map(tuple, np.argwhere(upper).tolist()))
