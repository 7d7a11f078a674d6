"""`activate`, and the calls of an `Activator` that do the same."""

import math
import pickle
from functools import partial

import numpy as np
import pytest

import stdma
from stdma.activation import strategy
from stdma.activation.problem import WeightProblem
from stdma.errors import InputError
from stdma.model import Model
from stdma.network import Mode, Transmissions
from tests.pricing.cases import engine_for, enumerated, random_weights, run_for
from tests.strategies import SCHEMES, network_of

NETWORK = stdma.generate("dense-i", links=12, seed=1, sinr_db=0)


@pytest.mark.parametrize("seed", range(40))
def test_activate_agrees_with_enumeration(seed):
    rng, pricing = np.random.default_rng(seed), ("auto", "search", "auto", "ilp")[seed % 4]
    for truth in enumerated(seed):
        weights = random_weights(rng, len(truth.network.links))
        result = stdma.activate(truth.network, weights=weights, pricing=pricing, **truth.options)
        truth.check_activation(result, weights[truth.transmissions.link])


@pytest.mark.parametrize("by_rate", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_an_activator_agrees_with_enumeration_call_after_call(seed, by_rate):
    rng = np.random.default_rng(seed)
    for truth in enumerated(seed):
        activator = stdma.Activator(truth.network, by_rate=by_rate, **truth.options)
        for _ in range(3):
            weights = random_weights(rng, len(truth.network.links))
            gain = weights[truth.transmissions.link] * (
                truth.transmissions.served if by_rate else 1
            )
            truth.check_activation(activator(weights), gain)


@pytest.mark.parametrize("seed", range(6))
def test_blocks_bound_the_weight_at_every_stop(seed, monkeypatch):
    monkeypatch.setattr(strategy, "FIRST_BLOCK", 4)
    for truth in enumerated(seed):
        weights = np.random.default_rng(seed).uniform(0.5, 1, len(truth.transmissions))
        problem = WeightProblem(Model(truth.transmissions, truth.scheme), weights, 0.0, gap=0)
        engine = engine_for(truth.transmissions, truth.scheme)
        run_for(math.inf, partial(strategy.bound_by_blocks, strategy.Job(problem, engine)))
        assert problem.best.bound >= truth.heaviest(weights) * (1 - 1e-13)
        assert problem.best.bound < problem.best.history[0].bound or len(truth.sets[-1]) > 3


@pytest.mark.parametrize("threads", [1, 2, 8])
def test_the_tasks_of_a_long_run_reach_the_optimum_with_valid_bounds(threads, monkeypatch):
    network = stdma.generate("sparse-i", links=40, seed=3, sinr_db=-6)
    weights = np.random.default_rng(0).uniform(0.5, 1, 40)
    best = stdma.Activator(network, scheme="pic")(weights).weight
    monkeypatch.setattr(strategy, "QUICK_PROOF", 0)
    monkeypatch.setattr(strategy, "HEAD_START", 0)
    monkeypatch.setattr(strategy, "FIRST_BLOCK", 8)
    transmissions = Transmissions.of(network)
    problem = WeightProblem(Model(transmissions, SCHEMES[2]), weights, 0.0, gap=0)

    def task(budget):
        with budget.limited(until=problem.within_gap):
            job = strategy.Job(problem, engine_for(transmissions, SCHEMES[2]))
            strategy.maximise_weight(job, budget)

    run_for(20, task, threads)
    assert problem.within_gap() and problem.best.value == pytest.approx(best, rel=1e-12)
    assert all(
        entry.bound >= best * (1 - 1e-12) >= entry.value * (1 - 2e-12)
        for entry in problem.best.history
    )


@pytest.mark.parametrize("gap", [1e-9, 1e-7, 1e-6, 1e-4, 0.05, 0.5])
def test_a_gap_ends_the_run_with_a_valid_bound(gap):
    best = stdma.activate(NETWORK).weight
    result = stdma.activate(NETWORK, gap=gap)
    assert result.weight <= best <= result.upper_bound
    assert result.gap <= max(gap, 1e-8) and result.stopped_by != "time_limit"


def test_no_time_still_gives_a_set_and_a_bound():
    result = stdma.activate(NETWORK, time_limit=0)
    assert (result.status, result.stopped_by) == ("feasible", "time_limit")
    assert 0 < result.weight < stdma.activate(NETWORK).weight < result.upper_bound


@pytest.mark.parametrize("weights", [[0] * 12, [-1] * 12, {}])
def test_links_without_weight_stay_silent(weights):
    for result in (stdma.activate(NETWORK, weights=weights), stdma.Activator(NETWORK)(weights)):
        assert (result.transmissions, result.upper_bound, result.status) == ((), 0, "optimal")


def test_an_activator_takes_empty_queues_with_modes():
    modes = Mode("slow", rate=1), Mode("fast", sinr_db=3, rate=2)
    network = network_of([[100]], [1], modes=[modes])
    assert stdma.Activator(network)([0]).transmissions == ()


def test_hundreds_of_isolated_links_all_send():
    assert stdma.activate(network_of(np.eye(200) * 100, [1] * 200)).weight == 200


def test_of_modes_that_weigh_the_same_the_fastest_is_reported():
    modes = [Mode("slow", rate=1), Mode("fast", sinr_db=10, rate=4), Mode("mid", sinr_db=3, rate=2)]
    network = network_of([[100, 0], [30, 100]], [1, 1], modes=[modes, modes])
    result = stdma.activate(network, scheme="sud")
    assert [sent.mode for sent in result.transmissions] == ["mid", "fast"]


def test_a_result_pickles():
    result = stdma.activate(NETWORK)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2], "shape is .2,., for 12 links"),
        ({"nowhere": 1}, "'nowhere' is unknown"),
        ([math.nan] * 12, "has nan"),
        ([1e308] * 12, "has 1e.308"),
        (["heavy"] * 12, "Give a number for each link"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(InputError, match=f"^weights: .*{message}"):
        stdma.activate(NETWORK, weights=weights)
