import os
import signal

import pytest

import stdma
from stdma.verification import verify_result
from tests.cli.running import THREE, start

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

LOG_AT_ONCE = "import stdma.cli.display.progress as p; p._LOG_INTERVAL_S = 0"
# Like a compiler: the main thread is in foreign code, and runs no signal handler until it returns.
STUCK = """
import hashlib, sys, stdma
def stuck(*_, **__):
    print("stuck", file=sys.stderr)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
stdma.schedule = stuck
"""


def interrupt(process, cue):
    """Send Ctrl-C twice, as `timeout` does, once standard error has a line that holds `cue`."""
    with process:
        try:
            assert any(cue in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (process.returncode, b"Traceback" in err) == (130, False)
    return out.decode(), err.decode()


def test_ctrl_c_prints_and_saves_the_best_schedule_so_far(tmp_path):
    network = stdma.generate("dense-n", links=300)
    stdma.write_network(network, tmp_path / "n.json")
    command = "schedule", tmp_path / "n.json", "--threads", 1, "-o", tmp_path / "s.json"
    out, _ = interrupt(start(*command, prelude=LOG_AT_ONCE), b" s: length ")
    result = stdma.read_result(tmp_path / "s.json")
    verify_result(network, result)
    assert (result.stopped_by, "stopped by Ctrl-C" in out) == ("interrupt", True)


def test_ctrl_c_ends_a_process_that_has_no_result_yet():
    assert interrupt(start("schedule", THREE, prelude=STUCK), b"stuck") == ("", "Interrupted.\n")
