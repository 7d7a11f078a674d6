import subprocess
import sys

import pytest

from stdma import InputError, VerificationError
from stdma.plotting import write_report
from tests.plotting.samples import nested, optimum_of, schedule_of


def test_a_result_that_does_not_fit_the_network_gets_no_page(tmp_path):
    network = nested()
    with pytest.raises(VerificationError, match="'far' is served 2 of its demand of 5"):
        write_report(network.with_demands({"far": 5}), schedule_of(network), tmp_path / "a.html")
    assert not list(tmp_path.iterdir())


def test_an_optimum_gets_a_page(tmp_path):
    write_report(nested(), optimum_of(nested()), tmp_path / "a.html")
    assert "no schedule has a better value than -2.5" in (tmp_path / "a.html").read_text("utf-8")


def test_what_is_no_result_is_named(tmp_path):
    with pytest.raises(InputError, match="but was given: str"):
        write_report(nested(), "schedule.json", tmp_path / "a.html")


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
