import json
import os
import signal

import pytest

import stdma
from stdma.verification import verify_result
from tests.cli.running import THREE, start

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

SAY_WHEN_SEARCHING = """
import stdma
solve = stdma.schedule
def schedule(network, *, progress, **options):
    def watch(state):
        progress(state)
        print("searching", flush=True)
    return solve(network, progress=watch, **options)
stdma.schedule = schedule
"""
# Like a compiler: the main thread is in foreign code, and runs no signal handler until it returns.
STUCK = """
import hashlib, stdma
def stuck(*_, **__):
    print("stuck")
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
stdma.schedule = stuck
"""


@pytest.fixture
def crowded(tmp_path, monkeypatch):
    """A network, saved as n.json, that takes minutes to prove."""
    monkeypatch.chdir(tmp_path)
    network = stdma.generate("dense-n", links=300)
    stdma.write_network(network, "n.json")
    return network


def interrupt(process, cue, *numbers):
    """Send the signals once standard output has a line that holds `cue`."""
    with process:
        try:
            assert any(cue in line for line in process.stdout)
            for number in numbers:
                process.send_signal(number)
            out, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, b"Traceback" in err) == (128 + numbers[-1], False)
    return out.decode(), err.decode()


def test_ctrl_c_prints_and_saves_the_best_schedule_so_far(crowded):
    process = start("schedule", "n.json", "--threads=1", "-o", "s.json", prelude=SAY_WHEN_SEARCHING)
    out, _ = interrupt(process, b"searching", signal.SIGINT, signal.SIGINT)  # As `timeout` does.
    result = stdma.read_result("s.json")
    verify_result(crowded, result)
    assert (result.stopped_by, "interrupted" in out) == ("interrupt", True)


def test_sigterm_saves_the_comparison_so_far_and_nohup_is_respected(crowded, tmp_path):
    nohup = f"import signal; signal.signal(signal.SIGHUP, signal.SIG_IGN){SAY_WHEN_SEARCHING}"
    process = start("compare", "n.json", "-o", "a.json", "-o", "a.csv", prelude=nohup)
    interrupt(process, b"searching", signal.SIGHUP, signal.SIGTERM)
    rows = json.loads((tmp_path / "a.json").read_text())["rows"]
    assert [row["method"] for row in rows] == ["tdma", "first-fit", "sud"]
    assert "first-fit" in (tmp_path / "a.csv").read_text()


def test_the_result_is_saved_when_the_terminal_is_gone(crowded):
    screen, terminal = os.openpty()
    command = "schedule", "n.json", "--threads=1", "-o", "s.json"
    with start(*command, prelude=SAY_WHEN_SEARCHING, stdout=terminal, stderr=terminal) as process:
        try:
            os.close(terminal)
            with os.fdopen(screen, "rb") as lines:
                assert any(b"searching" in line for line in lines)
            process.send_signal(signal.SIGHUP)
            assert process.wait(timeout=30) == 129
        finally:
            process.kill()
    verify_result(crowded, stdma.read_result("s.json"))


def test_a_signal_ends_a_process_that_has_no_result_yet():
    process = start("schedule", THREE, prelude=STUCK)
    assert interrupt(process, b"stuck", signal.SIGTERM) == ("", "Interrupted.\n")
