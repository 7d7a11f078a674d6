"""The options and limits that all solvers share."""

import math
import threading

import pytest

import stdma
from stdma.errors import InputError
from stdma.network import Link, Mode, Network

NETWORK = stdma.generate("dense-i", links=12, seed=1, sinr_db=0)
HARD = stdma.generate("sparse-n", links=400, seed=1, sinr_db=-6)

pytestmark = pytest.mark.parametrize("solve", [stdma.schedule, stdma.activate])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("time_limit", value) for value in (-1, math.nan, "60", None)),
        *(("gap", value) for value in (-0.1, 5, math.nan)),
        *(("seed", value) for value in (-1, 0.5)),
        *(("threads", value) for value in (0, 1.5, True)),
        *(("stages", value) for value in (-1, 1.5)),
        *((name, "best") for name in ("scheme", "pricing", "formulation", "solver", "progress")),
        ("formulation", "5"),
    ],
)
def test_a_bad_option_is_named_with_its_value(solve, name, value):
    with pytest.raises(InputError, match=f"^{name}: ") as raised:
        solve(NETWORK, **{name: value})
    assert repr(value) in str(raised.value)


def test_options_that_contradict_each_other_are_refused(solve):
    with pytest.raises(InputError, match="no meaning under pic"):
        solve(NETWORK, scheme="pic", stages=2)
    with pytest.raises(InputError, match="Use the pricing ilp"):
        solve(NETWORK, pricing="search", formulation="13")


def test_a_path_is_not_a_network(solve):
    with pytest.raises(InputError, match="read_network"):
        solve("mesh.json")


def test_too_many_transmissions_are_refused(solve):
    network = Network(
        links=[Link(f"l{k}", f"t{k}", f"r{k}") for k in range(121)],
        modes=[Mode(f"m{i}", rate=i + 1, power_dbm=-i / 10) for i in range(100)],
        gains_db={f"t{k}": {f"r{k}": -50} for k in range(121)},
        power_dbm=0,
        noise_dbm=-100,
        sinr_db=0,
    )
    with pytest.raises(InputError, match=r"12,100 transmissions.*limit is 12,000"):
        solve(network)


def test_ctrl_c_returns_a_verified_result(solve):
    callers = set()

    def interrupt(progress):
        callers.add(threading.current_thread())
        raise KeyboardInterrupt

    result = solve(HARD, progress=interrupt, time_limit=math.inf)
    assert (result.status, result.stopped_by) == ("feasible", "interrupt")
    assert callers == {threading.current_thread()}
    stdma.verify(HARD, result)


def test_an_error_in_the_callback_reaches_the_caller(solve):
    with pytest.raises(ZeroDivisionError):
        solve(HARD, progress=lambda _: 1 / 0, time_limit=math.inf)


def test_the_callback_sees_the_end_of_the_shortest_run(solve):
    seen = []
    solve(NETWORK, progress=seen.append)
    assert seen[-1].gap < 1e-8
