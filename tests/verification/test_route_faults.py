import math
from dataclasses import replace

import pytest

from stdma.errors import VerificationError
from stdma.network import Flow, Link, Network
from stdma.results import Path, RoutedFlow, Routing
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
