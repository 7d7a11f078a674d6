"""The best solution and bound of a run, and the run that is made around them."""

import logging
import math
import signal
import threading
from functools import partial
from types import SimpleNamespace

import pytest

from stdma.errors import SolverError
from stdma.results import Activation
from stdma.runtime.code_cache import clock
from stdma.runtime.incumbent import Incumbent
from stdma.runtime.methods import Method
from stdma.runtime.run import run

both_senses = pytest.mark.parametrize("sign", [1, -1])


def incumbent(value, bound, **options):
    return Incumbent("first", value, "none", bound, **options)


@both_senses
def test_only_improvements_are_kept(sign):
    best = incumbent(10 * sign, 0, maximise=sign < 0)
    for solution, value in [("good", 8), ("worse", 9)]:
        best.offer(solution, value * sign)
    best.tighten(6 * sign)
    for certificate, bound in [("good", 5), ("worse", 4)]:
        best.certify(certificate, bound * sign)
    assert (best.solution, best.value, best.bound) == ("good", 8 * sign, 6 * sign)
    assert (best.certificate, best.certified) == ("good", 5 * sign)


@both_senses
@pytest.mark.parametrize(("bound", "rounded"), [(6.01, 7), (6 + 1e-13, 6)])
def test_bounds_on_whole_values_are_rounded(sign, bound, rounded):
    best = incumbent(10 * sign, bound * sign, maximise=sign < 0, whole=True)
    assert best.bound == rounded * sign


@both_senses
@pytest.mark.parametrize("by_solution", [False, True])
def test_a_refuted_bound_is_an_error_even_if_a_task_ignores_it(sign, by_solution):
    best = incumbent(10 * sign, 9 * sign, maximise=sign < 0)
    with pytest.raises(SolverError, match="bound"):
        best.offer("better", 8.999 * sign) if by_solution else best.tighten(10.001 * sign)
    with pytest.raises(SolverError, match="bound"):
        best.finish(best.value)


def test_a_bound_that_passes_the_value_by_rounding_meets_it():
    best = incumbent(10, 9)
    best.tighten(10 + 1e-9)
    assert best.bound == 10 and best.within_gap()


def test_a_solution_that_fails_its_check_is_not_kept():
    best = incumbent(10, 0, check=lambda solution: 1 / (solution != "wrong"))
    with pytest.raises(ZeroDivisionError):
        best.offer("wrong", 5)
    assert (best.solution, best.value) == ("first", 10)


def test_a_solution_that_could_not_be_verified_in_time_is_not_kept():
    best = incumbent(10, 0, checking_time=lambda solution: 1e4 if solution == "huge" else 1)
    best.start_clock(verified_by=1e3)
    best.offer("huge", 5)
    best.offer("small", 6)
    assert best.solution == "small"


@pytest.mark.parametrize(
    ("bound", "cut_short", "verdict"),
    [
        (10, None, ("optimal", "proof")),
        (10 - 1e-6, "time_limit", ("optimal", "proof")),
        (10 - 1e-4, "time_limit", ("feasible", "time_limit")),
        (-math.inf, "time_limit", ("feasible", "time_limit")),
        (9.5, None, ("feasible", "gap")),
        (9.5, "interrupt", ("feasible", "interrupt")),
        (10, "interrupt", ("optimal", "interrupt")),
    ],
)
def test_only_a_bound_makes_a_value_optimal(bound, cut_short, verdict):
    assert incumbent(10, bound, gap=0.1).verdict(cut_short) == verdict


def test_the_history_merges_small_steps_and_ends_at_the_present():
    best = incumbent(10, 0)
    for step in range(1000):
        best.tighten(5 + step * 1e-9)
    assert len(best.history) == 3 and best.history[-1].bound == best.bound


def run_with(task, best, *, last_check=bool, warm_ups=()):
    def conclude(cut_short):
        last_check()
        status, stopped_by = best.verdict(cut_short)
        found = {"weight": best.value, "upper_bound": best.bound, "transmissions": ()}
        ended = {"status": status, "stopped_by": stopped_by, "seconds": best.seconds()}
        return Activation(scheme="sud", stages=None, **found, **ended)

    limits = SimpleNamespace(started=clock(), time_limit=1e4, threads=1, progress=None)
    return run(task, best, conclude, limits, warm_ups=warm_ups)


def forever(budget):
    while True:
        budget.spend(0.1)


def test_the_log_names_the_method_of_each_improvement_and_the_end(caplog):
    best = incumbent(10, 0)
    with caplog.at_level(logging.INFO, "stdma"):
        run_with(partial(Method("clique", lambda job, _: job.tighten(10)), best), best)
    assert [line.split()[2] for line in caplog.messages] == ["start", "clique", "verifier"]
    assert caplog.messages[-1].endswith("optimal, stopped by proof")


def test_a_run_stops_in_time_to_verify_its_solution():
    best = incumbent(10, 0, checking_time=lambda _: 1e4)
    assert run_with(forever, best).stopped_by == "time_limit"


@pytest.fixture
def ctrl_c():
    """A function that presses Ctrl-C from any thread, and waits until that has been noticed."""
    noticed = threading.Event()

    def notice(*_):
        noticed.set()
        raise KeyboardInterrupt

    def press():
        signal.raise_signal(signal.SIGINT)
        assert noticed.wait(60)

    before = signal.signal(signal.SIGINT, notice)
    yield press
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_during_the_last_check_keeps_the_result(ctrl_c):
    best = incumbent(10, 0)
    result = run_with(lambda _: best.tighten(10), best, last_check=ctrl_c)
    assert (result.weight, result.status, result.stopped_by) == (10, "optimal", "interrupt")


def test_ctrl_c_during_compilation_gives_the_first_solution(ctrl_c):
    result = run_with(forever, incumbent(10, 0), warm_ups=[ctrl_c])
    assert (result.weight, result.stopped_by) == (10, "interrupt")


def test_the_last_check_runs_outside_the_callers_thread_and_its_errors_reach_the_caller():
    threads = []

    def last_check():
        threads.append(threading.current_thread())
        raise SolverError("The result is wrong.")

    with pytest.raises(SolverError, match="wrong"):
        run_with(forever, incumbent(10, 10), last_check=last_check)
    assert threads and threading.current_thread() not in threads
