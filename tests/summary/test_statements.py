from dataclasses import replace

import pytest

from stdma import Network, StopReason, activate, schedule
from stdma.summary.statements import checks, facts, headline, set_names, targets_name
from tests.plotting.samples import UNPROVED, activation_of, diamond, nested, optimum_of, schedule_of

PROVED = schedule_of(nested())
ROUTED = diamond()[1]


def said(result, **changes):
    return dict(facts(replace(result, **changes)))


@pytest.mark.parametrize(
    ("bound", "priced", "branching"),
    [(5, 5, False), (5, 4, True), (9_000_001, 9_000_000, True), (2.5, 2.5 - 1e-9, False)],
)
def test_branching_is_named_exactly_when_the_dual_falls_short(bound, priced, branching):
    proof = said(PROVED, length=bound, lower_bound=bound, price_bound=priced)["Proof"]
    assert ("branching" in proof, f"gives {priced:,}" in proof) == (branching, branching)


def test_a_small_gap_does_not_read_as_none():
    told = said(PROVED, length=1_000_001, lower_bound=1_000_000, **UNPROVED)
    assert told["Length"] == "1,000,001 slots, not proved optimal (gap 0.0001%)"
    assert told["Run"].endswith("stopped by the time limit")


def test_only_an_open_gap_says_what_to_try_next():
    assert "Next" not in said(PROVED)
    assert "--time-limit; --start" in said(ROUTED)["Next"]
    assert "--gap" in said(ROUTED, stopped_by=StopReason.GAP)["Next"]
    assert "--start" not in said(activation_of(nested()), **UNPROVED)["Next"]


def test_a_bound_says_of_which_schedules_it_holds():
    assert said(ROUTED)["Bound"] == "no schedule is shorter than 3"
    assert "no schedule on these paths" in said(ROUTED, routing="shortest")["Bound"]
    one_frame = said(ROUTED, one_frame=True, lower_bound=4)
    assert one_frame["Bound"] == "no frame that delivers every packet is shorter than 4"
    assert one_frame["Proof"].endswith("relies on the order of hops")
    assert headline(replace(ROUTED, one_frame=True)) == "One-frame delivery for 1 flow under SIC"


def test_other_objectives_have_their_own_bounds():
    utility = said(ROUTED, objective="sum", lower_bound=None, value=2, upper_bound=4)
    assert utility["Value"].startswith("2, not proved optimal (gap 50%)")
    assert utility["Bound"] == "no schedule has a value above 4"
    assert said(activation_of(nested()))["Bound"] == "no activation set weighs more than 3"
    assert said(optimum_of(nested()))["Bound"] == "no schedule has a better value than -2.5"


def test_an_activation_set_is_named_with_its_slots():
    assert set_names(PROVED)[:2] == [
        "Activation set 1 of 3 (slots 0 to 1)",
        "Activation set 2 of 3 (slot 2)",
    ]
    assert set_names(optimum_of(nested()))[1] == "Activation set 2 of 2 (time 0.75 to 1)"


@pytest.mark.parametrize(
    ("target", "name"), [("gw", "gw"), (tuple("abc"), "a, b or c"), (tuple("abcde"), "or 2 others")]
)
def test_targets_are_listed(target, name):
    assert targets_name(replace(ROUTED.flows[0], target=target)).endswith(name)


def test_nothing_is_said_to_decode_in_a_conflict_graph():
    graph = Network.from_conflict_graph([[0, 1], [1, 0]])
    assert checks(schedule(graph)) == "no slot has a conflict, and every demand is met"
    assert checks(activate(graph)) == "no links conflict"
    assert checks(PROVED).startswith("every slot decodes")
