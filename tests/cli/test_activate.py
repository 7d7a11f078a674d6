from tests.cli.running import THREE, prose, run, run_json


def test_the_summary_lists_the_active_links():
    text = prose(run("activate", THREE, "--scheme", "sud").stdout)
    assert "Weight 2, optimal Bound no activation set weighs more than 2" in text
    assert "2 of 3 links active" in text


def test_json_has_the_set_and_its_bound():
    result = run_json("activate", THREE, "--scheme", "sud")
    assert {sent["link"] for sent in result["transmissions"]} == {"b", "c"}
    assert (result["weight"], result["upper_bound"], result["status"]) == (2, 2, "optimal")
