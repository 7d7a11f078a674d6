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
    Activation,
    InputError,
    Progress,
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
