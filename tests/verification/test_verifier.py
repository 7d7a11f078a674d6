import math
from dataclasses import replace

import pytest

from stdma.errors import InputError, VerificationError
from stdma.network import Link, Mode, Network
from stdma.results import Activation, Schedule, Status
from stdma.verification import verify_result
from tests.strategies import network_of
from tests.verification.results import COMMON, sent, slot

# Receiver 0 needs two stages, and all three of its decodings are exact ties.
POWER = [[2, 0, 0], [18, 10, 0], [6, 0, 10]]
NETWORK = network_of(POWER, [2, 2, 2], demand=[3, 3, 3])
OTHERS = sent("l1", 10), sent("l2", 10)
TOGETHER = sent("l0", 2, "l1", "l2"), *OTHERS


def schedule(*slots, **changes):
    slots = slots or (slot(3, *TOGETHER),)
    length = sum(one.duration for one in slots)
    fields = {"length": length, "lower_bound": length, "price_bound": 0, "prices": {}}
    return Schedule(slots=slots, **COMMON | fields | {"fractional": False} | changes)


def with_first(transmission):
    return schedule(slot(3, transmission, *OTHERS))


FAULTS = {
    r"set 1 \(slots 0 to 2\): link 'l0' cannot cancel 'l2' at step 1: .* -5.44068 dB": with_first(
        sent("l0", 2, "l2", "l1")
    ),
    "'l0' does not decode: .* below the threshold of 3.0103 dB": with_first(sent("l0", 2, "l1")),
    "'l0' cannot cancel 'l2' at step 2": schedule(scheme="pic"),
    "over its cap of 0": schedule(scheme="sud"),
    "cancels 2 links, over its cap of 1": schedule(scheme="slic"),
    "over its cap of 1": schedule(stages=1),
    "cancels itself": with_first(sent("l0", 2, "l0")),
    "cancels a link twice": with_first(sent("l0", 2, "l1", "l1")),
    "cancels 'l2', which does not send": schedule(slot(3, *TOGETHER[:2])),
    "'l00' is not a usable link.*Did you mean 'l0'": with_first(sent("l00", 2)),
    "states the mode 'fast', but it has no modes": with_first(sent("l0", 2, mode="fast")),
    "'l1' is listed twice": with_first(OTHERS[0]),
    "states an SINR of 10 dB, but has 3.0103 dB": with_first(sent("l0", 10, "l1", "l2")),
    "states an SINR of nan": with_first(sent("l0", math.nan, "l1", "l2")),
    "set 2: the duration 0 is not positive": schedule(slot(3, *TOGETHER), slot(0, *OTHERS)),
    "the duration inf is not": schedule(slot(math.inf, *TOGETHER)),
    "3.5 is not a whole number": schedule(slot(3.5, *TOGETHER)),
    "stated as 2, but the durations sum to 3": schedule(length=2, lower_bound=2),
    "'l0' is served 2 of its demand of 3": schedule(slot(2, *TOGETHER), slot(1, *OTHERS)),
    "lower bound 4 exceeds": schedule(lower_bound=4, status=Status.FEASIBLE),
    "price bound 4 exceeds": schedule(price_bound=4),
    "optimal, but the lower bound 2 is": schedule(lower_bound=2),
    "optimal, but the lower bound 2.9999 is": schedule(lower_bound=2.9999, fractional=True),
    "lower bound 9999999 is": schedule(slot(10**7, *TOGETHER), lower_bound=10**7 - 1),
    "the price -1": schedule(prices={"l0": -1}),
    "'x' has a price": schedule(prices={"x": 1}),
}


@pytest.mark.parametrize("message", FAULTS)
def test_each_fault_is_named(message):
    verify_result(NETWORK, schedule())
    with pytest.raises(VerificationError, match=message):
        verify_result(NETWORK, FAULTS[message])


