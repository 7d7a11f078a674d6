import math
from dataclasses import replace

import pytest

from stdma.errors import VerificationError
from stdma.network import Flow, Link, Network
from stdma.results import Path, PricePart, RoutedFlow, Routing
from stdma.verification import verify_result
from tests.verification.results import COMMON, sent, slot

NETWORK = Network(
    links=[Link(name, *name, demand=100) for name in ("ab", "ba", "bc")],
    gains_db={"a": {"b": -90}, "b": {"a": -90, "c": -90}},
    power_dbm=0,
    noise_dbm=-100,
    sinr_db=3,
)


def routing(links=("ab", "bc"), *, carried=2, amount=None, duration=2, **changes):
    path = Path(links=links, amount=carried)
    flow = RoutedFlow(source="a", target="c", demand=2, amount=amount or carried, paths=(path,))
    fields = {"objective": "length", "routing": "joint", "lower_bound": 2 * duration, "prices": {}}
    slots = slot(duration, sent("ab", 10)), slot(duration, sent("bc", 10))
    return Routing(
        flows=(flow,),
        slots=slots,
        length=2 * duration,
        fractional=True,
        **COMMON | fields | changes,
    )


def utility(objective, value, share=0.5):
    return routing(
        carried=share, duration=share, objective=objective, value=value, upper_bound=value
    )


FAULTS = {
    r"flow 1 \('a' to 'c'\): path 1 ends at node 'b'": routing(("ab",)),
    "is at node 'a', but its next link 'bc' leaves 'b'": routing(("bc",)),
    "loops back to node 'a'": routing(("ab", "ba", "ab", "bc")),
    "uses link 'ac'": routing(("ac",)),
    "a path of 2 hops, but max_hops is 1": routing(max_hops=1),
    "carries -1": routing(carried=-1),
    "stated as 3, but its paths carry 2": routing(amount=3),
    "carry 1 of its demand of 2": routing(carried=1),
    "'ab' carries 2, but the slots serve only 1": routing(duration=1),
    "lower bound is missing": routing(lower_bound=None),
    "optimal, but the lower bound 3": routing(lower_bound=3),
    "time shares sum to 1.2": utility("sum", 0.6, share=0.6),
    "stated as 0.6, but the amounts give 0.5": utility("sum", 0.6),
    "the amounts give -1.386": utility("proportional", math.log(0.5)),
    "upper bound 0.4 is below": replace(utility("sum", 0.5), upper_bound=0.4),
    "optimal, but the upper bound 0.6": replace(utility("sum", 0.5), upper_bound=0.6),
    "needs both a value": utility("sum", None),
    "'fair' is none of": utility("fair", 0.5),
}


@pytest.mark.parametrize("message", FAULTS)
def test_each_fault_is_named(message):
    with pytest.raises(VerificationError, match=message):
        verify_result(NETWORK, FAULTS[message])


@pytest.mark.parametrize(
    "result", [routing(), utility("sum", 0.5), utility("proportional", 2 * math.log(0.5))]
)
def test_a_valid_routing_passes_for_its_own_flows_only(result):
    verify_result(NETWORK, result, flows=[Flow("a", "c", 2)])
    for flows in ([], [Flow("a", "b", 2)], [Flow("a", "c", 3)]):
        with pytest.raises(VerificationError, match="asked for"):
            verify_result(NETWORK, result, flows=flows)


def test_any_of_a_flow_s_targets_will_do_but_no_multicast_link():
    [flow] = routing(("ab",)).flows
    to_either = replace(routing(), flows=(replace(flow, target=("c", "b")),))
    verify_result(NETWORK, to_either, flows=[Flow("a", ["b", "c"], 2)])
    with pytest.raises(VerificationError, match="'c' or 'b', but 2 from 'a' to 'c' was asked"):
        verify_result(NETWORK, to_either, flows=[Flow("a", "c", 2)])
    multicast = replace(NETWORK, links=[Link("ab", "a", ["b"]), *NETWORK.links[1:]])
    with pytest.raises(VerificationError, match="uses link 'ab', which is multicast"):
        verify_result(multicast, routing())


def one_frame(*timed, **changes):
    """Slots 0 and 1 serve ab, and slots 2 and 3 serve bc."""
    paths = tuple(Path(links=("ab", "bc"), amount=amount, times=times) for amount, times in timed)
    flows = (replace(routing().flows[0], paths=paths),)
    return replace(routing(), flows=flows, one_frame=True, **{"fractional": False} | changes)


TIMING_FAULTS = {
    "has 0 times for 2 links": one_frame((1, (0, 2)), (1, ())),
    "each hop must come after": one_frame((1, (0, 2)), (1, (1, 1))),
    "slots count from 0 to 3": one_frame((1, (0, 2)), (1, (1, 4))),
    r"times \[-1, 3\]": one_frame((1, (0, 2)), (1, (-1, 3))),
    "not a whole number of packets": one_frame((0.5, (0, 2)), (1.5, (1, 3))),
    "'bc' carries 2 at time 2, but serves 1 then": one_frame((1, (0, 2)), (1, (1, 2))),
    "'ab' carries 1 at time 2, but serves 0 then": one_frame((1, (0, 2)), (1, (2, 3))),
    "needs whole slots": one_frame((1, (0, 2)), (1, (1, 3)), fractional=True),
}


@pytest.mark.parametrize("message", TIMING_FAULTS)
def test_each_fault_of_a_one_frame_routing_is_named(message):
    verify_result(NETWORK, one_frame((1, (0, 3)), (1, (1, 2))))
    with pytest.raises(VerificationError, match=message):
        verify_result(NETWORK, TIMING_FAULTS[message])


def priced(*parts):
    parts = tuple(PricePart(share=share, prices=prices) for share, prices in parts)
    return routing(prices={"ab": 0.75, "ba": 0.0, "bc": 0.25}, price_parts=parts)


PRICE_FAULTS = {
    "sum to 1.25, which is more than 1": priced((0.75, {"ab": 1}), (0.5, {"bc": 0.5})),
    "the share -0.25 is not from 0 to 1": priced((0.75, {"ab": 1}), (-0.25, {"bc": 1})),
    "'bc' has the price 0.25, but its parts give 0$": priced((0.75, {"ab": 1})),
    "part 2: link 'ab' has the price -1": priced((0.5, {"ab": 2}), (0.25, {"ab": -1, "bc": 1})),
    "part 1: link 'x' has a price, but is not": priced((1, {"ab": 0.75, "bc": 0.25, "x": 0})),
}


@pytest.mark.parametrize("message", PRICE_FAULTS)
def test_prices_are_the_weighted_sum_of_their_parts(message):
    verify_result(NETWORK, priced((0.5, {"ab": 1}), (0.25, {"ab": 1, "bc": 1})))
    with pytest.raises(VerificationError, match=message):
        verify_result(NETWORK, PRICE_FAULTS[message])
