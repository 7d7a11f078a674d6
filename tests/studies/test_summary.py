import math

import pytest

from stdma import InputError
from stdma.studies import summarise
from tests.studies.samples import row


def test_the_interval_is_students():
    [point] = summarise(row(seed=k, value=v) for k, v in enumerate([2, 4, 4, 4, 6]))
    half = 2.7764451 * math.sqrt(2 / 5)  # The tabulated quantile for four degrees of freedom.
    assert (point.low, point.mean, point.high) == pytest.approx((4 - half, 4, 4 + half))


def test_unproved_runs_are_in_the_mean_and_failed_ones_are_not():
    rows = [row(value=2), row(value=4, status="feasible"), row(value=None, status="failed")]
    [point] = summarise(rows)
    assert (point.mean, point.runs, point.unproved, point.failed) == (3, 3, 1, 1)


def test_only_seeds_are_averaged_over():
    rows = [row(), row(stages=1, value=5), row(seed=1, value=3), row(time_limit=1, value=7)]
    assert [point.mean for point in summarise(rows)] == [2, 5, 7]


def test_too_few_numbers_give_no_interval_or_no_mean():
    one, none = summarise([row(), row(scheme="sud", value=None, status="failed")])
    assert (one.mean, one.low, one.high, none.mean) == (1, None, None, None)


def test_an_infinite_bound_gives_no_interval():
    [point] = summarise([row(bound=math.inf), row(bound=2)], measure="bound")
    assert (point.mean, point.high) == (math.inf, None)


def test_an_unknown_measure_is_refused():
    with pytest.raises(InputError, match="seconds"):
        summarise([], measure="time")
