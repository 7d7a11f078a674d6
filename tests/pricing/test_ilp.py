"""The ILPs against enumeration, for every key of the radio."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import stdma
from stdma.backends import MilpSolver, solve_milp
from stdma.errors import InputError
from stdma.model import Model
from stdma.network import Transmissions
from stdma.network.schemes import scheme_named
from stdma.pricing.cliques import clique_cover
from stdma.pricing.ilp import FORMULATIONS, IlpMethod, paper_formulation
from stdma.pricing.ilp.problem import SetIlp
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget
from tests import oracle
from tests.pricing.cases import (
    are_feasible,
    enumerated,
    random_weights,
    with_power_control,
    with_radios,
)
from tests.strategies import network_of, random_network

SUD, SIC = scheme_named("sud"), scheme_named("sic")
KINDS = {"plain": enumerated, "radios": with_radios, "powers": with_power_control}


def cases(truths):
    """Yield each truth with its model and each formulation that suits it."""
    for truth in truths:
        model = Model(truth.transmissions, truth.scheme)
        for name, formulation in FORMULATIONS.items():
            if formulation.objection(model) is None:
                yield truth, model, name


def heaviest(ilp, weights, floor=0.0):
    priced = PricingResult()
    ilp.heaviest(np.asarray(weights, dtype=float), floor, priced, Budget())
    return priced


def check_against_enumeration(kind, seed, solver=None):
    rng = np.random.default_rng(seed)
    for truth, model, name in cases(KINDS[kind](seed)):
        weights = random_weights(rng, len(model))
        best = pytest.approx(truth.heaviest(weights), rel=2e-9, abs=0)
        floor = best.expected * rng.choice([0, 0.999999])
        priced = heaviest(
            IlpMethod(model, formulation=name, solver=MilpSolver(solver)), weights, floor
        )
        assert are_feasible(truth, priced.sets)
        assert oracle.heaviest_weight([(), *priced.sets], weights) == best, (truth.scheme, name)
        assert priced.upper_bound == best, (truth.scheme, name)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(1, 12))
def test_every_formulation_agrees_with_enumeration(seed, kind):
    check_against_enumeration(kind, seed)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solver", ["SCIP", "SCIPY"])  # The second does not report its gap.
def test_other_solvers_agree_with_enumeration(kind, solver):
    check_against_enumeration(kind, 5, solver)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(1, 4))
def test_the_rows_alone_admit_exactly_the_feasible_sets(seed, kind):
    """Cuts would hide a missing row, so maximal and barely infeasible sets are tried."""
    rng = np.random.default_rng(seed)
    for truth, model, name in cases(KINDS[kind](seed)):
        everyone, sets = np.arange(len(model)), set(truth.sets)
        ilp = SetIlp(model, everyone, FORMULATIONS[name].add_reception, Budget())
        larger = {tuple(sorted([*s, t])) for s in sets for t in everyone.tolist()} - sets
        smallest = [s for s in sorted(larger) if sets.issuperset(combinations(s, len(s) - 1))]
        smallest.sort(key=lambda s: (-len(s), rng.random()))
        for members in truth.maximal_sets()[-4:] + smallest[:6]:
            copies = np.bincount(members, minlength=len(model))
            assert admits(ilp, copies) == (members in sets), (truth.scheme, name, members)


def admits(ilp, copies):
    """Return whether the ILP has a solution with so many copies of each transmission."""
    problem, x = ilp.maximising(np.zeros(len(copies))), ilp.x
    rows = problem.rows._make(
        (
            np.append(problem.rows.starts, problem.rows.starts[-1] + len(x) * (1 + ilp.members)),
            np.append(problem.rows.columns, x.T),
            np.append(problem.rows.values, np.ones(x.size)),
        )
    )
    lower, upper = np.append(problem.row_lower, copies), np.append(problem.row_upper, copies)
    fixed = replace(problem, rows=rows, row_lower=lower, row_upper=upper)
    return solve_milp(fixed, Budget()).solution is not None


def test_channels_that_are_alike_take_their_first_members_in_order():
    network = replace(network_of(np.full((3, 3), 5), [2] * 3), channels=3)
    ilp = SetIlp(model_of(network, SUD), np.arange(3), FORMULATIONS["5"].add_reception, Budget())
    problem = ilp.maximising(np.ones(3))
    assert ilp.chosen(solve_milp(problem, Budget()).solution) == [[0], [1], [2]]
    ilp.leave([[0], [1], [2]])
    assert solve_milp(ilp.maximising(np.ones(3)), Budget()).bound == pytest.approx(-2)


def model_of(network, scheme):
    return Model(Transmissions.of(network), scheme)


def test_a_set_that_misses_by_a_hair_is_cut_off_once_and_for_all():
    power = np.eye(4) * 3
    power[1:3, 0] = 1 + 1e-7
    ilp = IlpMethod(model_of(network_of(power, [1] * 4), SUD))
    assert heaviest(ilp, [3, 2, 1, 1]).sets[-1] == (0, 1, 3)
    assert heaviest(ilp, [1, 2, 3, 0]).sets == [(1, 2)]
    assert ilp.cuts == [[0, 1, 2]]


def test_a_floor_above_every_set_is_the_bound():
    ilp = IlpMethod(Model(Transmissions.of(network_of(np.full((3, 3), 5), [2] * 3)), SIC))
    assert heaviest(ilp, [1, 1, 1], floor=1.5) == PricingResult([], 1.5)
    assert heaviest(ilp, [0, 0, 0]) == PricingResult([], 0)


@pytest.mark.parametrize("work", [0, 1e-3, 3e-3, 1e-2])
def test_sets_and_bound_are_valid_at_any_stop(work):
    rng = np.random.default_rng(3)
    transmissions = Transmissions.of(random_network(rng, 9, shared_nodes=False, modes=False))
    sets, weights = oracle.feasible_sets(transmissions, SIC), rng.random(9)
    priced, budget = PricingResult(), Budget()
    with budget.limited(work=work):
        IlpMethod(Model(transmissions, SIC), formulation="14").heaviest(weights, 0, priced, budget)
    assert set(priced.sets) <= set(sets)
    assert priced.upper_bound >= oracle.heaviest_weight(sets, weights) * (1 - 1e-9)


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
    assert paper_formulation(Model(transmissions, scheme)) == papers


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formulation": "5"}, "'5' models sud, not sic. Use '14'"),
        ({"formulation": "13"}, "needs one SINR threshold"),
        ({"formulation": "ordered"}, "cannot cap the stages"),
        ({"formulation": "15"}, "'15' is not known"),
    ],
)
def test_what_does_not_suit_is_refused_at_once(options, message):
    network = network_of(np.full((3, 3), 5), [1, 2, 1], stages=[None, 1, None])
    with pytest.raises(InputError, match=message):
        IlpMethod(Model(Transmissions.of(network), SIC), **options)


def test_a_fixed_order_is_refused_under_power_control():
    network = replace(network_of(np.full((3, 3), 5), [2] * 3), min_power_dbm=-10)
    with pytest.raises(InputError, match=r"power control can change\. Use '14'"):
        IlpMethod(model_of(network, SIC), formulation="13")


@pytest.mark.parametrize(("limit", "size"), [(4, "5 transmissions"), (20, "20 coefficients")])
def test_a_model_that_is_too_large_is_refused(limit, size, monkeypatch):
    for module in ("builder", "problem"):
        monkeypatch.setattr(f"stdma.pricing.ilp.{module}.MAX_ENTRIES", limit)
    network = network_of(np.full((5, 5), 2) + 3 * np.eye(5), [1] * 5)
    with pytest.raises(InputError, match=f"too large to hold, with .*{size}"):
        heaviest(IlpMethod(model_of(network, SUD)), np.ones(5))


def test_cliques_cover_the_conflicts_and_nothing_else():
    upper = np.triu(np.random.default_rng(0).random((70, 70)) < 0.4, 1)
    cliques = clique_cover(upper | upper.T, Budget())
    covered = {pair for clique in cliques for pair in combinations(sorted(clique), 2)}
    assert covered == set(map(tuple, np.argwhere(upper).tolist()))


def test_a_solver_that_is_not_installed_is_refused_at_once():
    with pytest.raises(InputError, match="not an installed MILP solver"):
        stdma.activate(network_of(np.full((3, 3), 5), [1, 2, 1]), solver="abacus")
