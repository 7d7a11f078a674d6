"""Models with a length or with integers, against the same model over every activation set."""

import logging
from dataclasses import replace

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import stdma
from stdma import InputError
from stdma.masters import integer
from stdma.network import Transmissions
from stdma.network.schemes import scheme_named
from tests.oracle import feasible_sets, service_matrix
from tests.routing.enumerated import in_other_units, random_mesh, stopping_after, under
from tests.strategies import SCHEMES, radio_network, random_network

SIC = scheme_named("sic")
NETWORK = stdma.generate("dense-i", links=8, seed=3, sinr_db=0)
MESH = random_mesh(np.random.default_rng(3))
FRAMES = ("unit", "fractional", "whole")


def maximise(objective, *constraints):
    return cp.Problem(cp.Maximize(objective), list(constraints))


def minimise(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def demands_of(network):
    return np.array([link.demand for link in network.links])


def plain(network, capacity, length, airtime):
    return minimise(3 * length + 1, 2 * capacity >= 2 * demands_of(network))


def admission(network, capacity, length, airtime):
    admitted = cp.Variable(len(network.links), boolean=True, name="admitted")
    asked = demands_of(network) + 0.5
    return maximise(asked**1.5 @ admitted, capacity >= cp.multiply(asked, admitted), length <= 4)


def either_or(network, capacity, length, airtime):
    """Of each two links, one must carry the demands of both."""
    count = len(network.links) // 2
    first, asked = cp.Variable(count, boolean=True, name="first"), 1 + demands_of(network)[:count]
    rules = [capacity[:count] >= cp.multiply(asked, first)]
    return minimise(length, *rules, capacity[-count:] >= cp.multiply(asked, 1 - first))


def energy(network, capacity, length, airtime):
    spent = sum((1 + 3 * rank) * times for rank, times in enumerate(airtime.values()))
    return minimise(length + 0.7 * cp.max(spent), capacity >= demands_of(network))


def packets(network, capacity, length, airtime):
    """More capacity can be worse, and so can a shorter frame."""
    sent = cp.Variable(len(network.links), integer=True, name="sent")
    rules = [capacity >= 0.7 * sent, capacity <= 0.7 * sent + 0.4, sent <= 5]
    return maximise(cp.sum(sent) - 2.3 * cp.abs(length - 3), *rules)


def switched(network, capacity, length, airtime):
    """Two links may be on, and two are spared a load. The big M's have both signs."""
    on, spared = (cp.Variable(len(network.links), boolean=True, name=n) for n in ("on", "spared"))
    load = cp.Variable(len(network.links), nonneg=True, name="load")
    rules = [load <= 50 * on + 0.25, cp.sum(on) <= 2, cp.sum(load) >= 5, load <= capacity]
    return minimise(length, *rules, load <= 50 * (1 - spared) + 0.5, cp.sum(spared) >= 2)


def single_path(network, capacity, length, airtime):
    nodes, flows = [node.id for node in network.nodes], network.flows
    ends = np.array([[(n == f.source) - (n == f.target) for f in flows] for n in nodes])
    uses = cp.Variable((len(network.links), len(flows)), boolean=True, name="uses")
    loads = uses @ np.array([flow.demand for flow in flows])
    return minimise(length, network.incidence() @ uses == ends, loads <= capacity)


def bound_to(model, network, frame):
    """In one unit of time, a model gets four times the capacity, and the length that it needs."""
    if frame == "unit":
        return lambda capacity, airtime: model(network, 4 * capacity, cp.Constant(4), airtime)
    return lambda capacity, length, airtime: model(network, capacity, length, airtime)


def enumerated(network, scheme, model, frame, solver=cp.HIGHS):
    """Return the solved model over every set, the empty one too."""
    sent = Transmissions.of(network)
    sets = [(), *feasible_sets(sent, scheme)]
    times = cp.Variable(len(sets), integer=frame == "whole", bounds=[0, 1000])
    airtime = {mode: np.zeros((len(network.links), len(sets))) for mode in sent.mode}
    for column, chosen in enumerate(sets):
        for t in chosen:
            airtime[sent.mode[t]][sent.link[t], column] += 1
    length = [] if frame == "unit" else [cp.sum(times)]
    shares = {mode: matrix @ times for mode, matrix in airtime.items()}
    problem = model(service_matrix(sent, sets) @ times, *length, shares)
    rules = [*problem.constraints, *([] if length else [cp.sum(times) == 1])]
    problem = cp.Problem(problem.objective, rules)
    problem.solve(solver, **({"mip_rel_gap": 0, "presolve": "off"} if solver == cp.HIGHS else {}))
    return problem


def assert_brackets(result, problem):
    sense, room = 1 if isinstance(problem.objective, cp.Minimize) else -1, 1e-5
    assert sense * result.bound - room <= sense * problem.value <= sense * result.value + room


def assert_holds(result, network, model, frame):
    """Put what the slots serve, and the named variables, back into the model."""
    row = {link.id: k for k, link in enumerate(network.links)}
    airtime = {mode: np.zeros(len(row)) for mode in Transmissions.of(network).mode}
    for slot in result.slots:
        for sent in slot.transmissions:
            airtime[sent.mode][row[sent.link]] += slot.duration
    length = [] if frame == "unit" else [cp.Constant(result.length)]
    problem = model(cp.Constant([*result.capacities.values()]), *length, airtime)
    for variable in problem.variables():
        variable.value = result.variables[variable.name()]
    assert problem.objective.value == pytest.approx(result.value, abs=1e-6)
    assert all(np.max(rule.violation()) <= 1e-6 for rule in problem.constraints)


def check(network, scheme, kind, frame, seed=0):
    model = bound_to(kind, network, frame)
    options = {"frame": frame, "airtime": True, "threads": 1, "seed": seed, **under(scheme)}
    problem = enumerated(network, scheme, model, frame)
    if problem.status == "infeasible":
        with pytest.raises(InputError, match="infeasible"):
            stdma.optimize(network, model, **options)
        return
    result = stdma.optimize(network, model, time_limit=20, **options)
    assert (result.status, result.value) == ("optimal", pytest.approx(problem.value, abs=1e-5))
    assert_brackets(result, problem)
    assert_holds(result, network, model, frame)


KINDS = (plain, admission, either_or, energy, packets, single_path, switched)


def draw(kind, rng):
    if kind is single_path:
        return random_mesh(rng, modes=rng.random() < 0.5)
    return radio_network(rng, 4) if rng.random() < 0.5 else random_network(rng, 6)


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_models_meet_enumeration(seed, kind, frame):
    rng = np.random.default_rng([seed, KINDS.index(kind), FRAMES.index(frame)])
    check(draw(kind, rng), SCHEMES[rng.integers(len(SCHEMES))], kind, frame)


def test_whole_slots_that_prices_cannot_prove_are_proved_by_enumeration():
    """The Groetzsch graph needs 4 colours, and 2.9 in fractions."""
    network = stdma.Network.from_gain_matrix(
        1e-6 * (nx.to_numpy_array(nx.mycielski_graph(4)) + np.eye(11)) + 1e-12,
        unit="linear",
        rows="tx",
        power_dbm=0,
        noise_dbm=-90,
        sinr_db=3,
    )

    def covered(capacity, length):
        chosen = cp.Variable(11, boolean=True)
        return maximise(cp.sum(chosen), chosen <= capacity, length <= 3)

    result = stdma.optimize(network, covered, frame="whole", scheme="sud")
    assert (result.status, result.value, result.length) == ("optimal", 10, 3)
    with pytest.raises(InputError, match="in fractions, but not in whole numbers"):
        stdma.optimize(
            network, lambda c, t: minimise(0, c >= 1, t <= 3), frame="whole", scheme="sud"
        )


@pytest.mark.parametrize("frame", ["fractional", "whole"])
def test_the_plain_model_is_scheduled_as_demands_are(frame, caplog):
    network, rules = stdma.generate("dense-n", links=16, seed=2), []

    def model(capacity, length):
        rules.append(capacity >= demands_of(network))
        return minimise(length, *rules)

    with caplog.at_level(logging.INFO, "stdma"):
        result = stdma.optimize(network, model, frame=frame)
    least = stdma.schedule(network, fractional=frame != "whole").length
    assert (result.status, result.value) == ("optimal", pytest.approx(least))
    assert "given demands" in caplog.text and "one link at a time" not in caplog.text
    if frame == "fractional":
        assert rules[0].dual_value @ demands_of(network) == pytest.approx(least)


@pytest.mark.parametrize("frame", ["fractional", "whole"])
def test_a_frame_is_as_long_as_the_model_wants_and_no_longer(frame, tmp_path):
    least = stdma.schedule(NETWORK, fractional=frame != "whole").length
    asked = demands_of(NETWORK)
    ignored = stdma.optimize(NETWORK, lambda c, _: minimise(cp.sum(c), c >= asked), frame=frame)
    assert least <= ignored.length <= asked.sum() + 1e-9
    assert all(slot.transmissions for slot in ignored.slots)
    fixed = stdma.optimize(
        NETWORK, lambda c, length: minimise(cp.sum(c), c >= asked, length == 99), frame=frame
    )
    assert fixed.length == pytest.approx(99) and not fixed.slots[-1].transmissions
    stdma.write_result(fixed, path := tmp_path / "optimum.json")
    assert '"version": 3' in path.read_text() and stdma.read_result(path) == fixed
    stdma.verify(NETWORK, stdma.read_result(path))
    with pytest.raises(stdma.VerificationError, match="more than 1"):
        stdma.verify(NETWORK, replace(fixed, frame="unit"))


@pytest.mark.parametrize("unit", [54e6, 1e-7])
@pytest.mark.parametrize("frame", ["fractional", "whole"])
def test_the_unit_of_rates_does_not_matter(frame, unit):
    best = enumerated(MESH, SIC, bound_to(single_path, MESH, frame), frame)
    other = in_other_units(MESH, unit)
    result = stdma.optimize(other, bound_to(single_path, other, frame), frame=frame, airtime=True)
    assert (result.status, result.value) == ("optimal", pytest.approx(best.value))


@pytest.mark.parametrize("unit", [1, 1e6, 1e-6])
def test_a_curved_cost_of_time_in_any_unit(unit):
    def model(capacity, length, *_, unit=1):
        return maximise(cp.sum(cp.log(capacity / unit)) - length / unit)

    best = enumerated(NETWORK, SIC, model, "fractional", cp.CLARABEL)
    result = stdma.optimize(NETWORK, lambda c, t: model(c, t, unit=unit), frame="fractional")
    assert (result.status, result.value) == ("optimal", pytest.approx(best.value, abs=1e-4))
    assert result.length == pytest.approx(8 * unit, rel=1e-3)


@pytest.mark.parametrize("frame", FRAMES)
def test_cones_with_integers_go_to_the_solver_that_is_named(frame):
    def fair(network, capacity, length, airtime):
        on = cp.Variable(8, boolean=True, name="on")
        rules = [capacity <= 4 * on, cp.sum(on) <= 5, length <= 4]
        return minimise(cp.sum_squares(capacity - np.linspace(1, 3, 8)), *rules)

    model, options = bound_to(fair, NETWORK, frame), {"frame": frame, "airtime": True}
    with pytest.raises(InputError, match=r"which HiGHS cannot solve\. Give solver='SCIP'"):
        stdma.optimize(NETWORK, model, **options)
    result = stdma.optimize(NETWORK, model, solver="SCIP", **options)
    best = enumerated(NETWORK, SIC, model, frame, cp.SCIP)
    assert (result.status, result.value) == ("optimal", pytest.approx(best.value, rel=1e-5))
    assert_holds(result, NETWORK, model, frame)


def test_a_linear_model_takes_another_solver_and_its_options():
    model = bound_to(single_path, MESH, "whole")
    options = {"frame": "whole", "airtime": True, "solver": "SCIP"}
    result = stdma.optimize(MESH, model, solver_options={"presolving/maxrounds": 0}, **options)
    assert result.value == pytest.approx(enumerated(MESH, SIC, model, "whole").value)
    with pytest.raises(InputError, match="solver_options"):
        stdma.optimize(MESH, model, solver_options={"no/such": 0}, **options)


def test_incidence_lists_the_nodes_that_only_links_name_last():
    links = [stdma.Link("up", "b", "a"), stdma.Link("all", "a", ("b", "c"))]
    gains = {"a": {"b": -60, "c": -60}, "b": {"a": -60, "c": -90}}
    radio = {"power_dbm": 0, "noise_dbm": -90, "sinr_db": 3}
    network = stdma.Network(nodes=[stdma.Node("c")], links=links, gains_db=gains, **radio)
    assert network.incidence().toarray().tolist() == [[0, -1], [1, -1], [-1, 1]]


@pytest.mark.filterwarnings("ignore::FutureWarning")  # From within cvxpy.
def test_a_choice_from_a_set_is_an_integer_choice():
    def model(capacity, length):
        rate = cp.Variable(name="rate")
        return maximise(rate, cp.FiniteSet(rate, [0.5, 1.5, 40]), rate <= capacity, length <= 9)

    assert stdma.optimize(NETWORK, model, frame="fractional").value == pytest.approx(1.5)


def test_the_bound_holds_wherever_the_run_is_stopped():
    model = bound_to(single_path, MESH, "whole")
    best = enumerated(MESH, SIC, model, "whole")
    for steps in (12, 16, 20, 30, 45):
        with stopping_after(steps):
            result = stdma.optimize(MESH, model, frame="whole", airtime=True, threads=1)
        assert_brackets(result, best)
        assert_holds(result, MESH, model, "whole")


def test_ctrl_c_returns_the_best_so_far():
    def interrupt(progress):
        if np.isfinite(progress.value):
            raise KeyboardInterrupt

    mesh = stdma.generate("mesh", links=120, flows=12, seed=1, sinr_db=3)
    model = bound_to(single_path, mesh, "whole")
    result = stdma.optimize(mesh, model, frame="whole", airtime=True, progress=interrupt)
    assert result.stopped_by == "interrupt"
    assert_holds(result, mesh, model, "whole")


@pytest.mark.parametrize(
    ("frame", "model", "message"),
    [
        ("fractional", lambda c, t: minimise(0, c >= 3, t <= 4), r"slots more than they allow"),
        ("whole", lambda c, t: minimise(t, c >= 3, c <= 2), "however large"),
        ("whole", lambda c, t: minimise(t, c >= 0.3, c <= 0.6), "whole numbers"),
        ("whole", lambda c, t: maximise(cp.sum(c)), "unbounded.*limit the length"),
        ("fractional", lambda c, t: maximise(cp.sum(c) - 1.5 * t), "unbounded"),
        ("fractional", lambda c, t: maximise(cp.sum(cp.log(c))), "unbounded"),
        ("fractional", lambda c, t: maximise(cp.sum(cp.sqrt(c))), "unbounded"),
        ("whole", lambda c, t: maximise(cp.sum(cp.log(c)) - t), "exponential cones.*MOSEK"),
        ("whole", lambda c: minimise(0), r"called as model\(capacity, length\)"),
        ("slotted", lambda c, t: minimise(t), "frame: 'slotted'"),
    ],
)
def test_models_that_cannot_be_solved_say_why(frame, model, message):
    with pytest.raises(InputError, match=message):
        stdma.optimize(NETWORK, model, frame=frame, time_limit=10)


def test_a_model_that_only_pricing_shows_to_be_bounded():
    most = stdma.activate(NETWORK, weights=np.ones(8)).weight

    def model(capacity, length):
        return maximise(cp.sum(capacity) - (most + 0.5) * length, length >= 2)

    for frame in ("fractional", "whole"):
        result = stdma.optimize(NETWORK, model, frame=frame, time_limit=10)
        assert (result.status, result.value) == ("optimal", pytest.approx(-1))


def test_a_milp_that_highs_gives_up_on_loses_no_solution(monkeypatch):
    model, solve, calls = bound_to(single_path, MESH, "whole"), integer.solve_milp, []

    def failing(*arguments, **options):
        calls.append(arguments)
        if len(calls) % 2 == 0:
            raise stdma.SolverError("HiGHS ended a MILP with: Unknown.")
        return solve(*arguments, **options)

    monkeypatch.setattr(integer, "solve_milp", failing)
    result = stdma.optimize(MESH, model, frame="whole", airtime=True, threads=1)
    assert len(calls) >= 2
    assert_brackets(result, enumerated(MESH, SIC, model, "whole"))
