"""What users see of Shannon rates, on networks small enough to work out by hand."""

import csv
import math
from dataclasses import replace

import cvxpy as cp
import pytest

import stdma
from stdma.plotting import plot_slot, plot_sweep, write_report
from stdma.routing import solve as routing_solve
from stdma.studies import read_rows
from tests.cli.running import run
from tests.strategies import network_of

SHANNON = stdma.Shannon(1)


def pair(shannon=SHANNON, **changes):
    """l0 has an SNR of 3, and hears l1 at 28. l1 has an SNR of 15, and hears nothing else.

    So l0 gets log2(1 + 3 / 29) beside l1; or 2, if l1 keeps to the 3 at which l0 can cancel it.
    """
    network = network_of([[3, 0], [28, 15]], [1, 1], demand=[2, 3])
    links = [replace(link, sinr_db=None) for link in network.links]
    return replace(network, **{"links": links, "shannon": shannon} | changes)


def rates(result):
    return {sent.link: sent.rate for sent in result.transmissions}


def test_a_link_slows_down_so_that_it_can_be_cancelled():
    plain = stdma.activate(pair(), by_rate=True, scheme="sud")
    assert rates(plain) == pytest.approx({"l0": math.log2(32 / 29), "l1": 4})
    assert rates(stdma.activate(pair(), by_rate=True)) == pytest.approx({"l0": 2, "l1": 3})
    assert stdma.schedule(pair()).length == 1 < stdma.schedule(pair(), scheme="sud").length


def test_the_gap_the_margin_and_the_highest_rate_count():
    def alone(network):
        return stdma.activate(network, weights=[0, 1], by_rate=True, scheme="sud").weight

    assert alone(pair(stdma.Shannon(5, gap_db=10 * math.log10(5)))) == pytest.approx(10)
    assert alone(pair(margin_db=10 * math.log10(5))) == pytest.approx(2)
    assert alone(pair({"bandwidth": 1, "max_rate": 2.5})) == 2.5


def test_without_by_rate_links_are_counted_down_to_their_threshold():
    with pytest.warns(stdma.StdmaWarning, match="give by_rate"):
        assert len(stdma.activate(pair(), scheme="sud").transmissions) == 2
        assert len(stdma.activate(pair(sinr_db=0), scheme="sud").transmissions) == 1


@pytest.mark.parametrize(
    ("rate", "fault"),
    [
        (3.01, "'l0' cannot cancel 'l1' at step 1"),
        (None, "states no rate"),
        (0, "must be above 0"),
        (1e9, "at most 3.5"),
    ],
)
def test_the_verifier_checks_a_rate_wherever_it_is_decoded(rate, fault):
    network = pair({"bandwidth": 1, "max_rate": 3.5})
    result = stdma.activate(network, by_rate=True)
    first, second = result.transmissions
    with pytest.raises(stdma.VerificationError, match=fault):
        stdma.verify(network, replace(result, transmissions=(first, replace(second, rate=rate))))


def test_prices_that_hold_only_for_some_rates_are_refuted():
    result = stdma.schedule(pair(), scheme="sud", fractional=True)
    assert stdma.verify(pair(), result, bound=True).optimal
    with pytest.raises(stdma.VerificationError, match="prove nothing"):
        stdma.verify(pair(), replace(result, scheme="sic"), bound=True)


def test_an_activator_gives_sets_until_it_has_a_proof():
    activator = stdma.Activator(pair(), by_rate=True)
    assert activator([1, 1]).weight == pytest.approx(5)
    found = activator.sets([1, 1], above=4.5)
    assert activator.served(found.sets[0]).sum() == pytest.approx(found.weights[0])
    assert found.weights[0] > 4.5
    none = activator.sets([1, 1], above=5.001)
    assert (none.sets, none.upper_bound) == ((), pytest.approx(5.001))


def test_a_link_without_a_rate_gets_the_highest_that_needs_no_cancellation():
    checker = stdma.SlotChecker(pair())
    assert checker.rates(["l0", "l1"]) == pytest.approx({"l0": math.log2(32 / 29), "l1": 4})
    assert checker.is_feasible([{"link": "l0", "rate": 2}, {"link": "l1", "rate": 3}])
    assert not checker.is_feasible([{"link": "l0", "rate": 2}, "l1"])
    assert stdma.evaluate(pair(), [["l0", "l1"]]).unmet.keys() == {"l0"}
    apart = stdma.evaluate(pair(), [["l0"], ["l1"]])
    assert (apart.length, apart.lower_bound) == (2, 1)
    capped = stdma.evaluate(pair({"bandwidth": 1, "max_rate": 1}), [[{"link": "l0", "rate": 2}]])
    assert "at most 1" in capped.faults[0]


