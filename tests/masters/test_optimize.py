import pickle
import warnings
from dataclasses import replace
from types import SimpleNamespace

import clarabel
import cvxpy as cp
import numpy as np
import pytest

import stdma
from stdma import InputError, SolverError, StdmaWarning
from stdma.colgen.frames import airtime
from stdma.colgen.loop import ColumnGeneration
from stdma.common.sets import ActivationSet
from stdma.masters.capacity import CapacityRows
from stdma.masters.linearised import LinearisedProblem
from stdma.masters.relaxation import bound_by_cliques
from stdma.masters.restricted import UsersMaster
from stdma.masters.user_problem import Prices, UserProblem
from stdma.network import Transmissions
from stdma.network.schemes import scheme_named
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.runtime.budget import Budget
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


@pytest.mark.parametrize("airtime", [False, True])
@pytest.mark.parametrize(
    "radio", [{}, {"channels": 2, "radios": 2}, {"self_interference_db": -120}]
)
def test_no_bound_assumes_one_radio(radio, airtime):
    network = replace(random_mesh(np.random.default_rng(2), modes=not radio), **radio)
    best, settings = best_value(network, SIC, log_utility), Settings(scheme=SIC)
    result = stdma.optimize(network, lambda c, *_: log_utility(c), airtime=airtime)
    assert result.status == "optimal"
    assert_brackets(result, best)
    model = settings.compile(network)
    problem = UserProblem(model, lambda c, *_: log_utility(c), frame="unit", airtime=airtime, gap=0)
    engine = PricingEngine(model, settings, Budget())
    bound_by_cliques(problem, engine, Budget())
    assert best - 1e-6 <= problem.best.bound <= best + COSTS.sum() * np.log(2)
    prices = model.link_prices(problem.best.certificate.weights)
    assert (prices @ service(network, SIC)).max() <= 1 + 1e-9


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


def test_slots_need_no_time_for_a_last_lp():
    rows = CapacityRows.of_links(Settings(scheme=SIC).compile(NETWORK))
    shares = {ActivationSet((0, 1)): 0.5, ActivationSet((1, 2)): 0.5}
    usage = np.array([0.2, 0.7, 0.5, 0, 0, 0, 0, 0])
    assert airtime(rows.frame_for(usage, shares, seconds=0.0), 8) == pytest.approx(usage)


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


# Each with the power of the unit in its value. Between them they have every kind of cone.
HOMOGENEOUS = {
    "max-min": (max_min, 1),
    "sessions": (two_sessions, 0.5),
    "alpha 2": (lambda c: maximise(-COSTS @ cp.inv_pos(c)), -1),
    "alpha 6": (lambda c: maximise(cp.sum(cp.power(c, -5)) / -5), -5),
    "geometric mean": (lambda c: maximise(cp.geo_mean(c[:4], [1, 2, 2, 3])), 1),
    "norm": (lambda c: maximise(cp.sum(c) - 1.5 * cp.norm(c)), 1),
    "entropy": (lambda c: maximise(-cp.sum(cp.rel_entr(c, cp.sum(c)))), 1),
    "eigenvalue": (lambda c: maximise(cp.lambda_min(cp.bmat([[c[0], c[1]], [c[1], c[2]]]))), 1),
    "power cone": (lambda c: maximise(t := cp.Variable(), cp.PowCone3D(c[0], c[3], t, 0.3)), 1),
}


@pytest.mark.parametrize("unit", [54e6, 1e-9])
@pytest.mark.parametrize("name", HOMOGENEOUS)
def test_the_unit_of_rates_does_not_matter(name, unit):
    model, degree = HOMOGENEOUS[name]
    result = stdma.optimize(in_other_units(NETWORK, unit), model)
    assert result.status == "optimal"
    assert_brackets(result, best_value(NETWORK, SIC, model) * unit**degree)


