import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from stdma import (
    Antenna,
    Flow,
    InputError,
    Link,
    Mode,
    Network,
    Node,
    PathLoss,
    read_network,
    write_network,
)
from tests.io.support import saved

pytestmark = pytest.mark.filterwarnings("ignore::stdma.StdmaWarning")

EVERYTHING = Network(
    nodes=[
        Node("å", x=0.1 + 0.2, y=np.float32(2), z=np.int64(1)),
        Node("007", x=9, y=0, noise_dbm=-95),
    ],
    links=[
        Link('"up"', "å", "007", demand=2.5, rate=2, weight=0, sinr_db=1, power_dbm=0, stages=0),
        Link("down", "007", "å", demand=0, modes=[Mode("own", sinr_db=2)]),
    ],
    modes=[Mode("slow", rate=0.5, power_dbm=-1)],
    flows=[Flow("å", "never heard", 3)],
    power_dbm=10,
    noise_dbm=-100,
    sinr_db=0,
    multi_packet=True,
    path_loss=PathLoss(3, reference_loss_db=40, reference_distance_m=2),
    gains_db={"å": {"007": -61.25}, "never heard": {}},
    unmeasured_gain_db=-150,
)
SMALL = """{"format": "stdma-network", "version": 1, "power_dbm": 0, "noise_dbm": -100,
"sinr_db": 3, "gains_db": {"1": {"2": -60}}, "links": [{"id": "l", "tx": "1", "rx": "2"}]}"""


@pytest.mark.parametrize("network", [EVERYTHING, replace(EVERYTHING, links=[])])
def test_round_trip(network):
    write_network(network, "network.json")
    assert read_network("network.json") == network
    document = json.loads(Path("network.json").read_bytes())
    assert (document["format"], document["version"]) == ("stdma-network", 1)


def with_part(part, **values):
    first, *rest = getattr(EVERYTHING, part)
    return {part: [replace(first, **values), *rest]}


BEAM = Antenna(8, beamwidth_deg=60, sidelobe_dbi=-8, azimuth_deg=0, pattern="flat")
AT_NODES = {"residual_db": -20, "radios": 1, "antenna": BEAM, "self_interference_db": -90}
AT_LINKS = {"margin_db": 0, "ack_sinr_db": 0, "min_power_dbm": -1 - 1 / 3}


@pytest.mark.parametrize(
    "change",
    [
        *({key: value} for key, value in (AT_NODES | AT_LINKS).items()),
        *(with_part("nodes", **{key: v}) for key, v in (AT_NODES | {"power_dbm": 0}).items()),
        *(with_part("links", **{key: v}) for key, v in AT_LINKS.items()),
        {"channels": 1},
        {"channels": np.array([26, 11])},
        {"link_gains_db": {"down": {"down": -60.5, '"up"': -70}}},
        with_part("links", allowed_channels=[0]),
        with_part("links", rx=["007"]),
        with_part("flows", target=["007", "never heard"]),
    ],
)
def test_each_key_of_the_radio_makes_version_2_and_reads_back(change):
    network = replace(EVERYTHING, **change)
    write_network(network, "network.json")
    assert read_network("network.json") == network
    assert json.loads(Path("network.json").read_bytes())["version"] == 2


def test_numbers_in_a_list_of_nodes_are_ids_and_quoted_channels_are_numbers():
    text = SMALL.replace('"id": "l", ', "").replace(
        '"rx": "2"', '"rx": [2], "allowed_channels": ["1"]'
    )
    network = read_network(saved("n.json", text.replace('"version": 1', '"channels": "2"')))
    assert network.links == (Link("1->2", "1", ["2"], allowed_channels=[1]),)


def test_a_fault_in_an_antenna_names_its_place():
    text = SMALL.replace('"version": 1', '"nodes": [{"id": 1, "antenna": {"gain_db": 3}}]')
    with pytest.raises(InputError, match=r"nodes\[0\], antenna: the key 'gain_db' is unknown"):
        read_network(saved("n.json", text))


def test_a_network_is_written_only_as_json():
    with pytest.raises(InputError, match=r"ends in \.json"):
        write_network(EVERYTHING, "network.csv")


@pytest.mark.parametrize(
    "content",
    [
        SMALL.encode("utf-8-sig"),
        SMALL.replace("\n", "\r\n").encode("utf-16"),
        SMALL.replace('"tx": "1", "rx": "2"', '"tx": 1, "rx": 2.0'),
        SMALL.replace('"sinr_db": 3', '"sinr_db": "3", "modes": null'),
        SMALL.replace("-60", '"-60.0"'),
        SMALL.replace('"2": -60', '"2": -6e1, "3": null'),
        SMALL.replace('"format": "stdma-network", "version": 1,', ""),
    ],
)
def test_ordinary_ways_of_saving_read_alike(content):
    assert read_network(saved("other", content)) == read_network(saved("clean.json", SMALL))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4, "new": 0', "stdma-network version 4"),
        ('"version": 1', '"version": 0', "must be 1"),
        ("stdma-network", "stdma-schedule", "the format is 'stdma-schedule'"),
        ('"sinr_db"', '"sinr"', "key 'sinr' is unknown. Did you mean 'sinr_db'?"),
        ('"id": "l"', '"demnad": 2', "n.json, links[0]: the key 'demnad' is unknown. Did"),
        (', "rx": "2"', "", "links[0]: the key 'rx' is missing"),
        ('"id": "l"', '"demand": -1', "n.json, links[0]: link '1->2': demand is -1"),
        ('"id": "l"', '"demand": null', "demand is None"),
        ('"id": "l"', '"demand": 1e999', "demand is inf"),
        ('"id": "l"', '"demand": NaN', "NaN is not standard JSON"),
        ('"id": "l"', '"id": ["l"]', "must be text"),
        ('"id": "l"', '"id": "\\ud800"', "half of a character"),
        ('"id": "l"', '"modes": [7]', "links[0].modes[0]: 7 is not an object"),
        ('"2": -60}', '"2": -60}, "1": {}', "repeats the key '1'"),
        ("-60", '"loud"', "n.json: gains_db from '1' to '2'"),
        ("-60", "9" * 5000, "thousands of digits"),
        ("-60", "[" * 100_000, "deeper than 32"),
        ("}]}", "},]}", "line 2, column"),
        (SMALL, "[]", "no rows of links"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(InputError) as caught:
        read_network(saved("n.json", SMALL.replace(old, new)))
    assert message in str(caught.value)


def test_brackets_in_ids_are_not_nesting():
    name = '\\"[' * 50
    network = read_network(saved("n.json", SMALL.replace('"l"', f'"{name}"')))
    assert network.links[0].id == '"[' * 50


def test_a_network_too_large_to_read_back_is_not_written(monkeypatch):
    write_network(EVERYTHING, "net.json")
    before = Path("net.json").read_bytes()
    monkeypatch.setattr("stdma.io.network_file.MAX_BYTES", len(before))
    write_network(EVERYTHING, "net.json")
    with pytest.raises(InputError, match=r"can be read back\. Keep its gains"):
        write_network(replace(EVERYTHING, flows=[*EVERYTHING.flows, Flow("å", "007")]), "net.json")
    assert Path("net.json").read_bytes() == before
