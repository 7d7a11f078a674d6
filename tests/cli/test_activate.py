import stdma
from tests.cli.running import MODES, THREE, prose, run, run_json


def test_the_summary_lists_the_active_links():
    text = prose(run("activate", THREE, "--scheme", "sud").stdout)
    assert "Weight 2, optimal Bound no activation set weighs more than 2" in text
    assert "2 of 3 links active" in text


def test_json_has_the_set_and_its_bound():
    result = run_json("activate", THREE, "--scheme", "sud")
    assert {sent["link"] for sent in result["transmissions"]} == {"b", "c"}
    assert (result["weight"], result["upper_bound"], result["status"]) == (2, 2, "optimal")


def test_by_rate_counts_each_link_at_the_rate_of_its_mode():
    rate = {mode.id: mode.rate for mode in stdma.read_network(MODES).modes}

    def throughput(result):
        return sum(rate[sent["mode"]] for sent in result["transmissions"])

    plain, rated = run_json("activate", MODES), run_json("activate", MODES, "--by-rate")
    assert rated["weight"] == throughput(rated) > throughput(plain)
    assert "Weight Rate Mode Margin" in prose(run("activate", MODES, "--by-rate").stdout)