def test_a_threshold_is_met_only_within_its_tolerance():
    verify_result(network_of(POWER, [2, 2 * (1 + 5e-10), 2]), schedule())
    with pytest.raises(VerificationError, match="cannot cancel 'l1'"):
        verify_result(network_of(POWER, [2, 2 * (1 + 2e-9), 2]), schedule())


def test_a_links_own_cap_comes_first():
    verify_result(network_of(POWER, [2] * 3, stages=[2, None, None]), schedule(stages=1))
    with pytest.raises(VerificationError, match="cap of 1"):
        verify_result(network_of(POWER, [2] * 3, stages=[1, None, None]), schedule())


@pytest.mark.parametrize(
    ("demand", "harmless", "short"), [(1e-9, 1e-16, 1e-13), (3, 5e-7, 2e-6), (5e6, 5e-7, 1e-3)]
)
def test_the_tolerance_on_demand(demand, harmless, short):
    network = network_of(POWER, [2] * 3, demand=[demand] * 3)
    verify_result(network, schedule(slot(demand - harmless, *TOGETHER), fractional=True))
    with pytest.raises(VerificationError, match="is served"):
        verify_result(network, schedule(slot(demand - short, *TOGETHER), fractional=True))


def test_a_mode_sets_the_rate_and_the_threshold_for_cancelling():
    modes = (Mode("slow"), Mode("fast", sinr_db=6, rate=3), Mode("wild", sinr_db=50))
    network = network_of(POWER, [2] * 3, demand=[1, 3, 1], modes=[(), modes, ()])

    def one_slot(mode):
        return slot(1, TOGETHER[0], sent("l1", 10, mode=mode), TOGETHER[2])

    verify_result(network, schedule(one_slot("slow"), slot(1, sent("l1", 10, mode="fast"))))
    for mode, message in [
        ("slow", "'l1' is served 1 of"),
        ("fast", "cannot cancel 'l1'"),
        ("wild", "usable only in 'slow', 'fast'"),
        (None, "states no mode"),
    ]:
        with pytest.raises(VerificationError, match=message):
            verify_result(network, schedule(one_slot(mode)))


@pytest.mark.parametrize("multi_packet", [False, True])
@pytest.mark.parametrize("second", ["cb", "ac", "bc", "ca"])
def test_only_multi_packet_reception_shares_a_node(second, multi_packet):
    network = Network(
        links=[Link(name, *name) for name in ("ab", second)],
        gains_db={a: {b: -10 for b in "abc" if b != a} for a in "abc"},
        power_dbm=0,
        noise_dbm=-10,
        sinr_db=-6,
        multi_packet=multi_packet,
    )
    result = schedule(slot(1, sent("ab", 0.5), sent(second, 0.5)))
    if multi_packet and second == "cb":
        verify_result(network, result)
    else:
        with pytest.raises(VerificationError, match=f"'ab' and '{second}' both need node"):
            verify_result(network, result)


def test_faults_stop_at_a_screenful():
    with pytest.raises(VerificationError, match=r"and more$") as raised:
        verify_result(NETWORK, schedule(*[slot(1, sent("l0", 5))] * 100))
    assert len(str(raised.value).splitlines()) == 22


def test_an_activation():
    result = Activation(weight=6, upper_bound=6, transmissions=TOGETHER, **COMMON)
    for weights in (None, [1, 2, 3], {"l1": 6}):
        verify_result(NETWORK, result, weights=weights)
    for spoiled, weights, message in [
        (result, [1, 1, 1], "stated as 6, but the links weigh 3"),
        (replace(result, upper_bound=5), None, "upper bound 5 is below"),
        (replace(result, upper_bound=7), None, "optimal, but the upper bound 7"),
        (replace(result, scheme="pic"), None, "cannot cancel"),
    ]:
        with pytest.raises(VerificationError, match=message):
            verify_result(NETWORK, spoiled, weights=weights)
    with pytest.raises(InputError, match="2 values for 3 links"):
        verify_result(NETWORK, result, weights=[1, 2])


def test_only_results_are_verified():
    with pytest.raises(InputError, match="a dict cannot be verified"):
        verify_result(NETWORK, {})
