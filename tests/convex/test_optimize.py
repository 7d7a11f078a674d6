import pickle
from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

import stdma
from stdma import InputError, SolverError, StdmaWarning
from stdma.network import Transmissions
from stdma.network.schemes import scheme_named
from tests.oracle import feasible_sets
from tests.routing.enumerated import (
    best_value,
    in_other_units,
    random_mesh,
    service,
    stopping_after,
    under,
)
from tests.strategies import SCHEMES, random_network

SIC = scheme_named("sic")
NETWORK = stdma.generate("dense-i", links=8, seed=3, sinr_db=0)
COSTS = np.linspace(1, 2, 8)


def maximise(objective, *constraints):
    return cp.Problem(cp.Maximize(objective), list(constraints))


def minimise(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def log_utility(capacity):
    return maximise(COSTS @ cp.log(capacity))


def max_min(capacity):
    return maximise(cp.min(capacity))


def two_sessions(capacity):
    rates = cp.Variable(2, name="rates")
    return maximise(cp.sum(cp.sqrt(rates)), rates[0] <= capacity[:5], cp.sum(rates) <= capacity[5:])


# Each takes the capacities, and a load that every link can be given at once.
MODELS = {
    "log": lambda c, load: log_utility(c),
    "alpha-fair": lambda c, load: maximise(cp.sum(cp.power(c, -2)) / -2),
    "max-min": lambda c, load: max_min(c),
    "throughput": lambda c, load: maximise(COSTS @ c, c >= load),
    "energy": lambda c, load: minimise(COSTS @ cp.square(c), c >= load, cp.sum(c) >= 8.4 * load),
    "delay": lambda c, load: minimise(cp.sum(cp.inv_pos(c - load))),
    "sessions": lambda c, load: two_sessions(c),
}


def sense_of(model):
    return 1 if isinstance(model(cp.Variable(8)).objective, cp.Maximize) else -1


def assert_brackets(result, best, sense=1):
    room = 1e-6 * abs(best)
    assert sense * result.value - room <= sense * best <= sense * result.bound + room
    assert result.status != "optimal" or result.value == pytest.approx(best, rel=2e-6, abs=0)


def capacities_of(result):
    return np.array(list(result.capacities.values()))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", range(4))
def test_models_meet_enumeration(name, seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 8, modes=seed == 1) if seed else random_mesh(rng, modes=True)
    scheme = SCHEMES[(seed + len(name)) % len(SCHEMES)]
    load = 0.9 * best_value(network, scheme, max_min)

    def model(capacity):
        return MODELS[name](capacity, load)

    result = stdma.optimize(network, model, **under(scheme))
    assert (result.status, result.stopped_by) == ("optimal", "proof")
    assert_brackets(result, best_value(network, scheme, model), sense_of(model))
    achieved = model(cp.Constant(capacities_of(result))).solve(cp.CLARABEL, tol_feas=1e-6)
    assert achieved == pytest.approx(result.value, rel=1e-5)
    prices = np.array(list(result.prices.values()))
    assert (prices @ service(network, scheme)).max() <= 1 + 1e-9


def test_constraints_that_only_generated_sets_can_meet():
    network = stdma.generate("dense-i", links=14, seed=1, sinr_db=0)
    most = (
        1
        / stdma.schedule(
            network.with_demands({link.id: 1 for link in network.links}), fractional=True
        ).length
    )
    for share in (0.999, 1):
        result = stdma.optimize(network, lambda c, s=share: minimise(cp.sum(c), c >= s * most))
        assert result.status == "optimal"
        assert capacities_of(result) == pytest.approx(share * most)
    with pytest.raises(InputError, match=r"need at least 1\.00\d* units of time"):
        stdma.optimize(network, lambda c: minimise(cp.sum(c), c >= 1.001 * most))


def test_energy_by_mode_and_slots_that_spend_no_more():
    network = random_mesh(np.random.default_rng(5), modes=True)
    watts, transmissions = {"slow": 1.0, "fast": 9.0, None: 2.0}, Transmissions.of(network)
    need = np.array([1.2, 0.1, 0.05, 0, 0, 0.02, 0, 0.1])

    def model(capacity, airtime):
        return minimise(sum(watts[m] * cp.sum(airtime[m]) for m in airtime), capacity >= need)

    sets = feasible_sets(transmissions, SIC)
    shares = cp.Variable(len(sets), nonneg=True)
    energy = [sum(watts[transmissions.mode[t]] for t in chosen) for chosen in sets] @ shares
    best = minimise(energy, service(network, SIC) @ shares >= need, cp.sum(shares) <= 1).solve()
    result = stdma.optimize(network, model, airtime=True)
    assert result.status == "optimal"
    assert_brackets(result, best, -1)
    spent = [(t.mode, slot.duration) for slot in result.slots for t in slot.transmissions]
    assert sum(watts[mode] * time for mode, time in spent) == pytest.approx(best)
    assert {"slow", "fast"} <= {mode for mode, _ in spent}


def test_slots_need_no_time_for_a_last_lp(monkeypatch):
    monkeypatch.setattr("stdma.convex.optimize.polishing_time", lambda *_: 0.0)
    result = stdma.optimize(NETWORK, log_utility)
    assert COSTS @ np.log(capacities_of(result)) == pytest.approx(result.value)


def test_links_that_the_optimum_leaves_out_get_no_slivers():
    result = stdma.optimize(NETWORK, lambda c: maximise(COSTS @ c))
    assert len(result.slots) == 1
    assert result.value == pytest.approx(stdma.activate(NETWORK, weights=COSTS).weight)


@pytest.mark.parametrize("name", ["log", "max-min", "delay"])
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_size_of_the_objective_does_not_matter(name, factor):
    def model(capacity, factor=factor):
        problem = MODELS[name](capacity, 0.1)
        return cp.Problem(factor * problem.objective, problem.constraints)

    result = stdma.optimize(NETWORK, model)
    assert result.status == "optimal"
    best = factor * best_value(NETWORK, SIC, lambda capacity: model(capacity, 1))
    assert_brackets(result, best, sense_of(model))


@pytest.mark.filterwarnings("ignore:Clarabel's accuracy ran out")
@pytest.mark.parametrize("unit", [54e6, 1e-9])
@pytest.mark.parametrize(("name", "degree"), [("max-min", 1), ("sessions", 0.5)])
def test_numbers_far_from_one_never_give_a_false_claim(name, degree, unit):
    def model(capacity):
        return MODELS[name](capacity, 0)

    try:
        result = stdma.optimize(in_other_units(NETWORK, unit), model)
    except SolverError as error:
        assert unit < 1
        assert "dividing the capacities" in str(error)
    else:
        assert_brackets(result, best_value(NETWORK, SIC, model) * unit**degree)


def test_an_optimum_of_zero():
    best = best_value(NETWORK, SIC, log_utility)
    for model in (
        lambda c: minimise(0, c >= 0.1),
        lambda c: minimise(cp.sum(cp.pos(0.1 - c))),
        lambda c: maximise(COSTS @ cp.log(c) - best),
    ):
        result = stdma.optimize(NETWORK, model)
        assert (result.status, result.value) == ("optimal", pytest.approx(0, abs=1e-6))


def test_parameters_and_variables_work_as_in_cvxpy():
    weights, floor = cp.Parameter(8, nonneg=True, name="weights"), cp.Variable(name="floor")

    def model(capacity):
        return maximise(floor, floor * weights <= capacity)

    with pytest.raises(InputError, match="weights has no value"):
        stdma.optimize(NETWORK, model)
    result = None
    for weights.value in (np.ones(8), COSTS):
        result = stdma.optimize(NETWORK, model, start=result)
        assert floor.value == result.variables["floor"] == result.value
        assert_brackets(result, best_value(NETWORK, SIC, model))
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_bound_holds_wherever_the_run_is_stopped():
    best = best_value(NETWORK, SIC, log_utility)
    for steps in (8, 10, 12, 15, 19, 24):
        with stopping_after(steps):
            assert_brackets(stdma.optimize(NETWORK, log_utility), best)
    result = stdma.optimize(NETWORK, log_utility, gap=0.2)
    assert result.gap <= 0.2
    assert_brackets(result, best)
    with pytest.raises(SolverError, match="Raise time_limit"):
        stdma.optimize(NETWORK, log_utility, time_limit=0)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda c: maximise(cp.sum(c), c >= 0.99), "units of time"),
        (lambda c: minimise(cp.sum(cp.inv_pos(c - 0.99))), "units of time"),
        (lambda c: maximise(cp.sum(c), c[0] >= 0.5, c[0] <= 0.4), "however large"),
        (lambda c: maximise(cp.sum(c) + cp.Variable()), "unbounded"),
        (lambda c: maximise(cp.sum_squares(c)), "convex"),
        (lambda c: maximise(cp.sum(c), cp.square(c[0]) == 0.1), "convex"),
        (lambda c: maximise(cp.sum(c), c <= cp.Variable(8, boolean=True)), "integer"),
        (lambda c: maximise(cp.sum(c), c <= np.nan), "NaN"),
        (lambda c: maximise(cp.Variable(name="x") + cp.Variable(name="x")), "named 'x'"),
        (lambda c: cp.Maximize(cp.sum(c)), "returned a Maximize"),
        (minimise(0), "cannot be called"),
    ],
)
def test_models_that_cannot_be_solved_say_why(model, message):
    with pytest.raises(InputError, match=message):
        stdma.optimize(NETWORK, model)


