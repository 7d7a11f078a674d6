import csv
import json
import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import stdma
from stdma import (
    Acknowledgement,
    Activation,
    InputError,
    Optimum,
    PricePart,
    Progress,
    Reception,
    RoutedFlow,
    Routing,
    Schedule,
    Slot,
    Status,
    StopReason,
    Transmission,
    read_result,
    write_result,
)
from stdma.io import result_json
from stdma.results import LinkValues
from tests.io.support import saved

SENT = (
    Transmission(link="=A1", mode="fast", cancels=("Süd", "007"), sinr_db=0.1 + 0.2),
    Transmission(link="Süd", sinr_db=np.float64(-3)),
)
RUN = {
    "scheme": "sic",
    "stages": 2,
    "status": Status.FEASIBLE,
    "stopped_by": StopReason.INTERRUPT,
    "seconds": 0.25,
}
FRAME = RUN | {
    "fractional": False,
    "length": 5,
    "slots": (Slot(duration=3, transmissions=SENT), Slot(duration=2, transmissions=SENT[1:])),
    "prices": LinkValues({"Süd": 1 / 3}),
    "history": (Progress(seconds=0.1, value=-math.inf, bound=math.inf),),
}
PATHS = (stdma.Path(links=("Süd",), amount=0.5),)
ROUTES = FRAME | {
    "routing": "shortest",
    "flows": (RoutedFlow(source="a", target="b", demand=2, amount=0.5, paths=PATHS),),
}
SCHEDULE = Schedule(**FRAME, lower_bound=4, price_bound=3.5)
RESULTS = [
    SCHEDULE,
    replace(SCHEDULE, fractional=True, stages=None, slots=(), length=0.0),
    Activation(**RUN, weight=2, upper_bound=math.inf, transmissions=SENT),
    Routing(**ROUTES, objective="length", lower_bound=4, price_bound=3.5, shortest_path_value=6),
    Routing(**ROUTES | {"fractional": True}, objective="proportional", value=-1, upper_bound=0),
]
MINIMAL = """{"scheme": "pic", "status": "optimal", "length": 3, "lower_bound": 3,
"slots": [{"duration": 3, "transmissions": [{"link": "ab", "cancels": [], "sinr_db": 4.2}]}]}"""


@pytest.mark.parametrize("result", RESULTS)
def test_round_trip_in_standard_json(result):
    write_result(result, "result.json")
    json.loads(Path("result.json").read_bytes(), parse_constant=pytest.fail)
    again = read_result("result.json")
    assert again == result == pickle.loads(pickle.dumps(again))
    assert hash(again) == hash(result)


def test_whole_slots_stay_whole_and_mode_appears_only_with_modes():
    again = read_result(saved("result.json", result_json(SCHEDULE)))
    assert type(again.length) is type(again.slots[0].duration) is int
    transmissions = json.loads(result_json(again))["slots"][0]["transmissions"]
    assert ["mode" in sent for sent in transmissions] == [True, False]


def test_a_minimal_file_claims_no_more_than_it_says():
    result = read_result(saved("r.json", MINIMAL))
    assert (result.length, result.fractional, result.price_bound) == (3, False, 0)
    assert read_result(saved("r.json", MINIMAL.replace(": 3", ": 2.5"))).fractional
    flow = '"flows": [{"source": "a", "target": "b", "amount": 3, "paths": []}], "slots"'
    assert read_result(saved("r.json", MINIMAL.replace('"slots"', flow))).flows[0].demand == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{", '{"format": "stdma-schedule", "version": 7, ', "stdma-schedule version 7"),
        ("{", '{"format": "stdma-network", ', "order of the files"),
        ('"length"', '"lenght"', "Did you mean 'length'?"),
        ('"duration": 3', '"duration": "long"', "slots[0].duration"),
        ('"optimal"', '"best"', "status"),
        (MINIMAL, "slot,start,duration\n", "Save the result as .json"),
    ],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(InputError) as caught:
        read_result(saved("r.json", MINIMAL.replace(old, new, 1)))
    assert message in str(caught.value)


def test_csv_has_a_row_for_each_transmission_and_runs_no_formula():
    write_result(SCHEDULE, "slots.CSV")
    content = Path("slots.CSV").read_bytes()
    assert content.startswith(b"\xef\xbb\xbf")
    assert list(csv.reader(content.decode("utf-8-sig").splitlines())) == [
        ["slot", "start", "duration", "link", "mode", "cancels", "sinr_db"],
        ["1", "0", "3", "'=A1", "fast", "Süd | 007", "0.3"],
        ["1", "0", "3", "Süd", "", "", "-3.0"],
        ["2", "3", "2", "Süd", "", "", "-3.0"],
    ]


