import logging
import re
from dataclasses import replace
from pathlib import Path

import pytest

import stdma
from stdma import textbook

NETWORK = stdma.generate("sparse-n", links=7, seed=1, sinr_db=-3)
MODES = [stdma.Mode("slow", sinr_db=-3), stdma.Mode("fast", sinr_db=6, rate=2)]


@pytest.mark.parametrize(
    ("scheme", "keys"),
    [
        *((scheme, {}) for scheme in ("sud", "slic", "pic", "sic")),
        ("sic", {"modes": MODES}),
        ("sud", {"channels": 2}),
        ("sud", {"min_power_dbm": 0}),
    ],
)
def test_it_agrees_with_the_default_method(scheme, keys):
    network = replace(NETWORK, **keys)
    default, plain = (
        stdma.schedule(network, scheme=scheme, fractional=True, method=method)
        for method in ("auto", "textbook")
    )
    assert plain.status == "optimal" and plain.length == pytest.approx(default.length)
    assert stdma.verify(network, plain, bound=True)
    whole = stdma.schedule(network, scheme=scheme, method="textbook")
    assert whole.lower_bound <= stdma.schedule(network, scheme=scheme).length <= whole.length


def test_a_copy_whose_master_is_infeasible_says_so():
    source, copy = Path(textbook.__file__).read_text(encoding="utf-8"), {"__name__": __name__}
    exec(source.replace("[demands_are_met])", "[demands_are_met, x <= 0.5])"), copy)
    with pytest.raises(stdma.InputError, match="master LP: infeasible"):
        next(copy["column_generation"](NETWORK))


def test_the_history_and_the_log_have_every_round(caplog):
    steps = list(textbook.column_generation(NETWORK, fractional=True, formulation="13"))
    with caplog.at_level(logging.INFO, "stdma"):
        result = stdma.schedule(NETWORK, fractional=True, method="textbook")
    rounds = [entry.value for entry in result.history if entry.method == "textbook"]
    assert rounds == pytest.approx([step.length for step in steps])
    lines = [line for line in caplog.messages if "textbook" in line]
    assert len(lines) == len(steps) and re.search(r"sets \+1 +master LP", lines[0])


@pytest.mark.parametrize("time_limit", [0, 0.3])
def test_a_time_limit_gives_a_schedule_and_a_valid_bound(time_limit):
    network = stdma.generate("sparse-n", links=25, seed=1)
    result = stdma.schedule(network, method="textbook", time_limit=time_limit)
    assert result.lower_bound <= stdma.schedule(network).length <= result.length


def test_a_network_without_demand_needs_no_slot():
    idle = NETWORK.with_demands({link.id: 0 for link in NETWORK.links})
    assert stdma.schedule(idle, method="textbook").length == 0


def test_options_that_it_would_ignore_are_refused():
    with pytest.raises(stdma.InputError, match="ILP alone"):
        stdma.schedule(NETWORK, method="textbook", pricing="search")


def test_it_uses_only_public_names():
    source = Path(textbook.__file__).read_text(encoding="utf-8")
    assert "from stdma" not in source
    assert set(re.findall(r"\bstdma\.(\w+)", source)) <= set(stdma.__all__)