@pytest.mark.parametrize("unit", [54e6, 1e-9])
def test_logarithms_and_constants_in_other_units(unit):
    def model(capacity, unit=unit):
        return maximise(COSTS @ cp.log(capacity), capacity >= 0.2 * unit, capacity[0] <= 1e9 * unit)

    best = best_value(NETWORK, SIC, lambda c: maximise(COSTS @ cp.log(c), c >= 0.2))
    result = stdma.optimize(in_other_units(NETWORK, unit), model)
    assert result.status == "optimal"
    assert_brackets(result, best + COSTS.sum() * np.log(unit))


def test_the_callers_warnings_are_left_alone():
    calls = []

    def progress(_):
        calls.append(list(warnings.filters))

    stdma.optimize(stdma.generate("dense-i", links=24), max_min, progress=progress)
    assert calls == [warnings.filters] * len(calls)


def test_ctrl_c_returns_the_best_so_far():
    def interrupt(progress):
        if np.isfinite(progress.value):
            raise KeyboardInterrupt

    result = stdma.optimize(stdma.generate("dense-i", links=80), max_min, progress=interrupt)
    assert result.stopped_by == "interrupt"
    assert capacities_of(result).min() == pytest.approx(result.value)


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


def test_with_no_time_given_demands_need_no_solver(monkeypatch):
    def model(capacity, length):
        return cp.Problem(cp.Minimize(length), [capacity >= 2])

    monkeypatch.delattr("stdma.masters.optimize.one_link_at_a_time")
    result = stdma.optimize(NETWORK, model, frame="whole", time_limit=0)
    assert 0 < result.bound <= result.value == result.length


def test_with_no_time_the_links_send_one_at_a_time():
    result = stdma.optimize(NETWORK, log_utility, time_limit=0)
    assert capacities_of(result) == pytest.approx(COSTS / COSTS.sum(), rel=1e-4)
    with pytest.raises(SolverError, match="Raise time_limit"):
        stdma.optimize(NETWORK, lambda c: maximise(cp.sum(c), c >= 0.13), time_limit=0)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda c: maximise(cp.sum(c), c >= 0.99), "units of time"),
        (lambda c: minimise(cp.sum(cp.inv_pos(c - 0.99))), "units of time"),
        (lambda c: maximise(cp.sum(c), c[0] >= 0.5, c[0] <= 0.4), "however large"),
        (lambda c: maximise(cp.sum(c) + cp.Variable()), "unbounded"),
        (lambda c: maximise(cp.sum_squares(c)), "convex"),
        (lambda c: maximise(cp.sum(c), cp.square(c[0]) == 0.1), "convex"),
        (
            lambda c: maximise(cp.sum(cp.sqrt(c)), c <= cp.Variable(8, boolean=True)),
            "solver='SCIP'",
        ),
        (lambda capacity, length: minimise(length), r"called as model\(capacity\)"),
        (lambda c: maximise(cp.sum(c), c <= np.nan), "NaN"),
        (lambda c: maximise(cp.Variable(name="x") + cp.Variable(name="x") + c[0]), "named 'x'"),
        (lambda c: cp.Maximize(cp.sum(c)), "returned a Maximize"),
        (minimise(0), "cannot be called"),
    ],
)
def test_models_that_cannot_be_solved_say_why(model, message):
    with pytest.raises(InputError, match=message):
        stdma.optimize(NETWORK, model)


def test_a_model_that_forgets_the_capacities_is_warned_of():
    with pytest.warns(StdmaWarning, match="never uses capacity"):
        best = stdma.optimize(NETWORK, lambda c, length: minimise(length), frame="whole")
    assert best.length == 0


def test_a_network_without_links_is_refused():
    with pytest.raises(InputError, match="no links"):
        stdma.optimize(replace(NETWORK, links=()), log_utility)


