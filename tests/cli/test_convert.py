import json

import stdma
from tests.cli.running import INSTANCES, run

LINKS, NODES = INSTANCES / "warehouse-links.csv", INSTANCES / "warehouse-nodes.csv"
RADIO = {"exponent": 3, "reference_loss_db": 40, "power_dbm": 0, "noise_dbm": -98, "sinr_db": 2}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in RADIO.items()]


def test_tables_become_the_same_network(tmp_path):
    run("convert", LINKS, "--nodes", NODES, *FLAGS, "--multi-packet", "-o", tmp_path / "n.json")
    expected = stdma.read_network(LINKS, nodes=NODES, multi_packet=True, **RADIO)
    assert stdma.read_network(tmp_path / "n.json") == expected


def test_a_flag_that_is_not_given_overrides_nothing(tmp_path):
    run("convert", LINKS, "--nodes", NODES, *FLAGS, "--multi-packet", "-o", tmp_path / "n.json")
    assert json.loads(run("convert", tmp_path / "n.json").stdout)["multi_packet"] is True


def test_a_warning_is_a_sentence_on_standard_error(tmp_path):
    (tmp_path / "links.csv").write_text("tx_x,tx_y,rx_x,rx_y,colour\n0,0,5,0,red\n")
    done = run("convert", tmp_path / "links.csv", *FLAGS)
    [warning] = done.stderr.splitlines()
    assert warning.startswith("Warning: ")
    assert "colour" in warning
    assert len(json.loads(done.stdout)["links"]) == 1
