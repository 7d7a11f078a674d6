from dataclasses import replace

import pytest

import stdma
from stdma import Flow
from tests.deployment.samples import chain

MESH = stdma.generate("mesh", links=24, flows=3, seed=1, sinr_db=3)
QUICK = {"scheme": "sud", "time_limit": 0.1}


@pytest.mark.parametrize("options", [{}, {"one_frame": True}, {"fractional": True}])
def test_our_own_routing_and_its_table_are_valid_and_a_part_of_it_is_not(tmp_path, options):
    result, table = stdma.route(MESH, **QUICK, **options), tmp_path / "cells.csv"
    if result.fractional:
        stdma.write_result(result, table)
    else:
        stdma.export(MESH, result, table)
    for network, given in [(MESH, result), (MESH, table), (replace(MESH, flows=()), result)]:
        found = stdma.evaluate(network, given, **QUICK)
        assert (found.faults, found.length) == ((), pytest.approx(result.length))
        assert found.schedule.one_frame == result.one_frame
        stdma.verify(MESH, found.schedule)
    doubled = replace(MESH, flows=[replace(flow, demand=3 * flow.demand) for flow in MESH.flows])
    assert not stdma.evaluate(doubled, table, **QUICK).valid
    assert not stdma.evaluate(doubled, result, **QUICK).valid


def test_slots_are_judged_on_the_traffic_that_they_serve():
    network = replace(chain(), flows=[Flow("a", "c", 2)])
    assert isinstance(stdma.evaluate(network, stdma.schedule(network)).schedule, stdma.Schedule)
    for_links = [["one"], ["one"], ["two"]]
    with pytest.warns(stdma.StdmaWarning, match="flows are left aside"):
        assert stdma.evaluate(network, for_links).valid
    assert stdma.evaluate(network, for_links, traffic="flows").unmet == {"two": 1}


def test_a_one_frame_timetable_must_keep_its_hops_in_order(tmp_path):
    network, table = replace(chain(), flows=[Flow("a", "c", deadline=2)]), tmp_path / "cells.csv"
    table.write_text("slot,link,flow,path,packets\n0,one,1,1,1\n1,two,1,1,1\n")
    assert stdma.evaluate(network, table).gap == 0
    table.write_text("slot,link,flow,path,packets\n1,one,1,1,1\n0,two,1,1,1\n")
    assert "its next link 'two'" in stdma.evaluate(network, table).faults[0]
    table.write_text("slot,link,flow,path,packets\n0,one,1,1,1\n2,two,1,1,1\n")
    assert "must end before slot 2" in stdma.evaluate(network, table).faults[0]


@pytest.mark.parametrize("key", [{"reliability": 0.9}, {"deadline": 2}])
def test_the_keys_of_one_frame_need_cells_that_state_their_flows(key):
    with pytest.raises(stdma.InputError, match="each cell states its flow"):
        stdma.evaluate(replace(chain(), flows=[Flow("a", "c", **key)]), [["one"], ["two"]])