def test_a_network_without_links_is_refused():
    with pytest.raises(InputError, match="no links"):
        stdma.optimize(replace(NETWORK, links=()), log_utility)


@pytest.fixture
def tamper(monkeypatch):
    """Return a function that makes Clarabel's answers, from its n-th on, differ in some fields."""

    def install(first, **changes):
        solve, calls = CLARABEL.solve_via_data, []

        def tampered(*arguments, **options):
            raw = solve(*arguments, **options)
            calls.append(raw)
            fields = {name: getattr(raw, name) for name in dir(raw) if name[0] != "_"}
            if len(calls) >= first:
                fields |= {name: change(fields[name]) for name, change in changes.items()}
            return SimpleNamespace(**fields)

        monkeypatch.setattr(CLARABEL, "solve_via_data", tampered)

    return install


@pytest.mark.parametrize(
    ("first", "changes"),
    [
        (1, {"status": lambda _: "AlmostSolved"}),
        (1, {"status": lambda _: "MaxIterations"}),
        (1, {"z": lambda z: np.multiply(z, 0.5)}),
        (2, {"status": lambda _: "NumericalError"}),
        (2, {"status": lambda _: "PrimalInfeasible"}),
        (2, {"status": lambda _: "DualInfeasible"}),
        (2, {"x": lambda x: np.multiply(x, 1.5)}),
    ],
)
def test_a_doubtful_solver_proves_nothing_and_loses_nothing(tamper, first, changes):
    best = best_value(NETWORK, SIC, log_utility)
    tamper(first, **changes)
    with pytest.warns(StdmaWarning, match="accuracy ran out"):
        result = stdma.optimize(NETWORK, log_utility)
    assert result.status == "feasible"
    assert_brackets(result, best)


def test_a_solver_that_always_fails(tamper):
    tamper(1, status=lambda _: "InsufficientProgress")
    with pytest.raises(SolverError, match="Clarabel could not solve"):
        stdma.optimize(NETWORK, log_utility)
    mesh = random_mesh(np.random.default_rng(1))
    assert stdma.route(mesh, objective="proportional").status == "optimal"  # By LPs.
    with pytest.warns(StdmaWarning, match="accuracy ran out"):
        result = stdma.route(mesh, objective="proportional", routing="shortest", scheme="pic")
    assert result.status == "feasible"
    stdma.verify(mesh, result, bound=True)


def test_routing_needs_no_accurate_status(tamper):
    tamper(1, status=lambda _: "AlmostSolved")
    mesh = random_mesh(np.random.default_rng(1))
    result = stdma.route(mesh, objective="proportional", routing="shortest")
    assert result.status == "optimal"
    stdma.verify(mesh, result, bound=True)
