import math
import random
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

import stdma
from tests.evaluation.samples import NETWORK

RADIOS = [
    {},
    {"residual_db": -12, "ack_sinr_db": -3},
    {"channels": 2, "radios": 2, "self_interference_db": -120},
    {"min_power_dbm": 20},
]


@pytest.mark.parametrize("scheme", ["sud", "sic"])
@pytest.mark.parametrize("radio", RADIOS, ids=" ".join)
def test_the_quick_test_agrees_with_the_verifiers_faults(scheme, radio):
    network = replace(stdma.generate("mesh", links=30), **radio)
    checker, draw = stdma.SlotChecker(network, scheme=scheme), random.Random(0)
    answers = []
    for _ in range(80):
        links = draw.choices(checker.links, k=draw.randrange(5))
        if "channels" in radio:
            links = [{"link": link, "channel": draw.randrange(2)} for link in links]
        elif "min_power_dbm" in radio and draw.random() < 0.5:
            links = [{"link": link, "power_dbm": draw.uniform(19, 30)} for link in links]
        answers.append(checker.is_feasible(links))
        assert answers[-1] == (not checker.faults(links))
    assert 15 < sum(answers) < 75


def test_sinrs_are_those_left_after_cancellation():
    sud, sic = (stdma.SlotChecker(NETWORK, scheme=scheme) for scheme in ("sud", "sic"))
    at_d = 15 - 10 * math.log10(1 + 10**0.8)
    assert sic.sinr_db(["ab", "cd"]) == pytest.approx({"ab": 20, "cd": at_d})
    assert sud.sinr_db(["ab", "cd"]) == pytest.approx({"ab": -6.0109, "cd": at_d}, abs=1e-4)
    assert sud.faults(["ab", "cd"])[0].startswith("node 'b' misses link 'ab' by 9.01 dB")


def test_the_gain_matrix_has_senders_in_rows():
    checker = stdma.SlotChecker(replace(NETWORK, power_dbm=7))
    assert checker.links == ("ab", "cd")
    assert checker.gains_db() == pytest.approx(np.array([[-80, -92], [-74, -85]]))


@pytest.mark.parametrize("scheme", ["sud", "sic"])
def test_links_conflict_when_no_pair_of_their_modes_is_feasible(scheme):
    modes = [stdma.Mode("loud", sinr_db=9), stdma.Mode("quiet", sinr_db=6, power_dbm=24)]
    network = replace(stdma.generate("dense-n", links=12, side_m=300), modes=modes)
    checker = stdma.SlotChecker(network, scheme=scheme)

    def fits(pair):
        return not checker.faults({"link": link, "mode": mode} for link, mode in pair)

    modes = {k.id: [(k.id, mode.id) for mode in network.modes] for k in network.links}
    expected = {link: set() for link in modes}
    for a, b in combinations(modes, 2):
        if not any(map(fits, product(modes[a], modes[b]))):
            expected[a].add(b)
            expected[b].add(a)
    assert checker.conflicts() == expected
    assert any(expected.values())


@pytest.mark.parametrize(
    ("links", "message"), [(["abb"], "Did you mean 'ab'"), ("ab", "must list")]
)
def test_a_slip_is_an_error_and_never_an_answer(links, message):
    with pytest.raises(stdma.InputError, match=message):
        stdma.SlotChecker(NETWORK).is_feasible(links)
