"""`schedule`, as users call it."""

import math
import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import stdma
from stdma.errors import InputError
from stdma.network import Mode
from stdma.pricing.ilp import FORMULATIONS
from stdma.scheduling import first_fit, tdma_length
from tests.pricing.cases import enumerated
from tests.scheduling.enumerated import Enumerated, cycle, graph_network
from tests.strategies import SCHEMES, network_of, random_network

NETWORK = stdma.generate("dense-i", links=12, seed=1, sinr_db=0)
both_kinds = pytest.mark.parametrize("fractional", [False, True])


def scaled(network, factor):
    return network.with_demands({link.id: link.demand * factor for link in network.links})


@both_kinds
@pytest.mark.parametrize("seed", range(30))
def test_schedules_agree_with_enumeration(seed, fractional):
    pricing = ("auto", "search", "auto", "search", "ilp")[seed % 5]
    for truth in enumerated(seed):
        options = {"pricing": pricing, "threads": 1 + seed % 2, **truth.options}
        truth.check_schedule(stdma.schedule(truth.network, fractional=fractional, **options))


@both_kinds
@pytest.mark.parametrize("pricing", ["auto", "search", "ilp"])
@pytest.mark.parametrize("seed", range(6))
def test_schedules_with_modes_agree_with_enumeration(seed, pricing, fractional):
    for truth in enumerated(seed, 5, modes=True)[seed % 2 :: 2]:
        options = {"pricing": pricing, **truth.options}
        truth.check_schedule(stdma.schedule(truth.network, fractional=fractional, **options))


@pytest.mark.parametrize("solver", [None, "SCIP"])
@pytest.mark.parametrize("name", FORMULATIONS)
def test_every_formulation_prices_to_the_optimum(name, solver):
    truths = enumerated(3, 6, mixed=False, stages=False, modes=False)
    truth = next(one for one in truths if one.scheme.name == FORMULATIONS[name].scheme)
    options = {"formulation": name, "solver": solver, **truth.options}
    truth.check_schedule(stdma.schedule(truth.network, fractional=True, **options))


@both_kinds
@pytest.mark.parametrize("dataset", ["sparse-i", "dense-i", "sparse-n", "dense-n"])
def test_more_cancellation_never_lengthens_a_schedule(dataset, fractional):
    network = stdma.generate(dataset, links=16, seed=5, sinr_db="mixed")

    def length(scheme, stages=None):
        result = stdma.schedule(network, scheme=scheme, stages=stages, fractional=fractional)
        assert result.status == "optimal"
        return result.length

    by_scheme = [length(scheme) for scheme in ("sud", "slic", "pic", "sic")]
    by_stages = [length("sic", stages) for stages in (0, 1, 2, 15)]
    for lengths in (by_scheme, by_stages):
        assert all(after <= before * (1 + 1e-7) for before, after in pairwise(lengths))
    assert by_scheme[3] < by_scheme[0]
    assert [by_stages[i] for i in (0, 1, 3)] == pytest.approx([by_scheme[i] for i in (0, 1, 3)])


@both_kinds
@pytest.mark.parametrize("seed", range(10))
def test_relabelling_links_and_scaling_all_powers_changes_nothing(seed, fractional):
    rng = np.random.default_rng(seed)
    network, shift = random_network(rng, 12, modes=False), rng.uniform(-60, 60)
    links = [network.links[k] for k in rng.permutation(12)]
    twin = replace(
        network,
        links=[replace(k, id=f"x{i}", power_dbm=k.power_dbm + shift) for i, k in enumerate(links)],
        nodes=[replace(node, noise_dbm=node.noise_dbm + shift) for node in network.nodes],
    )
    for scheme in SCHEMES[seed % 2 :: 2]:
        options = {"scheme": scheme.name, "stages": scheme.stages, "fractional": fractional}
        first, second = (stdma.schedule(one, **options).length for one in (network, twin))
        assert first == pytest.approx(second, rel=1e-7)


@pytest.mark.parametrize("factor", [1e-9, 1e6, 1e12])
def test_a_fractional_length_is_proportional_to_the_demands(factor):
    result = stdma.schedule(scaled(NETWORK, factor), fractional=True)
    assert result.status == "optimal"
    assert result.length / factor == pytest.approx(stdma.schedule(NETWORK, fractional=True).length)


