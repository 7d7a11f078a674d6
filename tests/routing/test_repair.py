from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma import Flow, Link, Mode
from stdma.scheduling import repair
from tests.cli.running import THREE, prose, run
from tests.deployment.samples import TWO, chain, network_of
from tests.strategies import SCHEMES, radio_network

MESH = replace(stdma.generate("mesh", links=30, gateways=1, seed=1, sinr_db=3), channels=2)


@pytest.fixture(autouse=True)
def brief_bound(monkeypatch):
    monkeypatch.setattr(repair, "_BOUND_SECONDS", 0.05)


def cells(result):
    frame = [slot for slot in result.slots for _ in range(slot.duration)]
    return {(k, t.link, t.channel) for k, slot in enumerate(frame) for t in slot.transmissions}


def counts(result):
    return result.changes.kept, result.changes.added, result.changes.removed


@pytest.mark.parametrize("seed", range(8))
def test_new_demands_change_only_the_cells_of_their_links(seed):
    rng, scheme = np.random.default_rng(seed), SCHEMES[seed % len(SCHEMES)]
    network, options = radio_network(rng), {"scheme": scheme.name, "stages": scheme.stages}
    before = stdma.schedule(network, time_limit=0.1, **options)
    first, *others = network.links
    more = replace(network, links=[replace(first, demand=first.demand + 3), *others])
    after = stdma.schedule(more, keep=before, **options)
    assert {link for _, link, _ in cells(before) ^ cells(after)} <= {first.id}
    assert counts(after)[1:] == (
        len(cells(after) - cells(before)),
        len(cells(before) - cells(after)),
    )
    assert after.lower_bound <= stdma.schedule(more, time_limit=0.1, **options).length


@pytest.mark.parametrize("from_table", [False, True])
@pytest.mark.parametrize("options", [{}, {"one_frame": True}, {"routing": "single"}])
def test_flows_come_and_go_and_the_others_stay(tmp_path, options, from_table):
    options, flows = options | {"scheme": "sud"}, MESH.flows
    before = keep = stdma.route(MESH, flows[1:], time_limit=0.1, **options)
    if from_table:
        [keep] = stdma.export(replace(MESH, flows=()), before, tmp_path / "cells.csv")
    same, more, fewer = (stdma.route(MESH, flows[k:], keep=keep, **options) for k in (1, 0, 2))
    if options.get("one_frame") or not from_table:  # Only then are the paths known.
        assert counts(same) == (len(cells(before)), 0, 0) and not same.changes.nodes
        assert cells(before) < cells(more) and cells(fewer) < cells(before)
        paths = [{path.links for path in flow.paths} for flow in more.flows[1:]]
        assert paths == [{path.links for path in flow.paths} for flow in before.flows]
    elif not options.get("routing"):
        assert cells(fewer) < cells(before) and same.changes.added == 0


def test_traffic_goes_round_a_dead_node():
    places = {"s": (0, 0), "a": (50, 0), "u": (100, 30), "v": (100, -30), "t": (150, 0)}
    links = [Link(name, *name) for name in ("sa", "au", "ut", "av", "vt")]
    radio = {"exponent": 4, "power_dbm": 20, "noise_dbm": -95, "sinr_db": 3}
    network = stdma.Network.from_positions(places, links[:3], flows=[Flow("s", "t")], **radio)
    before = stdma.route(network, one_frame=True)
    after = stdma.route(replace(network, links=[links[0], *links[3:]]), one_frame=True, keep=before)
    assert (counts(after), after.changes.nodes) == ((1, 2, 2), ("a", "v", "t"))


def test_a_weak_link_keeps_its_cell_in_a_slower_mode():
    modes = [Mode("slow", sinr_db=3), Mode("fast", sinr_db=20, rate=2)]
    links = [Link(*link, demand=2) for link in TWO]
    strong, weak = (
        network_of({"a": {"b": db}, "c": {"d": 30}}, links, modes=modes) for db in (30, 10)
    )
    after = stdma.schedule(weak, keep=stdma.schedule(strong))
    assert (counts(after), after.changes.nodes, after.length) == ((2, 1, 0), ("a", "b"), 2)


def test_a_lossy_link_gets_its_retries():
    network = replace(chain(), flows=[Flow("a", "c", reliability=0.99)])
    before = stdma.route(network, one_frame=True)
    lossy = replace(network, links=[network.links[0], replace(network.links[1], pdr=0.8)])
    after = stdma.route(lossy, one_frame=True, keep=before)
    assert (counts(after), after.flows[0].paths[0].attempts) == ((2, 2, 0), ((0,), (1, 2, 3)))


def test_old_cells_yield_to_a_deadline_and_to_the_end_of_the_frame():
    network = replace(chain(), flows=[Flow("a", "b")])
    before = stdma.route(network, one_frame=True)
    urgent = [*network.flows, Flow("b", "c", deadline=1)]
    after = stdma.route(network, urgent, one_frame=True, keep=before)
    assert cells(after) == {(0, "two", None), (1, "one", None)}
    shorter = stdma.schedule(chain(), keep=[["one"], [], ["one"], ["two"]], frame_slots=3)
    assert (counts(shorter), shorter.fits) == ((2, 1, 1), True)


def test_the_command_counts_the_changes(tmp_path):
    (table := tmp_path / "cells.csv").write_text("slot,link\n0,b\n1,b\n2,b\n4,c\n")
    text = prose(run("schedule", THREE, "--keep", table).stdout)
    assert "5 slots, not proved" in text and "4 cells kept, 2 added, 0 removed; 2 nodes" in text
    assert "whole slots" in run("schedule", THREE, "--keep", table, "--fractional", status=2).stderr


def test_when_time_runs_out_the_old_cells_stay_and_new_ones_follow_them(monkeypatch):
    network = network_of({"a": {"b": 30}, "c": {"d": 30}}, TWO)
    assert stdma.schedule(network, keep=[["ab"]]).length == 1
    monkeypatch.setattr(repair, "_BOUND_SECONDS", 0)
    late = stdma.schedule(network, keep=[["cd"], ["ab"]], time_limit=0)
    assert (counts(late), late.stopped_by) == ((2, 0, 0), "time_limit")
    more = stdma.schedule(network.with_demands({"ab": 1, "cd": 2}), keep=late, time_limit=0)
    assert (counts(more), more.length) == ((2, 1, 0), 3)


def test_an_urgent_flow_does_not_take_the_path_of_another(tmp_path):
    flows = [Flow("a", "c"), Flow(["a", "b"], "c", deadline=9)]
    network, options = replace(chain(), flows=flows), {"one_frame": True, "scheme": "sud"}
    before = stdma.route(network, **options)
    stdma.export(network, before, tmp_path / "cells.csv")
    for keep in (before, tmp_path / "cells.csv"):
        after = stdma.route(network, keep=keep, **options)
        assert (after.flows, after.changes.nodes) == (before.flows, ())
