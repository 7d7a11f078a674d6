import json

import pytest

import stdma
from tests.cli.running import run


def test_the_saved_and_the_printed_network_are_the_librarys(tmp_path):
    options = ["mesh", "--nodes", 9, "--links", 20, "--flows", 3, "--seed", 4, "--max-demand", 3]
    options += ["--sinr-db", "mixed", "--side-m", 300]
    saved = run("generate", *options, "-o", tmp_path / "mesh.json")
    expected = stdma.generate(
        "mesh", nodes=9, links=20, flows=3, seed=4, max_demand=3, sinr_db="mixed", side_m=300
    )
    assert stdma.read_network(tmp_path / "mesh.json") == expected
    assert (saved.stdout, "9 nodes, 20 links, 3 flows" in saved.stderr) == ("", True)
    printed = run("generate", *options).stdout
    assert json.loads(printed) == json.loads((tmp_path / "mesh.json").read_text())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--links", 0], "--links is 0"),
        (["--max-demand", -1], "--max-demand is -1"),
        (["--sinr-db", "low"], "--sinr-db: 'low' is neither a number nor mixed"),
        (["grid", "--side-m", 90_000], "Lower --side-m or --sinr-db"),
        (["town"], "Error: dataset: 'town' is not known"),
        (["-o", "network.csv"], "End it in .json"),
    ],
)
def test_errors_name_the_option_as_it_is_typed(arguments, message):
    assert message in run("generate", *arguments, status=2).stderr
