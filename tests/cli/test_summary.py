from dataclasses import replace

import pytest

from stdma.cli.display.summary import result_facts
from stdma.results import Schedule, Status, StopReason

PROVED = Schedule(
    scheme="sic",
    stages=None,
    status=Status.OPTIMAL,
    stopped_by=StopReason.PROOF,
    seconds=0.5,
    fractional=False,
    length=5,
    lower_bound=5,
    price_bound=5,
    slots=(),
    prices={},
)


def said(**changes):
    return dict(result_facts(replace(PROVED, **changes)))


@pytest.mark.parametrize(
    ("bound", "priced", "branching"),
    [(5, 5, False), (5, 4, True), (9_000_001, 9_000_000, True), (2.5, 2.5 - 1e-9, False)],
)
def test_branching_is_named_exactly_when_the_prices_fall_short(bound, priced, branching):
    sentence = said(length=bound, lower_bound=bound, price_bound=priced)["Bound"]
    assert ("branching" in sentence, "prices alone" in sentence) == (branching, not branching)


def test_a_small_gap_does_not_read_as_none():
    facts = said(
        length=1_000_001,
        lower_bound=1_000_000,
        status=Status.FEASIBLE,
        stopped_by=StopReason.TIME_LIMIT,
    )
    assert facts["Length"] == "1,000,001 slots, not proved optimal (gap 0.0001%)"
    assert facts["Run"].endswith("stopped by the time limit")
