import subprocess
import sys

import pytest

from stdma import InputError, VerificationError, write_result
from stdma.plotting import write_report
from tests.plotting.samples import nested, optimum_of, schedule_of


def test_a_result_that_does_not_fit_the_network_gets_no_page(tmp_path):
    network = nested()
    with pytest.raises(VerificationError, match="'far' is served 2 of its demand of 5"):
        write_report(network.with_demands({"far": 5}), schedule_of(network), tmp_path / "a.html")
    assert not list(tmp_path.iterdir())


def test_an_optimum_is_refused_with_the_way_to_write_it(tmp_path):
    network, remedy = nested(), r"with_demands\(result\.capacities\)"
    with pytest.raises(InputError, match=remedy):
        write_report(network, optimum_of(network), tmp_path / "a.html")
    with pytest.raises(InputError, match=remedy):
        write_result(optimum_of(network), tmp_path / "a.json")
    assert not list(tmp_path.iterdir())


def test_another_process_writes_the_same_page_without_matplotlib(tmp_path, pytestconfig):
    script = """
import sys
from stdma.plotting import write_report
from tests.plotting.samples import nested, schedule_of
write_report(nested(), schedule_of(nested()), sys.argv[1])
assert "matplotlib" not in sys.modules
"""
    here, there = tmp_path / "here.html", tmp_path / "there.html"
    subprocess.run([sys.executable, "-c", script, there], check=True, cwd=pytestconfig.rootpath)
    write_report(nested(), schedule_of(nested()), here)
    assert here.read_bytes() == there.read_bytes()
