import json
from pathlib import Path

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


def test_the_flags_of_version_3_survive_a_round_trip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("l.csv").write_text("A,B,demand (Mbps),pdr\na,b,3,0.9\nb,a,1,0.8\nb,c,1,0.1\n")
    Path("n.csv").write_text("id,x,y,site\na,0,0,\nb,20,0,roof\nc,0,20,\n")
    Path("c.csv").write_text("link1,link2\na->b,b->a\n")
    Path("f.csv").write_text("source,target,demand (kbps)\na,roof,500\n")
    words = (
        "convert l.csv --column tx=A --column rx=B --nodes n.csv --conflicts c.csv --min-pdr 0.5 "
        "--shannon 5,gap_db=6 --exponent 3 --frequency-mhz 868 --power-dbm 0 --noise-dbm -98 "
        "-o n.json"
    )
    run(*words.split())
    again = json.loads(run("convert", "n.json", "--flows", "f.csv", "--reliability", 0.9).stdout)
    assert (again["version"], again["unit"]) == (3, "Mbps")
    assert again["shannon"] == {"bandwidth": 5, "gap_db": 6}
    assert again["conflicts"] == [["a->b", "b->a"]]
    assert [link["pdr"] for link in again["links"]] == [0.9, 0.8]
    assert again["flows"] == [{"source": "a", "target": "roof", "demand": 0.5, "reliability": 0.9}]
    assert "not ROLE=HEADER" in run("convert", "l.csv", "--column", "tx", status=2).stderr
