"""Stopping, and sharing cores."""

import math
import threading

import pytest

from stdma.runtime.budget import TURN, Budget, Stopped, supervise


def forever(budget):
    while True:
        budget.spend(TURN)


def supervised(task, *, threads=1, time_limit=math.inf, watch=bool):
    return supervise(task, time_limit=time_limit, threads=threads, watch=watch)


def test_a_block_is_left_when_its_work_is_spent_or_its_goal_is_met():
    budget = Budget()
    with budget.limited(work=1):
        forever(budget)
    assert 1 <= budget.work < 1 + 2 * TURN
    with budget.limited(until=lambda: budget.work > 3):
        forever(budget)
    assert 3 < budget.work < 3 + 2 * TURN and not budget.over


def test_an_attempt_tells_whether_its_block_ran_to_the_end():
    budget = Budget()
    with budget.limited(work=1) as cut_short:
        forever(budget)
    with budget.limited(work=1) as brief:
        budget.spend(0.5)
    assert (cut_short.finished, brief.finished) == (False, True)


def test_an_outer_limit_unwinds_the_inner_blocks():
    budget = Budget()
    with budget.limited(work=1):
        with budget.limited(work=5):
            forever(budget)
        pytest.fail("The inner block has swallowed the outer limit.")
    assert budget.work < 2


def test_no_block_swallows_the_deadline():
    budget = Budget(time_limit=0)
    with pytest.raises(Stopped), budget.limited(work=0):
        budget.spend()


def test_on_one_core_the_task_that_has_worked_least_goes_next():
    order = []

    def worker(name, step):
        def task(budget):
            for _ in range(3):
                order.append(name)
                budget.spend(step)

        return task

    Budget().together(worker("a", 2.5), worker("b", 1))
    assert "".join(order) == "abbbaa"


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_no_more_tasks_run_at_once_than_there_are_cores(threads):
    running, most, lock = 0, 0, threading.Lock()

    def leaf(budget):
        nonlocal running, most
        for _ in range(5):
            with lock:
                running += 1
                most = max(most, running)
            threading.Event().wait(0.001)
            with lock:
                running -= 1
            budget.spend(TURN)

    def branch(budget):
        budget.together(leaf, leaf, leaf)

    assert supervised(lambda budget: budget.together(branch, branch), threads=threads) is None
    assert 1 <= most <= threads


def test_every_core_is_used():
    meeting = threading.Barrier(3, timeout=60)
    tasks = [lambda _: meeting.wait()] * 3
    assert supervised(lambda budget: budget.together(*tasks), threads=3) is None


@pytest.mark.parametrize("threads", [1, 2])
def test_helpers_stop_when_the_first_task_ends(threads):
    events = []

    def task(budget):
        budget.beside(lambda own: own.spend(1), forever, forever)
        events.append("went on")

    assert supervised(task, threads=threads) is None and events == ["went on"]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_failure_in_one_task_stops_the_others_and_reaches_the_caller(threads):
    with pytest.raises(ZeroDivisionError):
        supervised(lambda budget: budget.together(forever, lambda _: 1 / 0), threads=threads)


def test_a_stopped_task_is_never_taken_for_finished():
    budget, answers = Budget(), iter([True])  # A goal that holds only when it is first asked about.
    with budget.limited(until=lambda: next(answers, False)):
        budget.together(forever)
        pytest.fail("The task was stopped, yet its caller went on.")


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"time_limit": 0.01}, "time_limit"),
        ({"watch": lambda: True}, "time_limit"),
        ({"watch": interrupt}, "interrupt"),
    ],
)
def test_the_caller_does_not_wait_for_a_task_inside_a_long_call(options, reason):
    released, unwound = threading.Event(), threading.Event()

    def task(budget):
        released.wait()
        try:
            forever(budget)
        finally:
            unwound.set()

    try:
        assert supervised(task, **options) == reason
    finally:
        released.set()
    assert unwound.wait(60)


@pytest.mark.parametrize("threads", [1, 3])
def test_mapped_values_come_in_the_order_of_their_items(threads):
    workers = set()

    def square(item, budget):
        workers.add(threading.get_ident())
        budget.spend(1.0)
        return item**2

    assert Budget(threads=threads).map(square, range(50)) == [i**2 for i in range(50)]
    assert (threading.get_ident() in workers) == (threads == 1)