def test_an_activation_is_one_slot():
    write_result(RESULTS[2], "set.csv")
    assert Path("set.csv").read_text("utf-8").count("\n1,0,1,") == 2


def test_an_unknown_suffix_writes_nothing():
    with pytest.raises(InputError, match=r"\.json or \.csv"):
        write_result(SCHEDULE, "result.xlsx")
    assert not list(Path().iterdir())


def with_sent(**fields):
    sent = (replace(SENT[1], **fields), SENT[1])
    return replace(SCHEDULE, slots=(Slot(duration=5, transmissions=sent),))


def with_flow(**fields):
    return replace(RESULTS[3], flows=(replace(RESULTS[3].flows[0], **fields),))


POWER_DBM = 12.345678901234567
VERSION_2 = [
    with_sent(channel=0),
    with_sent(power_dbm=POWER_DBM),
    with_sent(ack=Acknowledgement(cancels=("007",), sinr_db=1.5)),
    with_sent(receptions=(Reception(node="b", sinr_db=-3), Reception(node="c", sinr_db=2))),
    with_flow(target=("b", "c")),
    with_flow(paths=(replace(PATHS[0], times=(0,)),)),
    replace(RESULTS[3], one_frame=True),
    replace(SCHEDULE, price_parts=(PricePart(share=0.5, prices=LinkValues({"Süd": 2 / 3})),)),
]


@pytest.mark.parametrize(
    ("result", "version"), [*((r, 1) for r in RESULTS), *((r, 2) for r in VERSION_2)]
)
def test_version_2_is_written_only_where_one_of_its_keys_is_used(result, version):
    write_result(result, "r.json")
    assert json.loads(Path("r.json").read_text("utf-8"))["version"] == version
    assert hash(read_result("r.json")) == hash(result)
    assert read_result("r.json") == result


def test_csv_gains_the_columns_that_are_used_and_keeps_every_digit_of_a_power():
    ack = Acknowledgement(cancels=("=x", "y"), sinr_db=1 / 3)
    write_result(with_sent(channel=11, power_dbm=POWER_DBM, ack=ack), "r.csv")
    header, first, second = csv.reader(Path("r.csv").read_text("utf-8-sig").splitlines())
    assert header[7:] == ["channel", "power_dbm", "ack_cancels", "ack_sinr_db"]
    assert (first[7:], second[7:]) == (["11", repr(POWER_DBM), "'=x | y", "0.333333"], [""] * 4)


def test_an_optimum_is_saved_with_its_variables():
    variables = {"x": np.array([[1.5, np.inf]]), "t": np.array(2.0), "z": np.array([1 + 2j])}
    fields = {"value": 1.0, "bound": 1.5, "capacities": LinkValues({"Süd": 0.5})}
    optimum = Optimum(**FRAME | {"fractional": True}, **fields, variables=variables)
    write_result(optimum, "optimum.json")
    again = read_result("optimum.json")
    assert again == optimum
    np.testing.assert_equal(again.variables, variables)
    assert again.variables["t"].shape == ()
    assert again.to_pandas("links").set_index("link")["capacity"].to_dict() == {
        "Süd": 0.5,
        "=A1": 0,
    }


def test_a_result_gives_its_slots_links_and_paths_to_pandas():
    routing = RESULTS[3]
    assert routing.to_pandas()[["slot", "start", "link", "cancels"]].values.tolist() == [
        [1, 0, "=A1", ("Süd", "007")],
        [1, 0, "Süd", ()],
        [2, 3, "Süd", ()],
    ]
    assert routing.to_pandas("links").to_dict("records")[0] == {
        "link": "Süd",
        "airtime": 5,
        "price": 1 / 3,
        "load": 0.5,
        "least_sinr_db": -3,
    }
    assert routing.to_pandas("paths").values.tolist() == [[1, "a", "b", 0.5, 1, ("Süd",)]]
    with pytest.raises(InputError, match="Choose from slots, links"):
        SCHEDULE.to_pandas("paths")


def test_a_notebook_shows_ids_as_text():
    page = with_sent(link="<script>")._repr_html_()
    assert "<td>&lt;script&gt;</td>" in page
    assert "length: <b>5</b>" in page