@pytest.mark.parametrize("size", [10**6, 10**9])
@pytest.mark.parametrize("seed", range(3))
def test_demands_in_the_millions_take_whole_slots(seed, size):
    rng, network = np.random.default_rng(seed), stdma.generate("dense-i", links=20, sinr_db=0)
    network = network.with_demands(
        {k.id: int(rng.integers(size // 9, size)) for k in network.links}
    )
    result = stdma.schedule(network, time_limit=20)
    assert result.status == "optimal" and len(result.slots) <= 40
    assert result.length == pytest.approx(stdma.schedule(network, fractional=True).length, abs=2)


@both_kinds
def test_demands_eighteen_orders_of_magnitude_apart_are_all_served(fractional):
    network = graph_network(cycle(5), demand=[1e9, 1e-9, 1, 1e-9, 5e8])
    result = stdma.schedule(network, fractional=fractional)
    assert result.status == "optimal" and result.length == pytest.approx(1.5e9, rel=1e-8)
    assert len({sent.link for slot in result.slots for sent in slot.transmissions}) == 5


@both_kinds
@pytest.mark.parametrize("unit", [0.1, 1 / 3, 54e6])
@pytest.mark.parametrize("seed", range(4))
def test_the_unit_of_rates_and_demands_does_not_matter(seed, unit, fractional):
    truth = enumerated(seed, 5, modes=True)[seed]
    links = [
        replace(
            link,
            demand=link.demand * unit,
            rate=link.rate * unit,
            modes=[replace(mode, rate=mode.rate * unit) for mode in link.modes],
        )
        for link in truth.network.links
    ]
    network = replace(truth.network, links=links)
    result = stdma.schedule(network, fractional=fractional, **truth.options)
    assert result.status == "optimal" and result.length == pytest.approx(truth.shortest(fractional))


@pytest.mark.parametrize("rates", [(1,), (1, 1), (0.5, 1), (0.7**0.5, 1)])
@pytest.mark.parametrize("excess", [1e-10, 2e-7, 9.9e-7, 1e-6, 1.01e-6, 1e-5])
def test_the_bound_allows_whatever_the_verifier_accepts(rates, excess):
    modes = [Mode(f"m{i}", rate=rate) for i, rate in enumerate(rates)]
    exact, over = (
        graph_network(cycle(3), demand=[demand] * 3, modes=[modes] * 3)
        for demand in (3, 3 + excess)
    )
    try:
        stdma.verify(over, stdma.schedule(exact))
        shortest = 9
    except stdma.VerificationError:
        shortest = 12
    result = stdma.schedule(over)
    assert (result.length, result.lower_bound) == (shortest, shortest)


@both_kinds
def test_nothing_to_send_takes_no_time(fractional):
    for network in (scaled(NETWORK, 0), replace(NETWORK, links=[])):
        result = stdma.schedule(network, fractional=fractional)
        assert (result.length, result.slots, result.status) == (0, (), "optimal")


@pytest.mark.parametrize(("fractional", "length"), [(False, 3), (True, 2.5)])
def test_a_single_link(fractional, length):
    result = stdma.schedule(network_of([[1]], [1], demand=[5], rate=[2]), fractional=fractional)
    assert (result.length, result.lower_bound) == (length, length)


@pytest.mark.filterwarnings("ignore::stdma.errors.StdmaWarning")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_nodes_at_one_spot(scheme):
    links = [(str(k), str(k + 5)) for k in range(5)]
    radio = {"exponent": 4, "power_dbm": 0, "noise_dbm": -90, "sinr_db": -4}
    truth = Enumerated(stdma.Network.from_positions(np.zeros((10, 2)), links, **radio), scheme)
    truth.check_schedule(stdma.schedule(truth.network, **truth.options))


@both_kinds
def test_no_time_gives_tdma_and_a_valid_bound(fractional):
    truth = enumerated(1)[3]
    result = stdma.schedule(truth.network, fractional=fractional, time_limit=0)
    truth.check_schedule(result, proved=False)
    assert result.stopped_by == "time_limit"
    assert result.length == pytest.approx(tdma_length(truth.network, fractional=fractional))


@both_kinds
@pytest.mark.parametrize("gap", [1e-6, 0.1, 0.6])
def test_a_gap_ends_the_run_with_a_valid_bound(gap, fractional):
    best = stdma.schedule(NETWORK, fractional=fractional).length
    result = stdma.schedule(NETWORK, fractional=fractional, gap=gap, time_limit=math.inf)
    assert result.lower_bound <= best * (1 + 1e-9) and result.gap <= gap
    assert result.stopped_by == ("proof" if result.status == "optimal" else "gap")


@both_kinds
@pytest.mark.parametrize("seed", range(10))
def test_a_start_from_another_scheme_and_other_demands_is_mended(seed, fractional):
    truths = enumerated(seed)
    others = {link.id: 1 + k % 3 for k, link in enumerate(truths[0].network.links[1:])}
    start = stdma.schedule(truths[0].network.with_demands(others), fractional=seed % 2 == 0)
    for truth in (truths[0], truths[3]):
        options = {"fractional": fractional, "start": start, **truth.options}
        truth.check_schedule(stdma.schedule(truth.network, **options))
        truth.check_schedule(stdma.schedule(truth.network, time_limit=0, **options), proved=False)


def test_a_start_is_kept_even_without_time():
    best = stdma.schedule(NETWORK)
    assert stdma.schedule(NETWORK, start=best, time_limit=0).length == best.length


def test_a_start_without_slots_is_refused():
    with pytest.raises(InputError, match=r"^start: the Activation given has no slots"):
        stdma.schedule(NETWORK, start=stdma.activate(NETWORK))


@pytest.mark.parametrize("answer", [[], [["l0"]], [["l0", "l2"], ["l1", "l3"], ["l2", "l4"]]])
def test_a_pricer_of_any_quality_leaves_the_optimum_as_it_is(answer):
    asked = []

    def pricer(prices):
        asked.append(prices)
        return answer

    result = stdma.schedule(graph_network(cycle(5)), fractional=True, pricer=pricer)
    assert result.lower_bound == pytest.approx(2.5) == result.length
    assert asked and all(price > 0 for prices in asked for price in prices.values())


@pytest.mark.parametrize(
    ("pricer", "message"),
    [
        (lambda _: [["l0", "l1"]], "cannot send at once"),
        (lambda _: [["l00"]], "Did you mean 'l0'"),
        (lambda _: ["l0"], "in place of a set of links"),
        (lambda _: None, "in place of a list of sets"),
        (3, "cannot be called"),
    ],
)
def test_a_wrong_pricer_is_refused(pricer, message):
    with pytest.raises(InputError, match=f"^pricer: .*{message}"):
        stdma.schedule(graph_network(cycle(5)), fractional=True, pricer=pricer)


@both_kinds
@pytest.mark.parametrize("seed", range(10))
def test_first_fit_lies_between_the_optimum_and_tdma(seed, fractional):
    for truth in enumerated(seed):
        result = first_fit(truth.network, fractional=fractional, **truth.options)
        truth.check_schedule(result, proved=False)
        assert result.length <= tdma_length(truth.network, fractional=fractional) * (1 + 1e-12)


def test_a_result_pickles():
    result = stdma.schedule(NETWORK)
    assert pickle.loads(pickle.dumps(result)) == result


def test_each_nodes_load_bounds_the_length_from_the_first_instant():
    """Each link needs a slot of its own, though a quarter of one would do at its highest rate."""
    positions = [(0, 0), *((np.cos(k), np.sin(k)) for k in range(10))]
    radio = {"exponent": 4, "power_dbm": 0, "noise_dbm": -90, "sinr_db": 3}
    star = stdma.Network.from_positions(positions, [(k, 0) for k in range(1, 11)], **radio)
    star = replace(star, modes=[Mode(f"m{r}", sinr_db=3 * r, rate=r) for r in (1, 2, 3, 4)])
    assert stdma.schedule(star, time_limit=0).lower_bound == 10
    assert stdma.schedule(star, time_limit=0, fractional=True).price_bound == pytest.approx(2.5)