def test_files_and_pictures_keep_the_rates(tmp_path):
    result = stdma.schedule(pair(), threads=1)
    stdma.write_result(result, tmp_path / "result.json")
    assert stdma.read_result(tmp_path / "result.json").slots == result.slots
    stdma.write_result(result, tmp_path / "result.csv")
    with pytest.warns(stdma.StdmaWarning, match="cancels interference"):
        stdma.export(pair(), result, tmp_path / "cells.csv", to="timetable")
    for name in ("result.csv", "cells.csv"):
        stated = {float(row["rate"]) for row in csv.DictReader((tmp_path / name).open())}
        assert sorted(stated) == pytest.approx([2, 3])
        assert stdma.evaluate(pair(), tmp_path / name).gap == 0
    write_report(pair(), result, tmp_path / "report.html")
    assert "Shannon rates of 2 to 3" in (tmp_path / "report.html").read_text("utf-8")
    assert any("rate 3" in text.get_text() for text in plot_slot(pair(), result.slots[0]).texts)


def test_one_frame_carries_whole_packets():
    places = {"a": (0, 0), "b": (10, 0), "c": (20, 0)}
    radio = {"exponent": 2, "power_dbm": 0, "noise_dbm": -30, "shannon": SHANNON}
    network = stdma.Network.from_positions(places, [("a", "b"), ("b", "c")], **radio)
    found = stdma.route(network, [("a", "c", 10)], one_frame=True, threads=1)
    assert (found.length, found.status) == (8, "optimal")  # A rate of log2(11) is 3 packets.
    assert stdma.verify(network, found, bound=True).price_bound == 0


@pytest.mark.parametrize("fractional", [True, False])
def test_a_run_that_is_cut_short_has_a_schedule_and_a_bound(fractional):
    def interrupt(progress):
        raise KeyboardInterrupt

    network = stdma.generate("d2d", links=25)
    for stop, reason in (({"time_limit": 0}, "time_limit"), ({"progress": interrupt}, "interrupt")):
        result = stdma.schedule(network, fractional=fractional, **stop)
        assert result.stopped_by == reason
        assert 0 < result.lower_bound < result.length


def test_compare_leaves_first_fit_out(tmp_path):
    stdma.write_network(pair(), tmp_path / "pair.json")
    shown = run("compare", tmp_path / "pair.json", "--scheme", "sud", "--scheme", "sic").stdout
    assert "SIC" in shown.upper() and "first-fit" not in shown


def test_no_demand_needs_no_slot():
    assert stdma.schedule(pair().with_demands({})).slots == ()


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"min_power_dbm": -10}, "modes that each set only a power_dbm"),
        ({"modes": [stdma.Mode("fast", rate=2)]}, "may set only power_dbm"),
        ({"shannon": {"bandwidth": 0}}, "shannon: bandwidth is 0"),
        ({"shannon": {"bandwith": 5}}, "Did you mean 'bandwidth'"),
        ({"links": [stdma.Link("l0", "t0", "r0", rate=3)]}, "the SINR decides it"),
    ],
)
def test_what_would_decide_a_rate_is_refused(change, error):
    with pytest.raises(stdma.InputError, match=error):
        pair(**change)


def test_a_model_is_infeasible_only_if_the_upper_table_says_so():
    def needing(share):
        return lambda capacity: cp.Problem(cp.Minimize(0), [capacity >= [2 * share, 3 * share]])

    assert stdma.optimize(pair(), needing(0.9999)).status == "optimal"
    with pytest.raises(stdma.InputError, match="infeasible"):
        stdma.optimize(pair(), needing(1.001))


def test_a_study_sweeps_the_gap(tmp_path):
    shannon = {"bandwidth": 5, "gap_db": [0, 6]}
    study = {"datasets": ["d2d", "dense-n"], "links": 4, "shannon": shannon, "schemes": "sud"}
    study |= {"task": "activate", "by_rate": True}
    rows = stdma.sweep(study, output=tmp_path / "rows.csv", jobs=1)
    assert read_rows(tmp_path / "rows.csv") == rows
    assert rows[0].value > rows[1].value and rows[2].value > rows[3].value
    assert plot_sweep(rows).get_xlabel() == "Gap to capacity (dB)"


@pytest.mark.filterwarnings("ignore::stdma.StdmaWarning")
@pytest.mark.parametrize("options", [{"method": "textbook"}, {"pricing": "ilp"}])
def test_a_network_without_links_needs_no_slots(options):
    radio = {"exponent": 3, "power_dbm": 0, "noise_dbm": -60, "shannon": stdma.Shannon(1)}
    network = stdma.Network.from_positions({"a": (0, 0), "b": (40, 0)}, **radio)
    result = stdma.schedule(network, **options)
    assert result.length == stdma.verify(network, result, bound=True).price_bound == 0


def test_a_first_solve_that_runs_out_of_time_gets_a_longer_one(monkeypatch):
    def slow(graph, routing, settings, *rest):
        if settings.time_limit <= 5:
            raise stdma.SolverError("No frame was found in time.")
        return in_one_frame(graph, routing, settings, *rest)

    in_one_frame = routing_solve.route_in_one_frame
    monkeypatch.setattr(routing_solve, "route_in_one_frame", slow)
    radio = {"exponent": 3, "power_dbm": 0, "noise_dbm": -60, "shannon": stdma.Shannon(1)}
    network = stdma.Network.from_positions({"a": (0, 0), "b": (40, 0)}, [("a", "b")], **radio)
    assert stdma.route(network, [stdma.Flow("a", "b", deadline=1)], one_frame=True).length == 1
