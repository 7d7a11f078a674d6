import pytest

import stdma
from stdma.studies.job import Job
from tests.studies.samples import run


def test_a_schedules_row_is_what_the_solver_gives():
    network = stdma.generate("dense-i", links=8, seed=3, sinr_db=-3, max_demand=4)
    length = stdma.schedule(network, stages=1, fractional=True).length
    row = Job(run(links=8, seed=3, sinr_db=-3, max_demand=4, stages=1, fractional=True)).solve()
    assert (row.value, row.length, row.bound) == pytest.approx((length,) * 3)
    assert row.tdma_length == sum(link.demand for link in network.links)
    assert (row.status, row.stopped_by, row.version) == ("optimal", "proof", stdma.__version__)


def test_an_activations_row_has_a_weight_and_no_length():
    weight = stdma.activate(stdma.generate("dense-i", links=6, sinr_db="mixed")).weight
    row = Job(run(task="activate", sinr_db="mixed")).solve()
    assert (row.value, row.bound, row.length) == (weight, pytest.approx(weight), None)


@pytest.mark.parametrize(("objective", "field"), [("length", "length"), ("sum", "value")])
def test_a_routings_row_has_the_value_of_its_objective(objective, field):
    result = stdma.route(stdma.generate("grid", nodes=4, flows=2), objective=objective)
    mesh = {"dataset": "grid", "links": None, "nodes": 4, "flows": 2}
    row = Job(run(task="route", objective=objective, **mesh)).solve()
    assert (row.value, row.bound) == pytest.approx((getattr(result, field),) * 2)


def test_a_run_within_one_frame_gives_its_links_and_flows_the_keys_of_a_plan():
    mesh = {"dataset": "grid", "links": None, "nodes": 4, "flows": 1, "max_demand": 1}
    mesh |= {"task": "route", "objective": "length", "one_frame": True, "max_hops": 1, "sinr_db": 3}
    assert Job(run(**mesh, pdr=0.5, reliability=0.9)).solve().length == 4
    assert "cannot be met" in Job(run(**mesh, pdr=0.5, reliability=0.9, deadline=3)).solve().error


def test_any_exception_becomes_a_failed_row_on_one_line(monkeypatch):
    def fail(*_, **__):
        raise ZeroDivisionError("first\nsecond\0")

    monkeypatch.setattr("stdma.scheduling.solve.schedule", fail)
    row = Job(run()).solve()
    assert (row.status, row.value, row.error) == ("failed", None, "ZeroDivisionError: first second")