@pytest.fixture
def tamper(monkeypatch):
    """Return a function that makes Clarabel's answers, from its n-th on, differ in some fields."""

    solver = clarabel.DefaultSolver

    def install(first, **changes):
        calls = []

        class Tampered:
            def __init__(self, *arguments):
                self._solver = solver(*arguments)
                self.set_termination_callback = self._solver.set_termination_callback

            def solve(self):
                calls.append(raw := self._solver.solve())
                fields = {name: getattr(raw, name) for name in dir(raw) if name[0] != "_"}
                if len(calls) >= first:
                    fields |= {name: change(fields[name]) for name, change in changes.items()}
                return SimpleNamespace(**fields)

        monkeypatch.setattr(clarabel, "DefaultSolver", Tampered)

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
    tamper(1, status=lambda _: "NumericalError")
    with pytest.raises(SolverError, match="could not solve"):
        stdma.optimize(NETWORK, log_utility)


def test_a_bound_that_a_solution_refutes_is_an_error():
    settings = Settings(scheme=SIC)
    model = settings.compile(NETWORK)
    problem = UserProblem(model, log_utility, frame="unit", airtime=False, gap=0)
    too_low = best_value(NETWORK, SIC, log_utility) - 0.01
    problem.certify(Prices(np.zeros(8), 1.0), least_cost=-too_low)
    with pytest.raises(SolverError, match="A bound of"):
        ColumnGeneration(PricingEngine(model, settings, Budget())).run(
            UsersMaster(problem), Budget()
        )


@pytest.mark.parametrize("powers", [[30], [30, 24]])
def test_equal_capacities_on_a_mesh_are_those_of_its_shortest_schedule(powers, calls):
    modes = [stdma.Mode(f"{dbm} dBm", power_dbm=dbm, sinr_db=6, rate=dbm / 30) for dbm in powers]
    mesh = stdma.generate("mesh", nodes=16, links=60, sinr_db=6, max_demand=1)
    mesh = replace(mesh, modes=modes, flows=()).with_demands({k.id: 1 for k in mesh.links})
    calls.watch(LinearisedProblem, "sets")
    fair = stdma.optimize(mesh, lambda capacity: maximise(cp.sqrt(cp.min(capacity))))
    assert fair.status == "optimal" and calls["sets"]
    assert fair.value**2 == pytest.approx(
        1 / stdma.schedule(mesh, fractional=True).length, rel=1e-5
    )


@pytest.mark.parametrize("name", ["max-min", "log"])
@pytest.mark.parametrize("unit", [1, 54e6])
def test_constraints_get_the_duals_of_the_whole_problem_or_none(name, unit):
    rules = []

    def model(capacity):
        rate = cp.Variable(8 if name == "log" else ())
        rules[:] = [rate <= capacity, rate >= 0.2 * unit, capacity[0] >= 0.3 * unit]
        return maximise(COSTS @ cp.log(rate) if name == "log" else 3 * rate, *rules)

    network = in_other_units(NETWORK, unit)
    result = stdma.optimize(network, model)
    prices = rules[0].dual_value + rules[2].dual_value * np.eye(8)[0]
    served = prices @ capacities_of(result)
    assert (prices @ service(network, SIC)).max() == pytest.approx(served, rel=1e-4)
    rate = rules[0].args[0].value
    slope = COSTS / rate if name == "log" else 3
    spent = rules[0].dual_value if name == "log" else rules[0].dual_value.sum()
    assert spent - rules[1].dual_value == pytest.approx(slope, rel=1e-2)
    stdma.optimize(network, lambda c: maximise(cp.min(c), *model(c).constraints[:1]), time_limit=0)
    assert rules[0].dual_value is None


@pytest.mark.parametrize("kind", [{"diag": True}, {"sparsity": ([0, 1], [0, 1])}, {"PSD": True}])
@pytest.mark.filterwarnings("ignore:Reading from a sparse")
def test_variables_with_a_structure(kind):
    matrix = cp.Variable((2, 2), name="matrix", **kind)

    def model(capacity):
        return maximise(cp.sum(cp.sqrt(cp.diag(matrix))), cp.diag(matrix) <= capacity[:2])

    result = stdma.optimize(NETWORK, model)
    assert result.variables["matrix"].diagonal() == pytest.approx(capacities_of(result)[:2])
