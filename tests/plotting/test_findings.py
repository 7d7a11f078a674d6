from dataclasses import replace

import pytest

from stdma.plotting.findings import figures, proof
from tests.plotting.samples import UNPROVED, activation_of, diamond, nested, schedule_of


@pytest.mark.parametrize(
    ("changes", "ending"),
    [
        ({}, "The link prices prove a length of at least 4."),
        ({"price_bound": 3}, "at least 3. The rest of the bound, up to 4, rests on branching."),
        ({"price_bound": 4 - 1e-9, "fractional": True}, "a length of at least 4."),
        ({"price_bound": 3.25, "fractional": True}, "rests on branching."),
    ],
)
def test_the_prices_get_credit_only_for_what_they_prove(changes, ending):
    text = " ".join(proof(schedule_of(nested(), **changes)))
    assert text.startswith("Proved optimal")
    assert text.endswith(ending)


def test_an_unproved_result_gives_the_range_and_why_it_stopped():
    result = schedule_of(nested(), lower_bound=3, price_bound=3, **UNPROVED)
    assert list(proof(result))[:2] == [
        "Not proved optimal: the optimum lies between 3 and 4.",
        "The run stopped at its time limit.",
    ]
    assert {"Status": "Feasible", "Gap": "25%"}.items() < dict(figures(result)).items()


def test_a_bound_on_fixed_paths_says_so():
    routing = diamond()[1]
    assert "other routes" not in " ".join(proof(routing))
    assert "other routes may do better" in " ".join(proof(replace(routing, routing="shortest")))


def test_maximised_objectives_have_an_upper_bound():
    utility = replace(diamond()[1], objective="sum", lower_bound=None, value=2, upper_bound=4)
    assert {"Total throughput": "2", "Upper bound": "4"}.items() < dict(figures(utility)).items()
    assert "between 2 and 4" in next(proof(utility))
    assert dict(figures(activation_of(nested())))["Upper bound"] == "3"
