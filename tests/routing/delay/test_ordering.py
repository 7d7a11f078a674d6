from collections import Counter
from dataclasses import replace
from itertools import permutations

import pytest

import stdma
from stdma import Flow
from stdma.routing.delay import in_playing_order, worst_delay
from tests.routing.delay.trees import line


def played(routing):
    return Counter(slot.transmissions for slot in routing.slots for _ in range(slot.duration))


def test_a_packet_that_meets_its_hops_backwards_needs_a_frame_for_each():
    network = line(3, [Flow("n3", "n0", 1)])
    routing = stdma.route(network, scheme="sud")
    assert [slot.transmissions[0].link for slot in routing.slots] == ["n3", "n2", "n1"]
    assert worst_delay(network, routing) == 3
    assert worst_delay(network, replace(routing, slots=routing.slots[::-1])) == 3 + 3 + 1


def test_packets_of_later_frames_keep_their_places():
    """The packet from n2 misses n1's slots, and the next frame's own packet takes the first."""
    network = line(2)
    routing = stdma.route(network, scheme="sud")
    slots = sorted(routing.slots, key=lambda slot: slot.transmissions[0].link)
    assert worst_delay(network, replace(routing, slots=tuple(slots))) == 3 + 2


def test_sets_are_split_so_that_packets_follow_each_other_down_a_long_path():
    network = line(9, [Flow("n9", "n0", 10)])
    routing = stdma.route(network, scheme="sud")
    assert routing.length == 30
    sets = played(routing)
    whole = [stdma.Slot(duration=count, transmissions=sent) for sent, count in sets.items()]
    delays = [worst_delay(network, replace(routing, slots=order)) for order in permutations(whole)]
    assert min(delays) == 90
    assert worst_delay(network, routing) == 30 + 6


@pytest.mark.parametrize("seed", range(3))
def test_ordering_keeps_the_slots_and_never_lengthens_the_delay(seed):
    network = stdma.generate("mesh", nodes=9, flows=4, seed=seed, sinr_db=3)
    routing = stdma.route(network, routing="shortest")
    backwards = replace(routing, slots=routing.slots[::-1])
    ordered = in_playing_order(network, backwards)
    assert played(ordered) == played(routing)
    assert worst_delay(network, ordered) <= worst_delay(network, backwards)
    stdma.verify(network, ordered)


def test_huge_demands_are_ordered_in_few_runs():
    network = line(6, [Flow("n6", "n0", 1e9)])
    routing = stdma.route(network, scheme="sud")
    assert len(routing.slots) < 500
    assert routing.length == 3e9 < worst_delay(network, routing) < 3.1e9


def test_a_fractional_routing_has_no_delay_in_slots():
    network = line(2)
    assert worst_delay(network, stdma.route(network, fractional=True)) is None


def test_many_paths_are_ordered_by_a_sample(monkeypatch):
    network = line(9, [Flow("n9", "n0", 1)] * 12)
    exact = worst_delay(network, routing := stdma.route(network, scheme="sud"))
    monkeypatch.setattr("stdma.routing.delay.ordering._MOST_HOPS", 40)
    whole = [stdma.Slot(duration=n, transmissions=sent) for sent, n in played(routing).items()]
    ordered = in_playing_order(network, unordered := replace(routing, slots=tuple(whole)))
    assert played(ordered) == played(routing)
    assert exact <= worst_delay(network, ordered) < 0.6 * worst_delay(network, unordered)
